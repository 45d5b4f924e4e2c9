"""Contingency tables as a sample: one group whose subjects fall into cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from mestoolbox.core.arrays import Array
from mestoolbox.core.caching import lazy
from mestoolbox.resampling.draws import Draws
from mestoolbox.summaries.samples import Extent, Stratum


@dataclass(frozen=True, eq=False)
class TableSummary:
    counts: Array  # (rows, columns, outcomes, replicates)

    @lazy
    def total(self) -> Array:
        return cast(Array, self.counts.sum(axis=(0, 1)))

    @property
    def sizes(self) -> list[Array]:
        return [self.total]

    @property
    def df(self) -> int:
        return int((self.counts.shape[0] - 1) * (self.counts.shape[1] - 1))

    @property
    def greatest_association(self) -> int:
        """The most that χ²/N can be."""
        return int(min(self.counts.shape[:2]) - 1)

    @lazy
    def chi2(self) -> Array:
        expected = self.counts.sum(axis=1, keepdims=True) * self.counts.sum(axis=0, keepdims=True) / self.total
        return cast(Array, ((self.counts - expected) ** 2 / expected).sum(axis=(0, 1)))


@dataclass(frozen=True, eq=False)
class Tables:
    counts: Array  # (rows, columns, outcomes)

    @property
    def n_outcomes(self) -> int:
        return int(self.counts.shape[2])

    @lazy
    def observed(self) -> TableSummary:
        return TableSummary(self.counts[..., None])

    @property
    def extent(self) -> Extent:
        n_cells = self.counts[..., 0].size
        return Extent(n_cells, n_cells, longest_tile=4096)

    @property
    def varies(self) -> Array:
        return np.ones(self.n_outcomes, bool)

    def left_out(self) -> Iterator[Stratum]:
        rows, columns, _ = self.counts.shape
        one_less = np.eye(rows * columns).reshape(rows, columns, 1, -1)
        frequency = self.counts.reshape(rows * columns, -1).T
        yield Stratum(TableSummary(self.counts[..., None] - one_less), frequency, self.observed.total - 1)

    def batches(self, most: int, room: int = 0) -> Iterator[tuple[Array, "Tables"]]:
        # Multinomial draws depend on the counts, so no two tables share them.
        for at in range(self.n_outcomes):
            yield np.array([at]), Tables(self.counts[..., at : at + 1])

    def tiles(self, draws: Draws, starts: range) -> Iterator[Array]:
        total = self.counts.sum()
        for start in starts:
            size = min(starts.step, draws.n_boot - start)
            drawn = draws.stream(start).multinomial(int(total), self.counts.ravel() / total, size)
            yield drawn.T.reshape(*self.counts.shape, size).astype(float, order="C")

    def resampled(self, tile: Array) -> TableSummary:
        return TableSummary(tile)
