"""How often each subject of a group counts: once, once but for one, or as a resample drew it."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from mestoolbox.core.arrays import Array, Column
from mestoolbox.core.caching import remembered
from mestoolbox.resampling.chunks import Chunk


@dataclass(frozen=True, eq=False)
class Everyone:
    n: Column

    def mean(self, terms: Array) -> Array:
        """The mean over the last axis, whose place the replicates take."""
        means: Array = terms.sum(axis=-1, keepdims=True) / self.n
        return means


@dataclass(frozen=True, eq=False)
class AllButOne:
    """Replicate i leaves out subject i. `n` counts those who remain."""

    n: Column

    def mean(self, terms: Array) -> Array:
        # Those before plus those after: taking an outlier off the total would cancel the rest away.
        sums = np.zeros(terms.shape)
        np.cumsum(terms[..., :-1], axis=-1, out=sums[..., 1:])
        sums[..., :-1] += np.cumsum(terms[..., :0:-1], axis=-1)[..., ::-1]
        sums /= self.n
        return sums


@dataclass(frozen=True, eq=False)
class Resampled:
    n: Column
    chunk: Chunk
    resamples: slice

    def mean(self, terms: Array) -> Array:
        means = self.chunk.sums(terms.reshape(-1, terms.shape[-1]) / self.n, self.resamples)
        return means.reshape(*terms.shape[:-1], -1)

    @remembered
    def counts_after_zeros(self, dtype: np.dtype[Any]) -> Array:
        """A row of zeros, then a row of counts per subject."""
        counts = self.chunk.counts[:, self.resamples]
        padded = np.empty((len(counts) + 1, counts.shape[1]), dtype)
        padded[0], padded[1:] = 0, counts
        return padded


Tally: TypeAlias = Everyone | AllButOne | Resampled
