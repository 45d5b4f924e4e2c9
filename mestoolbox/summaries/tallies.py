"""How often each subject of a group counts: once, once but for one, or as a resample drew it."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from mestoolbox.core.arrays import Array, Column
from mestoolbox.resampling.draws import Chunk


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
        means: Array = (terms.reshape(-1, terms.shape[-1]) / self.n) @ self.chunk.floats[self.resamples].T
        return means.reshape(*terms.shape[:-1], -1)

    @property
    def counts(self) -> Array:
        """Shaped (subjects, resamples)."""
        return self.chunk.by_subject[:, self.resamples]


Tally: TypeAlias = Everyone | AllButOne | Resampled
