"""The bias-corrected and accelerated bootstrap."""

import numpy as np
from scipy import special

from mestoolbox.core.arrays import Array, Limits
from mestoolbox.intervals.jackknife import skewness
from mestoolbox.intervals.wald import critical_value
from mestoolbox.methods import errors
from mestoolbox.methods.base import Evidence, Method, of_estimate, resampled_estimate


def _limits(evidence: Evidence, tail: float) -> Limits:
    replicates = evidence.replicates
    z0, acceleration = special.ndtri(replicates.share_below_estimate()), skewness(evidence.left_out[0]) / 6

    def adjusted(z: float) -> Array:
        # Past the formula's pole the limit stays at the end of the replicates.
        shifted: Array = z0 + (z0 + z) / np.maximum(1 - acceleration * (z0 + z), 0)
        return shifted

    z = critical_value(tail)
    return replicates.between(special.ndtr(adjusted(-z)), special.ndtr(-adjusted(z)))


BCA = Method(
    "bca",
    "bootstrap bca",
    _limits,
    left_out=of_estimate,
    error=errors.of_replicates,
    replicate=resampled_estimate,
    clipped=False,
    reads_quantiles=True,
)
