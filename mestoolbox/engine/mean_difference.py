"""A shortcut to the bootstrap replicates of a contrast of means, raw or over an SD, as with md, d, g and Δ."""

from dataclasses import dataclass, replace

import numpy as np

from mestoolbox.core.arrays import EPSILON, Array, slices
from mestoolbox.intervals.screen import Rough
from mestoolbox.measures.base import AnyEstimator
from mestoolbox.measures.differences import RawContrast, Standardized, StandardizedContrast
from mestoolbox.summaries.moments import GivenMoments
from mestoolbox.summaries.subjects import Sample, Subjects
from mestoolbox.summaries.summary import weighted_sum

# A variance that is a smaller share of its mean square has lost too many digits for the shortcut.
_LEAST_VARIANCE = 1e-4
# Single precision's greatest relative error in one rounding, and the least number that it rounds so well.
_ROUNDING, _TINY = 2.0**-24, 2.0**-126


@dataclass(frozen=True, eq=False)
class MeanDifference:
    """The contrast is linear in the cells' means, and the squared SD is a weighted sum of their mean squares less
    their squared means. So the squares of all cells need just one product with the counts, and no summary is built.

    Counts are shaped (subjects, resamples), with the subjects of all groups one after the other.
    """

    # For each cell that is used: its weight in the contrast, and that of its variance in the squared SD.
    weights: list[float]
    variance_weights: list[float]
    # For each group, its deviations over n: (cells, outcomes, subjects).
    deviations: list[Array]
    # Each subject's share of the weighted mean squares: (outcomes, subjects).
    squares: Array
    # Without an SD, the contrast of the centres from which the deviations are measured: (outcomes, 1).
    offset: Array

    @classmethod
    def of(cls, estimator: AnyEstimator, sample: Sample) -> "MeanDifference | None":
        """None for another measure, for outcomes that differ in size, and with units, dropouts or covariates."""
        if type(sample) is not Subjects or sample.extent.is_ragged or sample.observed.has_covariates:
            return None
        if type(estimator) is RawContrast:
            return cls._of_weights(sample, estimator, np.zeros(estimator.contrast.weights.shape))
        if not isinstance(estimator, StandardizedContrast) or type(estimator).value is not Standardized.value:
            return None
        (part,), observed = estimator.standardizer.parts, sample.observed
        weights = np.zeros(part.weights.shape)
        for at, conditions in part.cells.conditions.items():
            n = observed.sizes[at]
            weights[at, conditions] = estimator.standardizer.share(observed, at) * n / (n - 1)
        return cls._of_weights(sample, estimator.raw, weights / estimator.factor(observed) ** 2)

    @classmethod
    def _of_weights(cls, subjects: Subjects, raw: RawContrast, variance_weights: Array) -> "MeanDifference":
        """`variance_weights`, (groups, conditions), turn variances with divisor n into the squared SD."""
        groups, weights = subjects.groups, raw.contrast.weights
        origin, no_spread = subjects.observed.origin, np.zeros((weights.shape[1], weights.shape[1], 1, 1))
        centres = tuple(GivenMoments(group.n, group.centres - origin, no_spread) for group in groups)
        offset = raw.value(replace(subjects.observed, groups=centres))
        deviations = [group.powers[0].copy() for group in groups]
        if variance_weights.any():
            # Adding the offset to one cell now saves a pass over the replicates.
            at, condition = np.argwhere(weights)[0]
            deviations[at][condition] += offset / weights[at, condition]
            # The ratio has no unit. With each outcome's deviations below 1, no mean square exceeds the weights' sum.
            largest = np.abs(np.concatenate(deviations, axis=-1)).max(axis=(0, 2))[:, None]
            deviations = [np.ldexp(each, -np.frexp(largest)[1]) for each in deviations]
        used, of_groups = (weights != 0) | (variance_weights != 0), zip(variance_weights, deviations, strict=True)
        return cls(
            weights[used].astype(float).tolist(),
            variance_weights[used].tolist(),
            [each[cells] / each.shape[-1] for each, cells in zip(deviations, used, strict=True)],
            np.hstack([np.tensordot(row, each**2, 1) / each.shape[-1] for row, each in of_groups]),
            offset,
        )

    def write(self, counts: Array, out: Array) -> bool:
        """Fill in (outcomes, resamples). False if a resample is so nearly constant that it needs a summary's care."""
        contrast, spread = self._contrast_and_spread(counts.astype(float))
        if spread and not spread[0].min() > _LEAST_VARIANCE * sum(self.variance_weights):
            # The last term lets 0/0 pass, but not a contrast over an SD of 0: that contrast could be mere rounding.
            variance, squared_means = spread
            if not (variance >= _LEAST_VARIANCE * squared_means + EPSILON * contrast**2).all():
                return False
        self._combine(contrast, spread, out)
        return True

    def roughly(self, counts: Array, step: int) -> Rough:
        """The replicates in single precision, worked out `step` at a time from counts of that precision."""
        single = replace(
            self,
            deviations=[each.astype(np.float32) for each in self.deviations],
            squares=self.squares.astype(np.float32),
            offset=self.offset.astype(np.float32),
        )
        values = np.empty((len(self.squares), counts.shape[1]), np.float32)
        least_variance, greatest_squares = np.full(len(values), np.inf), np.zeros(len(values))
        for some in slices(values.shape[1], step):
            contrast, spread = single._contrast_and_spread(counts[:, some])
            if spread:
                np.minimum(least_variance, spread[0].min(axis=1), out=least_variance)
                np.maximum(greatest_squares, spread[1].max(axis=1), out=greatest_squares)
            single._combine(contrast, spread, values[:, some])
        size = np.abs([values.min(axis=1), values.max(axis=1)], dtype=float).max(axis=0)
        return Rough(values, size[:, None], self._rounding(size, least_variance, greatest_squares)[:, None])

    def _rounding(self, size: Array, least_variance: Array, greatest_squares: Array) -> Array:
        """A bound on what single precision does to each outcome's replicates, which are at most `size`.

        In any order of adding, a sum of n products is off by at most n roundings of the sum of their sizes.
        """
        sizes = [each.shape[-1] for each in self.deviations]
        # Converting the terms, weighting the cells and the last steps each round a few times more.
        of_mean, of_squares = (_ROUNDING * (n + len(self.weights) + 4) for n in (max(sizes), sum(sizes)))
        # No resample's mean deviation exceeds the largest one. Tiny numbers lose more than a share of their size.
        largest = [n * (np.abs(each).max(axis=-1) + _TINY) for n, each in zip(sizes, self.deviations, strict=True)]
        of_contrast = of_mean * (np.abs(self.weights) @ np.concatenate(largest))
        if not any(self.variance_weights):
            return of_contrast + 3 * _ROUNDING * size
        # The variance's error is a share of the mean square, which is the variance plus the squared means.
        of_variance = (of_squares + 2 * of_mean) * (1 + greatest_squares / least_variance)
        # The root halves a small relative error. The margin holds up to a tenth, far past what can be screened.
        return 1.1 * (of_contrast / np.sqrt(least_variance) + size * of_variance / 2)

    def exactly(self, outcomes: Array, counts: Array) -> Array:
        """One replicate for each of these outcomes, from its own row of (outcomes, subjects) counts."""
        picked = self.take(outcomes[:, None])
        values = np.empty((len(outcomes), 1, 1))
        picked._combine(*picked._contrast_and_spread(counts[..., None].astype(float)), values)
        return values.ravel()

    def take(self, outcomes: Array) -> "MeanDifference":
        deviations = [each.take(outcomes, axis=1) for each in self.deviations]
        squares, offset = self.squares.take(outcomes, axis=0), self.offset.take(outcomes, axis=0)
        return MeanDifference(self.weights, self.variance_weights, deviations, squares, offset)

    def _contrast_and_spread(self, counts: Array) -> tuple[Array, tuple[Array, Array] | None]:
        """The spread is the squared SD, and the weighted squared means that were taken from the mean squares."""
        means: list[Array] = []
        first = 0
        for deviations in self.deviations:
            means.extend(deviations @ counts[..., first : first + deviations.shape[-1], :])
            first += deviations.shape[-1]
        contrast = weighted_sum([term for term in zip(self.weights, means, strict=True) if term[0]])
        if not any(self.variance_weights):
            return contrast, None
        # The contrast of a single cell is its mean, which is about to be overwritten.
        contrast = contrast if contrast.flags.owndata else contrast.copy()
        in_sd = zip(self.variance_weights, means, strict=True)
        squared_means = weighted_sum([(weight, np.square(mean, out=mean)) for weight, mean in in_sd if weight])
        variance = self.squares @ counts
        variance -= squared_means
        return contrast, (variance, squared_means)

    def _combine(self, contrast: Array, spread: tuple[Array, Array] | None, out: Array) -> None:
        if spread:
            np.divide(contrast, np.sqrt(spread[0], out=spread[0]), out=out)
        else:
            np.add(contrast, self.offset, out=out)
