"""The jackknife-t."""

from mestoolbox.core.arrays import Limits
from mestoolbox.intervals.jackknife import standard_error
from mestoolbox.intervals.wald import symmetric
from mestoolbox.methods import errors
from mestoolbox.methods.base import Evidence, Method, is_smooth, of_estimate


def _limits(evidence: Evidence, tail: float) -> Limits:
    se, df = standard_error(evidence.left_out[0])
    return symmetric(evidence.estimate, se, tail, df)


JACKKNIFE = Method("jackknife", "jackknife", _limits, is_smooth, error=errors.of_left_out, left_out=of_estimate)
