"""The jackknife-t on the measure's own scale, with a guard against skewness."""

import numpy as np

from mestoolbox.core.arrays import Array, Limits
from mestoolbox.intervals.jackknife import guarded_limits
from mestoolbox.methods import errors
from mestoolbox.methods.base import Evidence, Method, is_smooth, on_own_scale


def _limits(evidence: Evidence, tail: float) -> Limits:
    estimator, scale = evidence.estimator, evidence.estimator.scale
    unbiasing = evidence.observed(estimator.unbiasing) if estimator.unbiasing else 1.0
    spare_se = evidence.observed(estimator.standard_error) if estimator.standard_error else np.nan
    low, high = guarded_limits(scale.forward(evidence.estimate), evidence.left_out[0], tail, unbiasing, spare_se)
    return scale.back(low), scale.back(high)


def _error(evidence: Evidence) -> Array:
    error = errors.of_left_out(evidence, evidence.estimator.scale)
    return error if np.isfinite(error).all() else np.where(np.isfinite(error), error, errors.of_statistic(evidence))


GUARDED = Method("guarded", "guarded jackknife", _limits, is_smooth, error=_error, left_out=on_own_scale)
