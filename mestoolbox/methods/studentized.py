"""The studentized bootstrap, on the measure's own scale."""

from typing import Any

import numpy as np

from mestoolbox.core.arrays import Array, Limits
from mestoolbox.core.caching import remembered
from mestoolbox.measures.base import Estimator
from mestoolbox.methods import errors
from mestoolbox.methods.base import Evidence, Method


def _centre_and_error(summary: Any, estimator: Estimator) -> tuple[Array, Array]:
    assert estimator.standard_error
    return estimator.scale.forward(estimator.value(summary)), estimator.standard_error(summary)


_of_observed = remembered(_centre_and_error)


def _pivots(estimator: Estimator, resampled: Any, observed: Any) -> Array:
    (value, error), (centre, own_error) = _centre_and_error(resampled, estimator), _of_observed(observed, estimator)
    # An error that far below the sample's own is what rounding leaves of 0.
    return np.where(error > 1e-13 * np.nan_to_num(own_error, posinf=0), (value - centre) / error, np.nan)


def _limits(evidence: Evidence, tail: float) -> Limits:
    scale, (low, high) = evidence.estimator.scale, evidence.replicates.between(tail, tail)
    centre = scale.forward(evidence.estimate)
    se = evidence.observed(lambda summary: _of_observed(summary, evidence.estimator)[1])
    return scale.back(centre - se * high), scale.back(centre - se * low)


STUDENTIZED = Method(
    "studentized",
    "bootstrap t",
    _limits,
    applies=lambda estimator: estimator.standard_error is not None,
    error=errors.of_statistic,
    replicate=_pivots,
    reads_quantiles=True,
)
