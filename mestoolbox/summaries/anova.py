"""Contrast values, Type III sums of squares and error terms, in any design. All are adjusted for its covariates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from mestoolbox.core.arrays import Array, Column, add_up
from mestoolbox.core.caching import lazy, remembered
from mestoolbox.design.contrasts import Contrast, weighted_groups
from mestoolbox.design.structure import Slope, Term
from mestoolbox.summaries.fitted import FittedAnova
from mestoolbox.summaries.regression import (
    adjusted_mean_variances,
    applied,
    between_conditions,
    beyond_fit,
    inner,
    of_scores,
    regression,
)
from mestoolbox.summaries.summary import AnySummary, LeftOutSummary, Summary, weighted_sum


@dataclass(frozen=True, eq=False)
class Variation:
    """A sum of squares and its degrees of freedom."""

    ss: Array
    df: Column

    @lazy
    def ms(self) -> Array:
        return self.ss / self.df


def weighted_means(summary: Summary, weights: Array) -> Array:
    """Σ weight × mean over the cells."""
    return _weighted_means(summary, weights.astype(float, copy=False).tobytes())


@remembered
def _weighted_means(summary: Summary, weight_bytes: bytes) -> Array:
    """Keyed by the weights' bytes, since a contrast is asked for both raw and standardized."""
    weights = np.frombuffer(weight_bytes).reshape(len(summary.groups), -1)
    groups, conditions = (each.tolist() for each in weights.nonzero())
    terms = [(float(weights[at, k]), summary.groups[at].means[k]) for at, k in zip(groups, conditions, strict=True)]
    value, total_weight = weighted_sum(terms), sum(weight for weight, _ in terms)
    if summary.has_covariates:
        value = value - inner(regression(summary).imbalance(weights), regression(summary).slopes).sum(axis=0)
    if abs(total_weight) > 1e-12 * sum(abs(weight) for weight, _ in terms):
        return value + total_weight * (summary.origin - summary.reference)
    return value


def adjusted_means(summary: Summary) -> Array:
    """Every cell's mean, measured from the summary's origin: (groups, conditions, outcomes, replicates)."""
    means = [group.means for group in summary.groups]
    if summary.has_covariates:
        fit = regression(summary)
        means = [own - inner(offset[:, None], fit.slopes) for own, offset in zip(means, fit.offsets, strict=True)]
    return np.array(np.broadcast_arrays(*means))


def contrast_value(summary: Summary, contrast: Contrast) -> Array:
    return weighted_means(summary, contrast.weights)


def mean_variances(summary: Summary, weights: Array) -> list[tuple[Array, Column]]:
    """Each group's share of a contrast's sampling variance, with its degrees of freedom."""
    if summary.has_covariates:
        return adjusted_mean_variances(summary, weights)
    pairs = [(summary.groups[at], row) for at, row in weighted_groups(weights)]
    return [(group.score_variance(row) / (group.n - 1), group.n - 1) for group, row in pairs]


@remembered
def within_cells(summary: Summary) -> Variation:
    ss = weighted_sum([(group.n, add_up(group.variances)) for group in summary.groups])
    return Variation(ss, _subject_df(summary) * summary.n_conditions)


@remembered
def residual(summary: Summary) -> Variation:
    """What the covariates leave of the variation within cells."""
    within = within_cells(summary)
    if not summary.has_covariates:
        return within
    return _less_fit(summary, within, np.eye(summary.n_conditions))


def _less_fit(summary: Summary, scores: Variation, weights: Array) -> Variation:
    """What the covariates leave of the variation of the scores that these weights over the conditions make."""
    fit = regression(summary)
    return Variation(
        beyond_fit(scores.ss - fit.explained(weights), scores.ss), scores.df - len(fit.slopes) * len(weights)
    )


@remembered
def grand_mean(summary: Summary) -> Array:
    shares = [(group.n / summary.n_subjects / summary.n_conditions, add_up(group.means)) for group in summary.groups]
    return weighted_sum(shares)


@remembered
def _between_cells(summary: Summary) -> Array:
    centre = grand_mean(summary)
    terms = [(group.n, add_up(np.square(group.means - centre))) for group in summary.groups]
    return _beyond_rounding(summary, weighted_sum(terms))


def _beyond_rounding(summary: Summary, ss: Array) -> Array:
    """Set to 0 what is only rounding error. In constant data it would otherwise explain all of the variance."""
    return np.where(ss <= summary.n_subjects * summary.n_conditions * summary.rounding**2, 0, ss)


@remembered
def total(summary: Summary) -> Variation:
    return Variation(within_cells(summary).ss + _between_cells(summary), summary.n_subjects * summary.n_conditions - 1)


@remembered
def effect(summary: Summary, term: Term) -> Variation:
    means = _cell_means(summary)
    scores = means if summary.n_conditions == 1 else term.within @ means
    parts = _contrasted(summary, term, scores)
    if summary.has_covariates:
        of_covariates = _contrasted(summary, term, _covariate_means(summary)).transpose(2, 1, 0, 3)
        ss = regression(summary).adjusted_ss(parts.transpose(1, 2, 0, 3), of_covariates, term.within)
    else:
        ss = np.einsum("mjkr,mjkr->mr", parts, parts)
    return Variation(_beyond_rounding(summary, ss), term.df)


@remembered
def whitened(summary: Summary, term: Term) -> Array:
    """The effect's weights over the groups, recombined so that its contrasts are independent and their squares add up.

    Shaped (outcomes, replicates, contrasts, groups), with 1 for each of the first two in which no size differs.
    """
    sizes = _group_sizes(summary)[:, :, None]
    if len(term.between) == 1:
        return term.between / np.sqrt((term.between / sizes) @ term.between.T)
    return np.linalg.solve(np.linalg.cholesky((term.between / sizes) @ term.between.T), term.between[None, None])


@remembered
def _group_sizes(summary: Summary) -> Array:
    sizes = np.maximum(np.stack(np.broadcast_arrays(*summary.sizes), axis=-1), 1)
    return np.array(sizes, ndmin=3)


def _contrasted(summary: Summary, term: Term, means: Array) -> Array:
    """From (outcomes, groups, variables, replicates) to the effect's whitened contrasts in place of the groups."""
    if isinstance(summary, LeftOutSummary) and len(term.between) > 1:
        return _updated(summary, term, _contrasted(summary.whole, term, means))
    weights = whitened(summary, term)
    if weights.shape[1] > 1:
        return (weights @ means.transpose(0, 3, 1, 2)).transpose(0, 2, 3, 1)
    contrasts: Array = weights[:, 0] @ means.reshape(*means.shape[:2], -1)
    return contrasts.reshape(*contrasts.shape[:2], *means.shape[2:])


def _updated(summary: LeftOutSummary, term: Term, contrasts: Array) -> Array:
    """Whiten again, for the sizes without one subject, contrasts that were whitened for the whole sample's.

    The group that loses a subject adds δ·aa′ to their covariance, where a is its column of the weights. So their part
    along a has to shrink by √(1 + δ·a′a), which spares a new factorization for each group.
    """
    along = whitened(summary.whole, term)[:, 0].take(summary.shortened, axis=-1)[:, :, None]
    n = _group_sizes(summary.whole).take(summary.shortened, axis=-1)[:, :, None]
    delta = 1 / np.maximum(n - 1, 1) - 1 / n
    root = np.sqrt(1 + delta * np.square(along).sum(axis=1, keepdims=True))
    return contrasts - along * ((along * contrasts).sum(axis=1, keepdims=True) * delta / (root * (1 + root)))


@remembered
def slope_effect(summary: Summary, slope: Slope) -> Variation:
    ss = regression(summary).slopes_ss(slope.columns, slope.term.within)
    return Variation(_beyond_rounding(summary, ss), slope.df)


def components(row: Term | Slope | Contrast) -> list[Callable[[Summary], Array]]:
    """An effect's orthonormal contrasts, one for each df. All of them are 0 if there is no effect."""
    if isinstance(row, Contrast):
        return [partial(contrast_value, contrast=row)]
    if isinstance(row, Term):
        return [partial(weighted_means, weights=np.outer(one, other)) for one in row.between for other in row.within]
    return [partial(_slope_of_scores, column, weights) for column in row.columns for weights in row.term.within]


def _slope_of_scores(column: int, weights: Array, summary: Summary) -> Array:
    return np.asarray(of_scores(weights[None], regression(summary).slopes)[column, 0])


@remembered
def _cell_means(summary: Summary) -> Array:
    """Shaped (outcomes, groups, conditions, replicates)."""
    return _side_by_side([group.means for group in summary.groups])


@remembered
def _covariate_means(summary: Summary) -> Array:
    return _side_by_side(regression(summary).offsets)


def _side_by_side(of_groups: list[Array]) -> Array:
    return np.stack(np.broadcast_arrays(*(means.swapaxes(0, 1) for means in of_groups)), axis=1)


@remembered
def effect_error(summary: Summary, term: Term) -> Variation:
    if summary.n_conditions == 1:
        return residual(summary)
    return score_error(summary, term.within)


@remembered
def variance_factor(summary: Summary, contrast: Contrast) -> Column:
    """q: the contrast's variance in units of its error's mean square."""
    of_means = contrast.variance_factor(summary.sizes)
    if summary.has_covariates:
        return of_means + regression(summary).slopes_variance_factor(contrast.weights)
    return of_means


@remembered
def contrast_effect(summary: Summary, contrast: Contrast) -> Variation:
    ss = contrast_value(summary, contrast) ** 2 / variance_factor(summary, contrast)
    return Variation(_beyond_rounding(summary, ss), 1)


@remembered
def contrast_error(summary: Summary, contrast: Contrast) -> Variation:
    """The error of the contrast's effect or, with `own_error`, that of the subjects' scores on the contrast."""
    if not contrast.own_error:
        return effect_error(summary, contrast.term)
    errors = [(score_error(summary, row), summary.sizes[at]) for at, row in weighted_groups(contrast.weights)]
    ss = add_up(error.ss / n for error, n in errors)
    if summary.has_covariates:
        fit = regression(summary)
        imbalance = fit.imbalance(contrast.weights)
        of_slopes = between_conditions(imbalance, applied(fit.inverse[:, :, None], imbalance))
        ss = ss + np.maximum((of_slopes * error_cross_products(summary)).sum(axis=(0, 1)), 0)
    return Variation(ss / variance_factor(summary, contrast), errors[0][0].df)


@remembered
def contrast_se(summary: Summary, contrast: Contrast) -> Array:
    return np.sqrt(variance_factor(summary, contrast) * contrast_error(summary, contrast).ms)


def contrast_t(summary: Summary, contrast: Contrast) -> Array:
    return summary.quotient(contrast_value(summary, contrast), contrast_se(summary, contrast))


def greenhouse_geisser(summary: Summary, term: Term) -> Array:
    """ε: 1 under sphericity, down to 1/df."""
    if len(term.within) == 1:
        return np.where(effect_error(summary, term).ss > 0, 1.0, np.nan)
    scores = term.within @ np.moveaxis(error_cross_products(summary), (0, 1), (-2, -1)) @ term.within.T
    squared_trace = np.einsum("...jj", scores) ** 2
    return squared_trace / (len(term.within) * np.square(scores).sum(axis=(-2, -1)))


@remembered
def error_cross_products(summary: Summary) -> Array:
    """The conditions' sums of squares and cross-products within groups, less what the covariates explain."""
    pooled: Array = add_up(group.n * group.covariances for group in summary.groups)
    if summary.has_covariates:
        return pooled - between_conditions(regression(summary).slopes, regression(summary).with_values)
    return pooled


def score_error(summary: Summary, weights: Array) -> Variation:
    """The error of the subjects' scores under one or more rows of weights over the conditions, pooled over groups."""
    return _score_error(summary, weights.tobytes())


@remembered
def _score_error(summary: Summary, weight_bytes: bytes) -> Variation:
    """Keyed by the weights' bytes, since many effects and contrasts have the same ones."""
    weights = np.frombuffer(weight_bytes).reshape(-1, summary.n_conditions)
    scores = score_variation(summary, weights)
    return _less_fit(summary, scores, weights) if summary.has_covariates else scores


def score_variation(summary: Summary, weights: Array) -> Variation:
    """The variation of those scores within groups, without regard to covariates."""
    ss = weighted_sum([(group.n, group.score_variance(weights)) for group in summary.groups])
    return Variation(ss, _subject_df(summary) * (weights.size // summary.n_conditions))


def _subject_df(summary: Summary) -> Column:
    return summary.n_subjects - len(summary.groups)


class Partition(Protocol):
    """One row of an ANOVA table in its setting: all that a variance measure needs."""

    def effect(self, summary: AnySummary) -> Variation: ...

    def error(self, summary: AnySummary) -> Variation: ...

    def within_cells(self, summary: AnySummary) -> Variation: ...

    def total(self, summary: AnySummary) -> Variation: ...

    def n_effective(self, summary: AnySummary) -> Column: ...


@dataclass(frozen=True)
class DataPartition:
    """The partition of an effect, a covariate or a contrast, worked out from a summary."""

    row: Term | Slope | Contrast
    factorial: bool
    # Whether a contrast's share of variance rests on the error of its own F even in a one-way design, as in mesnway.
    follows_own_f: bool = False
    # The effects that were not manipulated, and so count as variation within the cells.
    measured: tuple[Term, ...] = ()

    def effect(self, summary: Summary) -> Variation:
        if isinstance(self.row, Slope):
            return slope_effect(summary, self.row)
        return effect(summary, self.row) if isinstance(self.row, Term) else contrast_effect(summary, self.row)

    def error(self, summary: Summary) -> Variation:
        if isinstance(self.row, Term):
            return effect_error(summary, self.row)
        if isinstance(self.row, Slope):
            return effect_error(summary, self.row.term)
        if self.factorial or self.follows_own_f:
            return contrast_error(summary, self.row)
        # mes1way follows the MATLAB toolbox, whose contrasts divide up the omnibus effect and so share its error.
        return effect_error(summary, self.row.term)

    def within_cells(self, summary: Summary) -> Variation:
        within = within_cells(summary)
        if not self.measured:
            return within
        others = add_up(effect(summary, term).ss for term in self.measured)
        own = self.row if isinstance(self.row, Term) else self.row.term
        if any(term.involved == own.involved for term in self.measured):
            # The row is a part of those effects, and the measure adds it to its denominator anyway.
            others = np.maximum(others - self.effect(summary).ss, 0)
        return Variation(within.ss + others, within.df)

    def total(self, summary: Summary) -> Variation:
        return total(summary)

    def n_effective(self, summary: Summary) -> Column:
        if self.factorial:
            return balanced_total(summary.sizes) * summary.n_conditions
        return summary.n_subjects * summary.n_conditions


def balanced_total(sizes: list[Column]) -> Column:
    """The number of groups times their harmonic mean size."""
    return len(sizes) ** 2 / add_up(1 / n for n in sizes)


@dataclass(frozen=True)
class FittedPartition:
    """The partition of one effect of an ANOVA that was fitted elsewhere, which is then the summary."""

    row: int
    # Other rows that were not manipulated, and so count as variation within the cells.
    measured: tuple[int, ...] = ()

    def effect(self, summary: FittedAnova) -> Variation:
        return Variation(summary.ss[self.row, None, None], summary.df[self.row])

    def error(self, summary: FittedAnova) -> Variation:
        return Variation(summary.error_ss[self.row, None, None], summary.error_df[self.row])

    def within_cells(self, summary: FittedAnova) -> Variation:
        others = list(self.measured)
        ss = np.full((1, 1), summary.all_errors_ss, float) + summary.ss[others].sum()
        return Variation(ss, summary.n - 1 - summary.df.sum() + summary.df[others].sum())

    def total(self, summary: FittedAnova) -> Variation:
        return Variation(np.full((1, 1), summary.total_ss, float), summary.n - 1)

    def n_effective(self, summary: FittedAnova) -> Column:
        return summary.n_effective
