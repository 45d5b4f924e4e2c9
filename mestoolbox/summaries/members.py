"""Which unit each subject of a nested group belongs to, and sums over each unit's subjects."""

from dataclasses import dataclass

import numpy as np

from mestoolbox.core.arrays import Array
from mestoolbox.core.caching import lazy, remembered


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
        slots: Array = self.codes + self.unit_slots(n_outcomes)[:, :1]
        return slots

    @remembered
    def unit_slots(self, n_outcomes: int) -> Array:
        """The same numbers, as (outcomes, units)."""
        return np.arange(n_outcomes * (self.n_units + 1)).reshape(n_outcomes, -1)[:, :-1]

    @lazy
    def sizes(self) -> Array:
        """Each unit's number of subjects: (outcomes or 1, units)."""
        return self._added_up(None, len(self.codes)).astype(float)

    def sums(self, terms: Array) -> Array:
        """From (..., outcomes or 1, subjects) to (..., outcomes or 1, units)."""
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
        starts: Array = self.keys.searchsorted(np.arange(n_slots, dtype=self.keys.dtype) * self.bound)
        return starts

    def count_below(self, limits: Array) -> Array:
        """How many of each unit's numbers lie below a limit, which is at most `bound`: (outcomes, units)."""
        return self._count(self.keys, limits)

    def count_passed(self, rank: Array) -> Array:
        """If the numbers are places in one order: how many of a unit's come before the rank-th of the others."""
        return self._count(self._others_before, np.clip(rank + 1, 0, self.bound))

    def pairs_below(self, other: "ByUnit") -> Array:
        """For each unit, how many pairs of its subjects have the lower number here. Both have one `bound`."""
        running = np.zeros(len(other.keys) + 1, np.int64)
        np.cumsum(self.keys.searchsorted(other.keys), out=running[1:])
        slots = self.members.unit_slots(len(self.numbers))
        first, end = other.starts[slots], other.starts[slots + 1]
        pairs: Array = running[end] - running[first] - (end - first) * self.starts[slots]
        return pairs

    @lazy
    def _others_before(self) -> Array:
        keys: Array = self.keys - (np.arange(len(self.keys)) - self.starts[self.keys // self.bound])
        return keys

    def _count(self, keys: Array, limits: Array) -> Array:
        slots = self.members.unit_slots(len(self.numbers))
        counts: Array = keys.searchsorted(slots * self.bound + limits) - self.starts[slots]
        return counts
