"""The data of some outcomes, and the summaries that can be made of them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple, Protocol

import numpy as np

from mestoolbox.core.arrays import Array, Column, greatest, least, order_of, rows_of, to_front
from mestoolbox.core.caching import lazy
from mestoolbox.design.contrasts import Contrast
from mestoolbox.design.layout import Cell, Layout
from mestoolbox.design.structure import Slope, Term
from mestoolbox.summaries.moments import DataMoments, GroupData
from mestoolbox.summaries.resamples import Draws, chunk_length
from mestoolbox.summaries.summary import AnySummary, LeftOutSummary, Summary
from mestoolbox.summaries.tallies import AllButOne, Everyone, Resampled, ResampledBySize, TakingTurns, Tally

# A bundle repeats the work on each group, which pays among many groups or for few values.
_FEWEST_TO_BUNDLE, _FEW_VALUES = 8, 1000
_MOMENTS_PER_BUNDLE = 1 << 19

# Some resamples, by group and size.
Tile = dict[tuple[int, int], Resampled]


class Extent(NamedTuple):
    """What the size of a sample's working arrays depends on."""

    n_subjects: int
    n_cells: int
    longest_tile: int
    # Whether its outcomes differ in size.
    is_ragged: bool = False


class Stratum(NamedTuple):
    """Units that were sampled alike, each left out in turn."""

    summary: AnySummary
    # How many units each replicate stands for: (outcomes or 1, replicates).
    frequency: Array
    df: Column
    # Where outcomes lack some of the design's units: which ones their replicates stand for, (outcomes, units).
    units: Array | None = None
    # Where an effect's df depend on which cells it weights, as they do with dropouts.
    df_by_effect: Callable[[Term | Slope | Contrast], Column] | None = None
    # The group whose subjects are the units. Several make a bundle, with a first axis on `frequency` and `df`.
    groups: range = range(0)

    def values(self, statistic: Callable[[AnySummary], Array]) -> Array:
        """A statistic's leave-one-out values, laid out as `frequency` is."""
        values = statistic(self.summary)
        if self.frequency.ndim < 3:
            return values
        return values.reshape(len(values), len(self.frequency), -1).swapaxes(0, 1) if values.shape[1] > 1 else values

    def df_of(self, effect: Term | Slope | Contrast | None) -> Column:
        return self.df_by_effect(effect) if self.df_by_effect and effect else self.df

    @property
    def n_units(self) -> int:
        return int((self.frequency if self.units is None else self.units).shape[1])


class Sample(Protocol):
    @property
    def n_outcomes(self) -> int: ...

    @property
    def observed(self) -> AnySummary:
        """The summary of the data as they are."""

    @property
    def extent(self) -> Extent: ...

    @property
    def varies(self) -> Array:
        """Which outcomes have any variance within their cells."""

    def left_out(self) -> Iterator[Stratum]: ...

    def batches(self, most: int, room: int = 0) -> Iterator[tuple[Array, "Sample"]]:
        """Outcomes that can be resampled together, with their positions.

        Their sizes may differ if there is room to draw that many subjects at once. Only moments allow that.
        """

    def tiles(self, draws: Draws, starts: range) -> Iterator[Any]:
        """The resamples of a batch, `starts.step` at a time."""

    def resampled(self, tile: Any) -> AnySummary:
        """The summary of a tile's resamples."""


@dataclass(frozen=True, eq=False)
class Subjects:
    """Groups of subjects, each measured under the same conditions."""

    groups: tuple[GroupData, ...]
    reference: Column = 0.0
    # For the groups that lost subjects to missing values: which are left, (outcomes, subjects).
    complete: Mapping[int, Array] = field(default_factory=dict)

    @property
    def n_outcomes(self) -> int:
        return int(self.groups[0].values.shape[1])

    @lazy
    def observed(self) -> Summary:
        origin = self.groups[0].centres[0]
        groups = tuple(DataMoments(group, Everyone(group.n), origin) for group in self.groups)
        return Summary(groups, origin, self.reference)

    @lazy
    def extent(self) -> Extent:
        lengths = [group.values.shape[-1] for group in self.groups]
        n_cells = len(self.groups) * len(self.groups[0].values)
        return Extent(sum(lengths), n_cells, chunk_length(max(lengths)), self._is_ragged)

    @lazy
    def _is_ragged(self) -> bool:
        return any(group.is_ragged for group in self.groups)

    @lazy
    def varies(self) -> Array:
        variances = np.concatenate([group.variances for group in self.observed.groups])
        return np.ravel(variances.any(axis=0))

    def left_out(self) -> Iterator[Stratum]:
        for at, group in enumerate(self.groups):
            summary = self._left_out({at: AllButOne(group.n - 1)}, np.array([at]))
            yield Stratum(summary, group.present, group.n - 1, self.complete.get(at), groups=range(at, at + 1))

    def left_out_in_bundles(self) -> Iterator[Stratum]:
        """The same for measures of moments, with as many groups in one summary as its arrays have room for.

        One summary for each group would cost Python's overhead for every pair of groups.
        """
        length = max(group.values.shape[-1] for group in self.groups)
        size = _MOMENTS_PER_BUNDLE // (self.extent.n_cells * self.n_outcomes * length)
        fewest = 2 if self.n_outcomes * length <= _FEW_VALUES else _FEWEST_TO_BUNDLE
        if len(self.groups) < fewest or size < 2:
            yield from self.left_out()
            return
        for start in range(0, len(self.groups), size):
            bundle = range(start, min(start + size, len(self.groups)))
            tallies: dict[int, Tally] = {}
            for first, at in zip(range(0, len(bundle) * length, length), bundle, strict=True):
                turn = slice(first, first + self.groups[at].values.shape[-1])
                tallies[at] = TakingTurns(self.groups[at].n, turn, len(bundle) * length)
            sizes = np.array(np.broadcast_arrays(*(np.array(self.groups[at].n, ndmin=2) for at in bundle)))
            summary = self._left_out(tallies, np.repeat(bundle, length))
            yield Stratum(summary, np.arange(length) < sizes, sizes - 1, groups=bundle)

    def _left_out(self, tallies: dict[int, Tally], shortened: Array) -> LeftOutSummary:
        plain = self._summary(tallies)
        return LeftOutSummary(plain.groups, plain.origin, plain.reference, whole=self.observed, shortened=shortened)

    def batches(self, most: int, room: int = 0) -> Iterator[tuple[Array, "Subjects"]]:
        runs = [np.arange(self.n_outcomes)]
        is_one_run = not self._is_ragged or sum(sum(group.by_size) for group in self.groups) <= room
        if is_one_run and self.n_outcomes <= most:
            yield runs[0], self
            return
        if self._is_ragged:
            sizes = np.hstack([np.broadcast_to(group.n, (self.n_outcomes, 1)) for group in self.groups])
            order = np.lexsort(sizes.T)
            runs = [order] if is_one_run else np.split(order, 1 + np.flatnonzero(np.diff(sizes[order].T).any(axis=0)))
        for run in runs:
            for batch in np.array_split(run, -(-len(run) // most)):
                yield batch, self.take(batch)

    def tiles(self, draws: Draws, starts: range) -> Iterator[Tile]:
        keys = [(at, n) for at, group in enumerate(self.groups) for n in group.by_size]
        draws.prepare(keys, starts.start)
        for parts in zip(*(draws.tiles(*key, starts) for key in keys), strict=True):
            tile = {key: Resampled(np.float64(key[1]), *part) for key, part in zip(keys, parts, strict=True)}
            yield tile if len(keys) == len(self.groups) else {key: tally.cut_out() for key, tally in tile.items()}

    def resampled(self, tile: Tile) -> Summary:
        tallies: dict[int, Tally] = {}
        for at, group in enumerate(self.groups):
            parts = [(outcomes, tile[at, n]) for n, outcomes in group.by_size.items()]
            tallies[at] = ResampledBySize(group.n, parts) if isinstance(group.n, np.ndarray) else parts[0][1]
        return self._summary(tallies)

    def take(self, positions: Array) -> "Subjects":
        groups = [_of_outcomes(group, positions) for group in self.groups]
        reference = rows_of(self.reference, positions)
        return Subjects(tuple(groups), reference, {at: kept[positions] for at, kept in self.complete.items()})

    def only_observed(self) -> "Subjects":
        """The same, for an analysis that neither leaves out nor resamples."""
        return replace(self, groups=tuple(replace(group, is_only_observed=True) for group in self.groups))

    def _summary(self, tallies: Mapping[int, Tally]) -> Summary:
        groups, origin = list(self.observed.groups), self.observed.origin
        for at, tally in tallies.items():
            groups[at] = DataMoments(self.groups[at], tally, np.asarray(origin))
        return Summary(tuple(groups), origin, self.reference)


def gather(layout: Layout, blocks: Sequence[Array]) -> tuple[Subjects | None, Array, Array]:
    """Sort blocks of (outcomes, rows) into groups and drop missing values.

    Returns the outcomes that have enough subjects, which outcomes those are, and every outcome's group sizes.
    """
    groups, sizes, kept = [], [], {}
    for at, cells in enumerate(layout.groups):
        values = _values_of(cells, blocks)
        covariates = None if layout.covariates is None else layout.covariates[:, None, cells[0].rows]
        complete = layout.counted(np.isfinite(values))
        if complete.all():
            n = np.full(len(complete), complete.shape[1])
            groups.append(GroupData(values, np.float64(complete.shape[1]), covariates))
        else:
            n = complete.sum(axis=1)
            values, kept[at] = to_front(values, complete), complete
            covariates = None if covariates is None else to_front(covariates, complete)
            groups.append(_trimmed(values, n[:, None].astype(float), covariates))
        sizes.append(n)
    (usable,) = (reduce(np.minimum, sizes) >= layout.least_subjects).nonzero()
    if layout.block_columns:
        groups = [replace(group, block_columns=layout.block_columns) for group in groups]
    subjects = Subjects(tuple(groups), blocks[-1] if layout.has_reference else 0.0, kept)
    if len(usable) < subjects.n_outcomes:
        return subjects.take(usable) if len(usable) else None, usable, np.array(sizes)
    return subjects, usable, np.array(sizes)


def _values_of(cells: Sequence[Cell], blocks: Sequence[Array]) -> Array:
    """Shaped (conditions, outcomes, subjects). A single run of rows needs no copy."""
    source, rows = cells[0].source, cells[0].rows
    if len(cells) == 1 and len(rows) and (rows[1:] - rows[:-1] == 1).all():
        return blocks[source][None, :, rows[0] : rows[-1] + 1]
    if order_of(blocks[source]) == "F":
        return np.stack([blocks[cell.source].T.take(cell.rows, axis=0) for cell in cells]).swapaxes(1, 2)
    return np.stack([blocks[cell.source].take(cell.rows, axis=1) for cell in cells])


def _of_outcomes(group: GroupData, positions: Array) -> GroupData:
    covariates = group.covariates
    if covariates is not None and covariates.shape[1] > 1:
        covariates = covariates[:, positions]
    taken = _trimmed(group.values[:, positions], rows_of(group.n, positions), covariates)
    return replace(taken, block_columns=group.block_columns) if group.block_columns else taken


def _trimmed(values: Array, n: Column, covariates: Array | None) -> GroupData:
    """Drop the padding that no outcome needs."""
    largest = greatest(n)
    covariates = None if covariates is None else covariates[..., : int(largest)]
    return GroupData(values[..., : int(largest)], largest if least(n) == largest else n, covariates)
