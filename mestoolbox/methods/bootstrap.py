"""The bootstrap intervals: percentile, BCa, basic, normal and studentized."""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy import special

from mestoolbox.core.arrays import Array, Column, Limits
from mestoolbox.core.caching import remembered
from mestoolbox.intervals.jackknife import skewness
from mestoolbox.intervals.p_values import NullTest, t_test
from mestoolbox.intervals.wald import critical_value, symmetric
from mestoolbox.measures.base import AnyEstimator, AnySummary, Description, Doubt, declare_type
from mestoolbox.methods import errors
from mestoolbox.methods.base import Evidence, Method, of_estimate, resampled_estimate

_FEW_SUBJECTS = 15
_TOO_NARROW: Doubt[AnySummary] = Doubt(
    f"the percentile bootstrap is too narrow below {_FEW_SUBJECTS} subjects a group",
    lambda summary, limits, tail: reduce(np.minimum, summary.sizes) < _FEW_SUBJECTS,
    share=0.5,
)
_BIASED: Doubt[AnySummary] = Doubt(
    "resampled shares are biased upwards and never reach 0", lambda summary, limits, tail: np.array(True)
)


def _percentile_doubts(estimator: AnyEstimator, about: Description) -> Iterator[Doubt[AnySummary]]:
    # There is no use in doubting it where nothing better exists.
    if estimator.recommended[0] != PERCENTILE.name:
        yield _TOO_NARROW
        if not about.has_sign and not about.undershoots:
            yield _BIASED


def _tied_to_null(evidence: Evidence, limits: Limits, unit: Column = 1.0) -> Limits:
    """A limit that only rounding keeps from the null value must not exclude it. `unit` is that of the replicates."""
    null, both = evidence.about.null, np.array(limits)
    low, high = np.where(np.abs(both - null) < unit * evidence.ranked.rounding, null, both)
    return low, high


def _percentile_limits(evidence: Evidence, tail: Column) -> Limits:
    return _tied_to_null(evidence, evidence.ranked.between(tail, tail))


def _percentile_test(evidence: Evidence) -> NullTest:
    return NullTest.of_tails("bootstrap", *evidence.ranked.shares_beyond(evidence.about.null))


PERCENTILE = Method(
    "percentile",
    declare_type("bootstrap", "the percentile bootstrap", "efron1993"),
    _percentile_limits,
    test=_percentile_test,
    error=errors.of_replicates,
    replicate=resampled_estimate,
    doubts=_percentile_doubts,
    clipped=False,
    reads_quantiles=True,
)


@remembered
def _bias_and_acceleration(evidence: Evidence) -> tuple[Array, Array]:
    return special.ndtri(evidence.ranked.share_below_estimate()), skewness(evidence.left_out[0]) / 6


def _bca_limits(evidence: Evidence, tail: Column) -> Limits:
    replicates, (z0, acceleration) = evidence.ranked, _bias_and_acceleration(evidence)

    def adjusted(z: Array) -> Array:
        # Past the formula's pole the limit stays at the end of the replicates.
        return z0 + (z0 + z) / np.maximum(1 - acceleration * (z0 + z), 0)

    z = critical_value(tail)
    return _tied_to_null(evidence, replicates.between(special.ndtr(adjusted(-z)), special.ndtr(-adjusted(z))))


def _bca_test(evidence: Evidence) -> NullTest:
    z0, acceleration = _bias_and_acceleration(evidence)

    def tail(share: Array, side: int) -> Array:
        """The adjustment of `_bca_limits`, undone."""
        shifted = special.ndtri(share) - side * z0
        z = shifted / np.maximum(1 + side * acceleration * shifted, 0) - side * z0
        return np.where((share <= 0) | (share >= 1), share, special.ndtr(z))

    above, below = evidence.ranked.shares_beyond(evidence.about.null)
    return NullTest.of_tails("bootstrap", tail(above, 1), tail(below, -1))


BCA = Method(
    "bca",
    declare_type("bootstrap bca", "the bias-corrected and accelerated bootstrap", "efron1987"),
    _bca_limits,
    test=_bca_test,
    left_out=of_estimate,
    error=errors.of_replicates,
    replicate=resampled_estimate,
    clipped=False,
    reads_quantiles=True,
)


def _basic_limits(evidence: Evidence, tail: Column) -> Limits:
    low, high = evidence.ranked.between(tail, tail)
    return _tied_to_null(evidence, (2 * evidence.estimate - high, 2 * evidence.estimate - low))


def _basic_test(evidence: Evidence) -> NullTest:
    reflected_null = 2 * evidence.estimate - evidence.about.null
    below, above = np.where(np.isfinite(evidence.estimate), evidence.ranked.shares_beyond(reflected_null), np.nan)
    return NullTest.of_tails("bootstrap", above, below)


BASIC = Method(
    "basic",
    declare_type("bootstrap basic", "the basic bootstrap", "efron1993"),
    _basic_limits,
    test=_basic_test,
    error=errors.of_replicates,
    replicate=resampled_estimate,
    reads_quantiles=True,
)


def _centre_and_sd(evidence: Evidence) -> tuple[Array, Array]:
    bias, se = evidence.replicates.bias_and_se
    # An infinite replicate is an extreme value, and makes the standard error infinite.
    return evidence.estimate - bias, np.where(evidence.replicates.has_infinite, np.inf, se)


def _normal_limits(evidence: Evidence, tail: Column) -> Limits:
    return symmetric(*_centre_and_sd(evidence), tail)


def _normal_test(evidence: Evidence) -> NullTest:
    centre, se = _centre_and_sd(evidence)
    z = t_test("", (centre - evidence.about.null) / se)
    return NullTest("bootstrap", z.tail, z.is_above)


NORMAL = Method(
    "normal",
    declare_type("bootstrap normal", "a normal interval from the bootstrap's bias and standard error", "efron1993"),
    _normal_limits,
    test=_normal_test,
    error=errors.of_replicates,
    replicate=resampled_estimate,
)


def _centre_and_error(summary: AnySummary, estimator: AnyEstimator) -> tuple[Array, Array]:
    assert estimator.standard_error
    return estimator.scale.forward(estimator.value(summary)), estimator.standard_error(summary)


_of_observed = remembered(_centre_and_error)


def _pivots(estimator: AnyEstimator, resampled: AnySummary, observed: AnySummary) -> Array:
    (value, error), (centre, own_error) = _centre_and_error(resampled, estimator), _of_observed(observed, estimator)
    # An error that far below the sample's own is what rounding leaves of 0.
    return np.where(error > 1e-13 * np.nan_to_num(own_error, posinf=0), (value - centre) / error, np.nan)


def _studentized_limits(evidence: Evidence, tail: Column) -> Limits:
    scale, (low, high) = evidence.estimator.scale, evidence.ranked.between(tail, tail)
    centre = scale.forward(evidence.estimate)
    se = evidence.observed(lambda summary: _of_observed(summary, evidence.estimator)[1])
    return _tied_to_null(evidence, (scale.back(centre - se * high), scale.back(centre - se * low)), se)


def _studentized_test(evidence: Evidence) -> NullTest:
    se = evidence.observed(lambda summary: _of_observed(summary, evidence.estimator)[1])
    below, above = evidence.ranked.shares_beyond(evidence.distance / se)
    return NullTest.of_tails("bootstrap", above, below)


STUDENTIZED = Method(
    "studentized",
    declare_type("bootstrap t", "the studentized bootstrap", "efron1993"),
    _studentized_limits,
    test=_studentized_test,
    applies=lambda estimator: estimator.standard_error is not None,
    error=errors.of_statistic,
    replicate=_pivots,
    reads_quantiles=True,
)
