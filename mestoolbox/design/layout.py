"""A design: where each subject's values lie in the user's arrays, and which unit each subject belongs to."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from mestoolbox.core.arrays import Array, Order
from mestoolbox.core.warnings import MissingDataWarning, warn
from mestoolbox.design.axes import Axis
from mestoolbox.design.rounding import restore_decimals
from mestoolbox.design.structure import Coded, Structure

# An array of (rows, *outcomes): NumPy's, masked, memory-mapped or Dask's, which share no type.
Source: TypeAlias = Any

_SCAN_VALUES = 1 << 21
FEWEST_UNITS = 2


@dataclass(frozen=True, eq=False)
class Nesting:
    name: str
    # For each group, its subjects' units, numbered within the stratum.
    codes: tuple[Array, ...]
    # The groups of each stratum, and its number of units. Groups that share a unit share a stratum.
    strata: tuple[tuple[int, ...], ...]
    n_units: tuple[int, ...]
    # Whether the units are just the subjects, as they are where dropouts are kept. A result then says nothing of units.
    of_subjects: bool = False

    @classmethod
    def of(cls, name: str, units: Sequence[Array]) -> "Nesting":
        """`units` numbers each group's subjects' units throughout the design, with −1 for those that have no values."""
        length = max(int(of_group.max(initial=0)) for of_group in units) + 1
        belongs = np.array([np.bincount(of_group + 1, minlength=length + 1)[1:] > 0 for of_group in units])
        strata = _connected(belongs)
        codes, n_units = list(units), []
        for groups in strata:
            inside = belongs[list(groups)].any(axis=0)
            # The last entry is for −1. Those subjects are dropped from every outcome, so any unit will do.
            numbers = np.append(np.cumsum(inside) - 1, 0)
            n_units.append(max(1, int(inside.sum())))
            for at in groups:
                codes[at] = numbers.take(units[at])
        return cls(name, tuple(codes), strata, tuple(n_units))


def _connected(belongs: Array) -> tuple[tuple[int, ...], ...]:
    """The sets of groups that are linked by units, from which units (columns) each group has."""
    labels = np.arange(len(belongs))
    for units in belongs:
        linked = np.isin(labels, labels[belongs[:, units].any(axis=1)])
        labels[linked] = labels[linked].min(initial=len(labels))
    return tuple(tuple(np.flatnonzero(labels == label).tolist()) for label in np.unique(labels))


@dataclass(frozen=True, eq=False)
class Cell:
    """Rows of one source array, a subject each."""

    source: int
    rows: Array


@dataclass(frozen=True, eq=False)
class Layout:
    """The cells of each group, one per condition. Holds no outcomes, so it travels cheaply to other processes."""

    groups: tuple[tuple[Cell, ...], ...]
    # An outcome with fewer subjects than this in any group is undefined.
    least_subjects: int = 1
    # One-sample designs: the last source is a single row of comparison values.
    has_reference: bool = False
    nesting: Nesting | None = None
    # (covariates, rows). They are few, and the same for all outcomes.
    covariates: Array | None = None
    # Those of them that code the levels of a block, summing to 0 over the levels.
    block_columns: tuple[int, ...] = ()
    # Whether a subject who lacks some repeated conditions stays in the analysis.
    keeps_dropouts: bool = False

    @property
    def sizes(self) -> list[int]:
        return [len(cells[0].rows) for cells in self.groups]

    def counted(self, present: Iterable[Array]) -> Array:
        """Which subjects are analysed, given which have a value in each of a group's cells."""
        return reduce(np.logical_or if self.keeps_dropouts else np.logical_and, present)


@dataclass(frozen=True, eq=False)
class Design:
    structure: Structure
    layout: Layout
    sources: tuple[Source, ...]
    axes: tuple[Axis, ...]
    # What to say if subjects turn out to be dropped for missing values.
    missing_notice: str | None = None
    # False if a row holds different subjects in different outcomes, as with `by` and nothing to say who is who.
    outcomes_related: bool = True
    value_name: str | None = None
    # The groups' sizes before listwise deletion, if there was any.
    given_sizes: list[int] | None = None
    # With `nested_in`, the unit of each row of each source.
    units: tuple[Coded, ...] = ()
    # The subjects before any was left out for a missing value or label, if the data say who is who.
    n_given: int | None = None
    # How each subject's rows in a cell were reduced to one value, if they were.
    aggregate: str | None = None

    @property
    def outcome_shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)


def groups_of(cells: Sequence[Cell], structure: Structure) -> tuple[tuple[Cell, ...], ...]:
    """Arrange cells given in the factors' order."""
    return tuple(tuple(cells[number] for number in numbers) for numbers in structure.cell_numbers().tolist())


def read_outcomes(source: Source, start: int, stop: int, order: Order = "C") -> Array:
    """Outcomes start..stop in flat order, as floats shaped (outcomes, rows). Reads no others."""
    columns = _columns(source, start, stop)
    if order == "F":
        return filled(columns).T
    # Transposing straight from a wide array misses the cache, and takes longer than copying first.
    return filled((columns if columns.flags.forc else columns.copy("K")).T)


def read_block(sources: Sequence[Source], start: int, stop: int, order: Order = "C") -> list[Array]:
    """`read_outcomes` of every source, with the ties that single precision broke restored."""
    blocks = [read_outcomes(source, start, stop, order) for source in sources]
    restore_decimals(blocks)
    return blocks


def _columns(source: Source, start: int, stop: int) -> Array:
    if source.ndim <= 2 or source.flags.c_contiguous:
        return source.reshape(len(source), -1)[:, start:stop]
    return source[(slice(None), *np.unravel_index(np.arange(start, stop), source.shape[1:]))]


def count_present(source: Source) -> Array:
    """The number of outcomes that are not missing, for each row."""
    if is_dask(source):
        present = source.map_blocks(_is_present, meta=np.empty((0,) * source.ndim, bool))
        return np.asarray(present.sum(axis=tuple(range(1, source.ndim))).compute())
    n_outcomes, step = math.prod(source.shape[1:]), max(1, _SCAN_VALUES // len(source))
    counts = np.zeros(len(source), int)
    for start in range(0, n_outcomes, step):
        present = _is_present(_columns(source, start, min(start + step, n_outcomes)))
        counts += present.shape[1] if present.all() else present.sum(axis=1)
    return counts


def _is_present(values: Source) -> Array:
    is_plain = values.dtype == float and not np.ma.isMaskedArray(values)
    return np.isfinite(values if is_plain else filled(values))


def listwise_deleted(design: Design, row_sets: Sequence[Sequence[Cell]]) -> Design:
    """`row_sets` has the layout's cells in their order, in sets that share their rows."""
    if not design.outcomes_related:
        raise ValueError("with by, miss_val='listwise' needs subject=, to say which rows belong together")
    kept = iter(without_incomplete_rows(row_sets, design.sources))
    groups = tuple(tuple(next(kept) for _ in cells) for cells in design.layout.groups)
    return replace(design, layout=replace(design.layout, groups=groups), given_sizes=design.layout.sizes)


def without_incomplete_rows(sets: Sequence[Sequence[Cell]], sources: Sequence[Source]) -> list[Cell]:
    """Listwise deletion. The cells of a set lose the same rows: all that miss a value in any of them."""
    present = [count_present(source) for source in sources]
    n_outcomes = math.prod(sources[0].shape[1:])
    kept: list[Cell] = []
    discarded = 0
    for cells in sets:
        counts = sum(present[cell.source][cell.rows] for cell in cells)
        complete = np.asarray(counts == n_outcomes * len(cells))
        discarded += int(np.sum(counts, where=~complete))
        kept += [Cell(cell.source, cell.rows[complete]) for cell in cells]
    if discarded:
        warn(
            f"listwise deletion discarded {discarded:,} valid values in rows that have a missing value; "
            "miss_val='pairwise' drops only what it must",
            MissingDataWarning,
        )
    return kept


def is_dask(values: Source) -> bool:
    return hasattr(values, "__dask_graph__") and hasattr(values, "chunks")


def filled(values: Source) -> Array:
    """A C-ordered float copy, with NaN for masked values."""
    copy = np.array(values, dtype=float, order="C")
    if np.ma.is_masked(values):
        copy[np.ma.getmaskarray(values)] = np.nan
    return copy
