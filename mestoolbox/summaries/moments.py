"""Means, variances and covariances of one group's conditions. All have divisor n, which suits any tally."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mestoolbox.core.arrays import EPSILON, Array, Column, combined, dot_per_row, empty, least, order_of
from mestoolbox.core.caching import lazy, remembered
from mestoolbox.summaries.tallies import Tally, Weighted

# Below this share of the mean square, a variance is what rounding leaves of 0.
_ROUNDING = 1e-13
# A constant resample on the median has a variance of exactly 0 by itself. One on another value has
# a chance below 2^-n, so only small groups are searched for it.
_LARGEST_CONSTANT_RESAMPLE = 32
_LARGEST_UNSORTED = 500
# Up to here, sorting finds a median about as fast as partitioning does.
_LONGEST_SORTED_ROW = 100


class CovariateMoments(NamedTuple):
    """The further rows and columns of a group's means and cross-products. All end in (outcomes or 1, replicates)."""

    means: Array
    covariances: Array
    # (covariates, conditions, …)
    with_values: Array
    # The covariates that code a block. Means are adjusted to 0 on these, and not to their mean.
    block_columns: tuple[int, ...] = ()


class Moments(ABC):
    n: Column
    means: Array  # (conditions, outcomes, replicates), measured from the summary's origin
    variances: Array  # likewise
    n_conditions: int
    covariates: CovariateMoments | None = None

    @property
    @abstractmethod
    def covariances(self) -> Array:
        """Covariances with divisor n: (conditions, conditions, outcomes, replicates)."""

    @abstractmethod
    def _score_variance(self, weights: Array) -> Array: ...

    def score_variance(self, weights: Array) -> Array:
        """The variance of the subjects' scores under a row of weights, added up over the rows."""
        (used,) = weights.ravel().nonzero()
        if len(used) > 1:
            return self._score_variance(np.atleast_2d(weights))
        at = used[0] if len(used) else 0
        variance: Array = self.variances[at % weights.shape[-1]]
        factor = weights.flat[at] ** 2
        return variance if factor == 1 else variance * factor


class GivenMoments(Moments):
    """Moments that were published, or worked out from something other than plain values."""

    def __init__(self, n: Column, means: Array, covariances: Array) -> None:
        self.n, self.means, self._covariances = n, means, covariances
        self.variances, self.n_conditions = np.einsum("kk...->k...", covariances), len(means)

    @property
    def covariances(self) -> Array:
        return self._covariances

    def _score_variance(self, weights: Array) -> Array:
        variance, scale = (
            np.einsum("jk,kl...,jl->...", rows, matrix, rows)
            for rows, matrix in ((weights, self._covariances), (abs(weights), abs(self._covariances)))
        )
        return np.where(variance < _ROUNDING * scale, 0, variance)


@dataclass(frozen=True, eq=False)
class GroupData:
    """One group's values, (conditions, outcomes, subjects). Where n differs by outcome, NaN pads the end."""

    values: Array
    n: Column
    # (covariates, outcomes, subjects), with 1 for the outcomes if they share their subjects.
    covariates: Array | None = None
    # True promises that no subject will be left out or drawn, which spares sorting for the medians.
    is_only_observed: bool = False
    block_columns: tuple[int, ...] = ()

    @property
    def is_ragged(self) -> bool:
        return isinstance(self.n, np.ndarray)

    @lazy
    def present(self) -> Array:
        """Which subjects are real, per outcome."""
        return np.atleast_2d(np.arange(self.values.shape[-1]) < self.n)

    @lazy
    def by_size(self) -> dict[int, Array]:
        """The outcomes that have each number of subjects."""
        if not self.is_ragged:
            return {int(self.n): np.arange(self.values.shape[1])}
        return {int(n): np.flatnonzero(self.n == n) for n in np.unique(self.n)}

    @lazy
    def centres(self) -> Array:
        return self._centres_of(self.values)

    @lazy
    def powers(self) -> Array:
        """Deviations and their squares. Around a median, outliers and large offsets cost no precision."""
        return self._powers(self.values, self.centres)

    @lazy
    def covariate_terms(self) -> tuple[Array, Array, Array]:
        """The covariates' centres; their deviations, then those times each one's; and those times the values'."""
        assert self.covariates is not None
        centres = self._lower_median(self.covariates)
        deviations = self._powers(self.covariates, centres)[0]
        products = np.concatenate([deviations[None], deviations[:, None] * deviations])
        return centres, products, deviations[:, None] * self.powers[0]

    def score_powers(self, weights: Array) -> Array:
        return self._score_powers(weights.tobytes())

    @remembered
    def _score_powers(self, weight_bytes: bytes) -> Array:
        weights = np.frombuffer(weight_bytes).reshape(-1, len(self.values))
        scores = _weighted(weights, self.values - self.centres if self.is_ragged else self.powers[0])
        scores -= self._centres_of(scores)
        # y = x + 0.1 differs from x by a constant, though not to the last bit. Most scores are far from that.
        sizes, bound = np.abs(scores), 8 * EPSILON * np.abs(weights).sum() * self._largest
        if ((sizes <= bound) & (sizes > 0)).any():
            rounding = 4 * EPSILON * _weighted(np.abs(weights), np.abs(self.values) + np.abs(self.centres))
            scores[sizes <= rounding] = 0
        return self._powers(scores)

    @lazy
    def _largest(self) -> float:
        return float(max(np.fmax.reduce(self.values, axis=None), -np.fmin.reduce(self.values, axis=None)))

    def _centres_of(self, values: Array) -> Array:
        # No value is over √n SDs from the mean, so any will do, at a rounding error of up to n times the median's.
        if self.is_only_observed and values.shape[-1] <= _LARGEST_UNSORTED:
            return values[..., :1].copy()
        return self._lower_median(values)

    def _powers(self, values: Array, centres: Column = 0.0) -> Array:
        powers = empty((2, *values.shape), order_of(values))
        np.subtract(values, centres, out=powers[0])
        if self.is_ragged:
            np.copyto(powers[0], 0, where=~self.present)
        np.square(powers[0], out=powers[1])
        return powers

    def _lower_median(self, values: Array) -> Array:
        if self.is_ragged:
            middles = (np.asarray(self.n, np.intp).reshape(1, -1, 1) - 1) // 2
            return np.take_along_axis(np.sort(values, axis=-1), middles, axis=-1)
        middle = int(self.n - 1) // 2
        ordered = np.sort(values) if self.n <= _LONGEST_SORTED_ROW else np.partition(values, middle)
        return ordered[..., middle, None].copy()


def _weighted(weights: Array, values: Array) -> Array:
    """Each row of weights applied to the conditions, in the values' own order in memory."""
    if order_of(values) == "F":
        return combined(weights, values.swapaxes(1, 2)).swapaxes(1, 2)
    return combined(weights, values)


class DataMoments(Moments):
    """Moments of a group's data under a tally, each worked out when first needed."""

    def __init__(self, data: GroupData, tally: Tally, origin: Array) -> None:
        self.data, self.tally, self.n, self._origin = data, tally, tally.n, origin
        self.n_conditions = len(data.values)

    @lazy
    def _shifts_and_variances(self) -> tuple[Array, Array, Array | None]:
        return self._reduce(self.data.powers)

    @property
    def shifts(self) -> Array:
        """The means, measured from the data's centres."""
        return self._shifts_and_variances[0]

    @lazy
    def means(self) -> Array:
        shifts, _, constant = self._shifts_and_variances
        offsets = self.data.centres - self._origin
        if constant is None and not np.count_nonzero(offsets):
            return shifts
        means: Array = shifts + offsets
        if constant is not None:
            # A constant resample's mean is one of the values. Left a bit off, 0/0 would become infinite.
            condition, outcome, _ = where = np.nonzero(constant)
            distances = np.abs(self.data.powers[0][condition, outcome] - shifts[where][:, None])
            nearest = self.data.values[condition, outcome, distances.argmin(axis=1)]
            # Values can differ by too little for the variance to show, and still by enough for the mean.
            is_one_of_them = distances.min(axis=1) <= _ROUNDING * np.abs(shifts[where])
            means[where] = np.where(is_one_of_them, nearest - self._origin[outcome, 0], means[where])
        return means

    @lazy
    def variances(self) -> Array:
        return self._shifts_and_variances[1]

    @property
    @remembered
    def covariances(self) -> Array:
        if len(self.variances) == 1:
            return self.variances[None]
        deviations, shifts = self.data.powers[0], self.shifts
        rows = [
            self.tally.mean(deviations * row) - shifts * shift for row, shift in zip(deviations, shifts, strict=True)
        ]
        return np.stack(rows)

    def score_skewness(self, weights: Array) -> Array:
        """Of the observed subjects' scores under a row of weights."""
        if len(used := weights.nonzero()[0]) == 1:
            return np.sign(weights[used[0]]) * self._skewnesses[used[0]]
        powers = self.data.score_powers(weights)
        return self._skewness(powers, *self._reduce(powers)[:2]).reshape(-1, 1)

    def variance_of_powers(self, weights: Array) -> Array:
        """Of the observed subjects' sums of deviations and squares, under (2, conditions, outcomes, 1) weights."""
        mean_squares = self.variances + self.shifts**2
        means = weights[0] * self.shifts + weights[1] * mean_squares
        if self.n_conditions > 1:
            sums = np.einsum("pkm,pkmi->mi", weights[..., 0], self.data.powers)
            return dot_per_row(sums, sums) / self.n - means.sum(axis=0) ** 2
        # Multiplied out, it takes half the passes over the data.
        (a, b), (cubes, fourth_powers) = weights[:, 0], self._higher_sums[:, 0]
        return a**2 * mean_squares[0] + b * (2 * a * cubes + b * fourth_powers) / self.n - means[0] ** 2

    @lazy
    def _higher_sums(self) -> Array:
        """Of the deviations' third and fourth powers."""
        return dot_per_row(self.data.powers, self.data.powers[1])

    @lazy
    def _skewnesses(self) -> Array:
        return self._skewness(self.data.powers, self.shifts, self.variances)

    def _skewness(self, powers: Array, shifts: Array, variances: Array) -> Array:
        # Little cancels, since a mean is near its centre: within one SD of a median.
        cubes = (
            self.tally.mean(np.multiply(*powers)) if isinstance(self.tally, Weighted) else dot_per_row(*powers) / self.n
        )
        third = cubes - shifts * (3 * variances + shifts**2)
        return third / (variances * np.sqrt(variances))

    @lazy
    def covariates(self) -> CovariateMoments | None:
        if self.data.covariates is None:
            return None
        centres, products, with_values = self.data.covariate_terms
        means = self.tally.mean(products)
        shifts, mean_products = means[0], means[1:]
        covariances = mean_products - shifts[:, None] * shifts
        varies = np.einsum("pp...->p...", covariances > _ROUNDING * mean_products)
        with_values = self.tally.mean(with_values) - shifts[:, None] * self.shifts
        covariances = covariances * (varies[:, None] & varies)
        return CovariateMoments(shifts + centres, covariances, with_values * varies[:, None], self.data.block_columns)

    def _score_variance(self, weights: Array) -> Array:
        variances = self._reduce(self.data.score_powers(weights))[1]
        return variances[0] if len(variances) == 1 else variances.sum(axis=0)

    def _reduce(self, powers: Array) -> tuple[Array, Array, Array | None]:
        """Mean deviations, variances, and where a replicate is constant off the median (None if nowhere)."""
        shifts, mean_squares = self.tally.mean(powers)
        variances = np.square(shifts)
        np.subtract(mean_squares, variances, out=variances)
        if least(self.n) > _LARGEST_CONSTANT_RESAMPLE:
            return shifts, variances, None
        # No mean square exceeds the largest square. For many resamples, that mostly settles it at a fifth of the cost.
        if variances.size > powers.size and variances.min() > _ROUNDING * powers[1].max():
            return shifts, variances, None
        constant = variances < np.multiply(mean_squares, _ROUNDING, out=mean_squares)
        if not np.count_nonzero(constant):
            return shifts, variances, None
        variances[constant] = 0
        return shifts, variances, constant
