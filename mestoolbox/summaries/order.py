"""One sample in sorted order under a tally. The values are sorted once; replicates only change counts."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from mestoolbox.core.arrays import Array, Column, pick_per_row, search_per_row
from mestoolbox.core.caching import lazy, remembered
from mestoolbox.summaries.moments import GroupData
from mestoolbox.summaries.tallies import AllButOne, Resampled, Tally


@dataclass(frozen=True, eq=False)
class SortedValues:
    """One condition's values, (outcomes, subjects). Padding is +inf, so it sorts last."""

    unsorted: Array
    n: Column

    @lazy
    def order(self) -> Array:
        return np.argsort(self.unsorted, axis=1)

    @lazy
    def values(self) -> Array:
        return np.sort(self.unsorted, axis=1)

    @lazy
    def positions(self) -> Array:
        """Where each subject stands once sorted."""
        positions = np.empty_like(self.order)
        np.put_along_axis(positions, self.order, np.arange(self.order.shape[1])[None], axis=1)
        return positions

    @lazy
    def centre(self) -> Array:
        return pick_per_row(self.values, np.asarray(self.n, np.intp) // 2)

    @lazy
    def powers(self) -> Array:
        """Sorted deviations from the centre and their squares: (outcomes, 2, subjects)."""
        deviations = np.where(self.values < np.inf, self.values - self.centre, 0)
        return np.stack([deviations, deviations**2], axis=1)

    @remembered
    def places_in(self, other: "SortedValues") -> tuple[Array, Array]:
        """For each subject, how many of the other's values lie below its value, and how many not above."""
        return search_per_row(other.values, self.unsorted, "left"), search_per_row(other.values, self.unsorted, "right")


@remembered
def sorted_values(data: GroupData, condition: int) -> SortedValues:
    values = data.values[condition]
    return SortedValues(np.where(data.present, values, np.inf) if np.ndim(data.n) else values, data.n)


class Ordered(ABC):
    """Order statistics and counts of every replicate."""

    def __init__(self, sample: SortedValues, tally: Any) -> None:
        self.sample, self.tally = sample, tally
        self.n: Any = np.asarray(tally.n, np.intp)

    @abstractmethod
    def count_before(self, positions: Array) -> Array:
        """How many of a replicate's values come from the first `positions` sorted values."""

    @abstractmethod
    def position_of(self, rank: Any) -> Any:
        """Which sorted value is a replicate's rank-th smallest, from 0."""

    @abstractmethod
    def middle_sums(self, cut: Any) -> Array:
        """Sums of `sample.powers` without the `cut` smallest and largest: (outcomes, 2, replicates)."""

    def value(self, rank: Any) -> Array:
        return pick_per_row(self.sample.values, self.position_of(rank))

    def below(self, limits: Array) -> Array:
        return self.count_before(search_per_row(self.sample.values, limits, "left"))

    def above(self, limits: Array) -> Array:
        above: Array = self.n - self.count_before(search_per_row(self.sample.values, limits, "right"))
        return above

    def _window_sums(self, cut: Any) -> Array:
        places = np.arange(self.sample.values.shape[1])
        inside = np.atleast_2d((places >= cut) & (places < self.sample.n - cut))
        sums: Array = (self.sample.powers * inside[:, None]).sum(axis=-1, keepdims=True)
        return sums


class _Observed(Ordered):
    def count_before(self, positions: Array) -> Array:
        return positions

    def position_of(self, rank: Any) -> Any:
        return rank

    def middle_sums(self, cut: Any) -> Array:
        return self._window_sums(cut)


class _LeftOut(Ordered):
    def count_before(self, positions: Array) -> Array:
        counts: Array = positions - (self.sample.positions < positions)
        return counts

    def position_of(self, rank: Any) -> Any:
        return rank + (self.sample.positions <= rank)

    def middle_sums(self, cut: Any) -> Array:
        # The window loses the subject left out or, if that one lay outside it, its nearest end.
        lost = np.clip(self.sample.positions, cut, self.n - cut)
        sums: Array = self._window_sums(cut) - np.take_along_axis(self.sample.powers, lost[:, None], axis=-1)
        return sums


class Counted(Ordered):
    @lazy
    def cumulative(self) -> Array:
        """Running counts over the sorted values, from 0: (subjects + 1, outcomes, resamples)."""
        counts, order = self.tally.counts, self.sample.order
        # Wide enough for the sum of two running counts.
        running = np.empty((len(counts) + 1, len(order), counts.shape[1]), np.min_scalar_type(2 * len(counts)))
        running[0] = 0
        counts.astype(running.dtype, copy=False).take(order.T, axis=0, out=running[1:], mode="clip")
        _accumulate(running[1:])
        return running

    def count_before(self, positions: Array) -> Array:
        _, n_outcomes, n_resamples = self.cumulative.shape
        places = np.arange(n_outcomes * n_resamples).reshape(n_outcomes, n_resamples)
        counts: Array = self.cumulative.take(positions * places.size + places).astype(np.intp)
        return counts

    def position_of(self, rank: Any) -> Any:
        passed = (self.cumulative[1:] <= int(rank)).view(np.uint8)
        return passed.sum(axis=0, dtype=self.cumulative.dtype).astype(np.intp)

    def middle_sums(self, cut: Any) -> Array:
        narrow = self.cumulative.dtype.type
        kept = np.diff(np.clip(self.cumulative, narrow(cut), narrow(self.n - cut)), axis=0)
        # An outcome at a time, so that the float copy of its counts stays in the cache.
        return np.array([powers @ kept[:, at].astype(float) for at, powers in enumerate(self.sample.powers)])


def ordered(sample: SortedValues, tally: Tally) -> Ordered:
    kind = Counted if isinstance(tally, Resampled) else _LeftOut if isinstance(tally, AllButOne) else _Observed
    return kind(sample, tally)


def _accumulate(rows: Array) -> None:
    """Cumulative sum down the rows, in place, by adding whole rows. np.cumsum is ten times as slow."""
    if len(rows) > 1:
        odd = rows[1::2]
        odd += rows[:-1:2]
        _accumulate(odd)
        rows[2::2] += rows[1:-1:2]
