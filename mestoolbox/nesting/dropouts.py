"""A sample whose subjects may lack some repeated conditions, summarized by normal maximum likelihood.

The model has a mean for each cell, a slope for each covariate in each condition, and one covariance matrix for all
groups. Under it, the sums and cross-products that the complete data would have had are estimated, and those make an
ordinary summary, so no measure needs to know of the gaps. Subjects are then left out as nested units are.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from mestoolbox.core.arrays import Array, Column, add_up
from mestoolbox.core.caching import lazy
from mestoolbox.core.checks import listed
from mestoolbox.core.limits import check_limit
from mestoolbox.core.options import Options
from mestoolbox.core.warnings import DegenerateDataWarning, warn
from mestoolbox.design.contrasts import Contrast
from mestoolbox.design.layout import Layout
from mestoolbox.design.structure import Slope, Term
from mestoolbox.methods.catalogue import FORMULAS
from mestoolbox.nesting.units import NestedSummary, Units
from mestoolbox.summaries.moments import CovariateMoments, GivenMoments
from mestoolbox.summaries.regression import beyond_fit, inverted
from mestoolbox.summaries.subjects import Extent, Stratum, Subjects
from mestoolbox.summaries.summary import Summary
from mestoolbox.summaries.tallies import Everyone, Tally

MOST_ITERATIONS = 2000
# A fit has converged once a step moves no parameter by more than this many SDs.
_TOLERANCE = 1e-9
# Added to each variance as a share of itself, so that conditions which are exactly collinear can be inverted.
_RIDGE = 1e-13
# The most cross-products that the fits of one outcome may hold.
_MOST_PRODUCTS = 100_000_000


class Model(NamedTuple):
    """A batch of fits. The predictors are an indicator of each group, and then the covariates."""

    # (fits, predictors, conditions)
    coefficients: Array
    # (fits, conditions, conditions)
    covariances: Array

    def take(self, fits: Array) -> "Model":
        return Model(self.coefficients[fits], self.covariances[fits])


def fitted(products: Array, seen: Array, is_symmetric: Array, start: Model, n_groups: int) -> Model:
    """Maximize the likelihood by EM. A fit that does not converge is NaN.

    `products` are the sums of cross-products of the predictors and the values, with 0 for a missing value, over the
    subjects of each pattern of gaps: (fits, patterns, variables, variables). `seen` marks each pattern's conditions.
    Only the gaps before a pattern's last value are filled in, so data with nothing but dropouts take a single step.
    """
    reached: Array = np.logical_or.accumulate(seen[..., ::-1], axis=-1)[..., ::-1] | is_symmetric[:, None, None]
    gaps: Array = reached & ~seen
    n_predictors = start.coefficients.shape[1]
    found = Model(*(np.full(part.shape, np.nan) for part in start))
    squares = _diagonal(products.sum(axis=1))[:, :n_predictors]
    predictor_sizes = np.sqrt(squares / squares[:, :n_groups].sum(axis=1, keepdims=True))
    active: Array = np.arange(len(products))
    model = start
    for _ in range(MOST_ITERATIONS):
        completed = _Completion.of(model, seen, gaps).applied(products, n_groups) if gaps.any() else products
        before, model = model, _regressions(completed, reached, n_groups, n_predictors)
        model.covariances[is_symmetric] = _compound_symmetry(model.covariances[is_symmetric])
        moving = gaps.any(axis=(1, 2)) & (_step_length(before, model, predictor_sizes) > _TOLERANCE)
        if not moving.all():
            found.coefficients[active[~moving]], found.covariances[active[~moving]] = model.take(~moving)
            model, arrays = model.take(moving), (active, products, seen, reached, gaps, is_symmetric, predictor_sizes)
            active, products, seen, reached, gaps, is_symmetric, predictor_sizes = (each[moving] for each in arrays)
        if not len(active):
            break
    return found


class _Completion(NamedTuple):
    """The E step, for each fit and pattern: the linear map that fills in the gaps, and the covariance it misses."""

    filling: Array
    unexplained: Array

    @classmethod
    def of(cls, model: Model, seen: Array, gaps: Array) -> "_Completion":
        means, covariances = model.coefficients.mT[:, None], model.covariances[:, None]
        rows, columns = gaps[..., None], seen[..., None, :]
        of_seen = _invertible(covariances * (columns & columns.mT))
        slopes = np.linalg.solve(of_seen, (covariances * (rows & columns)).mT).mT
        n_predictors = means.shape[-1]
        filling = np.tile(np.eye(n_predictors + seen.shape[-1]), (*seen.shape[:2], 1, 1))
        filling[..., n_predictors:, :] += np.concatenate([means * rows - slopes @ means, slopes], axis=-1)
        return cls(filling, (covariances - slopes @ covariances) * (rows & rows.mT))

    def applied(self, products: Array, n_groups: int) -> Array:
        completed: Array = self.filling @ products @ self.filling.mT
        n_conditions = self.unexplained.shape[-1]
        completed[..., -n_conditions:, -n_conditions:] += (
            _counts(products, n_groups)[..., None, None] * self.unexplained
        )
        return completed


def _regressions(products: Array, reached: Array, n_groups: int, n_predictors: int) -> Model:
    """The M step: regress each condition on the predictors and the earlier conditions, among those who reached it."""
    (n_fits, n_patterns, size, _), n_conditions = products.shape, reached.shape[-1]
    of_conditions = (reached.mT.astype(float) @ products.reshape(n_fits, n_patterns, -1)).reshape(
        n_fits, -1, size, size
    )
    coefficients = np.zeros((n_fits, n_predictors, n_conditions))
    covariances = np.zeros((n_fits, n_conditions, n_conditions))
    for condition in range(n_conditions):
        sums, at = of_conditions[:, condition], n_predictors + condition
        weights = np.linalg.solve(_invertible(sums[:, :at, :at]), sums[:, :at, at, None])[..., 0]
        left = beyond_fit(sums[:, at, at] - np.vecdot(weights, sums[:, :at, at]), sums[:, at, at])
        of_earlier = weights[:, n_predictors:]
        through_earlier = np.vecdot(coefficients[..., :condition], of_earlier[:, None])
        coefficients[..., condition] = weights[:, :n_predictors] + through_earlier
        with_earlier = np.vecdot(covariances[:, :condition, :condition], of_earlier[:, None])
        covariances[:, condition, :condition] = covariances[:, :condition, condition] = with_earlier
        own = left / np.maximum(_counts(sums, n_groups), 1)
        covariances[:, condition, condition] = own + np.vecdot(with_earlier, of_earlier)
    return Model(coefficients, covariances)


def _compound_symmetry(covariances: Array) -> Array:
    """The mean variance on the diagonal, and the mean covariance everywhere else."""
    size, trace = covariances.shape[-1], _diagonal(covariances).sum(axis=-1)[:, None, None]
    shared = (covariances.sum(axis=(1, 2), keepdims=True) - trace) / (size * (size - 1))
    return np.where(np.eye(size, dtype=bool), trace / size, shared)


def _step_length(before: Model, after: Model, predictor_sizes: Array) -> Array:
    variances = _diagonal(after.covariances)
    sds = np.sqrt(np.where(variances > 0, variances, np.inf))[:, None]
    of_means = np.abs(after.coefficients - before.coefficients) * predictor_sizes[..., None] / sds
    of_covariances = np.abs(after.covariances - before.covariances) / (sds * sds.mT)
    return np.maximum(of_means.max(axis=(1, 2)), of_covariances.max(axis=(1, 2)))


def _invertible(matrices: Array) -> Array:
    """With the ridge, and with 1 on the diagonal for a variable that is always 0, whose coefficient is then 0."""
    diagonal = _diagonal(matrices)
    return matrices + np.where(diagonal > 0, _RIDGE * diagonal, 1)[..., None] * np.eye(matrices.shape[-1])


def _diagonal(matrices: Array) -> Array:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def _counts(products: Array, n_groups: int) -> Array:
    """The number of subjects behind sums of cross-products, whose first variables are the groups' indicators."""
    return np.asarray(_diagonal(products)[..., :n_groups].sum(axis=-1))


class FittedMoments(GivenMoments):
    """One group's share of the fit, with what the result has to say of it. All but `converged` describe the data."""

    # How many subjects have both of two conditions: (conditions, conditions, outcomes, 1).
    overlap: Array
    n_incomplete: Array
    is_symmetric: Array
    converged: Array


@dataclass(frozen=True, eq=False)
class Dropouts(Subjects):
    """Its values are NaN where a subject lacks a condition. Every subject has at least one."""

    @classmethod
    def of(cls, subjects: Subjects) -> Self:
        return cls(subjects.groups, subjects.reference, subjects.complete)

    @lazy
    def observed(self) -> Summary:
        return self._summary({})

    @property
    def extent(self) -> Extent:
        # A resample's cross-products take the place of its cells' moments.
        return super().extent._replace(n_cells=self._terms[0][..., 0, 0].size)

    def take(self, positions: Array) -> "Dropouts":
        return self.of(super().take(positions))

    @lazy
    def _seen(self) -> list[Array]:
        return [np.isfinite(group.values) for group in self.groups]

    @lazy
    def _overlaps(self) -> list[Array]:
        return [np.einsum("kmi,lmi->klm", seen, seen, dtype=float)[..., None] for seen in self._seen]

    @lazy
    def _n_complete(self) -> list[Array]:
        return [seen.all(axis=0).sum(axis=1, keepdims=True) for seen in self._seen]

    @lazy
    def _n_predictors(self) -> int:
        covariates = self.groups[0].covariates
        return len(self.groups) + (0 if covariates is None else len(covariates))

    @lazy
    def _is_symmetric(self) -> Array:
        """Too few complete subjects leave a free covariance matrix singular, in the sample or without one of them."""
        return np.asarray(add_up(self._n_complete) < len(self._seen[0]) + self._n_predictors + 2)

    @lazy
    def _order(self) -> Array:
        """The conditions by falling number of values, which puts those that dropouts miss last."""
        return np.argsort(-add_up(seen.sum(axis=2, keepdims=True) for seen in self._seen), axis=0, kind="stable")

    @lazy
    def _centres(self) -> list[Array]:
        """A median of each covariate over all groups, and then of each cell. Around them, offsets cost no precision."""
        centres = [_lower_median(np.where(*each, np.nan)) for each in zip(self._seen, self._values, strict=True)]
        if self.groups[0].covariates is None:
            return centres
        shared = _lower_median(np.concatenate(self._covariates, axis=-1))
        return [np.concatenate([shared, own]) for own in centres]

    @property
    def _values(self) -> list[Array]:
        return [group.values for group in self.groups]

    @lazy
    def _covariates(self) -> list[Array]:
        """Each group's, with a row for every outcome."""
        empty = np.empty((0, 1, 1))
        given = [empty if group.covariates is None else group.covariates for group in self.groups]
        return [np.broadcast_to(own, (len(own), *seen.shape[1:])) for own, seen in zip(given, self._seen, strict=True)]

    @lazy
    def _patterns(self) -> tuple[Array, list[Array]]:
        """Each outcome's patterns of gaps, (outcomes, patterns, conditions), and those of each group's subjects."""
        seen = np.take_along_axis(np.concatenate(self._seen, axis=-1), self._order, axis=0)
        outcomes = np.broadcast_to(np.arange(self.n_outcomes)[:, None], seen.shape[1:])
        numbers = outcomes
        for byte in np.packbits(seen, axis=0):
            numbers = np.unique(numbers * 256 + byte, return_inverse=True)[1].reshape(byte.shape)
        numbers = numbers - numbers.min(axis=1, keepdims=True)
        patterns = np.ones((self.n_outcomes, numbers.max() + 1, len(seen)), bool)
        patterns[outcomes, numbers] = np.moveaxis(seen, 0, -1)
        return patterns, np.split(numbers, np.cumsum([each.shape[-1] for each in self._seen])[:-1], axis=1)

    @lazy
    def _terms(self) -> list[Array]:
        """Each subject's products under its pattern: (patterns, variables, variables, outcomes, subjects)."""
        (patterns, numbers), n_covariates, terms = self._patterns, self._n_predictors - len(self.groups), []
        size = (
            sum(each.shape[1] for each in numbers) * patterns.shape[1] * (self._n_predictors + patterns.shape[2]) ** 2
        )
        hint = "Too many different patterns of gaps; analyse fewer conditions, or average some of them first."
        check_limit("the size of the fits for miss_val='keep'", size, _MOST_PRODUCTS, hint)
        for at, group in enumerate(self.groups):
            indicators = np.zeros((len(self.groups), *numbers[at].shape))
            indicators[at] = group.present
            deviations = np.concatenate([self._covariates[at], group.values]) - self._centres[at]
            deviations[n_covariates:] = np.take_along_axis(deviations[n_covariates:], self._order, axis=0)
            variables = np.concatenate([indicators, np.where(np.isfinite(deviations), deviations, 0)])
            is_own = np.arange(patterns.shape[1])[:, None, None] == numbers[at]
            terms.append(is_own[:, None, None] * (variables[:, None] * variables))
        return terms

    def _products(self, at: int, tally: Tally) -> Array:
        """A group's sums of cross-products: (outcomes, replicates, patterns, variables, variables)."""
        return np.ascontiguousarray(np.moveaxis(tally.mean(self._terms[at]) * tally.n, (3, 4), (0, 1)))

    @lazy
    def _observed_products(self) -> list[Array]:
        return [self._products(at, Everyone(group.n)) for at, group in enumerate(self.groups)]

    @lazy
    def _observed_model(self) -> Model:
        products, n_conditions = add_up(self._observed_products), len(self._seen[0])
        mean_squares = _diagonal(products.sum(axis=(1, 2)))[:, -n_conditions:].mean(axis=1) / _counts(
            products.sum(axis=(1, 2)), len(self.groups)
        )
        coefficients = np.zeros((self.n_outcomes, self._n_predictors, n_conditions))
        model = self._fitted(products, Model(coefficients, mean_squares[:, None, None] * np.eye(n_conditions)))
        # Nothing tells how two conditions covary if no subject has both.
        model.coefficients[~add_up(self._overlaps).all(axis=(0, 1, 3))] = np.nan
        return model

    def _fitted(self, products: Array, start: Model) -> Model:
        """A fit for each outcome and replicate, from a start for each outcome."""
        outcomes = np.repeat(np.arange(self.n_outcomes), products.shape[1])
        flat, patterns = products.reshape(-1, *products.shape[2:]), self._patterns[0][outcomes]
        return fitted(flat, patterns, self._is_symmetric[outcomes, 0], start.take(outcomes), len(self.groups))

    def _summary(self, tallies: Mapping[int, Tally]) -> Summary:
        products = [
            self._products(at, tallies[at]) if at in tallies else self._observed_products[at]
            for at in range(len(self.groups))
        ]
        total, patterns = add_up(products), self._patterns[0]
        model = self._fitted(total, self._observed_model) if tallies else self._observed_model
        seen = np.repeat(patterns, total.shape[1], axis=0)
        completion = _Completion(
            *(each.reshape(*total.shape[:3], *each.shape[2:]) for each in _Completion.of(model, seen, ~seen))
        )
        converged = np.isfinite(model.coefficients.sum(axis=(1, 2))).reshape(total.shape[:2])
        is_known, groups = self._known_cells(total), []
        origin = self._centres[0][self._n_predictors - len(self.groups)]
        for at, group in enumerate(self.groups):
            completed = completion.applied(products[at], len(self.groups)).sum(axis=2)
            moments = self._moments(at, tallies[at].n if at in tallies else group.n, completed, is_known[at], origin)
            moments.overlap, moments.n_incomplete = self._overlaps[at], group.n - self._n_complete[at]
            moments.is_symmetric, moments.converged = self._is_symmetric, converged
            groups.append(moments)
        return Summary(tuple(groups), origin, self.reference)

    def _known_cells(self, products: Array) -> Array:
        """Which means the data determine: (groups, conditions in the order of the fit, outcomes, replicates).

        A cell needs a value, and a condition needs subjects who tell all of its slopes apart.
        """
        n_groups, of_predictors = len(self.groups), products[..., : self._n_predictors, : self._n_predictors]
        sums = np.einsum("mpk,mrpij->ijkmr", self._patterns[0], of_predictors)
        has_values: Array = np.einsum("gg...->g...", sums[:n_groups, :n_groups]).astype(bool)
        if self._n_predictors == n_groups:
            return has_values
        sums[range(n_groups), range(n_groups)] += ~has_values
        return np.asarray(has_values & np.isfinite(inverted(sums)).all(axis=(0, 1)))

    def _moments(self, at: int, n: Column, completed: Array, is_known: Array, origin: Array) -> FittedMoments:
        """From a group's completed cross-products, back in the conditions' own order."""
        n_groups, n_covariates = len(self.groups), self._n_predictors - len(self.groups)
        of_covariates = np.broadcast_to(np.arange(n_covariates)[:, None, None], (n_covariates, self.n_outcomes, 1))
        places = np.argsort(self._order, axis=0)
        variables = n_groups + np.concatenate([of_covariates, n_covariates + places])
        mean_products = np.moveaxis(completed, (2, 3), (0, 1)) / n
        shifts = np.take_along_axis(mean_products[at], variables, axis=0)
        rows = np.take_along_axis(mean_products, variables[:, None], axis=0)
        squares = np.take_along_axis(rows, variables[None], axis=1)
        covariances = squares - shifts * shifts[:, None]
        varies = beyond_fit(*(np.einsum("kk...->k...", each) for each in (covariances, squares))) != 0
        covariances *= varies & varies[:, None]
        own, theirs = slice(n_covariates, None), slice(n_covariates)
        means = shifts[own] + (self._centres[at][own] - origin)
        means[~np.take_along_axis(is_known, places, axis=0)] = np.nan
        moments = FittedMoments(n, means, covariances[own, own])
        if n_covariates:
            parts = shifts[theirs] + self._centres[at][theirs], covariances[theirs, theirs], covariances[theirs, own]
            moments.covariates = CovariateMoments(*parts, self.groups[at].block_columns)
        return moments


def _lower_median(values: Array) -> Array:
    """Over the last axis, which is kept, of the values that are not NaN. It is 0 if there are none."""
    middles = np.maximum(np.count_nonzero(~np.isnan(values), axis=-1, keepdims=True) - 1, 0) // 2
    return np.nan_to_num(np.take_along_axis(np.sort(values, axis=-1), middles, axis=-1))


class KeptSubjects(Units):
    """Units that are single subjects. A group's df count only those who were measured in an effect's cells."""

    def _stratum(self, groups: tuple[int, ...]) -> Stratum:
        stratum, (at,) = super()._stratum(groups), groups
        df = partial(_df_of_effect, _fitted_groups(stratum.summary)[at], at)
        return stratum._replace(df_by_effect=df)


def _df_of_effect(moments: FittedMoments, group: int, effect: Term | Slope | Contrast) -> Column:
    """For more than two cells, the pair that the fewest subjects have stands for them all."""
    if isinstance(effect, Contrast):
        used = effect.weights[group] != 0
    else:
        used = (effect if isinstance(effect, Term) else effect.term).within.any(axis=0)
    counts = moments.overlap[used][:, used] if used.any() else moments.overlap.max(axis=(0, 1), keepdims=True)
    return np.maximum(counts.min(axis=(0, 1)) - 1, 1)


def _fitted_groups(summary: Summary) -> Sequence[FittedMoments]:
    return [group for group in summary.groups if isinstance(group, FittedMoments)]


def with_dropouts(subjects: Subjects, layout: Layout) -> Units:
    """The sample of a design that keeps dropouts."""
    assert layout.nesting
    return (KeptSubjects if layout.nesting.of_subjects else Units).of(Dropouts.of(subjects), layout.nesting)


def products_per_outcome(layout: Layout) -> int:
    """The most cross-products that leaving out each subject can take."""
    n_subjects, n_conditions = sum(layout.sizes), len(layout.groups[0])
    n_variables = len(layout.groups) + n_conditions + (0 if layout.covariates is None else len(layout.covariates))
    return n_subjects * min(n_subjects, 1 << n_conditions) * n_variables**2


def _observed_sizes(summary: Summary) -> Array:
    return np.array([np.einsum("kk...->k...", group.overlap) for group in _fitted_groups(summary)])


def _failed_fit(summary: NestedSummary) -> Array:
    """1 where the whole sample's fit failed, 2 where only one without some unit did, and else 0."""
    whole, *others = (_fitted_groups(each)[0].converged for each in (summary, *(s.summary for s in summary.strata)))
    failed = [(~own & stratum.frequency).any(axis=1) for own, stratum in zip(others, summary.strata, strict=True)]
    return np.where(whole, 2 * np.any(failed, axis=0)[:, None], 1)


# What a result says of each outcome's fit.
FACTS: Mapping[str, Callable[[NestedSummary], Array]] = {
    "observed sizes": _observed_sizes,
    "incomplete": lambda summary: add_up(group.n_incomplete for group in _fitted_groups(summary)),
    "symmetric": lambda summary: _fitted_groups(summary)[0].is_symmetric,
    "failed": _failed_fit,
}


def check_options(options: Options) -> None:
    """Refuse what assumes that every subject has every value."""
    methods = options.ci.values() if isinstance(options.ci, Mapping) else [options.ci]
    formulas = [f"ci={name!r}" for name in methods if str(name).lower() in FORMULAS] + ["exact_ci"] * options.exact_ci
    if formulas:
        raise ValueError(
            f"{formulas[0]} assumes that every subject has every value, so it does not go with miss_val='keep'; "
            "leave it out for the jackknife over subjects, or use a bootstrap method"
        )
    if options.n_perm:
        raise ValueError(
            "n_perm and correction exchange whole subjects' values, so they do not go with miss_val='keep'; read "
            "the intervals' own p values, and for a family use simultaneous="
        )
    if options.compat or options.weigh == "units":
        name = "compat" if options.compat else "weigh='units'"
        raise ValueError(f"{name} does not go with miss_val='keep'; leave out one of them")


def check_measures(needing_data: Sequence[str]) -> None:
    if needing_data:
        raise ValueError(
            f"esm {listed(dict.fromkeys(needing_data))} needs every value, and miss_val='keep' estimates only means "
            "and variances; use a measure of those, or leave out miss_val='keep'"
        )


def check_fits(failed: Array) -> None:
    """A single outcome whose fit failed is an error. Among several, it is NaN with a warning."""
    cause = "too few subjects have some pair of conditions together; leave out the sparsest condition"
    if failed.tolist() == [1]:
        raise ValueError(f"the fit for miss_val='keep' did not converge in {MOST_ITERATIONS:,} steps: {cause}")
    if count := np.count_nonzero(failed > 0):
        where = f"in {count:,} of {failed.size:,} outcomes" if failed.size > 1 else "without one of the subjects"
        message = f"the fit for miss_val='keep' did not converge {where}, so there is no interval: {cause}"
        warn(message, DegenerateDataWarning)
