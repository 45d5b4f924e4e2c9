"""Resamples as counts, which depend only on the seed, the group and its size."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from mestoolbox.core.arrays import Array
from mestoolbox.core.caching import lazy

_CHUNK_COUNTS = 1 << 21
_LONGEST_CHUNK = 16_384
_COUNTS_PER_STEP = 1 << 16
_LARGEST_ENUMERATED = 7
_LARGEST_SMALL = 512
# A count takes one byte as drawn, and nine once it has been made a float.
_KEPT_AS_FLOATS = 9_000_000
_KEPT_AS_BYTES = 90_000_000


def power_of_two_below(limit: float) -> int:
    return 1 << max(0, int(limit).bit_length() - 1)


def chunk_length(n: int) -> int:
    """How many resamples of a group of n come from one random stream."""
    return min(_LONGEST_CHUNK, power_of_two_below(_CHUNK_COUNTS / n))


@dataclass(frozen=True, eq=False)
class Chunk:
    """How often each subject (rows) is in each of some resamples (columns)."""

    counts: Array

    @lazy
    def floats(self) -> Array:
        return self.counts.astype(float)


class Draws:
    """The resamples of one analysis, kept for the next outcomes as far as memory allows."""

    def __init__(self, seed: int, n_boot: int, *, keep: bool) -> None:
        self.seed = seed
        self.n_boot = n_boot
        self._keep = keep
        self._chunks: dict[tuple[int, int, int], Chunk | Array] = {}
        self._counts_kept = 0

    def keeps_ready(self, n_subjects: int) -> bool:
        """Whether going through the resamples of this many subjects again costs nothing."""
        return n_subjects * self.n_boot < _KEPT_AS_FLOATS

    def stream(self, *key: int) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=key)))

    def tiles(self, group: int, n: int, starts: range) -> Iterator[tuple[Chunk, slice]]:
        """The `starts.step` resamples from each start. The step is a power of two, at most a chunk."""
        chunk, chunk_number = None, -1
        for start in starts:
            number, offset = divmod(start, chunk_length(n))
            if chunk is None or number != chunk_number:
                chunk, chunk_number = self._chunk(group, n, number), number
            yield chunk, slice(offset, offset + starts.step)

    def _chunk(self, group: int, n: int, number: int) -> Chunk:
        key = (group, n, number)
        if (kept := self._chunks.get(key)) is not None:
            return kept if isinstance(kept, Chunk) else Chunk(kept)
        length = min(chunk_length(n), self.n_boot - number * chunk_length(n))
        chunk = Chunk(_draw_counts(self.stream(*key), length, n))
        if self._keep and self._counts_kept < _KEPT_AS_BYTES:
            self._counts_kept += chunk.counts.size
            self._chunks[key] = chunk if self._counts_kept < _KEPT_AS_FLOATS else chunk.counts
        return chunk


@functools.cache
def _every_resample(n: int) -> tuple[Array, Array]:
    """The counts of all distinct resamples, and their cumulative probabilities."""
    members = itertools.combinations_with_replacement(range(n), n)
    counts = np.array([np.bincount(resample, minlength=n) for resample in members], np.uint8)
    orderings = special.factorial(n) / special.factorial(counts.astype(int)).prod(axis=1)
    return counts, np.cumsum(orderings) / n**n


def _draw_counts(stream: np.random.Generator, n_resamples: int, n: int) -> Array:
    """Shaped (subjects, resamples). A byte is enough: one subject is drawn 256 times with a chance below 1/256!."""
    if n <= _LARGEST_ENUMERATED:
        # So few resamples exist that a limit jumps visibly from one to the next. Drawing each in
        # proportion to its probability, in random order, takes most of the luck out of that.
        every, cumulative = _every_resample(n)
        evenly = (np.arange(n_resamples) + stream.random()) / n_resamples
        return np.ascontiguousarray(stream.permutation(every[cumulative[:-1].searchsorted(evenly, "right")]).T)
    # The longer axis of a step lies contiguous in memory, which counting and matrix products both need.
    is_small = n <= _LARGEST_SMALL
    counts = np.empty((n, n_resamples), np.uint8, order="C" if is_small else "F")
    step = max(1, _COUNTS_PER_STEP // n)
    for start in range(0, n_resamples, step):
        width = min(step, n_resamples - start)
        places = _uniform_below(stream, n, n * width, np.uint16 if is_small else np.uint32)
        if is_small:
            places *= width
            places.reshape(n, width)[:] += np.arange(width, dtype=places.dtype)
        else:
            places.reshape(width, n)[:] += np.arange(0, n * width, n, dtype=places.dtype)[:, None]
        found = np.bincount(places, minlength=n * width)
        counts[:, start : start + width] = found.reshape((n, width), order="C" if is_small else "F")
    return counts


def _uniform_below(stream: np.random.Generator, n: int, size: int, dtype: Any) -> Array:
    """As `stream.integers`, and as exactly uniform, but three times as fast, since whole arrays are divided."""
    bits = 8 * np.dtype(dtype).itemsize
    drawn: Array = stream.bit_generator.random_raw(-(-size * bits // 64)).view(dtype)[:size]
    drawn //= dtype((1 << bits) // n)
    rejected = np.flatnonzero(drawn >= n)
    drawn[rejected] = stream.integers(n, size=len(rejected))
    return drawn
