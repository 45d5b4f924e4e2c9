"""Replicates that are known only roughly, except for the few that decide a limit or a p value."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mestoolbox.core.arrays import Array, Column, Limits, pick_per_row, search_per_row, slices
from mestoolbox.core.caching import lazy
from mestoolbox.intervals.replicates import N_TO_SHOW_SIZE, RankedReplicates

# A little below the greatest 32-bit integer.
_GREATEST_KEY = 2.1e9
_KEYS_PER_SORT = 1 << 18
_RECOMPUTED_AT_ONCE = 512
# If a larger share of a row's replicates cannot be told apart, computing them again costs more than screening saves.
_LARGEST_CROWD = 1 / 48


class Rough(NamedTuple):
    """Replicates in single precision, with two columns: each row's largest size, and a bound on its errors."""

    values: Array
    size: Array
    error: Array


@dataclass(frozen=True, eq=False)
class Screened(RankedReplicates):
    """Each replicate has a key: its rough value as an integer, whose last bits give way to its resample's number.

    Sorted keys show which replicates could lie at a rank or beside a value, and only those are computed exactly.
    So every answer is the one that exact replicates would give.
    """

    estimate: Array
    # (outcomes, resamples), sorted.
    keys: Array
    # A replicate times `scale` lies within `slack` of its key. Both are columns.
    scale: Array
    slack: Array
    # From outcomes and the numbers of their resamples to exact replicates, and what it calls each row.
    exactly: Callable[[Array, Array], Array]
    outcomes: Array
    first_few: Array

    @classmethod
    def of(
        cls, outcomes: Array, estimates: Array, rough: Rough, exactly: Callable[[Array, Array], Array]
    ) -> "Screened":
        """Of these outcomes, the ones that screening suits. The keys overwrite their rough replicates."""
        values, size, error = rough
        n_boot, keys, first_few = values.shape[1], values.view(np.int32), values[:, :N_TO_SHOW_SIZE].astype(float)
        scale, mask = (_GREATEST_KEY / size).astype(np.float32), _mask(n_boot)
        numbers = np.arange(n_boot, dtype=np.int32)
        step = max(1, _KEYS_PER_SORT // n_boot)
        for some in slices(len(values), step):
            values[some] *= scale[some]
            np.bitwise_and(values[some].astype(np.int32), ~mask, out=keys[some])
            keys[some] |= numbers
            keys[some].sort()
        # Scaling in single precision rounds a key by up to 128.
        slack = error * scale + mask + 256
        gaps = np.diff(keys[:, :: max(1, int(_LARGEST_CROWD * n_boot))].astype(float))
        suited = (gaps > 6 * slack).all(axis=1) & (slack[:, 0] < _GREATEST_KEY / 100)
        rows = slice(None) if suited.all() else suited
        outcomes = outcomes[rows]
        return cls(estimates[outcomes], keys[rows], scale[rows], slack[rows], exactly, outcomes, first_few[rows])

    @lazy
    def n_defined(self) -> Array:
        return np.full(self.estimate.shape, self.keys.shape[1])

    @property
    def sd(self) -> Array:
        """Unknown, since it depends on every replicate."""
        return np.full(self.estimate.shape, np.nan)

    def _at_ranks(self, ranks: Array) -> Array:
        found = []
        for own in (ranks[0], self.keys.shape[1] - 1 - ranks[1]):
            n_before, values = self._exact(self._rivals(own.min(axis=1, keepdims=True), own.max(axis=1, keepdims=True)))
            found.append(pick_per_row(np.sort(values), own - n_before))
        return np.array(found)

    def _near(self, value: Column, *, with_neighbours: bool) -> tuple[Array, Array]:
        start, end = places = self._places(value * self.scale - self.slack, value * self.scale + self.slack)
        return self._exact(self._rivals(start - 1, end) if with_neighbours else places)

    def _rivals(self, first: Array, last: Array) -> Limits:
        """The places of all replicates that could have these ranks, or one between them."""
        low, high = pick_per_row(self.keys, first), pick_per_row(self.keys, last)
        return self._places(low - 2 * self.slack, high + 2 * self.slack)

    def _places(self, low: Array, high: Array) -> Limits:
        """Where the keys between these begin and end."""
        places = search_per_row(self.keys, np.hstack([low, high + 1]), "left")
        return places[:, :1], places[:, 1:]

    def _exact(self, places: Limits) -> tuple[Array, Array]:
        """As `_near`, with the replicates from one place up to another."""
        start, end = places
        wanted = np.arange((end - start).max() + 1) < end - start
        rows, columns = wanted.nonzero()
        outcomes, numbers = self.outcomes[rows], self.keys[rows, start[rows, 0] + columns] & _mask(self.keys.shape[1])
        values = np.full(wanted.shape, np.inf)
        for some in slices(len(rows), _RECOMPUTED_AT_ONCE):
            values[rows[some], columns[some]] = self.exactly(outcomes[some], numbers[some])
        return start, values


def _mask(n_boot: int) -> int:
    """The bits of a key that hold the number of its resample."""
    return (1 << (n_boot - 1).bit_length()) - 1
