"""The normal bootstrap: the replicates give only a bias and a standard error."""

import numpy as np

from mestoolbox.core.arrays import Limits
from mestoolbox.intervals.wald import symmetric
from mestoolbox.methods import errors
from mestoolbox.methods.base import Evidence, Method, resampled_estimate


def _limits(evidence: Evidence, tail: float) -> Limits:
    bias, se = evidence.replicates.bias_and_se
    # An infinite replicate is an extreme value, and makes the standard error infinite.
    se = np.where(np.isinf(evidence.resampled).any(axis=1, keepdims=True), np.inf, se)
    return symmetric(evidence.estimate - bias, se, tail)


NORMAL = Method("normal", "bootstrap normal", _limits, error=errors.of_replicates, replicate=resampled_estimate)
