"""Bootstrap replicates, shaped (outcomes, resamples). NaN replicates are left out."""

from dataclasses import dataclass

import numpy as np

from mestoolbox.core.arrays import Array, Limits, count_per_row
from mestoolbox.core.caching import lazy
from mestoolbox.intervals.quantiles import count_defined, lower_quantile, upper_quantile

_TIE = 1e-10


@dataclass(frozen=True, eq=False)
class Replicates:
    values: Array
    estimate: Array

    @lazy
    def n_defined(self) -> Array:
        if np.isnan(self._sums).any():
            return count_defined(self.values)
        return np.full(self._sums.shape, self.values.shape[1])

    @lazy
    def _sums(self) -> Array:
        sums: Array = np.vecdot(self.values, np.ones(self.values.shape[1]))[:, None]
        return sums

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

    @property
    def sd(self) -> Array:
        """`bias_and_se`'s second. Where nothing is infinite or cancels, two dot products give it without a copy."""
        n = self.values.shape[1]
        mean_square = np.vecdot(self.values, self.values)[:, None] / n
        spread = mean_square - (self._sums / n) ** 2
        sd: Array = np.sqrt(spread * n / (n - 1))
        if (hard := ~(spread > 1e-4 * mean_square)[:, 0]).any():
            sd[hard] = Replicates(self.values[hard], self.estimate[hard]).bias_and_se[1]
        return sd

    def share_below_estimate(self) -> Array:
        """Ties, up to rounding, count half. It is never quite 0 or 1."""
        values, estimate, n = self.values, self.estimate, self.n_defined
        first = np.abs(np.hstack([estimate, values[:, :8]]))
        rounding = _TIE * np.where(np.isfinite(first), first, 0).max(axis=1, keepdims=True)
        below = (count_per_row(values < estimate - rounding) + count_per_row(values <= estimate + rounding)) / 2
        share: Array = np.clip(below, 0.5, n - 0.5) / n
        return share
