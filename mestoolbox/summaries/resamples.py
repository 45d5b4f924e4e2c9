"""Drawing resamples, which depend only on the seed, the group and its size."""

import functools
import itertools
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import special

from mestoolbox.core.arrays import Array, Order, flat_positions
from mestoolbox.core.caching import lazy, remembered

# How many draws are counted or looked up at a time. In a small group their positions must fit into 16 bits.
_VALUES_PER_STEP = 1 << 16
_LARGEST_SMALL = 512
# With more rows of terms than this, a matrix product with the counts is faster than looking up each row's sums.
_MOST_ROWS_LOOKED_UP = 4


def memory_order(n: int) -> Order:
    """Of (subjects, resamples) arrays. The longer axis is contiguous, which makes counting and adding fast."""
    return "C" if n <= _LARGEST_SMALL else "F"


@dataclass(frozen=True, eq=False)
class Counts:
    """How often each subject (rows) is in each resample (columns)."""

    counts: Array

    @lazy
    def _floats(self) -> Array:
        return self.counts.astype(float)

    def sums(self, terms: Array, resamples: slice) -> Array:
        """Each row of (rows, subjects) terms, added up over each of these resamples."""
        return terms @ self._floats[:, resamples]


@dataclass(frozen=True, eq=False)
class Picks:
    """The subjects that each resample drew, as a column of codes. Each digit of a code, in base n, is one subject.

    Packing several draws into a code saves random numbers and look-ups. The last code holds the draws left over.
    """

    n: int
    digits: int
    codes: Array

    @property
    def counts(self) -> Array:
        return self.counted.counts

    @lazy
    def counted(self) -> Counts:
        order = memory_order(self.n)
        # A byte is enough: one subject is drawn 256 times with a chance below 1/256!.
        counts = np.empty((self.n, self.codes.shape[1]), np.uint8, order)
        step = max(1, _VALUES_PER_STEP // self.n)
        for start in range(0, counts.shape[1], step):
            subjects = self._subjects(self.codes[:, start : start + step])
            columns = np.arange(subjects.shape[1], dtype=subjects.dtype)
            places = subjects * len(columns) + columns if order == "C" else subjects + self.n * columns
            found = np.bincount(places.ravel("K"), minlength=places.size)
            counts[:, start : start + step] = found.reshape(places.shape, order=order)
        return Counts(counts)

    def sums(self, terms: Array, resamples: slice) -> Array:
        """As `Counts.sums`."""
        if len(terms) > _MOST_ROWS_LOOKED_UP or len(terms) % 2:
            return self.counted.sums(terms, resamples)
        codes = self.codes[:, resamples]
        sums = np.empty((len(terms), codes.shape[1]))
        for row in range(0, len(terms), 2):
            # As one complex number, two rows cost a single look-up.
            total = self._look_up(terms[row : row + 2].T.ravel().view(complex), codes)
            sums[row], sums[row + 1] = total.real, total.imag
        return sums

    def _look_up(self, terms: Array, codes: Array) -> Array:
        tables = [terms]
        while len(tables) < self.digits:
            tables.append(np.add.outer(tables[-1], terms).ravel())
        total: Array = tables[(self.n - 1) % self.digits].take(codes[-1])
        step, is_small = max(1, _VALUES_PER_STEP // len(codes)), memory_order(self.n) == "C"
        for start in range(0, len(total), step):
            part = codes[:-1, start : start + step]
            found = tables[-1].take(part if is_small else part.T, mode="wrap")
            total[start : start + step] += found.sum(axis=0 if is_small else 1)
        return total

    def _subjects(self, codes: Array) -> Array:
        if self.digits == 1:
            return codes
        subjects = np.empty((len(codes), self.digits, codes.shape[1]), codes.dtype)
        for digit in range(self.digits):
            higher = codes // self.n
            subjects[:, digit], codes = codes - self.n * higher, higher
        return subjects.reshape(-1, codes.shape[1])[: self.n]


Chunk: TypeAlias = Counts | Picks


_CHUNK_COUNTS = 1 << 21
_LONGEST_CHUNK = 16_384
_LARGEST_ENUMERATED = 7
# With up to so many different codes, a table of their sums fits the cache.
_MOST_CODES = 8192
# How many counts are kept for the next outcomes. Each takes one byte, or nine with its copy as a float.
_KEPT_AS_FLOATS = 9_000_000
_KEPT_AS_BYTES = 90_000_000


def power_of_two_below(limit: float) -> int:
    return 1 << max(0, int(limit).bit_length() - 1)


def random_stream(seed: int, *key: int) -> np.random.Generator:
    """One of a seed's independent streams."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def chunk_length(n: int) -> int:
    """How many resamples of a group of n come from one random stream."""
    return min(_LONGEST_CHUNK, power_of_two_below(_CHUNK_COUNTS / n))


class Draws:
    """The resamples of one analysis, kept for the next outcomes as far as memory allows."""

    def __init__(self, seed: int, n_boot: int, *, keep: bool) -> None:
        self.seed = seed
        self.n_boot = n_boot
        self._keep = keep
        self._chunks: dict[tuple[int, ...], Counts | Array] = {}
        self._locks: dict[tuple[int, ...], threading.Lock] = {}
        self._counts_kept = 0

    @property
    def room(self) -> int:
        """For how many subjects, of all groups and sizes, the resamples can be kept."""
        return _KEPT_AS_BYTES // self.n_boot

    def keeps_ready(self, n_subjects: int) -> bool:
        """Whether going through the resamples of this many subjects again costs nothing."""
        return n_subjects * self.n_boot < _KEPT_AS_FLOATS

    def stream(self, *key: int) -> np.random.Generator:
        return random_stream(self.seed, *key)

    def tiles(self, group: int, n: int, starts: range) -> Iterator[tuple[Chunk, slice]]:
        """The `starts.step` resamples from each start. The step is a power of two, at most a chunk."""
        chunk, chunk_number, length = None, -1, chunk_length(n)
        for start in starts:
            number, offset = divmod(start, length)
            if chunk is None or number != chunk_number:
                chunk, chunk_number = self._chunk(group, n, number), number
            yield chunk, slice(offset, offset + starts.step)

    @remembered
    def stacked(self, sizes: tuple[int, ...]) -> tuple[Array, Array]:
        """All counts of groups of these sizes: (subjects, resamples) in single precision, and a row per resample."""
        self.prepare(enumerate(sizes), 0)
        by_group = (self.tiles(at, n, range(0, self.n_boot, chunk_length(n))) for at, n in enumerate(sizes))
        counts = np.vstack([np.hstack([chunk.counts for chunk, _ in tiles]) for tiles in by_group])
        return counts.astype(np.float32), counts.T.copy()

    def prepare(self, groups: Iterable[tuple[int, int]], start: int) -> None:
        """Draw the resamples that no other thread has begun, so that the threads share this work."""
        for group, n in groups:
            if (key := (group, n, start // chunk_length(n))) not in self._locks:
                self._keep_if_room(key)

    def _chunk(self, *key: int) -> Chunk:
        self._keep_if_room(key)
        if (kept := self._chunks.get(key)) is not None:
            return kept if isinstance(kept, Counts) else Counts(kept)
        return self._picks(*key).counted if self._keep else self._picks(*key)

    def _keep_if_room(self, key: tuple[int, ...]) -> None:
        if self._keep and self._counts_kept < _KEPT_AS_BYTES:
            with self._locks.setdefault(key, threading.Lock()):
                if key not in self._chunks:
                    chunk = self._picks(*key).counted
                    self._counts_kept += chunk.counts.size
                    self._chunks[key] = chunk if self._counts_kept < _KEPT_AS_FLOATS else chunk.counts

    def _picks(self, group: int, n: int, number: int) -> Picks:
        length = min(chunk_length(n), self.n_boot - number * chunk_length(n))
        return _draw(self.stream(group, n, number), length, n)


@functools.cache
def _every_resample(n: int) -> tuple[Array, Array]:
    """The members of all distinct resamples, a column each, and their cumulative probabilities."""
    members = np.array(list(itertools.combinations_with_replacement(range(n), n)), np.uint16).T
    orderings = special.factorial(n) / special.factorial(Picks(n, 1, members).counts.astype(int)).prod(axis=0)
    return members, np.cumsum(orderings) / n**n


def _draw(stream: np.random.Generator, n_resamples: int, n: int) -> Picks:
    if n <= _LARGEST_ENUMERATED:
        # So few resamples exist that a limit jumps visibly from one to the next. Drawing each in
        # proportion to its probability, in random order, takes most of the luck out of that.
        members, cumulative = _every_resample(n)
        evenly = (np.arange(n_resamples) + stream.random()) / n_resamples
        return Picks(n, 1, members.take(stream.permutation(cumulative[:-1].searchsorted(evenly, "right")), axis=1))
    digits = next((digits for digits in (4, 3, 2) if n**digits <= _MOST_CODES), 1)
    order, n_codes = memory_order(n), -(-n // digits)
    drawn = _uniform_below(stream, n**digits, n_codes * n_resamples, np.uint16 if order == "C" else np.uint32)
    codes = drawn.reshape((n_codes, n_resamples), order=order)
    codes[-1] //= n ** (digits * n_codes - n)
    return Picks(n, digits, codes)


def _uniform_below(stream: np.random.Generator, n: int, size: int, dtype: type[np.uint16 | np.uint32]) -> Array:
    """Exactly uniform integers below n, twice as fast as `stream.integers`: divide raw bits, and redraw the excess."""
    bits = 8 * np.dtype(dtype).itemsize
    drawn: Array = stream.bit_generator.random_raw(-(-size * bits // 64)).view(dtype)[:size]
    drawn //= dtype((1 << bits) // n)
    rejected = flat_positions(drawn >= n)
    drawn[rejected] = stream.integers(n, size=len(rejected))
    return drawn
