"""Limits from bootstrap replicates, shaped (outcomes, resamples). NaN replicates are left out."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mestoolbox.core.arrays import Array, Limits, count_per_row
from mestoolbox.core.caching import lazy
from mestoolbox.intervals.quantiles import count_defined, lower_quantile, upper_quantile
from mestoolbox.intervals.wald import critical_value, symmetric

_TIE = 1e-10


@dataclass(frozen=True, eq=False)
class Replicates:
    values: Array
    estimate: Array

    @lazy
    def n_defined(self) -> Array:
        return count_defined(self.values)

    def between(self, share_below: Array | float, share_above: Array | float) -> Limits:
        low = lower_quantile(self.values, share_below, self.n_defined)
        return low, upper_quantile(self.values, share_above, self.n_defined)

    @lazy
    def bias_and_se(self) -> tuple[Array, Array]:
        """From the finite replicates."""
        errors = self.values - self.estimate
        finite = np.isfinite(errors)
        n = count_per_row(finite)
        if (n < errors.shape[1]).any():
            errors[~finite] = 0
        bias = errors.sum(axis=1, keepdims=True) / n
        squares = np.einsum("mr,mr->m", errors, errors)[:, None]
        se = np.sqrt(np.maximum(squares - n * bias**2, 0) / (n - 1))
        return bias, np.where(se < _TIE * np.abs(self.estimate), 0, se)


def percentile(replicates: Replicates, tail: float) -> Limits:
    return replicates.between(tail, tail)


def basic(replicates: Replicates, tail: float) -> Limits:
    low, high = percentile(replicates, tail)
    return 2 * replicates.estimate - high, 2 * replicates.estimate - low


def normal(replicates: Replicates, tail: float) -> Limits:
    bias, se = replicates.bias_and_se
    # An infinite replicate is an extreme value, and makes the standard error infinite.
    se = np.where(np.isinf(replicates.values).any(axis=1, keepdims=True), np.inf, se)
    return symmetric(replicates.estimate - bias, se, tail)


def bca(replicates: Replicates, tail: float, acceleration: Array) -> Limits:
    values, estimate, n = replicates.values, replicates.estimate, replicates.n_defined
    first = np.abs(np.hstack([estimate, values[:, :8]]))
    rounding = _TIE * np.where(np.isfinite(first), first, 0).max(axis=1, keepdims=True)
    below = (count_per_row(values < estimate - rounding) + count_per_row(values <= estimate + rounding)) / 2
    z0 = special.ndtri(np.clip(below, 0.5, n - 0.5) / n)

    def adjusted(z: float) -> Array:
        # Past the formula's pole the limit stays at the end of the replicates.
        shifted: Array = z0 + (z0 + z) / np.maximum(1 - acceleration * (z0 + z), 0)
        return shifted

    z = critical_value(tail)
    return replicates.between(special.ndtr(adjusted(-z)), special.ndtr(-adjusted(z)))


def studentized(pivots: Replicates, tail: float, se: Array) -> Limits:
    """`pivots.values` are (replicate − estimate)/SE of the replicate."""
    low, high = percentile(pivots, tail)
    return pivots.estimate - se * high, pivots.estimate - se * low


def largest_deviations(replicates: Replicates, alternative: str) -> Array:
    """For each resample, the most standard errors by which any of these outcomes strays."""
    se = replicates.bias_and_se[1]
    deviations = (replicates.values - replicates.estimate) / np.where(se > 0, se, np.nan)
    if alternative != "greater":
        deviations = -deviations if alternative == "less" else np.abs(deviations, out=deviations)
    largest: Array = np.fmax.reduce(deviations, axis=0)
    return largest
