"""The test that goes with an interval: the least tail at which one of its limits leaves the null value."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from mestoolbox.core.arrays import Array, Column, Limits
from mestoolbox.intervals.central import f_tail, t_cdf

# A search covers the tails from ½ down to 6e-16, as values of z. Smaller tails are lost when taken from 1.
_LEAST_Z, _GREATEST_Z = 1e-9, 8.0
_Z_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class NullTest:
    name: str
    tail: Array
    # True where it is the lower limit that leaves the null value, so that the effect lies above it.
    is_above: Array | bool
    # The statistic from which the tail follows, if there is one: "t", "z", "F" or "χ²".
    symbol: str = ""
    statistic: Column = np.nan
    df: Column = np.nan
    error_df: Column = np.nan

    @classmethod
    def of_tails(cls, name: str, above: Array, below: Array) -> "NullTest":
        """From the least tail at which the lower limit lies above the null value, and the upper limit below it."""
        return cls(name, np.minimum(np.minimum(above, below), 0.5), above < below)

    def mirrored(self) -> "NullTest":
        """For a measure that falls as this one rises."""
        return replace(self, is_above=np.logical_not(self.is_above), statistic=-self.statistic)

    def tail_for(self, alternative: str, *, has_sign: bool) -> Array:
        """The least tail at which an interval with this alternative excludes the null value."""
        if alternative == "two-sided" and has_sign:
            return self.tail
        if alternative != "less":
            return np.where(self.is_above, self.tail, 1 - self.tail)
        return np.where(self.is_above, 1 - self.tail, self.tail) if has_sign else np.ones(self.tail.shape)


def t_test(name: str, t: Array, df: Column | None = None) -> NullTest:
    """Without df it is a z test."""
    if df is None:
        return NullTest(name, special.ndtr(-np.abs(t)), t > 0, "z", t)
    return NullTest(name, np.asarray(t_cdf(-np.abs(t), df)), t > 0, "t", t, df)


def t_p_value(t: Array, df: Column, alternative: str) -> Array:
    if alternative == "two-sided":
        return 2 * t_cdf(-np.abs(t), df)
    return t_cdf(t if alternative == "less" else -t, df)


def f_test(name: str, f: Array, df: Column, error_df: Column) -> NullTest:
    return NullTest(name, np.asarray(f_tail(f, df, error_df)), True, "F", f, df, error_df)


def chi2_test(chi2: Array, df: Column) -> NullTest:
    return NullTest("χ²", special.chdtrc(df, chi2), True, "χ²", chi2, df)


def inverted(limits: Callable[[Column], Limits], null: float, known_tail: Column, *, has_sign: bool) -> NullTest:
    """The test of any interval, by a search over the tail. `limits` must take a tail for each outcome.

    The search starts from the verdict at `known_tail`, so the p value cannot contradict the interval that is shown.
    """
    from scipy.optimize import brentq
    from scipy.optimize.elementwise import find_root

    def clearance(z: Array) -> Array:
        """Positive where the interval excludes the null value. The arctangent keeps infinite limits usable."""
        low, high = limits(special.ndtr(-z))
        gap = np.arctan(np.fmax(low - null, null - high) if has_sign else low - null)
        # A limit on the null value does not exclude it. A larger step down would mislead the search.
        return np.where(gap == 0, -1e-300, np.where(np.isnan(gap), -1, gap))

    is_above = limits(special.ndtr(-_LEAST_Z))[0] > null
    known = np.broadcast_to(np.abs(special.ndtri(known_tail)), is_above.shape)
    excludes = clearance(known) > 0
    z = np.where(excludes, _GREATEST_Z, _LEAST_Z)
    (crossing,) = np.ravel((clearance(z) > 0) != excludes).nonzero()

    def of_some(trials: Array, outcomes: Array) -> Array:
        z[outcomes, 0] = trials
        return clearance(z)[outcomes, 0]

    low, high = np.minimum(known, z)[crossing, 0], np.maximum(known, z)[crossing, 0]
    if len(crossing) == 1:
        # Each step of the search for many takes longer than the limits of one outcome.
        root = brentq(lambda trial: of_some(trial, crossing)[0], low[0], high[0], xtol=_Z_TOLERANCE / 10)
        z[crossing, 0] = np.clip(root, low + _Z_TOLERANCE / 10, high - _Z_TOLERANCE / 10)
    elif len(crossing):
        found = find_root(of_some, (low, high), args=(crossing,), tolerances={"xatol": _Z_TOLERANCE, "fatol": 0})
        # The middle of the last bracket lies strictly on the known verdict's side of `known`.
        z[crossing, 0] = np.add(*found.bracket) / 2
    never = z <= _LEAST_Z
    return NullTest(
        "inverted interval", np.where(never, 0.5 if has_sign else 1, special.ndtr(-z)), is_above | (not has_sign)
    )
