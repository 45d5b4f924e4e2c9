"""What leave-one-out estimates say about an estimate's variance and skewness."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mestoolbox.core.arrays import Array, Column, Limits, add_up, dot_per_row, sum_per_row
from mestoolbox.core.caching import remembered
from mestoolbox.intervals.p_values import NullTest, t_test
from mestoolbox.intervals.wald import critical_value

_ROUNDING = 1e-12
# Set by simulation, as docs/methods/coverage.md describes. The last is in half-widths of the plain interval.
_HARMLESS_SKEWNESS = 0.23
_GUARD_SLOPE = 3.0
_LONGEST_GUARD = 0.6


def deviations(left_out: Array, frequency: Array, unit: float) -> tuple[Array, Array]:
    """The number of units, and the mean of their leave-one-out values minus each value.

    `frequency` is how many units each value stands for. `unit` is the size against which rounding errors are judged
    where the values themselves are near 0.
    """
    n, centred, _, total = _centred(left_out, frequency, unit)
    return n, centred if total.all() else np.where(total == 0, 0, centred)


def _centred(left_out: Array, frequency: Array, unit: float) -> tuple[Array, Array, Array, Array]:
    """The number of units, the deviations, their squares times `frequency`, and their sum: 0 if mere rounding."""
    n = frequency.sum(axis=-1, keepdims=True, dtype=float)
    each_once = left_out.shape[-1] == frequency.shape[-1] and (frequency == 1).all()
    values = left_out if each_once else np.where(frequency > 0, left_out, 0)
    mean = sum_per_row(values if each_once else frequency * values) / n
    centred = mean - values
    squares = centred**2 if each_once else frequency * centred**2
    total = sum_per_row(squares)
    return n, centred, squares, np.where(total <= n * (_ROUNDING * np.maximum(np.abs(mean), unit)) ** 2, 0, total)


@dataclass(frozen=True)
class GroupSums:
    """Σd² and Σd³ of one stratum's `deviations`, and the df of the first.

    Each is shaped (outcomes or 1, 1). A further first axis holds several strata, which spares a loop over many.
    """

    n: Column
    df: Column
    squares: Array
    cubes: Array

    @classmethod
    def of(cls, left_out: Array, frequency: Array, df: Column, unit: float) -> "GroupSums":
        n, centred, squares, total = _centred(left_out, frequency, unit)
        return cls(n, df, total, np.where(total == 0, 0, dot_per_row(squares, centred)))

    def take(self, rows: Array) -> "GroupSums":
        parts = vars(self).values()
        return GroupSums(*(part[..., rows, :] if np.ndim(part) and part.shape[-2] > 1 else part for part in parts))

    def without(self, absent: Array) -> "GroupSums":
        """Where `absent`, the stratum adds nothing to the variance."""
        squares, cubes = np.where(absent, 0, self.squares), np.where(absent, 0, self.cubes)
        return GroupSums(self.n, np.where(absent, np.inf, self.df), squares, cubes)


class Strata(tuple[GroupSums, ...]):
    """The sums of all strata. A class of its own can remember what limits, tests and errors all work out from them."""


def _over_strata(terms: Iterable[Array]) -> Array:
    return add_up(term.sum(axis=0) if term.ndim == 3 else term for term in terms)


@remembered
def standard_error(groups: Strata) -> tuple[Array, Array]:
    """With its Satterthwaite df."""
    parts = [(group.n - 1) / group.n * group.squares for group in groups]
    variance = _over_strata(parts)
    shares = ((part / variance) ** 2 / group.df for part, group in zip(parts, groups, strict=True))
    return np.sqrt(variance), 1 / _over_strata(shares)


def guarded_limits(
    estimate: Array,
    groups: Strata,
    tail: Column,
    unbiasing: Column = 1.0,
    spare_se: Column = np.nan,
    harmless: float = _HARMLESS_SKEWNESS,
) -> Limits:
    """Jackknife-t around the unbiased estimate, lengthened on the side where the estimate is skewed.

    A small sample that has missed most of a long tail is both off centre and too sure of itself. The little
    skewness it does show is the only sign of that, so the correction is steeper than an Edgeworth term.
    Groups of one size make up for each other's tails; the more one falls short, the less skewness is harmless.
    `spare_se` stands in where leaving out one subject leaves the estimate undefined.
    """
    se, df = _error_or_spare(groups, spare_se)
    half_width = np.where(se == 0, 0, critical_value(tail, df) * se)
    below, above = _lengthening(groups, harmless)
    factor = np.where(np.isfinite(unbiasing), unbiasing, 1)
    low, high = factor * (estimate - below * half_width), factor * (estimate + above * half_width)
    return np.minimum(low, estimate), np.maximum(high, estimate)


def guarded_test(
    name: str,
    distance: Array,
    groups: Strata,
    spare_se: Column = np.nan,
    harmless: float = _HARMLESS_SKEWNESS,
) -> NullTest:
    """The test of `guarded_limits`. `distance` is the estimate's from the null value."""
    se, df = _error_or_spare(groups, spare_se)
    return t_test(name, distance / (se * np.where(distance > 0, *_lengthening(groups, harmless))), df)


def _error_or_spare(groups: Strata, spare_se: Column) -> tuple[Array, Array]:
    se, df = standard_error(groups)
    if (is_finite := np.isfinite(se)).all():
        return se, df
    return np.where(is_finite, se, spare_se), np.where(is_finite, df, sizes_of(groups).min(axis=0) - 1)


@remembered
def _lengthening(groups: Strata, harmless: float) -> tuple[Array, Array]:
    """How many half-widths the interval reaches below the estimate, and above it."""
    sizes, skew = sizes_of(groups), skewness(groups)
    excess = np.abs(skew) - harmless * sizes.min(axis=0) / sizes.mean(axis=0)
    guard = (_GUARD_SLOPE * excess).clip(0, _LONGEST_GUARD)
    return 1 + guard * (skew < 0), 1 + guard * (skew > 0)


@remembered
def sizes_of(groups: Strata) -> Array:
    """Shaped (strata, outcomes or 1, 1)."""
    sizes = [np.array(group.n, ndmin=3) for group in groups]
    n_outcomes = max(each.shape[1] for each in sizes)
    return np.concatenate([each if each.shape[1] == n_outcomes else each.repeat(n_outcomes, axis=1) for each in sizes])


@remembered
def skewness(groups: Strata) -> Array:
    """Σu³/(Σu²)^1.5 with u = d·(n − 1)/n. It is 0 where the values are all equal, or not all finite."""
    factors = [(group.n - 1) / group.n for group in groups]
    squares = _over_strata(factor**2 * group.squares for factor, group in zip(factors, groups, strict=True))
    cubes = _over_strata(factor**3 * group.cubes for factor, group in zip(factors, groups, strict=True))
    skew = cubes / squares**1.5
    return np.where(np.isfinite(skew), skew, 0)
