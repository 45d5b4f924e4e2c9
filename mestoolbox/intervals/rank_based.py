"""Intervals for medians, and for measures made of ranks, whose variance shrinks towards their bounds."""

import numpy as np
from scipy import special

from mestoolbox.core.arrays import Array, Column, Limits
from mestoolbox.intervals.noncentral import chi2_limits
from mestoolbox.intervals.wald import critical_value


def explained_limits(share: Array, df: int, n: Column, tail: float) -> Limits:
    """For a share of the ranks' variance whose test statistic, n × share, is χ² without an effect.

    The noncentral χ² limits keep the variance that the share's root ρ has at 0. It is taken to shrink as 1 − ρ²,
    and as in Wilson's interval, each limit is moved to where it lies as far off in SEs of its own.
    """
    root = np.sqrt(share)

    def moved(noncentrality: Array) -> Array:
        reach = root - np.sqrt(noncentrality / n)
        limit = (root - reach * np.sqrt(1 + reach**2 - share)) / (1 + reach**2)
        return np.where(noncentrality > 0, np.minimum(limit**2, 1), 0 * share)

    low, high = chi2_limits(n * share, df, tail)
    return moved(np.nan_to_num(low)), moved(high)


def median_reach(n: Column, tail: float) -> tuple[Column, Column]:
    """How many places from the middle of n sorted values the median's limits lie, and a factor on their distances.

    The factor is above 1 where the sign test's limits lie beyond the sample, and then grows as t* does.
    """
    wanted, places = critical_value(tail) * np.sqrt(n - 1) / 2, (n - 1) / 2
    widest_tail = special.ndtr(-np.sqrt(n - 1))
    stretch = np.where(wanted > places, critical_value(tail, n - 1) / critical_value(widest_tail, n - 1), 1)
    return np.clip(wanted, -places, places), np.where(n > 1, stretch, np.nan)
