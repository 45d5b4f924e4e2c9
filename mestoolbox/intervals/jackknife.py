"""What leave-one-out estimates say about an estimate's variance and skewness."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mestoolbox.core.arrays import Array, Column, Limits, add_up
from mestoolbox.intervals.wald import critical_value, satterthwaite, symmetric

_ROUNDING = 1e-12
# Set by simulation, as docs/coverage.md describes. The last is in half-widths of the plain interval.
_HARMLESS_SKEWNESS = 0.23
_GUARD_SLOPE = 3.0
_LONGEST_GUARD = 0.6


@dataclass(frozen=True)
class GroupSums:
    """Σd² and Σd³ of one group, d being the mean of its leave-one-out values minus each value."""

    n: Column
    squares: Array
    cubes: Array

    @classmethod
    def of(cls, left_out: Array, frequency: Array, unit: float) -> "GroupSums":
        """`frequency` is how many subjects each value stands for. Even around 0, values round as `unit` does."""
        n = frequency.sum(axis=1, keepdims=True, dtype=float)
        values = np.where(frequency > 0, left_out, 0)
        deviations = (frequency * values).sum(axis=1, keepdims=True) / n - values
        weighted = frequency * deviations**2
        squares, cubes = (weighted.sum(axis=1, keepdims=True), (weighted * deviations).sum(axis=1, keepdims=True))
        constant = squares <= n * (_ROUNDING * np.abs(values).max(axis=1, keepdims=True, initial=unit)) ** 2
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
    estimate: Array, groups: Sequence[GroupSums], tail: float, unbiasing: Column = 1.0, spare_se: Column = np.nan
) -> Limits:
    """Jackknife-t around the unbiased estimate, lengthened on the side where the estimate is skewed.

    A small sample that has missed most of a long tail is both off centre and too sure of itself. The little
    skewness it does show is the only sign of that, so the correction is steeper than an Edgeworth term.
    Groups of one size make up for each other's tails; the more one falls short, the less skewness is harmless.
    `spare_se` stands in where leaving out one subject leaves the estimate undefined.
    """
    sizes = np.array(np.broadcast_arrays(*(group.n for group in groups)))
    se, df = standard_error(groups)
    se, df = np.where(np.isfinite(se), se, spare_se), np.where(np.isfinite(se), df, sizes.min(axis=0) - 1)
    half_width = np.where(se == 0, 0, critical_value(tail, df) * se)
    skewness = _skewness(groups)
    excess = np.abs(skewness) - _HARMLESS_SKEWNESS * sizes.min(axis=0) / sizes.mean(axis=0)
    guard = np.abs(half_width) * np.clip(_GUARD_SLOPE * excess, 0, _LONGEST_GUARD)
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
