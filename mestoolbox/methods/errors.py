"""The standard errors that methods report: of the logarithm for a ratio, and else of the estimate."""

import numpy as np

from mestoolbox.core.arrays import Array
from mestoolbox.intervals.jackknife import standard_error
from mestoolbox.intervals.replicates import Replicates
from mestoolbox.measures.base import PLAIN, Scale, Statistic
from mestoolbox.methods.base import Evidence


def reported(evidence: Evidence, error: Array, scale: Scale) -> Array:
    """From an SE on some scale, by the delta method."""
    if scale is not PLAIN:
        error = error * scale.slope_back(evidence.estimate)
    return _unless_zero(error / evidence.estimate if evidence.about.is_ratio else error)


def of_statistic(evidence: Evidence, error: Statistic | None = None) -> Array:
    """From a formula on the estimator's own scale: this one, or else the estimator's."""
    error = error or evidence.estimator.standard_error
    return reported(evidence, evidence.observed(error), evidence.estimator.scale) if error else np.array(np.nan)


def of_left_out(evidence: Evidence, scale: Scale = PLAIN) -> Array:
    """The jackknife's, from the first statistic that was left out, which is the estimate on this scale."""
    return reported(evidence, standard_error(evidence.left_out[0])[0], scale)


def of_replicates(evidence: Evidence) -> Array:
    if evidence.about.is_ratio:
        return _unless_zero(Replicates(np.log(evidence.resampled), np.log(evidence.estimate)).sd)
    return _unless_zero(evidence.ranked.sd)


def _unless_zero(error: Array) -> Array:
    """An SE of 0 would give its study all the weight of a meta-analysis."""
    return np.where(error == 0, np.nan, error)
