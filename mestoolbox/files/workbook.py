"""Choosing a sheet of an Excel workbook, and the steps that .xlsx and .xls share."""

import datetime
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from mestoolbox.core.warnings import warn
from mestoolbox.files import limits
from mestoolbox.files.cells import Cell, Grid, Row, is_number

_ROWS_TO_JUDGE_BY = 200


@dataclass
class Sheet:
    """The cells of a sheet. What is wrong with them matters only if the sheet is chosen."""

    rows: list[Row] = field(default_factory=list)
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    """The column index, first row number and last row number of cells merged downwards."""
    doubt: str | None = None
    fault: str | None = None


class RowCollector:
    """Gathers rows while counting their cells, over all sheets of a workbook."""

    def __init__(self) -> None:
        self.cells_seen = 0

    def collect(self, rows: Iterable[Iterable[object]]) -> list[Row]:
        """Keep the rows that hold something."""
        kept: list[Row] = []
        width = 0
        for number, values in enumerate(rows, start=1):
            limits.check_limit(number, limits.SHEET_ROWS, "rows in a sheet")
            cells = ["" if value is None else _to_cell(value) for value in values]
            self.cells_seen += len(cells)
            limits.check_limit(self.cells_seen, limits.WORKBOOK_CELLS, "cells in a workbook")
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                width = max(width, len(cells))
                limits.check_limit(number * width, limits.WORKBOOK_CELLS, "cells in a sheet's extent")
                kept.append(Row(number, cells))
        return kept


def _to_cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int | float):
        return int(value) if abs(value) < 2**53 and value % 1 == 0 else value
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value).strip()


def choose_sheet(visible: dict[str, bool], read: Callable[[str], Sheet], wanted: str | None) -> Grid:
    """Read the sheet named `wanted`, or else the only visible one that holds data."""
    if wanted is None:
        sheet = _only_sheet_with_data({name: read(name) for name in visible if visible[name]})
    else:
        matches = [name for name in visible if name.strip().lower() == wanted.strip().lower()]
        if wanted not in visible and len(matches) != 1:
            raise ValueError(f"it has no sheet named {wanted!r}; pass one of {list(visible)} as sheet=")
        sheet = read(wanted if wanted in visible else matches[0])
    if sheet.fault:
        raise ValueError(sheet.fault)
    if sheet.doubt:
        warn(sheet.doubt)
    _fill_merged_labels(sheet)
    return Grid(_without_left_margin(sheet.rows))


def _only_sheet_with_data(sheets: dict[str, Sheet]) -> Sheet:
    filled = [name for name, sheet in sheets.items() if sheet.rows or sheet.fault]
    names = [name for name in filled if _holds_numbers(sheets[name])] or filled
    if not names:
        raise ValueError("its visible sheets are empty; check that the data were saved, or pass sheet=")
    if len(names) > 1:
        raise ValueError(f"several sheets hold data; pass one of {names} as sheet=")
    if names[0] != filled[0]:
        warn(f"Read sheet {names[0]!r} because {filled[0]!r} holds no table of numbers; pass sheet= to choose")
    return sheets[names[0]]


def _holds_numbers(sheet: Sheet) -> bool:
    rows_with_numbers = sum(any(map(is_number, row.cells)) for row in sheet.rows[:_ROWS_TO_JUDGE_BY])
    return rows_with_numbers > 1 or sheet.fault is not None


def _fill_merged_labels(sheet: Sheet) -> None:
    """A label merged over several rows is stored in the first only, but shown for all."""
    rows = dict(sheet.rows)
    covered = sum(last - first for _, first, last in sheet.merged)
    limits.check_limit(covered, limits.WORKBOOK_CELLS, "merged cells")
    merged_numbers = []
    for index, first, last in sheet.merged:
        if index >= len(rows.get(first, ())):
            continue
        value = rows[first][index]
        # Repeating a measurement would invent observations.
        if is_number(value):
            merged_numbers.append((first, last))
            continue
        for number in rows.keys() & range(first + 1, last + 1):
            rows[number].extend([""] * (index + 1 - len(rows[number])))
            if value != "":
                rows[number][index] = value
    if merged_numbers:
        first, last = merged_numbers[0]
        warn(
            f"A number is merged over rows {first} to {last} and was read for the first of them only; "
            "unmerge the cells and fill in each row"
        )


def _without_left_margin(rows: list[Row]) -> list[Row]:
    margin = min((next(i for i, cell in enumerate(row.cells) if cell != "") for row in rows), default=0)
    return [Row(number, cells[margin:]) for number, cells in rows] if margin else rows
