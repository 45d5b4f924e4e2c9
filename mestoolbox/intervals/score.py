"""Score intervals for proportions and for 2×2 tables. All hold with empty cells."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mestoolbox.core.arrays import Array, Limits
from mestoolbox.intervals.wald import critical_value

_LOG_RATIO_REACH = 80.0


def wilson(count: Array, n: Array, tail: float) -> Limits:
    from statsmodels.stats.proportion import proportion_confint

    count, n = np.broadcast_arrays(count, n)
    low, high = proportion_confint(count.flatten(), n.flatten(), 2 * tail, method="wilson")
    low, high = low.reshape(n.shape), high.reshape(n.shape)
    if tail < 0.5:
        return np.where((count == 0) & (n > 0), 0, low), np.where((count == n) & (n > 0), 1, high)
    return low, high


def newcombe(a: Array, n1: Array, c: Array, n2: Array, tail: float) -> Limits:
    """For a/n1 − c/n2."""
    from statsmodels.stats.proportion import confint_proportions_2indep

    low, high = confint_proportions_2indep(a, n1, c, n2, method="newcomb", compare="diff", alpha=2 * tail)
    return (low, high) if tail < 0.5 else (high, low)


# statsmodels' score intervals for the two ratios fail at empty cells, and take one table at a time.


def risk_ratio(a: Array, n1: Array, c: Array, n2: Array, tail: float) -> Limits:
    """Miettinen and Nurminen's interval for (a/n1)/(c/n2)."""

    def score(ratio: Array) -> Any:
        p2 = _smaller_root((n1 + n2) * ratio, n1 * ratio + a + n2 + c * ratio, a + c)
        p1 = ratio * p2
        variance = p1 * (1 - p1) / n1 + ratio**2 * p2 * (1 - p2) / n2
        return (a / n1 - ratio * c / n2) / np.sqrt(np.maximum(variance, 0))

    return _invert(score, n1, n2, tail, no_lower=a == 0, no_upper=c == 0)


def odds_ratio(a: Array, n1: Array, c: Array, n2: Array, tail: float) -> Limits:
    """Miettinen and Nurminen's interval for the odds ratio."""
    b, d = n1 - a, n2 - c

    def score(ratio: Array) -> Any:
        # The fitted table has the same margins, with `moved` subjects shifted off the diagonal.
        moved = _smaller_root(1 - ratio, a + d + ratio * (b + c), a * d - ratio * b * c)
        fitted = (a - moved, b + moved, c + moved, d - moved)
        return moved * np.sqrt(sum(1 / np.maximum(cell, 0) for cell in fitted))

    return _invert(score, n1, n2, tail, no_lower=a * d == 0, no_upper=b * c == 0)


def _smaller_root(square: Array, linear: Array, constant: Array) -> Any:
    """Of square·x² − linear·x + constant, in the form that does not cancel."""
    return 2 * constant / (linear + np.sqrt(np.maximum(linear**2 - 4 * square * constant, 0)))


def _invert(
    score: Callable[[Array], Array], n1: Array, n2: Array, tail: float, no_lower: Array, no_upper: Array
) -> Limits:
    """The ratios at which a falling score statistic is ±z*, by bisection of their logarithms."""
    z = np.broadcast_to(critical_value(tail) * np.sqrt((n1 + n2) / (n1 + n2 - 1)), no_lower.shape)
    targets, logs = np.stack([z, -z]), np.zeros((2, *no_lower.shape))
    for halvings in range(1, 58):
        logs += np.where(np.nan_to_num(score(np.exp(logs))) > targets, 1, -1) * _LOG_RATIO_REACH / 2**halvings
    low, high = np.where(n1 * n2 > 0, 1, np.nan) * np.exp(logs)
    return np.where(no_lower & (n1 * n2 > 0), 0, low), np.where(no_upper & (n1 * n2 > 0), np.inf, high)
