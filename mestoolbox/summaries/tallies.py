"""How often each subject of a group counts: once, once but for one subject or unit, or as a resample drew it."""

import functools
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from mestoolbox.core.arrays import Array, Column, sum_per_row
from mestoolbox.core.caching import lazy, remembered
from mestoolbox.resampling.chunks import Chunk, Counts
from mestoolbox.summaries.members import Members

# Up to this many subjects, a matrix product is quicker than running sums, though its work grows with the square.
_MOST_SUMMED_BY_PRODUCT = 100


@dataclass(frozen=True, eq=False)
class Everyone:
    n: Column

    def mean(self, terms: Array) -> Array:
        """The mean over the last axis, whose place the replicates take."""
        means: Array = sum_per_row(terms) / self.n
        return means


@dataclass(frozen=True, eq=False)
class AllButOne:
    """Replicate i leaves out subject i. `n` counts those who remain."""

    n: Column

    def mean(self, terms: Array) -> Array:
        sums = _sums_of_others(terms)
        sums /= self.n
        return sums

    def lost(self, terms: Array) -> Array:
        """The sum over those whom each replicate leaves out."""
        return terms


@dataclass(frozen=True, eq=False)
class AllButOneUnit:
    """Replicate u leaves out the subjects of unit u, so `n` differs by replicate."""

    members: Members

    @lazy
    def n(self) -> Column:
        return _sums_of_others(self.members.sizes)

    def mean(self, terms: Array) -> Array:
        means: Array = _sums_of_others(self.lost(terms)) / self.n
        return means

    def lost(self, terms: Array) -> Array:
        return self.members.sums(terms)


def _sums_of_others(terms: Array) -> Array:
    # Those before plus those after: taking an outlier off the total would cancel the rest away.
    if (n := terms.shape[-1]) <= _MOST_SUMMED_BY_PRODUCT:
        return (terms.reshape(-1, n) @ _all_but_one(n)).reshape(terms.shape)
    sums = np.zeros(terms.shape)
    np.cumsum(terms[..., :-1], axis=-1, out=sums[..., 1:])
    sums[..., :-1] += np.cumsum(terms[..., :0:-1], axis=-1)[..., ::-1]
    return sums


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
        of_units = self.members.sums(terms)
        sums = self.chunk.sums(of_units.reshape(-1, self.members.n_units), self.resamples)
        sums /= self.n
        return sums.reshape(*of_units.shape[:-1], -1)

    def _counts(self) -> Array:
        counts: Array = super()._counts().take(self.members.codes[0], axis=0)
        return counts


LeavingOut: TypeAlias = AllButOne | AllButOneUnit
OfUnits: TypeAlias = AllButOneUnit | ResampledUnits
Tally: TypeAlias = Everyone | LeavingOut | Resampled | ResampledBySize
