"""A sample of subjects that are nested in units. Units, not subjects, are left out and drawn."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from mestoolbox.core.arrays import Array, Column, add_up, alike_rows, to_front
from mestoolbox.core.caching import lazy
from mestoolbox.design.layout import Layout, Nesting
from mestoolbox.summaries.resamples import Chunk, Draws, chunk_length
from mestoolbox.summaries.subjects import Extent, Stratum, Subjects
from mestoolbox.summaries.summary import Summary
from mestoolbox.summaries.tallies import AllButOneUnit, Everyone, Members, OverUnits, ResampledUnits, Weighted

# Set by simulation, as docs/guide/nested.md describes.
_FAIRLY_EVEN = 0.75
_MOST_DF_PER_GROUP_DF = 1.5


def worth_of(sizes: Array) -> Array:
    """How many equal units would give as precise a mean as units of these sizes, if only the units varied."""
    return sizes.sum(axis=1, keepdims=True) ** 2 / np.square(sizes).sum(axis=1, keepdims=True)


def degrees_of_freedom(sizes: Array) -> Array:
    """Of a variance among units of these sizes, (outcomes, units). For k equal ones it is k − 1.

    Where sizes are uneven, a few large units cause most of the variance, and leaving out the largest says little about
    its own. The df are then at most what the units are worth, with or without that one.
    """
    worth, k = worth_of(sizes), np.count_nonzero(sizes, axis=1, keepdims=True)
    is_largest = np.arange(sizes.shape[1]) == sizes.argmax(axis=1, keepdims=True)
    least_worth = np.minimum(worth, worth_of(np.where(is_largest, 0, sizes)))
    df: Array = (k + worth) / 2 - 1
    is_uneven: Array = least_worth < _FAIRLY_EVEN * (k - 1)
    return np.where(is_uneven, np.minimum(df, least_worth), df)


@dataclass(frozen=True, eq=False)
class NestedSummary(Summary):
    """The observed summary, with what tests and doubts need to know of the units."""

    strata: tuple[Stratum, ...] = ()
    # In any group.
    fewest_units: Column = 0
    least_worth: Column = 0
    # Where groups draw on shared units in different proportions: the summary in which each unit counts once.
    equally_weighted: Callable[[], "NestedSummary"] | None = None


@dataclass(frozen=True, eq=False)
class Units:
    subjects: Subjects
    # Of each group.
    members: tuple[Members, ...]
    # The groups of each stratum.
    strata: tuple[tuple[int, ...], ...]
    # Whether each unit counts once within a group, and not each of its subjects.
    weighs_units: bool = False

    @classmethod
    def of(cls, subjects: Subjects, nesting: Nesting, *, weighs_units: bool = False) -> "Units":
        members = {
            at: Members(_units_of_values(nesting.codes[at], subjects, at, n_units), n_units)
            for groups, n_units in zip(nesting.strata, nesting.n_units, strict=True)
            for at in groups
        }
        return cls(subjects, tuple(members[at] for at in range(len(members))), nesting.strata, weighs_units)

    @property
    def n_outcomes(self) -> int:
        return self.subjects.n_outcomes

    @lazy
    def observed(self) -> NestedSummary:
        plain, strata = (
            self._summary({}) if self.weighs_units else self.subjects.observed,
            tuple(map(self._stratum, self.strata)),
        )
        fewest = reduce(np.minimum, (_n_present(each.sizes) for each in self.members))
        worth = reduce(np.minimum, (worth_of(self._counted(each.sizes)) for each in self.members))
        # A copy, since a summary that referred back to its sample would keep both alive.
        weighted = replace(self, weighs_units=True) if self._is_split_unevenly else None
        equally = (lambda: weighted.observed) if weighted else None
        return NestedSummary(plain.groups, plain.origin, plain.reference, strata, fewest, worth, equally)

    @property
    def _is_split_unevenly(self) -> bool:
        shares = [each.sizes / each.sizes.sum(axis=1, keepdims=True) for each in self.members]
        uneven = (np.abs(shares[at] - shares[groups[0]]).max() > 1e-9 for groups in self.strata for at in groups[1:])
        return not self.weighs_units and any(uneven)

    @property
    def extent(self) -> Extent:
        return self.subjects.extent._replace(longest_tile=chunk_length(max(each.n_units for each in self.members)))

    @property
    def varies(self) -> Array:
        return self.subjects.varies

    def left_out(self) -> Iterator[Stratum]:
        return iter(self.observed.strata)

    def batches(self, most: int, room: int = 0) -> Iterator[tuple[Array, "Units"]]:
        """The outcomes of a batch lack the same subjects. Units that are left without any are not drawn."""
        kept = list(self.subjects.complete.values())
        for run in alike_rows(np.packbits(np.hstack(kept), axis=1)) if kept else [np.arange(self.n_outcomes)]:
            for positions in np.array_split(run, -(-len(run) // most)):
                yield positions, self._alike(positions)

    def tiles(self, draws: Draws, starts: range) -> Iterator[dict[int, OverUnits]]:
        streams = [draws.tiles(at, self.members[groups[0]].n_units, starts) for at, groups in enumerate(self.strata)]
        for parts in zip(*streams, strict=True):
            yield {
                at: _resampled(self.members[at], *part)
                for groups, part in zip(self.strata, parts, strict=True)
                for at in groups
            }

    def resampled(self, tile: dict[int, OverUnits]) -> Summary:
        return self._summary(tile)

    def _summary(self, tallies: dict[int, OverUnits]) -> Summary:
        """Groups without a tally are as they were observed."""
        if not self.weighs_units:
            return self.subjects._summary(tallies)
        pairs = enumerate(zip(self.subjects.groups, self.members, strict=True))
        return self.subjects._summary(
            {at: Weighted(tallies.get(at) or Everyone(group.n), own) for at, (group, own) in pairs}
        )

    def _counted(self, sizes: Array) -> Array:
        """How much units of these sizes weigh."""
        return np.minimum(sizes, 1) if self.weighs_units else sizes

    def _sizes(self, groups: tuple[int, ...]) -> Array:
        return add_up(self.members[at].sizes for at in groups)

    def _stratum(self, groups: tuple[int, ...]) -> Stratum:
        summary = self._summary({at: AllButOneUnit(self.members[at]) for at in groups})
        return Stratum(summary, self._sizes(groups) > 0, self._df(groups))

    def _df(self, groups: tuple[int, ...]) -> Array:
        df = degrees_of_freedom(self._counted(self._sizes(groups)))
        # A group that has few of the shared units limits the df, however many the other groups have.
        for at in groups if len(groups) > 1 else ():
            df = np.minimum(df, _MOST_DF_PER_GROUP_DF * degrees_of_freedom(self._counted(self.members[at].sizes)))
        return df

    def _alike(self, positions: Array) -> "Units":
        if not self.subjects.complete:
            subjects = self.subjects if len(positions) == self.n_outcomes else self.subjects.take(positions)
            return replace(self, subjects=subjects)
        subjects, members = self.subjects.take(positions), list(self.members)
        for groups in self.strata:
            sizes = self._sizes(groups)
            present = sizes[positions[0] % len(sizes)] > 0
            for at in groups:
                codes = members[at].codes
                codes = codes[positions[0] % len(codes), : subjects.groups[at].values.shape[-1]]
                members[at] = Members((np.cumsum(present) - 1)[codes][None], int(present.sum()))
        return replace(self, subjects=subjects, members=tuple(members))


def count_units(layout: Layout, nesting: Nesting, blocks: Sequence[Array]) -> Array:
    """The units that have values, in each group and last in all: (groups + 1, outcomes)."""
    counts, is_present = np.zeros((len(layout.groups) + 1, len(blocks[0])), int), list(map(np.isfinite, blocks))
    for groups, n_units in zip(nesting.strata, nesting.n_units, strict=True):
        sizes = []
        for at in groups:
            members = Members(nesting.codes[at][None], n_units)
            complete = layout.counted(is_present[cell.source][:, cell.rows] for cell in layout.groups[at])
            sizes.append(members.sizes if complete.all() else members.sums(complete))
            counts[at] = _n_present(sizes[-1])[:, 0]
        counts[-1] += _n_present(add_up(sizes))[:, 0]
    return counts


def _n_present(sizes: Array) -> Array:
    return np.asarray(np.count_nonzero(sizes, axis=1, keepdims=True))


def _units_of_values(codes: Array, subjects: Subjects, at: int, padding: int) -> Array:
    """A group's units, in the places that its values have once the missing ones are dropped."""
    complete, group = subjects.complete.get(at), subjects.groups[at]
    if complete is None:
        return codes[None]
    return to_front(codes[None], complete, padding)[:, : group.values.shape[-1]]


def _resampled(members: Members, chunk: Chunk, resamples: slice) -> ResampledUnits:
    return ResampledUnits(chunk.sums(members.sizes, resamples), chunk, resamples, members)
