"""How often each subject of a group counts: once, once but for one subject or unit, or as a resample drew it."""

import functools
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from mestoolbox.core.arrays import Array, Column, order_of, read_only, sum_per_row
from mestoolbox.core.caching import lazy, remembered
from mestoolbox.summaries.resamples import Chunk, Counts


@dataclass(frozen=True, eq=False)
class Members:
    # (outcomes or 1, subjects). Padding belongs to an extra unit, numbered `n_units`.
    codes: Array
    n_units: int

    @remembered
    def slots(self, n_outcomes: int) -> Array:
        """A number for each unit of each outcome: (outcomes, subjects)."""
        if n_outcomes == 1:
            return self.codes
        return self.codes + self.unit_slots(n_outcomes)[:, :1]

    @remembered
    def unit_slots(self, n_outcomes: int) -> Array:
        """The same numbers, as (outcomes, units)."""
        return np.arange(n_outcomes * (self.n_units + 1)).reshape(n_outcomes, -1)[:, :-1]

    @lazy
    def sizes(self) -> Array:
        """Each unit's number of subjects: (outcomes or 1, units)."""
        return self._added_up(None, len(self.codes)).astype(float)

    def sums(self, terms: Array) -> Array:
        """From (..., outcomes or 1, subjects) to (..., outcomes or 1, units).

        The last answer is kept, since one tally after another asks for the sums of the same deviations.
        """
        asked, sums = vars(self).get("_last", (None, None))
        if terms is not asked:
            sums = read_only(self._sums(terms))
            vars(self)["_last"] = terms, sums
        return sums

    def _sums(self, terms: Array) -> Array:
        n_outcomes = max(terms.shape[-2], len(self.codes))
        shape = (n_outcomes, terms.shape[-1])
        slabs = np.broadcast_to(terms, (*terms.shape[:-2], *shape)).reshape(-1, shape[0] * shape[1])
        sums = np.array([self._added_up(slab, n_outcomes) for slab in slabs])
        return sums.reshape(*terms.shape[:-2], n_outcomes, self.n_units)

    def _added_up(self, terms: Array | None, n_outcomes: int) -> Array:
        sums = np.bincount(self.slots(n_outcomes).ravel(), terms, n_outcomes * (self.n_units + 1))
        return sums.reshape(n_outcomes, -1)[:, :-1]


@dataclass(frozen=True, eq=False)
class ByUnit:
    """Whole numbers below `bound`, one per subject, sorted within each unit of each outcome."""

    members: Members
    # (outcomes, subjects)
    numbers: Array
    bound: int

    @lazy
    def keys(self) -> Array:
        """Unit and number in one integer, so that one sort and one search serve all units and outcomes."""
        keys: Array = self.members.slots(len(self.numbers)) * self.bound + self.numbers
        # Narrow integers sort twice as fast.
        fits = len(self.numbers) * (self.members.n_units + 1) * self.bound < 2**31
        keys = keys.astype(np.int32 if fits else np.int64, copy=False)
        keys.sort(axis=1)
        return keys.ravel()

    @lazy
    def starts(self) -> Array:
        """Where each slot's keys begin."""
        n_slots = len(self.numbers) * (self.members.n_units + 1)
        return self.keys.searchsorted(np.arange(n_slots, dtype=self.keys.dtype) * self.bound)

    def count_below(self, limits: Array) -> Array:
        """How many of each unit's numbers lie below a limit, which is at most `bound`: (outcomes, units)."""
        return self._count(self.keys, limits)

    def count_passed(self, rank: Array | int) -> Array:
        """If the numbers are places in one order: how many of a unit's come before the rank-th of the others."""
        return self._count(self._others_before, np.clip(rank + 1, 0, self.bound))

    def pairs_below(self, other: "ByUnit") -> Array:
        """For each unit, how many pairs of its subjects have the lower number here. Both have one `bound`."""
        running = np.zeros(len(other.keys) + 1, np.int64)
        np.cumsum(self.keys.searchsorted(other.keys), out=running[1:])
        slots = self.members.unit_slots(len(self.numbers))
        first, end = other.starts[slots], other.starts[slots + 1]
        return running[end] - running[first] - (end - first) * self.starts[slots]

    @lazy
    def _others_before(self) -> Array:
        return self.keys - (np.arange(len(self.keys)) - self.starts[self.keys // self.bound])

    def _count(self, keys: Array, limits: Array) -> Array:
        slots = self.members.unit_slots(len(self.numbers))
        return keys.searchsorted(slots * self.bound + limits) - self.starts[slots]


# Up to this many subjects, a matrix product is quicker than running sums, though its work grows with the square.
_MOST_SUMMED_BY_PRODUCT = 100


@dataclass(frozen=True, eq=False)
class Everyone:
    n: Column

    def mean(self, terms: Array) -> Array:
        """The mean over the last axis, whose place the replicates take."""
        return sum_per_row(terms) / self.n

    def total(self, of_units: Array) -> Array:
        return sum_per_row(of_units)


@dataclass(frozen=True, eq=False)
class AllButOne:
    """Replicate i leaves out subject i. `n` counts those who remain."""

    n: Column

    def mean(self, terms: Array) -> Array:
        if not isinstance(self.n, np.ndarray):
            return _sums_of_others(terms, 1 / self.n)
        sums = _sums_of_others(terms)
        sums /= self.n
        return sums

    def lost(self, terms: Array) -> Array:
        """The sum over those whom each replicate leaves out."""
        return terms


@dataclass(frozen=True, eq=False)
class TakingTurns:
    """One of several groups whose subjects are left out in turn. In the other groups' turns, everyone counts."""

    size: Column
    turn: slice
    n_replicates: int

    @lazy
    def n(self) -> Column:
        sizes = np.repeat(np.array(self.size, ndmin=2), self.n_replicates, axis=1)
        sizes[:, self.turn] -= 1
        return sizes

    def mean(self, terms: Array) -> Array:
        means = np.repeat(Everyone(self.size).mean(terms), self.n_replicates, axis=-1)
        means[..., self.turn] = AllButOne(self.size - 1).mean(terms)
        return means


@dataclass(frozen=True, eq=False)
class AllButOneUnit:
    """Replicate u leaves out the subjects of unit u, so `n` differs by replicate."""

    members: Members

    @lazy
    def n(self) -> Column:
        return _sums_of_others(self.members.sizes)

    def mean(self, terms: Array) -> Array:
        return self.total(self.lost(terms)) / self.n

    def total(self, of_units: Array) -> Array:
        return _sums_of_others(of_units)

    def lost(self, terms: Array) -> Array:
        return self.members.sums(terms)


def _sums_of_others(terms: Array, factor: float = 1.0) -> Array:
    # Those before plus those after: taking an outlier off the total would cancel the rest away.
    if (n := terms.shape[-1]) <= _MOST_SUMMED_BY_PRODUCT:
        weights = _all_but_one(n) * factor
        if order_of(terms) == "F":
            return (weights @ terms.swapaxes(-1, -2)).swapaxes(-1, -2)
        return (terms.reshape(-1, n) @ weights).reshape(terms.shape)
    sums = np.zeros(terms.shape)
    np.cumsum(terms[..., :-1], axis=-1, out=sums[..., 1:])
    sums[..., :-1] += np.cumsum(terms[..., :0:-1], axis=-1)[..., ::-1]
    return sums if factor == 1 else np.multiply(sums, factor, out=sums)


@functools.cache
def _all_but_one(n: int) -> Array:
    return 1 - np.eye(n)


@dataclass(frozen=True, eq=False)
class Resampled:
    n: Column
    chunk: Chunk
    resamples: slice

    def mean(self, terms: Array) -> Array:
        means = self.chunk.sums(terms.reshape(-1, terms.shape[-1]) / self.n, self.resamples)
        return means.reshape(*terms.shape[:-1], -1)

    def cut_out(self) -> "Resampled":
        """The same, such that only these resamples of the chunk are ever made floats."""
        return Resampled(self.n, Counts(self._counts()), slice(None))

    @remembered
    def counts_after_zeros(self, dtype: np.dtype[Any]) -> Array:
        """A row of zeros, then a row of counts per subject."""
        counts = self._counts()
        padded = np.empty((len(counts) + 1, counts.shape[1]), dtype)
        padded[0], padded[1:] = 0, counts
        return padded

    def _counts(self) -> Array:
        return self.chunk.counts[:, self.resamples]


@dataclass(frozen=True, eq=False)
class ResampledBySize:
    """Each outcome has the resamples of its own size."""

    n: Array
    parts: list[tuple[Array, Resampled]]

    def mean(self, terms: Array) -> Array:
        means = np.empty((*terms.shape[:-1], self.parts[0][1]._counts().shape[1]))
        for outcomes, tally in self.parts:
            means[..., outcomes, :] = tally.mean(terms[..., outcomes, : int(tally.n)])
        return means


@dataclass(frozen=True, eq=False)
class ResampledUnits(Resampled):
    """The chunk counts units, so `n` differs by resample. All outcomes have the same members."""

    members: Members

    def mean(self, terms: Array) -> Array:
        sums = self.total(self.members.sums(terms))
        sums /= self.n
        return sums

    def total(self, of_units: Array) -> Array:
        sums = self.chunk.sums(of_units.reshape(-1, self.members.n_units), self.resamples)
        return sums.reshape(*of_units.shape[:-1], -1)

    def _counts(self) -> Array:
        return super()._counts().take(self.members.codes[0], axis=0)


@dataclass(frozen=True, eq=False)
class Weighted:
    """Another tally in which each unit counts once, by its own mean. `n` still counts subjects."""

    plain: "OverUnits"
    members: Members

    @property
    def n(self) -> Column:
        return self.plain.n

    def mean(self, terms: Array) -> Array:
        sizes = self.members.sizes
        means = self.members.sums(terms) / np.maximum(sizes, 1)
        return self.plain.total(means) / self.plain.total(np.minimum(sizes, 1))


# These have a `total` of one value for each unit.
OverUnits: TypeAlias = Everyone | AllButOneUnit | ResampledUnits
LeavingOut: TypeAlias = AllButOne | AllButOneUnit
Tally: TypeAlias = Everyone | LeavingOut | Resampled | ResampledBySize | Weighted | TakingTurns
