"""Finding the row of column names, and the first row of data."""

from itertools import pairwise
from statistics import median

from mestoolbox.core.warnings import warn
from mestoolbox.files.read_options import ReadOptions
from mestoolbox.files.tables.cells import Cell, Row, is_label, is_number, quote, rough_number

SAMPLE_ROWS = 500
_SAMPLE_COLUMNS = 200
_MOST_UNIT_ROWS = 3


class _Profile:
    """What the rows of a table usually look like, to tell them from what stands above them."""

    def __init__(self, rows: list[Row], missing: frozenset[str] | None) -> None:
        self.missing = missing
        self.rows = [Row(number, cells[:_SAMPLE_COLUMNS]) for number, cells in rows[:SAMPLE_ROWS]]
        lower_half = [row.cells for row in self.rows[len(self.rows) // 2 :]]
        self.usual_width = median(len(_filled(cells)) for cells in lower_half)
        self.number_columns = []
        for index in range(max(map(len, lower_half))):
            column = [cells[index] for cells in lower_half if index < len(cells)]
            numbers = sum(map(is_number, column))
            if 2 * numbers > len(column) or (numbers and numbers >= len(self.labels(column))):
                self.number_columns.append(index)

    def labels(self, cells: list[Cell]) -> list[Cell]:
        return [cell for cell in cells if is_label(cell, self.missing)]

    def in_number_columns(self, row: Row) -> list[Cell]:
        return [row.cells[index] for index in self.number_columns if index < len(row.cells)]

    def is_wide(self, row: Row) -> bool:
        width = len(_filled(row.cells))
        # A column of row labels often has no name.
        unnamed_first = row.cells[0] == "" and width == self.usual_width - 1
        return width > self.usual_width / 2 or unnamed_first

    def is_data(self, row: Row) -> bool:
        cells = self.in_number_columns(row)
        return self.is_wide(row) and any(map(is_number, cells)) and not self.labels(cells)

    def is_text_over_numbers(self, row: Row) -> bool:
        is_ruled = len(row.cells) > 1 and not "".join(map(str, row.cells)).strip("-–—=")
        return is_ruled or (not any(map(is_number, row.cells)) and bool(self.labels(self.in_number_columns(row))))


def split_header(rows: list[Row], options: ReadOptions) -> tuple[Row | None, list[Row]]:
    """Return the row of names, if there is one, and the rows of data."""
    if options.header == "none":
        return None, rows
    profile = _Profile(rows, options.missing)
    if options.header is None:
        position = _find_header(profile)
        if position is None:
            return None, rows[_start_without_header(profile) :]
    elif options.header == "first":
        position = 0
    else:
        position = next((index for index, row in enumerate(rows) if row.number == options.header), None)
        if position is None:
            raise ValueError(f"row {options.header} is empty; pass the row of the column names as header=")
    start = position + 1
    while start < len(rows) - 1 and profile.is_text_over_numbers(rows[start]):
        start += 1
    if start - position - 1 > _MOST_UNIT_ROWS:
        start = position + 1
    if left_out := rows[position + 1 : start]:
        warn(
            f"Left out {_describe(left_out)} below the column names: text where numbers belong, as in a "
            "row of units; pass header= if the names are there, or missing= if the text stands for no value"
        )
    return rows[position], rows[start:]


def _find_header(profile: _Profile) -> int | None:
    rows = profile.rows
    first_data = next((index for index, row in enumerate(rows) if profile.is_data(row)), None)
    candidates = [row for row in rows[:first_data] if profile.is_wide(row) and profile.labels(row.cells)]
    candidates = [row for row in candidates if not any(map(is_number, row.cells))] or candidates
    candidates = [row for row in candidates if profile.labels(profile.in_number_columns(row))] or candidates
    if first_data is None:
        # With no column of numbers to go by, the names are the first row that is wide enough.
        candidates = [row for row in rows if profile.is_wide(row)] or rows
        return rows.index(next((row for row in candidates if not _is_comment(row)), candidates[0]))
    if not candidates:
        _refuse_too_few_names(profile, first_data)
        return None
    most_names = max(len(set(_filled(row.cells))) for row in candidates)
    tied = [row for row in candidates if len(set(_filled(row.cells))) == most_names]
    tied = [row for row in tied if not _is_comment(row)] or tied
    if len(tied) > 1 and tied[-1].number == tied[-2].number + 1:
        raise ValueError(
            f"rows {tied[-2].number} and {tied[-1].number} could both hold the column names; "
            f"pass header={tied[-2].number} or header={tied[-1].number}"
        )
    header = tied[-1]
    has_odd_numbers = any(map(is_number, header.cells)) and not _ends_in_rising_numbers(header.cells)
    if has_odd_numbers or not profile.labels(profile.in_number_columns(header)):
        raise _names_or_data(header)
    position = rows.index(header)
    if numeric := [row for row in rows[:position] if sum(map(is_number, row.cells)) > 1]:
        warn(
            f"Left out {_describe(numeric)} above the column names in row {header.number}; "
            "pass header= to say where the names are, or header='none'"
        )
    return position


def _refuse_too_few_names(profile: _Profile, first_data: int) -> None:
    """Above data with no full row of names, several cells of text are names that do not fit."""
    for row in profile.rows[:first_data]:
        if len(profile.labels(row.cells)) > 1 and not _is_comment(row):
            raise ValueError(
                f"row {row.number} has too few names for the columns below it; if the numbers have decimal "
                f"commas, save the file with semicolons, or else pass header={row.number} or delimiter="
            )


def _start_without_header(profile: _Profile) -> int:
    rows = profile.rows
    start = next(
        index
        for index, row in enumerate(rows)
        if not profile.labels(row.cells)
        or (any(map(is_number, row.cells)) and not _is_comment(row))
        or profile.is_data(row)
    )
    first, rest = rows[start], rows[start + 1 :]
    labelled = [(index, cell) for index, cell in enumerate(first.cells) if is_label(cell, profile.missing)]
    if labelled and not any(row.cells[index : index + 1] == [cell] for row in rest for index, cell in labelled):
        raise _names_or_data(first)
    if titles := [row for row in rows[:start] if not _is_comment(row)]:
        warn(
            f"Left out {_describe(titles)} as a title, and found no column names; "
            f"pass header={titles[-1].number} if the names are there"
        )
    elif len(rest) >= 5 and _ends_in_rising_numbers(first.cells) and _stands_apart(first, rest):
        warn(
            f"Row {first.number} was read as data, but its rising numbers could be column names; "
            f"pass header={first.number} or header='none'"
        )
    return start


def _ends_in_rising_numbers(cells: list[Cell]) -> bool:
    """Years, doses and time points make such names."""
    filled = _filled(cells)
    numbers = [rough_number(cell) for cell in filled if is_number(cell)]
    at_the_end = len(numbers) > 1 and all(map(is_number, filled[-len(numbers) :]))
    return at_the_end and all(earlier < later for earlier, later in pairwise(numbers))


def _stands_apart(first: Row, rest: list[Row]) -> bool:
    def is_whole(row: Row) -> bool:
        return all(isinstance(rough_number(cell), int) for cell in row.cells if is_number(cell))

    only_empty_corner = first.cells[0] == "" and all(row.cells[0] != "" for row in rest)
    return only_empty_corner or (is_whole(first) and not any(map(is_whole, rest)))


def _names_or_data(row: Row) -> ValueError:
    return ValueError(
        f"row {row.number} looks like the rows below it, so it could hold column names or data; "
        f"pass header={row.number} (or the row that has the names) or header='none'"
    )


def _is_comment(row: Row) -> bool:
    return str(row.cells[0]).startswith(("# ", "##", "% ", "//"))


def _filled(cells: list[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


def _describe(rows: list[Row]) -> str:
    more = f" and {len(rows) - 1} more" if len(rows) > 1 else ""
    return f"row {rows[0].number} ({quote(_filled(rows[0].cells)[0])}){more}"
