"""Some resamples of one group: as the subjects picked, or as how often each was."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from mestoolbox.core.arrays import Array
from mestoolbox.core.caching import lazy

# No more than this, since the places within a small group's step are 16-bit numbers.
_VALUES_PER_STEP = 1 << 16
_LARGEST_SMALL = 512
# For more rows than this, counting once and multiplying beats looking each row up.
_MOST_ROWS_LOOKED_UP = 4


def memory_order(n: int) -> Literal["C", "F"]:
    """The longer axis of a step lies contiguous, which counting, adding and matrix products all need."""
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
        sums: Array = terms @ self._floats[:, resamples]
        return sums


@dataclass(frozen=True, eq=False)
class Picks:
    """A column of codes per resample. The digits of a code, in base n, are the subjects it picks.

    Several digits to a code save random numbers and look-ups. The last code has those that remain of n.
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
            total[start : start + step] += tables[-1].take(part if is_small else part.T).sum(axis=0 if is_small else 1)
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
