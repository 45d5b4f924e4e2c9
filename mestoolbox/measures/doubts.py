"""Signs in the data that a default interval will cover badly."""

from typing import Any, cast

import numpy as np
from scipy import special

from mestoolbox.core.arrays import Array, Column, Limits, add_up
from mestoolbox.intervals.central import t_cdf
from mestoolbox.measures.base import Doubt, Statistic
from mestoolbox.summaries.summary import Summary

_VARIANCE_RATIO = 3
_SIZE_RATIO = 1.5


def too_narrow(reason: str, weights: Array, error: Statistic, df: Statistic | None = None) -> Doubt:
    """Judged by a standard error that assumes less, the interval misses over twice as often as it claims."""

    def applies(summary: Any, limits: Limits, tail: float) -> Array:
        reach = (limits[1] - limits[0]) / (2 * error(summary)) * (1 + _chance_excess(summary, weights))
        missed = special.ndtr(-reach) if df is None else t_cdf(-reach, df(summary))
        return cast(Array, missed > 2 * max(tail, 0.025))

    return Doubt(reason, applies)


def _chance_excess(summary: Summary, weights: Array) -> Column:
    """The SD, by chance alone, of the compared groups' pooled SD relative to that of all groups."""
    compared = add_up(n - 1 for n, row in zip(summary.sizes, weights, strict=True) if row.any())
    return np.sqrt(np.maximum(0.5 / compared - 0.5 / (summary.n_subjects - len(summary.groups)), 0))


def _has_unequal_variances(summary: Summary, limits: Limits, tail: float) -> Array:
    variances = np.array([group.spreads[0] * group.n / (group.n - 1) for group in summary.groups])
    sizes = np.array(np.broadcast_arrays(*summary.sizes))
    unequal_sizes = sizes.max(axis=0) >= _SIZE_RATIO * sizes.min(axis=0)
    return cast(Array, unequal_sizes & (variances.max(axis=0) > _VARIANCE_RATIO * variances.min(axis=0)))


UNEQUAL_VARIANCES = Doubt("the groups differ in both size and variance", _has_unequal_variances)
