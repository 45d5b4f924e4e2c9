"""Intervals for the area under the ROC curve, for medians, and for shares of ranks."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mestoolbox.core.arrays import Array, Column, Limits
from mestoolbox.intervals.central import rough_z_squared, t_cdf
from mestoolbox.intervals.noncentral import chi2_limits
from mestoolbox.intervals.numerics import falling_root
from mestoolbox.intervals.p_values import NullTest, t_test
from mestoolbox.intervals.wald import critical_value, symmetric

# Both were set by simulation. The first keeps a large group from vouching for the unseen tail of a small one.
_LEAST_PRIOR_VARIANCE = 0.6
# The second is in squared shares of wins. Until the pairs show more variation than this, they gain little trust.
_PRIOR_SQUARES = 3.0
_LEAST_TAIL = 1e-300


@dataclass(frozen=True)
class Area:
    """An observed area with DeLong's variance, that variance's df, and what it would be without any pairing."""

    value: Array
    n1: Column
    n2: Column
    variance: Array
    df: Array
    unpaired_variance: Array


def hanley_mcneil_variance(area: Array, n1: Column, n2: Column) -> Array:
    # A(1 − A) is factored out, so that the variance is exactly 0 at complete separation.
    inflation = 1 + (n1 - 1) * (1 - area) / (2 - area) + (n2 - 1) * area / (1 + area)
    return area * (1 - area) * inflation / (n1 * n2)


def logit_limits(area: Area, tail: Column) -> Limits:
    se = np.sqrt(area.variance)
    low, high = special.expit(symmetric(special.logit(area.value), se / (area.value * (1 - area.value)), tail))
    without_variance = se < 1e-12
    if without_variance.any():
        score_low, score_high = _newcombe_limits(area, tail)
        return np.where(without_variance, score_low, low), np.where(without_variance, score_high, high)
    return low, high


def logit_test(area: Area) -> NullTest:
    se = np.sqrt(area.variance)
    z = special.logit(area.value) * area.value * (1 - area.value) / se
    of_newcombe = (area.value - 0.5) / _newcombe_se(np.array(0.5), area.n1, area.n2)
    return t_test("DeLong's test", np.where(se < 1e-12, of_newcombe, z))


def _newcombe_se(area: Array, n1: Column, n2: Column) -> Array:
    return np.sqrt((hanley_mcneil_variance(area, n1, n2) + hanley_mcneil_variance(area, n2, n1)) / 2)


def _newcombe_limits(area: Area, tail: Column) -> Limits:
    """Newcombe's (2006) score interval: the areas that lie z* of their own SEs from the estimate."""
    n1, n2 = area.n1, area.n2
    targets = np.array([1, -1])[:, None, None] * critical_value(tail)
    trial = np.full((2, *area.value.shape), 0.5)
    for halvings in range(2, 48):
        trial += np.where(area.value - trial > targets * _newcombe_se(trial, n1, n2), 1, -1) / 2**halvings
    return np.where(area.value == 0, 0, trial[0]), np.where(area.value == 1, 1, trial[1])


def score_limits(area: Area, tail: Column) -> Limits:
    """A score interval that allows for subjects of a kind that the samples happen to lack.

    A true area θ below the observed A has the variance θ(V/A + k(A − θ)). That is DeLong's V at θ = A, and the
    further θ lies from A, the more it is kθ(1 − θ), which for θ = ½ is the rank-sum test's. So the interval keeps a
    width where V is 0 or far too small, as near complete separation and in sparse counts. Only V is estimated, and
    takes t* in place of z*. The upper limit mirrors the lower.
    """
    unseen = critical_value(tail) ** 2 * _unseen_variance(area)
    seen = np.where(area.variance == 0, 0, critical_value(tail, area.df) ** 2 * area.variance)

    def shrunk(room: Array) -> Array:
        """The smaller root θ of (room − θ)² = θ(seen/room + unseen·(room − θ)), in the form that does not cancel."""
        relative = seen / np.where(room > 0, room, 1) ** 2
        root = np.sqrt((relative + unseen) ** 2 + 4 * relative)
        return 2 * room / (2 + relative + unseen + root)

    return shrunk(area.value), 1 - shrunk(1 - area.value)


def _unseen_variance(area: Area) -> Array:
    """k, less what pairing has been seen to gain."""
    n1, n2 = area.n1, area.n2
    k = np.maximum((n1 + n2 + 1) / (3 * n1 * n2), _LEAST_PRIOR_VARIANCE / np.minimum(n1, n2))
    prior = _PRIOR_SQUARES / (n1 * n2)
    return k * np.minimum((area.variance + prior) / (area.unpaired_variance + prior), 1)


def score_test(area: Area) -> NullTest:
    """A limit of `score_limits` is ½ where seen·t*² + unseen·z*² = 1, with t* and z* at one tail."""
    gap = np.abs(area.value - 0.5)
    seen, unseen = area.variance / (0.5 + gap) / (2 * gap**2), _unseen_variance(area) / (2 * gap)
    tail = special.ndtr(-np.where(gap > 0, 1 / np.sqrt(seen + unseen), 0))
    mixed = (area.variance > 0) & (gap > 0)
    tail[mixed] = _mixed_tail(*(np.broadcast_to(each, mixed.shape)[mixed] for each in (seen, unseen, area.df)))
    return NullTest("score test", tail, area.value > 0.5)


def _mixed_tail(seen: Array, unseen: Array, df: Array) -> Array:
    """The tail at which seen·t*² + unseen·z*² = 1."""
    # A tail of t is costly. From about 30 df, Newton's steps on a series end so near the root that one confirms it.
    square = 1 / (seen + unseen)
    for _ in range(3):
        slope = seen + unseen * (df - 0.5) / (df + square)
        square = square + (1 - seen * square - unseen * rough_z_squared(square, df)) / slope
    t = np.fmax(np.sqrt(square), 1 / np.sqrt(seen + unseen))
    tail = t_cdf(-t, df)

    def shortfall(trial: Array, which: Array) -> Array:
        return _shortfall(seen[rest[which]], unseen[rest[which]], trial, special.stdtr(df[rest[which]], -trial))

    (rest,) = (np.abs(_shortfall(seen, unseen, t, tail)) > 1e-11).nonzero()
    tail[rest] = special.stdtr(df[rest], -falling_root(shortfall, t[rest], t[rest], floor=0))
    return tail


def _shortfall(seen: Array, unseen: Array, t: Array, tail: Array) -> Array:
    return 1 - np.sqrt(seen * t**2 + unseen * special.ndtri(np.maximum(tail, _LEAST_TAIL)) ** 2)


def explained_limits(share: Array, df: int, n: Column, tail: Column) -> Limits:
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


def median_reach(n: Column, tail: Column) -> tuple[Array, Array]:
    """How many places from the middle of n sorted values the median's limits lie, and a factor on their distances.

    The factor is above 1 where the sign test's limits lie beyond the sample, and then grows as t* does.
    """
    wanted, places = critical_value(tail) * np.sqrt(n - 1) / 2, (n - 1) / 2
    stretch = np.ones(np.shape(wanted))
    if (beyond := wanted > places).any():
        tails, df = (np.broadcast_to(each, stretch.shape)[beyond] for each in (tail, n - 1))
        stretch[beyond] = critical_value(tails, df) / critical_value(special.ndtr(-np.sqrt(df)), df)
    return np.clip(wanted, -places, places), np.where(n > 1, stretch, np.nan)
