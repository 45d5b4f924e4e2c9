"""The basic bootstrap: the percentile limits, reflected about the estimate."""

from mestoolbox.core.arrays import Limits
from mestoolbox.methods import errors
from mestoolbox.methods.base import Evidence, Method, resampled_estimate


def _limits(evidence: Evidence, tail: float) -> Limits:
    low, high = evidence.replicates.between(tail, tail)
    return 2 * evidence.estimate - high, 2 * evidence.estimate - low


BASIC = Method(
    "basic", "bootstrap basic", _limits, error=errors.of_replicates, replicate=resampled_estimate, reads_quantiles=True
)
