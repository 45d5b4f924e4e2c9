"""Contingency tables."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mestoolbox.core.aliases import Foreign
from mestoolbox.core.arrays import Array
from mestoolbox.core.checks import shown
from mestoolbox.core.limits import MAX_CELLS, MAX_TABLE_TOTAL, check_limit
from mestoolbox.core.warnings import warn
from mestoolbox.design.structure import position_of
from mestoolbox.inputs.containers import as_pandas, is_numbering
from mestoolbox.inputs.doubts import look_alikes, warn_of_look_alikes
from mestoolbox.inputs.likeness import plain_spelling
from mestoolbox.inputs.numbers import as_floats
from mestoolbox.inputs.samples import has_labels, measurements

_NON_EVENT_FIRST = {
    ("0", "1"),
    ("false", "true"),
    ("no", "yes"),
    ("n", "y"),
    ("absent", "present"),
    ("negative", "positive"),
    ("neg", "pos"),
}


@dataclass(frozen=True)
class Side:
    """The rows or the columns."""

    name: str
    levels: tuple[object, ...]
    labelled: bool


@dataclass(frozen=True, eq=False)
class CountTable:
    counts: Array
    rows: Side
    columns: Side

    @property
    def occupied(self) -> Array:
        """Without the rows and columns that are all 0, if that leaves a table."""
        counts: Array = self.counts[self.counts.any(axis=1)][:, self.counts.any(axis=0)]
        return counts if min(counts.shape) > 1 else self.counts

    @property
    def fractional(self) -> bool:
        return bool((self.counts != np.round(self.counts)).any())


def count_table(table: Foreign, event: Foreign = None) -> CountTable:
    """The table's counts, checked, with the row and the column that `event` names first."""
    table = _with_labels(table)
    counts = _checked(as_floats("table", table))
    indexes = table.axes if isinstance(table, pd.DataFrame) else map(pd.RangeIndex, counts.shape)
    sides = [
        Side(default if index.name is None else str(index.name), tuple(index.tolist()), not is_numbering(index))
        for index, default in zip(indexes, ("rows", "columns"), strict=True)
    ]
    _check_margins(counts, sides)
    warn_of_look_alikes([alike for side in sides for alike in look_alikes(side.name, side.levels)])
    if event is None:
        if counts.shape == (2, 2):
            _warn_of_non_event_first(sides)
        return CountTable(counts, *sides)
    if counts.shape != (2, 2) or not isinstance(event, list | tuple | np.ndarray) or len(event) != 2:
        raise ValueError(
            f"event must be a pair, the labels of the row and of the column that come first in a 2 × 2 table; "
            f"got {shown(event)} for a table of shape {counts.shape}"
        )
    for axis, (side, label) in enumerate(zip(sides, event, strict=True)):
        if position_of("event", label, side.name, side.levels):
            counts, sides[axis] = np.flip(counts, axis), replace(side, levels=side.levels[::-1])
    return CountTable(counts, *sides)


def as_paired(table: CountTable, *, reordering: bool) -> CountTable:
    """Two measurements of one thing must list its levels in one order, or b and c are not those who changed."""
    rows, columns = table.rows, table.columns
    if not (rows.labelled and columns.labelled and rows.levels[::-1] == columns.levels != rows.levels):
        return table
    if not reordering:
        raise ValueError(f"with is_dep, event must name one level twice, such as {shown((rows.levels[0],) * 2)}")
    return CountTable(table.counts[:, ::-1], rows, replace(columns, levels=rows.levels))


def _with_labels(table: Foreign) -> Foreign:
    if isinstance(table, list | tuple) and len(table) > 1 and has_labels(table[0]):
        rows = measurements("table", table)
        return pd.DataFrame(rows.values, columns=rows.axes[0].labels) if len(rows.axes) == 1 else rows.values
    frame = as_pandas(table)
    if isinstance(frame, pd.Series) and frame.index.nlevels == 2:
        # As `value_counts` and `groupby.size` give it.
        return frame.unstack(fill_value=0)
    # Frames that have no index, and files, hold the rows' labels in their first column.
    if isinstance(frame, pd.DataFrame) and frame.shape[1] > 2 and _has_row_numbers(frame):
        first = frame.iloc[:, 0]
        no_counts = first.dtype.kind == "b" != frame.dtypes.iloc[1].kind or all(isinstance(each, str) for each in first)
        counted_off = first.dtype.kind in "iuf" and set(first - first.min()) == set(range(len(first)))
        if no_counts or (counted_off and _names_a_variable(frame.columns)):
            return frame.set_index(frame.columns[0])
    return frame


def _has_row_numbers(frame: pd.DataFrame) -> bool:
    """Sorted or filtered, they are still no labels."""
    return frame.index.name is None and frame.index.dtype.kind == "i"


def _names_a_variable(columns: pd.Index) -> bool:
    """As in the header "exposed, 0, 1": the other columns are the values of a second variable."""
    are_values = [re.fullmatch(r"-?[\d.]+|true|false|yes|no", plain_spelling(name)) for name in columns]
    return not are_values[0] and all(are_values[1:])


def _checked(counts: Array) -> Array:
    if counts.ndim != 2 or min(counts.shape) < 2:
        raise ValueError(f"table must have at least two rows and two columns of counts; got shape {counts.shape}")
    check_limit("the number of cells of table", counts.size, MAX_CELLS)
    if (not_counts := ~np.isfinite(counts) | (counts < 0)).any():
        row, column = np.argwhere(not_counts)[0]
        raise ValueError(f"table must hold counts of 0 or more; got {shown(counts[row, column])} at [{row}, {column}]")
    if not counts.any():
        raise ValueError("table is empty: all of its counts are 0")
    check_limit("the total of table", counts.sum(), MAX_TABLE_TOTAL)
    return counts


def _check_margins(counts: Array, sides: list[Side]) -> None:
    last_is_sum = [
        len(lines) > 2 and np.allclose(lines[:-1].sum(axis=0), lines[-1], 1e-12) for lines in (counts, counts.T)
    ]
    for is_sum, side in zip(last_is_sum, sides, strict=True):
        named = str(side.levels[-1]).strip().lower() in ("all", "total", "sum")
        if side.labelled and (all(last_is_sum) or (is_sum and named)):
            raise ValueError(
                f"table's last row or column, {shown(side.levels[-1])}, holds the totals of the others; "
                "leave the margins out (margins=False in pandas.crosstab)"
            )
    if all(last_is_sum):
        warn("table's last row and column are the totals of the others; if they are margins, leave them out")


def _warn_of_non_event_first(sides: list[Side]) -> None:
    backwards = [side.labelled and tuple(map(plain_spelling, side.levels)) in _NON_EVENT_FIRST for side in sides]
    if any(backwards):
        rows, columns = sides
        meant = tuple(side.levels[flip] for side, flip in zip(sides, backwards, strict=True))
        warn(
            f"the table is read as the risk of {columns.name} = {columns.levels[0]} in {rows.name} = {rows.levels[0]} "
            f"against {rows.levels[1]}, since those come first. Say which row and column should, such as "
            f"event={shown(meant)}."
        )
