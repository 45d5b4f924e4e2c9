"""What declaring an interval method consists of."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mestoolbox.core.arrays import Array, Column, Limits, greatest
from mestoolbox.core.caching import lazy
from mestoolbox.intervals.jackknife import Strata
from mestoolbox.intervals.p_values import NullTest
from mestoolbox.intervals.replicates import RankedReplicates, Replicates
from mestoolbox.measures.base import AnyEstimator, AnySummary, Description, Doubt, Statistic


@dataclass(frozen=True, eq=False)
class Evidence:
    """What one measure's interval is made from. Every array has a row per outcome."""

    about: Description
    estimator: AnyEstimator
    summary: AnySummary
    estimate: Array
    # For each statistic in the method's `left_out`, the sums of each stratum's leave-one-out values.
    left_out: Sequence[Strata] = ()
    # Of the method's `replicate`: (outcomes, resamples).
    resampled: Array = field(default_factory=lambda: np.empty((0, 0)))
    # Replicates come a few outcomes at a time. These are their rows in `summary`.
    rows: Array | slice = field(default_factory=lambda: slice(None))
    # In place of `resampled`, for a method that `reads_quantiles`.
    screened: RankedReplicates | None = None

    def of_rows(self, rows: Array, **replicates: Any) -> "Evidence":
        """For some outcomes, whose replicates are given as `resampled` or `screened`."""
        if len(self.estimate) == 1:
            return replace(self, rows=rows, **replicates)
        left_out = [Strata(stratum.take(rows) for stratum in strata) for strata in self.left_out]
        return replace(self, estimate=self.estimate[rows], left_out=left_out, rows=rows, **replicates)

    def observed(self, statistic: Callable[[AnySummary], Column]) -> Array:
        values = np.asarray(statistic(self.summary))
        return values[self.rows] if values.size > 1 else values

    @property
    def distance(self) -> Array:
        """From the null value to the estimate, on the estimator's scale."""
        forward = self.estimator.scale.forward
        return forward(self.estimate) - forward(np.array(self.about.null))

    @lazy
    def replicates(self) -> Replicates:
        return Replicates(self.resampled, self.estimate)

    @property
    def ranked(self) -> RankedReplicates:
        return self.screened or self.replicates


@dataclass(frozen=True, eq=False)
class Method:
    name: str
    # What results call it; `declare_type` describes it for a methods section.
    type: str
    # The tail is at most ½, and can differ by outcome.
    limits: Callable[[Evidence, Column], Limits]
    applies: Callable[[AnyEstimator], bool] = lambda estimator: True
    # The least tail at which it excludes the null value. Without this, a search over the tail finds it.
    test: Callable[[Evidence], NullTest] | None = None
    # The standard error that it reports; one of those in errors.py.
    error: Callable[[Evidence], Array] = lambda evidence: np.array(np.nan)
    # The statistics whose leave-one-out values it needs.
    left_out: Callable[[AnyEstimator], Sequence[Statistic]] | None = None
    # What it needs of each resample: (estimator, the resamples' summary, the observed summary) → values.
    replicate: Callable[[AnyEstimator, AnySummary, AnySummary], Array] | None = None
    doubts: Callable[[AnyEstimator, Description], Iterable[Doubt[AnySummary]]] = lambda estimator, about: ()
    # Whether limits that overshoot the measure's range are cut back to it.
    clipped: bool = True
    # Whether it reads limits off the replicates' ends, and so cannot leave out less than one of them. Such a method
    # must ask only `Evidence.ranked`, which lets its replicates be screened.
    reads_quantiles: bool = False
    # Whether, as the recommended method, it needs no substitute where the rows are nested in units.
    suits_units: bool = False

    @property
    def needs_data(self) -> bool:
        return bool(self.left_out or self.replicate)

    def interval(self, evidence: Evidence, tail: Column) -> Limits:
        """For any tail. Past ½, as in a one-sided interval below 50%, the two limits change places."""
        if greatest(tail) <= 0.5:
            return self.limits(evidence, tail)
        low, high = self.limits(evidence, np.minimum(tail, 1 - tail))
        return np.where(tail > 0.5, high, low), np.where(tail > 0.5, low, high)


def of_estimate(estimator: AnyEstimator) -> list[Statistic]:
    return [estimator.value]


def on_own_scale(estimator: AnyEstimator) -> list[Statistic]:
    return [lambda summary: estimator.scale.forward(estimator.value(summary))]


def resampled_estimate(estimator: AnyEstimator, resampled: AnySummary, observed: AnySummary) -> Array:
    return estimator.value(resampled)


def is_smooth(estimator: AnyEstimator) -> bool:
    return estimator.smooth
