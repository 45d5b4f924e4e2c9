"""For slopes and correlations: a jackknife-t whose df allow for the few rows that a predictor makes count most.

A correlation's interval is made on Fisher's scale, and is tied to the slope's so that both give one verdict.
"""

from dataclasses import replace

import numpy as np

from mestoolbox.core.arrays import Array, Column, Limits
from mestoolbox.core.caching import remembered
from mestoolbox.intervals.jackknife import Strata, standard_error
from mestoolbox.intervals.p_values import NullTest, t_test
from mestoolbox.intervals.wald import critical_value
from mestoolbox.measures.base import AnyEstimator, Statistic, declare_type
from mestoolbox.measures.correlations import Correlation, Difference, InOneGroup, joined_limits, joined_type, r_of_t
from mestoolbox.methods import errors
from mestoolbox.methods.base import Evidence, Method
from mestoolbox.methods.jackknife_t import JACKKNIFE_T
from mestoolbox.methods.tied_jackknife import tied_upper_limit


def _statistics(estimator: AnyEstimator) -> list[Statistic]:
    """The slope first, and the measure on its own scale last. For the slope itself those are one."""
    return [estimator.raw.value, estimator.scaled] if isinstance(estimator, Correlation) else [estimator.value]


@remembered
def _slope(evidence: Evidence) -> tuple[Array, Array, Array]:
    """With its standard error and df. Without any variance there is no error, since a point would claim certainty."""
    estimator = evidence.estimator
    assert isinstance(estimator, InOneGroup)
    se, df = standard_error(evidence.left_out[0])[0], estimator.variables.jackknife_df(evidence.summary)
    return evidence.observed(estimator.deciding().value), np.where(se > 0, se, np.nan), df


@remembered
def _scaled_error(evidence: Evidence) -> Array:
    se = standard_error(evidence.left_out[-1])[0]
    if not isinstance(estimator := evidence.estimator, Correlation) or np.isfinite(se).all():
        return se
    # Without one of the rows, the others may be constant or lie on a line. The slope's error still exists.
    return np.where(np.isfinite(se), se, _slope(evidence)[1] / evidence.observed(estimator.sd))


def _limits(evidence: Evidence, tail: Column) -> Limits:
    slope, se, df = _slope(evidence)
    critical = critical_value(tail, df)
    low, high = slope - critical * se, slope + critical * se
    if not isinstance(estimator := evidence.estimator, Correlation):
        return low, high
    # The sinh of Fisher's z is r/√(1 − r²), the slope in SDs.
    z, reach, sd = np.arctanh(evidence.estimate), critical * _scaled_error(evidence), evidence.observed(estimator.sd)
    low = -tied_upper_limit(np.sinh(reach - z), -low / sd, -slope / sd)
    high = tied_upper_limit(np.sinh(reach + z), high / sd, slope / sd)
    return r_of_t(low, 1.0), r_of_t(high, 1.0)


def _test(evidence: Evidence) -> NullTest:
    slope, se, df = _slope(evidence)
    return t_test(JACKKNIFE_T, slope / se, df)


LEVERAGE = Method(
    "leverage",
    declare_type(
        "regression jackknife",
        "the jackknife, for a correlation on Fisher's scale, with Student's t on df from the predictor's leverages",
        "tukey1958",
        "bell2002",
        own="the rule that gives a correlation the verdict of the slope",
    ),
    _limits,
    lambda estimator: isinstance(estimator, InOneGroup),
    test=_test,
    error=lambda evidence: errors.reported(evidence, _scaled_error(evidence), evidence.estimator.scale),
    left_out=_statistics,
    suits_units=True,
)


def _statistics_of_both(estimator: AnyEstimator) -> list[Statistic]:
    assert isinstance(estimator, Difference)
    return [estimator.value, estimator.scaled, *(each for part in estimator.parts for each in _statistics(part))]


@remembered
def _of_each_group(evidence: Evidence) -> tuple[list[Evidence], Column]:
    """Their evidence, and the correlation of their estimates, which is 0 unless they share units."""
    assert isinstance(evidence.estimator, Difference)
    _, of_difference, *sums = evidence.left_out
    half, shares_units = len(sums) // 2, len(of_difference) == 1
    groups = []
    for at, (part, own) in enumerate(zip(evidence.estimator.parts, (sums[:half], sums[half:]), strict=True)):
        left_out = own if shares_units else [Strata([strata[at]]) for strata in own]
        groups.append(replace(evidence, estimator=part, estimate=evidence.observed(part.value), left_out=left_out))
    if not shares_units:
        return groups, 0.0
    first, second = map(_scaled_error, groups)
    correlation = (first**2 + second**2 - standard_error(of_difference)[0] ** 2) / (2 * first * second)
    return groups, np.nan_to_num(correlation).clip(-1, 1)


def _joined_limits(evidence: Evidence, tail: Column) -> Limits:
    groups, correlation = _of_each_group(evidence)
    return joined_limits([each.estimate for each in groups], [_limits(each, tail) for each in groups], correlation)


JOINED = Method(
    "joined leverage",
    joined_type(LEVERAGE.type),
    _joined_limits,
    lambda estimator: isinstance(estimator, Difference),
    error=errors.of_left_out,
    left_out=_statistics_of_both,
    suits_units=True,
)
