"""The unweighted means of all cells and margins, adjusted for any covariates, with their standard errors.

They are kept as one table with an axis for each factor, whose extra last position is the average over that factor.
So a result can give the means of any factors later on, without holding the data or their covariances.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mestoolbox.core.arrays import Array, combined, read_only
from mestoolbox.core.caching import lazy
from mestoolbox.design.contrasts import Contrast
from mestoolbox.design.structure import Structure, Term, crossed_weights
from mestoolbox.nesting.jackknife_tests import effect_test
from mestoolbox.nesting.units import NestedSummary
from mestoolbox.summaries import anova
from mestoolbox.summaries.regression import applied, quadratic, regression, residual_covariances
from mestoolbox.summaries.summary import Summary


@dataclass(frozen=True, eq=False)
class Margins:
    structure: Structure
    # The kinds of standard error that are wanted: "pooled" over the groups, each group's "own", and "within" subjects.
    errors: tuple[str, ...]

    @lazy
    def between(self) -> Array:
        """The weights of each margin of the independent factors: (margins, groups)."""
        return self._weights(repeated=False)

    @lazy
    def within(self) -> Array:
        """The weights of each margin of the repeated factors: (margins, conditions)."""
        return self._weights(repeated=True)

    def _weights(self, *, repeated: bool) -> Array:
        sizes = [len(factor.levels) for factor in self.structure.factors if factor.repeated == repeated]
        return crossed_weights(list(map(_levels_and_average, sizes)))

    def statistic(self, summary: Summary) -> Array:
        """The means, then each kind's SE and df: (those, margins of the groups, margins of the conditions, …)."""
        of_conditions = combined(self.within, anova.adjusted_means(summary).swapaxes(0, 1))
        tables = [combined(self.between, of_conditions.swapaxes(0, 1)) + summary.origin]
        for kind in self.errors:
            within = _normalized(self.within) if kind == "within" else self.within
            if isinstance(summary, NestedSummary):
                tables += _of_units(summary, self.between, within, self.structure.term(()))
            else:
                tables += (_pooled if kind == "pooled" else _separate)(summary, self.between, within)
        return np.array(tables)

    def tables(self, found: Array, outcome_shape: tuple[int, ...]) -> dict[str, Array]:
        """Name the parts of that statistic, and give each the factors in their own order and then the outcomes."""
        factors = self.structure.factors
        names = ["mean", *(f"{kind}_{part}" for kind in self.errors for part in ("se", "df"))]
        order = sorted(range(len(factors)), key=lambda position: factors[position].repeated)
        shape = (*(len(factors[position].levels) + 1 for position in order), *outcome_shape)
        found = np.broadcast_to(found, (len(names), len(self.between), len(self.within), found.shape[-1]))
        tables = np.moveaxis(found.reshape(len(names), *shape), range(1, len(order) + 1), [at + 1 for at in order])
        return dict(zip(names, tables, strict=True))


@lru_cache(8)
def _levels_and_average(size: int) -> Array:
    return read_only(np.vstack([np.eye(size), np.full(size, 1 / size)]))


def _normalized(within: Array) -> Array:
    """Take off each subject's own mean (Cousineau, 2005), and restore the variance that this removes (Morey, 2008)."""
    n_conditions = within.shape[1]
    n_shown = n_conditions / np.count_nonzero(within, axis=1, keepdims=True)
    return np.where(n_shown > 1, (within - 1 / n_conditions) * np.sqrt(n_shown / (n_shown - 1)), 0)


def _pooled(summary: Summary, between: Array, within: Array) -> tuple[Array, Array]:
    """From one covariance matrix for all groups."""
    df = anova.residual(summary).df / summary.n_conditions
    variances = _score_variances(anova.error_cross_products(summary), within) / df
    factors = np.zeros((len(between), *variances.shape[1:]))
    for rows, factor in _variance_factors(summary, between):
        factors[rows] += factor
    se = np.sqrt(factors[:, None] * variances)
    return se, np.broadcast_to(df, se.shape)


def _separate(summary: Summary, between: Array, within: Array) -> tuple[Array, Array]:
    """From each group's own covariances, with Satterthwaite's df."""
    if summary.has_covariates:
        of_groups = residual_covariances(summary)
    else:
        of_groups = [(group.covariances * np.divide(group.n, group.n - 1), group.n - 1) for group in summary.groups]
    variance, squares = np.zeros((2, len(between), len(within), *summary.groups[0].means.shape[1:]))
    for (rows, factor), (covariances, df) in zip(_variance_factors(summary, between), of_groups, strict=True):
        takes_part = factor[:, None] > 0
        share = np.where(takes_part, factor[:, None] * _score_variances(covariances, within), 0)
        variance[rows] += share
        squares[rows] += np.where(takes_part, share**2 / df, 0)
    return np.sqrt(variance), variance**2 / squares


def _variance_factors(summary: Summary, between: Array) -> Iterator[tuple[Array | slice, Array]]:
    """For each group: the margins that it bears on, and what its variance is multiplied by in theirs."""
    if not summary.has_covariates:
        for weights, n in zip(between.T, summary.sizes, strict=True):
            (rows,) = weights.nonzero()
            yield rows, weights[rows, None, None] ** 2 / n
        return
    fit = regression(summary)
    imbalance = combined(between, np.array(np.broadcast_arrays(*fit.offsets))).swapaxes(0, 1)
    leverage = applied(fit.inverse[:, :, None], imbalance)
    for weights, n, moments in zip(between.T, summary.sizes, fit.groups, strict=True):
        yield slice(None), weights[:, None, None] ** 2 / n + n * quadratic(moments.covariances[:, :, None], leverage)


def _score_variances(covariances: Array, within: Array) -> Array:
    return np.maximum(np.einsum("jk...,jk->j...", combined(within, covariances), within), 0)


def _of_units(summary: NestedSummary, between: Array, within: Array, term: Term) -> tuple[Array, Array]:
    """By leaving out one unit at a time."""
    se, df = np.zeros((2, len(between), len(within), *summary.groups[0].means.shape[1:]))
    for at in np.ndindex(len(between), len(within)):
        weights = np.outer(between[at[0]], within[at[1]])
        if weights.any():
            test = effect_test(summary, Contrast("", weights, term))
            se[at], df[at] = np.sqrt(test.variance), test.error_df
    return se, df
