"""What leave-one-out estimates say about an estimate's variance and skewness."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mestoolbox.core.arrays import Array, Column, Limits, add_up
from mestoolbox.intervals.wald import critical_value, satterthwaite, symmetric

_ROUNDING = 1e-12
# The guard's two constants were set in the coverage study; docs/coverage.md has its results.
_HARMLESS_SKEWNESS = 0.15
_GUARD_SLOPE = 4.0


@dataclass(frozen=True)
class GroupSums:
    """Σd² and Σd³ of one group, d being the mean of its leave-one-out values minus each value."""

    n: Column
    squares: Array
    cubes: Array

    @classmethod
    def of(cls, left_out: Array, frequency: Array) -> "GroupSums":
        """`frequency` is how many subjects each value stands for."""
        n = frequency.sum(axis=1, keepdims=True, dtype=float)
        values = np.where(frequency > 0, left_out, 0)
        deviations = (frequency * values).sum(axis=1, keepdims=True) / n - values
        weighted = frequency * deviations**2
        squares, cubes = (weighted.sum(axis=1, keepdims=True), (weighted * deviations).sum(axis=1, keepdims=True))
        constant = squares <= n * (_ROUNDING * np.abs(values).max(axis=1, keepdims=True)) ** 2
        return cls(n, np.where(constant, 0, squares), np.where(constant, 0, cubes))


def acceleration(groups: Sequence[GroupSums]) -> Array:
    """BCa's a. It is 0 where the leave-one-out values are all equal, or not all finite."""
    return _skewness(groups) / 6


def standard_error(groups: Sequence[GroupSums]) -> tuple[Array, Array]:
    """With its Satterthwaite df."""
    return satterthwaite([((group.n - 1) / group.n * group.squares, group.n - 1) for group in groups])


def plain_limits(estimate: Array, groups: Sequence[GroupSums], tail: float) -> Limits:
    se, df = standard_error(groups)
    return symmetric(estimate, se, tail, df)


def guarded_limits(
    estimate: Array, groups: Sequence[GroupSums], tail: float, unbiasing: Column, spare_se: Array
) -> Limits:
    """Jackknife-t around the unbiased estimate, lengthened on the side where the estimate is skewed.

    A small sample that has missed most of a long tail is both off centre and too sure of itself. The little
    skewness it does show is the only sign of that, so the correction is steeper than an Edgeworth term.
    `spare_se` stands in where leaving out one subject leaves the estimate undefined.
    """
    se, df = standard_error(groups)
    defined = np.isfinite(se)
    se, df = (
        np.where(defined, se, spare_se),
        np.where(defined, df, np.min(np.broadcast_arrays(*(g.n for g in groups)), axis=0) - 1),
    )
    half_width = np.where(se == 0, 0, critical_value(tail, df) * se)
    skewness = _skewness(groups)
    guard = np.abs(half_width) * np.clip(_GUARD_SLOPE * (np.abs(skewness) - _HARMLESS_SKEWNESS), 0, 1)
    factor = np.where(np.isfinite(unbiasing), unbiasing, 1)
    low = factor * (estimate - half_width - np.where(skewness < 0, guard, 0))
    high = factor * (estimate + half_width + np.where(skewness > 0, guard, 0))
    return (np.minimum(low, estimate), np.maximum(high, estimate)) if tail < 0.5 else (low, high)


def _skewness(groups: Sequence[GroupSums]) -> Array:
    """Σu³/(Σu²)^1.5 with u = d·(n − 1)/n."""
    factors = [(group.n - 1) / group.n for group in groups]
    squares = add_up(factor**2 * group.squares for factor, group in zip(factors, groups, strict=True))
    cubes = add_up(factor**3 * group.cubes for factor, group in zip(factors, groups, strict=True))
    skewness = cubes / squares**1.5
    return np.where(np.isfinite(skewness), skewness, 0)
