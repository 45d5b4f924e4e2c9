"""For shares of ranks: the outer limits of the noncentral χ² interval and of the guarded jackknife.

The first holds near 0, where the jackknife cannot; the second holds where the first's assumptions fail.
"""

import numpy as np

from mestoolbox.core.arrays import Array, Limits
from mestoolbox.intervals.jackknife import guarded_limits
from mestoolbox.measures.base import Estimator, Scale, Statistic
from mestoolbox.methods import errors
from mestoolbox.methods.base import Evidence, Method

_ROOT = Scale(np.sqrt, np.square)


def _root_of_share(estimator: Estimator) -> Statistic:
    share = estimator.plain_share
    assert share
    return lambda summary: np.sqrt(share(summary))


def _limits(evidence: Evidence, tail: float) -> Limits:
    root = evidence.observed(_root_of_share(evidence.estimator))
    low, high = np.clip(guarded_limits(root, evidence.left_out[0], tail), 0, 1) ** 2
    noncentral_low, noncentral_high = evidence.estimator.formulas["noncentral"].limits(evidence.summary, tail)
    return np.fmin(low, noncentral_low), np.fmax(high, noncentral_high)


def _error(evidence: Evidence) -> Array:
    return errors.of_left_out(evidence, _ROOT)


ENVELOPE = Method(
    "envelope",
    "noncentral and jackknife",
    _limits,
    applies=lambda estimator: estimator.plain_share is not None,
    error=_error,
    left_out=lambda estimator: [_root_of_share(estimator)],
    clipped=False,
)
