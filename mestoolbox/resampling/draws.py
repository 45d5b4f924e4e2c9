"""Resamples as rows of counts, which depend only on the seed, the group and its size."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from mestoolbox.core.arrays import Array
from mestoolbox.core.caching import lazy

_CHUNK_COUNTS = 1 << 21
_LONGEST_CHUNK = 4096
_COUNTS_PER_STEP = 1 << 16
_LARGEST_ENUMERATED = 7
# A count takes one byte as drawn, and ten once its float and transposed forms exist.
_KEPT_WITH_ALL_FORMS = 9_000_000
_KEPT_AS_BYTES = 90_000_000


def power_of_two_below(limit: float) -> int:
    return 1 << max(0, int(limit).bit_length() - 1)


def chunk_length(n: int) -> int:
    """How many resamples of a group of n come from one random stream."""
    return min(_LONGEST_CHUNK, power_of_two_below(_CHUNK_COUNTS / n))


@dataclass(frozen=True, eq=False)
class Chunk:
    """How often each of some resamples (rows) holds each subject (columns)."""

    counts: Array

    @lazy
    def floats(self) -> Array:
        return self.counts.astype(float)

    @lazy
    def by_subject(self) -> Array:
        return np.ascontiguousarray(self.counts.T)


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
        return n_subjects * self.n_boot < _KEPT_WITH_ALL_FORMS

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
            self._chunks[key] = chunk if self._counts_kept < _KEPT_WITH_ALL_FORMS else chunk.counts
        return chunk


@functools.cache
def _every_resample(n: int) -> tuple[Array, Array]:
    """The counts of all distinct resamples, and their cumulative probabilities."""
    members = itertools.combinations_with_replacement(range(n), n)
    counts = np.array([np.bincount(resample, minlength=n) for resample in members], np.uint8)
    orderings = special.factorial(n) / special.factorial(counts.astype(int)).prod(axis=1)
    return counts, np.cumsum(orderings) / n**n


def _draw_counts(stream: np.random.Generator, n_resamples: int, n: int) -> Array:
    if n <= _LARGEST_ENUMERATED:
        # So few resamples exist that a limit jumps visibly from one to the next. Drawing each in
        # proportion to its probability, in random order, takes most of the luck out of that.
        every, cumulative = _every_resample(n)
        evenly = (np.arange(n_resamples) + stream.random()) / n_resamples
        return stream.permutation(every[cumulative[:-1].searchsorted(evenly, "right")])
    # A byte is enough: the chance that one subject is drawn 256 times is below 1/256!.
    counts = np.zeros((n_resamples, n), np.uint8)
    step = max(1, _COUNTS_PER_STEP // n)
    row_starts = n * np.arange(min(step, n_resamples))[:, None]
    # NumPy draws 16 bits fastest, until n is so large that it rejects many of them.
    width = np.uint16 if n <= 1024 else np.uint32
    for start in range(0, n_resamples, step):
        rows = counts[start : start + step]
        drawn = stream.integers(n, size=rows.shape, dtype=width) + row_starts[: len(rows)]
        np.add.at(rows.reshape(-1), drawn.reshape(-1), np.uint8(1))
    return counts
