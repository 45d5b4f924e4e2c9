"""Shares of variance explained, and Cohen's f."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mestoolbox.core.arrays import Array, Column, Limits
from mestoolbox.core.caching import lazy
from mestoolbox.core.options import Options
from mestoolbox.design.structure import Slope, Structure
from mestoolbox.intervals.central import noncentral_f_tail
from mestoolbox.intervals.noncentral import f_limits, whole_f_limits
from mestoolbox.intervals.p_values import NullTest, f_test
from mestoolbox.measures.base import (
    EXACT,
    SHARE,
    AnyEstimator,
    AnySummary,
    Builder,
    Doubt,
    Formula,
    Formulas,
    Measure,
    Permuted,
    Row,
    Scale,
    Share,
    Transformed,
    declare_type,
    measure,
    with_lower_limit,
)
from mestoolbox.measures.doubts import UNEQUAL_VARIANCES, resting_on_few
from mestoolbox.summaries import anova
from mestoolbox.summaries.anova import Partition
from mestoolbox.summaries.box_adjustment import chance
from mestoolbox.summaries.summary import Summary

_NONCENTRAL = declare_type("noncentral", "the noncentral F distribution", "steiger2004")
_ADJUSTED = declare_type(
    "adjusted noncentral",
    "the noncentral F distribution with Box's scale and degrees of freedom",
    "steiger2004",
    "box1954",
)

# A partition reads its own kind of summary: data, a fitted ANOVA or a reported F.

OfPartition = Callable[[Partition, AnySummary], Array]
# From a noncentrality to the share that it stands for.
Conversion = Callable[[Partition, AnySummary, Array], Array]


def _excess(part: Partition, summary: AnySummary) -> Array:
    """The effect's sum of squares beyond what error alone would give."""
    effect = part.effect(summary)
    return effect.ss - effect.df * part.error(summary).ms


def _rest_of_total(part: Partition, summary: AnySummary) -> Array:
    return np.maximum(part.total(summary).ss - part.effect(summary).ss, 0)


def _own_error(part: Partition, summary: AnySummary) -> Array:
    return part.error(summary).ss


def _all_errors(part: Partition, summary: AnySummary) -> Array:
    return part.within_cells(summary).ss


def _error_of_all_values(part: Partition, summary: AnySummary) -> Array:
    return part.error(summary).ms * (part.n_effective(summary) - part.effect(summary).df - 1)


def _total_beyond_effect(part: Partition, summary: AnySummary) -> Array:
    """Chance has moved some of the population's rest into the effect, and the grand mean has taken 1 df more."""
    return _rest_of_total(part, summary) + (part.effect(summary).df + 1) * part.error(summary).ms


def _with_fitted_df(errors: OfPartition) -> OfPartition:
    """A sum of squared errors, with what fitting the means and slopes has taken from it."""

    def restored(part: Partition, summary: Summary) -> Array:
        return errors(part, summary) * summary.n_subjects * summary.n_conditions / anova.residual(summary).df

    return restored


def _error_beside_slope(part: Partition, summary: Summary) -> Array:
    """A covariate varies around the cells' means, so its sum of squares grows with these df and not with N."""
    error = part.error(summary)
    return error.ms * (error.df + part.effect(summary).df)


def _total_beside_slope(part: Partition, summary: Summary) -> Array:
    within, total, effect, error = (
        part.within_cells(summary),
        part.total(summary),
        part.effect(summary),
        part.error(summary),
    )
    between = np.maximum(total.ss - total.df * within.ms, 0) / (total.df + 1)
    residual = anova.residual(summary)
    rest_within = np.maximum((within.ss - effect.ss + effect.df * error.ms) / within.df, residual.ms)
    # The rest is per value, and the effect's sum of squares is added up over all conditions.
    return (between + rest_within) * residual.df * (1 + effect.df / error.df)


class _Rest(NamedTuple):
    """What an effect is set against: the sum of squares in the sample, and an estimate of the population's."""

    observed: OfPartition
    in_population: OfPartition
    # The same for a covariate, on the df of its own variation.
    beside_slope: OfPartition | None = None


_OF_TOTAL = _Rest(_rest_of_total, _total_beyond_effect, _total_beside_slope)
_OWN_ERROR = _Rest(_own_error, _with_fitted_df(_own_error), _error_beside_slope)
_ALL_ERRORS = _Rest(_all_errors, _with_fitted_df(_all_errors))
_ERROR_OF_ALL_VALUES = _Rest(
    _error_of_all_values, lambda part, summary: part.error(summary).ms * part.n_effective(summary)
)


def _epsilon2(part: Partition, summary: AnySummary) -> Array:
    return _excess(part, summary) / part.total(summary).ss


def _partial_epsilon2(part: Partition, summary: AnySummary) -> Array:
    return _excess(part, summary) / (part.effect(summary).ss + part.error(summary).ss)


def _omega2(part: Partition, summary: AnySummary) -> Array:
    return _excess(part, summary) / (part.total(summary).ss + part.within_cells(summary).ms)


def effect_variance(part: Partition, summary: AnySummary) -> Array:
    """e: the effect's variance component."""
    return _excess(part, summary) / part.n_effective(summary)


def _partial_omega2(part: Partition, summary: AnySummary) -> Array:
    component = effect_variance(part, summary)
    return component / (component + part.error(summary).ms)


def omnibus_of(structure: Structure) -> Partition:
    return anova.DataPartition(structure.term((0,)), factorial=False)


def _repeated_omega2(structure: Structure) -> OfPartition:
    omnibus, subjects = omnibus_of(structure), structure.term(())

    def share(part: Partition, summary: Summary) -> Array:
        error = omnibus.error(summary).ms
        of_subjects = (anova.effect_error(summary, subjects).ms - error) / structure.n_conditions
        return effect_variance(part, summary) / (effect_variance(omnibus, summary) + of_subjects + error)

    return share


def _as_eta(part: Partition, summary: AnySummary, noncentrality: Array) -> Array:
    return noncentrality / (noncentrality + part.effect(summary).df + part.error(summary).df + 1)


def _as_omega(part: Partition, summary: AnySummary, noncentrality: Array) -> Array:
    eta = _as_eta(part, summary, noncentrality)
    unexplained = (1 - eta) / part.error(summary).df
    return (eta - part.effect(summary).df * unexplained) / (1 + unexplained)


def _as_repeated_omega(part: Partition, summary: AnySummary, noncentrality: Array) -> Array:
    # λ = N·e/σ², and here N counts every measurement, which is more than the error's df imply.
    return noncentrality / (noncentrality + part.n_effective(summary))


def share_of_f2(f2: Array) -> Array:
    return f2 / (1 + f2)


class ExplainedShare(Share[AnySummary]):
    """An effect's share of itself and some rest.

    `corrected` is a form of it without the bias, if any, and `exact` converts exact limits of the noncentrality.
    """

    recommended = ("explained", "noncentral")

    def __init__(
        self, row: Row, options: Options, corrected: OfPartition | None, rest: _Rest, exact: Conversion | None
    ) -> None:
        assert row.partition
        self.row, self.partition, self.zero_lower = row, row.partition, options.zero_lower
        self.corrected, self.rest, self.exact = corrected, rest, exact

    def value(self, summary: AnySummary) -> Array:
        return self.corrected(self.partition, summary) if self.corrected else self.plain_share(summary)

    def plain_share(self, summary: AnySummary) -> Array:
        ss = self.partition.effect(summary).ss
        return ss / (ss + self.rest.observed(self.partition, summary))

    def _f_and_df(self, summary: AnySummary) -> tuple[Array, Column, Column]:
        effect, error = self.partition.effect(summary), self.partition.error(summary)
        return effect.ms / error.ms, effect.df, error.df

    def f_test(self, summary: AnySummary) -> NullTest:
        return f_test("F", *self._f_and_df(summary))

    def exact_limits(self, summary: AnySummary, tail: Column) -> Limits:
        assert self.exact
        # Before the conversion, since the ω² of a small noncentrality is below 0.
        low, high = with_lower_limit(f_limits(*self._f_and_df(summary), tail), self.zero_lower)
        return self.exact(self.partition, summary, low), self.exact(self.partition, summary, high)

    def exact_test(self, summary: AnySummary) -> NullTest:
        if self.exact is not _as_omega:
            return self.f_test(summary)
        # ω² is 0 at a noncentrality above 0, and its lower limit has to pass that one.
        f, df, error_df = self._f_and_df(summary)
        tail = noncentral_f_tail(f, df, error_df, df * (df + error_df + 1) / error_df)
        if (tail < 1e-10).any():
            # Taken from 1, so small a tail has lost its digits. It cannot be below the central one.
            tail = np.maximum(tail, self.f_test(summary).tail)
        return NullTest("inverted interval", tail, True)

    def noncentral_limits(self, summary: AnySummary, tail: Column) -> Limits:
        """They are approximate, since they treat the rest as a known multiple of the error."""
        f, df, error_df = self._f_and_df(summary)
        others = self.rest.observed(self.partition, summary) / self.partition.error(summary).ms + df + 1
        low, high = whole_f_limits(f, df, error_df, tail)
        return low / (low + others), high / (high + others)

    def noncentral(self) -> Formula[AnySummary]:
        return Formula(_NONCENTRAL, self.noncentral_limits, self.f_test)

    @lazy
    def formulas(self) -> Formulas[AnySummary]:
        if not self.exact:
            return {"noncentral": self.noncentral()}
        doubt = UNEQUAL_VARIANCES if self.row.structure else None
        return {
            "noncentral": self.noncentral(),
            "exact": Formula(EXACT, self.exact_limits, self.exact_test, doubt=doubt),
        }

    @lazy
    def doubts(self) -> tuple[Doubt[Summary], ...]:
        return resting_on_few(self.row.contrast.weights) if self.row.contrast else ()


class ShareOfCells(ExplainedShare):
    """The same where each cell's moments are known, so that no variances need be taken as equal.

    With f² the effect's sum of squares over what it leaves unexplained, the share is f²/(1 + f²).
    """

    partition: anova.DataPartition

    def unexplained(self, summary: Summary) -> Array:
        """An estimate of the population's unexplained sum of squares."""
        rest = self.rest.beside_slope if isinstance(self.partition.row, Slope) else self.rest.in_population
        assert rest
        return rest(self.partition, summary)

    def cohens_f(self, summary: Summary) -> Array:
        return np.sqrt(self.partition.effect(summary).ss / self.unexplained(summary))

    def chance_f2(self, summary: Summary) -> Array:
        """What f² would be without any effect."""
        return chance(summary, self.partition).ss / self.unexplained(summary)

    def _f_and_box_df(self, summary: Summary) -> tuple[Array, Column, Column]:
        noise = chance(summary, self.partition)
        return self.partition.effect(summary).ss / noise.ss, noise.df, noise.error_df

    def box_test(self, summary: Summary) -> NullTest:
        return f_test("Box's F", *self._f_and_box_df(summary))

    def f2_limits(self, summary: Summary, tail: Column) -> Limits:
        f, df, error_df = self._f_and_box_df(summary)
        low, high = whole_f_limits(f, df, error_df, tail)
        unit = self.chance_f2(summary) / df
        return unit * low, unit * high

    def noncentral_limits(self, summary: Summary, tail: Column) -> Limits:
        low, high = self.f2_limits(summary, tail)
        return share_of_f2(low), share_of_f2(high)

    def noncentral(self) -> Formula[Summary]:
        return Formula(_ADJUSTED, self.noncentral_limits, self.box_test)


def _estimator(
    row: Row,
    options: Options,
    corrected: OfPartition | None,
    rest: _Rest,
    exact: Conversion | None,
    *,
    by_default: bool,
) -> AnyEstimator:
    kind = ShareOfCells if isinstance(row.partition, anova.DataPartition) else ExplainedShare
    estimator = kind(row, options, corrected, rest, exact)
    estimator.default = "exact" if exact and by_default else None
    return estimator


def _is_whole_effect(row: Row) -> bool:
    """Whether the effect and its error make up all the variance, so that partial measures equal plain ones."""
    return row.n_factors == 1 and not row.repeated and row.contrast is None and not _is_adjusted(row)


def _is_adjusted(row: Row) -> bool:
    """Adjusted sums of squares are no parts of the total variance, so measures that add up such parts do not exist."""
    return bool(row.structure and row.structure.covariates)


def _share(
    name: str,
    symbol: str,
    title: str,
    formula: str,
    source: str,
    *,
    corrected: bool = False,
    instead: str | None = None,
) -> Callable[[Builder], Measure]:
    return measure(
        name,
        symbol,
        title,
        SHARE,
        undershoots=corrected,
        formula=formula,
        sources=(source,),
        permuted_by=Permuted.F,
        instead=instead,
    )


@_share("eta2", "η²", "eta squared", "the effect's share of the total sum of squares", "kline2004")
def eta2(row: Row, options: Options) -> AnyEstimator:
    return _estimator(row, options, None, _OF_TOTAL, _as_eta if _is_whole_effect(row) else None, by_default=True)


@_share(
    "partialeta2",
    "η_p²",
    "partial eta squared",
    "the effect's share of its own and its error's sum of squares",
    "kline2004",
)
def partialeta2(row: Row, options: Options) -> AnyEstimator:
    return _estimator(row, options, None, _OWN_ERROR, _as_eta, by_default=not row.repeated)


@_share(
    "generalizedeta2",
    "η_G²",
    "generalized eta squared",
    "the effect's share of its own and all errors' sums of squares",
    "olejnik2003",
    instead="partialeta2",
)
def generalizedeta2(row: Row, options: Options) -> AnyEstimator | None:
    if _is_adjusted(row):
        return None
    return _estimator(row, options, None, _ALL_ERRORS, None if row.repeated else _as_eta, by_default=False)


@_share(
    "epsilon2",
    "ε²",
    "epsilon squared",
    "eta squared, less what error alone would put into the effect",
    "kelley1935",
    corrected=True,
)
def epsilon2(row: Row, options: Options) -> AnyEstimator:
    return _estimator(row, options, _epsilon2, _OF_TOTAL, _as_eta if _is_whole_effect(row) else None, by_default=False)


@_share(
    "partialepsilon2",
    "ε_p²",
    "partial epsilon squared",
    "partial eta squared, less what error alone would put into the effect",
    "kelley1935",
    corrected=True,
)
def partialepsilon2(row: Row, options: Options) -> AnyEstimator:
    return _estimator(row, options, _partial_epsilon2, _OWN_ERROR, _as_eta, by_default=False)


@_share(
    "omega2",
    "ω²",
    "omega squared",
    "the effect's variance component over the total variance",
    "hays1963",
    corrected=True,
    instead="partialepsilon2",
)
def omega2(row: Row, options: Options) -> AnyEstimator | None:
    if _is_adjusted(row):
        return None
    if not row.repeated:
        return _estimator(
            row, options, _omega2, _OF_TOTAL, _as_omega if _is_whole_effect(row) else None, by_default=True
        )
    if row.n_factors > 1 or row.structure is None:
        return None
    return _estimator(row, options, _repeated_omega2(row.structure), _OF_TOTAL, None, by_default=False)


@_share(
    "partialomega2",
    "ω_p²",
    "partial omega squared",
    "the effect's variance component over itself plus the error variance",
    "hays1963",
    corrected=True,
    instead="partialepsilon2",
)
def partialomega2(row: Row, options: Options) -> AnyEstimator | None:
    if _is_adjusted(row) or (row.repeated and row.n_factors > 1):
        return None
    conversion = _as_repeated_omega if row.repeated else _as_omega
    return _estimator(row, options, _partial_omega2, _ERROR_OF_ALL_VALUES, conversion, by_default=not row.repeated)


SHARE_OF_F = Scale(lambda f: 1 / (1 + 1 / f**2), lambda share: np.sqrt(share / (1 - share)))


@measure(
    "cohensf",
    "f",
    "Cohen's f",
    (0, math.inf),
    formula="the root of the effect's sum of squares over its error's",
    sources=("cohen1988",),
    permuted_by=Permuted.F,
)
def cohensf(row: Row, options: Options) -> AnyEstimator | None:
    share = partialeta2.build(row, options)
    return share and Transformed(partialeta2.about, share, SHARE_OF_F)
