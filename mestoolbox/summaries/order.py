"""One sample in sorted order under a tally. The values are sorted once; replicates only change counts."""

import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mestoolbox.core.arrays import Array, Column, pick_per_row, search_per_row
from mestoolbox.core.caching import lazy, remembered, remembered_for_pair
from mestoolbox.summaries.moments import GroupData
from mestoolbox.summaries.tallies import AllButOne, AllButOneUnit, ByUnit, Everyone, Resampled, ResampledUnits, Tally

_LONGEST_SINGLE_RUN = 128
_FLOATS_IN_CACHE = 1 << 16
_LONGEST_SEARCHED_ROW = 100_000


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
        return self._by_subject(np.arange(self.order.shape[1])[None])

    @lazy
    def centre(self) -> Array:
        return pick_per_row(self.values, np.asarray(self.n, np.intp) // 2)

    @lazy
    def powers(self) -> Array:
        """Sorted deviations from the centre and their squares: (outcomes, 2, subjects)."""
        deviations = np.where(self.values < np.inf, self.values - self.centre, 0)
        return np.stack([deviations, deviations**2], axis=1)

    def without_padding(self, of_subjects: Array) -> Array:
        """With 0 for the subjects that an outcome lacks, who come last whether it is sorted or not."""
        return np.where(self.unsorted < np.inf, of_subjects, 0) if np.ndim(self.n) else of_subjects

    def _in_scan_layout(self, values: Array) -> Array:
        """Sorted values after a leading 0, folded as `Counted` lays out its running counts: (length, runs, ...)."""
        size = values.shape[-1] + 1
        length = size if size <= _LONGEST_SINGLE_RUN else math.isqrt(size)
        padded = np.zeros((*values.shape[:-1], size + -size % length), values.dtype)
        padded[..., 1:size] = values
        return np.moveaxis(padded.reshape(*values.shape[:-1], -1, length), (-1, -2), (0, 1))

    @lazy
    def scan_order(self) -> Array:
        """Subjects are numbered from 1 here, and 0 stands for nobody."""
        return np.ascontiguousarray(self._in_scan_layout(self.order + 1))

    @lazy
    def scanned_powers(self) -> Array:
        return np.ascontiguousarray(
            self._in_scan_layout(self.powers).reshape(-1, *self.powers.shape[:2]).transpose(1, 2, 0)
        )

    @remembered_for_pair
    def places_in(self, other: "SortedValues") -> tuple[Array, Array]:
        """For each subject, how many of the other's values lie below its value, and how many not above.

        Without ties, the two are one array.
        """
        if other.unsorted.shape[1] > _LONGEST_SEARCHED_ROW:
            below, not_above = self._sorted_places_in(other)
            of_subjects = self._by_subject(below)
            return of_subjects, of_subjects if not_above is below else self._by_subject(not_above)
        below = search_per_row(other.values, self.unsorted, "left")
        has_ties = (pick_per_row(other.values, below) == self.unsorted).any()
        return below, search_per_row(other.values, self.unsorted, "right") if has_ties else below

    @remembered_for_pair
    def _sorted_places_in(self, other: "SortedValues") -> tuple[Array, Array]:
        """Keys in sorted order pass through a long row once, where others would jump about beyond the cache."""
        # Only one of two samples is searched for in the other.
        if (self.values.shape[1], id(self)) > (other.values.shape[1], id(other)):
            return self.sorted_places_from(*other._sorted_places_in(self))

        def places(side: Literal["left", "right"]) -> Array:
            return np.array([row.searchsorted(keys, side) for row, keys in zip(other.values, self.values, strict=True)])

        below = places("left")
        has_ties = (pick_per_row(other.values, below) == self.values).any()
        return below, places("right") if has_ties else below

    def sorted_places_from(self, below: Array, not_above: Array) -> tuple[Array, Array]:
        """As `places_in` but in sorted order, by counting the other sample's places in this one."""
        n_outcomes, length = self.unsorted.shape

        def passed(places: Array) -> Array:
            slots = places + (length + 1) * np.arange(n_outcomes)[:, None]
            counts = np.bincount(slots.ravel(), minlength=n_outcomes * (length + 1)).reshape(n_outcomes, -1)
            return counts[:, :length].cumsum(axis=1)

        own_below = passed(not_above)
        return own_below, own_below if below is not_above else passed(below)

    def _by_subject(self, of_sorted: Array) -> Array:
        of_subjects = np.empty(self.order.shape, of_sorted.dtype)
        np.put_along_axis(of_subjects, self.order, of_sorted, axis=1)
        return of_subjects


@remembered
def sorted_values(data: GroupData, condition: int) -> SortedValues:
    values = data.values[condition]
    return SortedValues(np.where(data.present, values, np.inf) if np.ndim(data.n) else values, data.n)


class Ordered(ABC):
    """Order statistics and counts of every replicate."""

    def __init__(self, sample: SortedValues, tally: Any) -> None:
        self.sample, self.tally = sample, tally
        self.n: Array = np.asarray(tally.n, np.intp)

    @abstractmethod
    def count_before(self, positions: Array) -> Array:
        """How many of a replicate's values come from the first `positions` sorted values."""

    @abstractmethod
    def position_of(self, rank: Array | int) -> Array | int:
        """Which sorted value is a replicate's rank-th smallest, from 0."""

    @abstractmethod
    def middle_sums(self, cut: Array | int) -> Array:
        """Sums of `sample.powers` without the `cut` smallest and largest: (outcomes, 2, replicates)."""

    def value(self, rank: Array | int) -> Array:
        return pick_per_row(self.sample.values, self.position_of(rank))

    def below(self, limits: Array) -> Array:
        return self.count_before(search_per_row(self.sample.values, limits, "left"))

    def above(self, limits: Array) -> Array:
        return self.n - self.count_before(search_per_row(self.sample.values, limits, "right"))

    def _window_sums(self, cut: Array | int) -> Array:
        places = np.arange(self.sample.values.shape[1])
        inside = np.atleast_2d((places >= cut) & (places < self.sample.n - cut))
        return (self.sample.powers * inside[:, None]).sum(axis=-1, keepdims=True)


class _Observed(Ordered):
    def count_before(self, positions: Array) -> Array:
        return positions

    def position_of(self, rank: Array | int) -> Array | int:
        return rank

    def middle_sums(self, cut: Array | int) -> Array:
        return self._window_sums(cut)


class _LeftOut(Ordered):
    def count_before(self, positions: Array) -> Array:
        return positions - (self.sample.positions < positions)

    def position_of(self, rank: Array | int) -> Array | int:
        return rank + (self.sample.positions <= rank)

    def middle_sums(self, cut: Array | int) -> Array:
        # The window loses the subject left out or, if that one lay outside it, its nearest end.
        lost = np.clip(self.sample.positions, cut, self.n - cut)
        return self._window_sums(cut) - np.take_along_axis(self.sample.powers, lost[:, None], axis=-1)


class _OfAnySize(Ordered):
    """Replicates of units, which can lack a group altogether."""

    def value(self, rank: Array | int) -> Array:
        return np.where(self.n > 0, super().value(rank), np.nan)


class UnitLeftOut(_OfAnySize):
    @lazy
    def positions(self) -> ByUnit:
        return ByUnit(self.tally.members, self.sample.positions, self.sample.positions.shape[1] + 1)

    def count_before(self, positions: Array) -> Array:
        return positions - self.positions.count_below(positions)

    def position_of(self, rank: Array | int) -> Array | int:
        return rank + self.positions.count_passed(rank)

    def middle_sums(self, cut: Array | int) -> Array:
        first, end = np.asarray(self.position_of(cut)), np.asarray(self.position_of(self.n - 1 - cut)) + 1
        powers, positions, codes = self.sample.powers, self.sample.positions, self.tally.members.codes
        inside = (pick_per_row(first, codes) <= positions) & (positions < pick_per_row(end, codes))
        is_low, sums = powers[:, 0] < 0, []
        for power in powers.swapaxes(0, 1):
            # Running sums go outwards from the centre, so that outliers beyond the window cannot swamp it.
            running = np.zeros((len(power), power.shape[1] + 1))
            running[:, 1:] = np.cumsum(np.where(is_low, 0, power), axis=1)
            running[:, :-1] -= np.cumsum(np.where(is_low, power, 0)[:, ::-1], axis=1)[:, ::-1]
            lost = self.tally.lost(np.where(inside, pick_per_row(power, positions), 0))
            sums.append(pick_per_row(running, end) - pick_per_row(running, first) - lost)
        return np.stack(sums, axis=1)


class Counted(Ordered):
    """Resamples, through their running counts over the sorted values."""

    @lazy
    def largest_n(self) -> int:
        return int(self.n.max())

    @lazy
    def _running(self) -> Array:
        """The count before position p is at [p % length, p // length]: (length, runs, outcomes, resamples).

        np.cumsum is ten times as slow as adding whole slabs, and this layout makes the slabs few and contiguous.
        """
        # Wide enough for the sum of two running counts.
        counts = self.tally.counts_after_zeros(np.min_scalar_type(2 * self.largest_n))
        running: Array = counts.take(self.sample.scan_order, axis=0)
        for before, slab in itertools.pairwise(running):
            slab += before
        if running.shape[1] > 1:
            totals = running[-1].copy()
            for before, total in itertools.pairwise(totals):
                total += before
            for slab in running:
                slab[1:] += totals[:-1]
        return running

    @lazy
    def _row_of_position(self) -> Array:
        length, n_runs, n_outcomes, _ = self._running.shape
        return np.ravel(np.arange(length * n_runs).reshape(length, n_runs).T * n_outcomes)

    def _row(self, positions: Array) -> Array:
        return self._row_of_position.take(positions) + np.arange(self._running.shape[2])[:, None]

    def counts_before_each(self, positions: Array) -> Array:
        """For (outcomes, k) positions that all resamples share: (k, outcomes, resamples)."""
        return self._running.reshape(-1, self._running.shape[-1]).take(self._row(positions).T, axis=0)

    def count_before(self, positions: Array) -> Array:
        n_resamples = self._running.shape[-1]
        counts: Array = self._running.take(self._row(positions) * n_resamples + np.arange(n_resamples))
        return counts.astype(np.intp)

    def position_of(self, rank: Array | int) -> Array | int:
        passed = (self._running <= np.asarray(rank).astype(self._running.dtype)).view(np.uint8)
        # Counting in bytes is fastest, and a byte holds the count over at most 255 slabs.
        per_run = passed.sum(axis=0, dtype=np.min_scalar_type(len(passed)))
        return per_run.sum(axis=0, dtype=np.intp) - 1

    def middle_sums(self, cut: Array | int) -> Array:
        narrow = self._running.dtype.type
        clipped = np.clip(self._running, narrow(cut), narrow(self.n - cut))
        kept = np.zeros_like(clipped)
        np.subtract(clipped[1:], clipped[:-1], out=kept[1:])
        np.subtract(clipped[0, 1:], clipped[-1, :-1], out=kept[0, 1:])
        kept = kept.reshape(-1, *kept.shape[2:])
        powers, step = self.sample.scanned_powers, max(1, _FLOATS_IN_CACHE // kept.shape[-1])
        # As two vectors: BLAS takes longer to repack a matrix of counts than to multiply it.
        sums = np.zeros((*powers.shape[:2], 1, kept.shape[-1]))
        for at, start in itertools.product(range(len(powers)), range(0, len(kept), step)):
            sums[at] += powers[at, :, None, start : start + step] @ kept[start : start + step, at].astype(float)
        return sums[:, :, 0]


class _CountedUnits(_OfAnySize, Counted):
    pass


_KINDS: dict[type, type[Ordered]] = {
    Everyone: _Observed,
    AllButOne: _LeftOut,
    AllButOneUnit: UnitLeftOut,
    Resampled: Counted,
    ResampledUnits: _CountedUnits,
}


def ordered(sample: SortedValues, tally: Tally) -> Ordered:
    return _KINDS[type(tally)](sample, tally)
