"""The fast path: pandas' C parser reads a long table in which every line is one full row.

It takes numbers from pandas only where the first rows prove their decimal mark, and hands every other column on as
text. Whatever is irregular, it leaves to the reader that goes row by row, so both give the same table and messages.
"""

import io
import re
import warnings
from collections.abc import Collection

import numpy as np
import pandas as pd

from mestoolbox.core.arrays import Array
from mestoolbox.files.read_options import ReadOptions
from mestoolbox.files.tables.cells import MISSING_AMONG_LABELS, Row, is_label
from mestoolbox.files.tables.columns import LARGEST_EXACT_FLOAT, Column, Numbers
from mestoolbox.files.tables.decimal_marks import proven_mark
from mestoolbox.files.tables.header import SAMPLE_ROWS, split_header
from mestoolbox.files.tables.table import named_frame, without_footer
from mestoolbox.files.text.delimited import split_rows

# Past SAMPLE_ROWS even if some lines are empty; a shorter file is quicker without pandas.
_FIRST_LINES = SAMPLE_ROWS + 100
_LAST_LINES = 50
# Before pandas 3.1, the default parser could miss a number's last digit.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}


def read_regular(data: bytes, delimiter: str, options: ReadOptions) -> pd.DataFrame | None:
    """The table, or None if the text, in UTF-8, is short or irregular."""
    # Line n, counted from 1, runs from starts[n - 1] to starts[n].
    starts = np.r_[0, np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1, len(data)]
    n_lines = len(starts) - 1
    if n_lines < 2 * _FIRST_LINES or delimiter in " ." or not delimiter.isascii():
        return None

    def rows(after: int, last: int) -> list[Row]:
        lines = data[starts[after] : starts[last]].decode()
        return [Row(after + number, cells) for number, cells in split_rows(lines, delimiter)]

    try:
        top, bottom = rows(0, _FIRST_LINES), rows(n_lines - _LAST_LINES, n_lines)
        if len(top) < SAMPLE_ROWS or len(bottom) < _LAST_LINES / 2:
            return None
        header, sample = split_header(top, options)
        numbers = range(sample[0].number, without_footer(sample + bottom)[-1].number + 1)
        start, end, width = starts[numbers[0] - 1], starts[numbers[-1]], len(sample[0].cells)
        if header and len(header.cells) != width:
            return None
        # pandas refuses a long row, but pads a short one.
        if _count_delimiters(data, start, end, delimiter) != (width - 1) * len(numbers):
            return None
        columns = _columns(data, start, delimiter, sample, numbers, options)
    except (ValueError, IndexError):
        return None
    # A note below the data counts as data if its words also stand above it.
    notes = {cell for row in bottom if row.number not in numbers for cell in row.cells if is_label(cell, None)}
    is_repeated = any(notes.intersection(column.distinct) for column in columns if isinstance(column, Column))
    return None if is_repeated or _has_empty_row(columns) else named_frame(header, columns, options, delimiter)


def _count_delimiters(data: bytes, start: int, end: int, delimiter: str) -> int:
    body: bytes | memoryview = memoryview(data)[start:end]
    if data.find(b'"', start, end) >= 0:
        body = re.sub(rf'"[^"\n]*+(?:""[^"\n]*+)*+"(?![^{re.escape(delimiter)}\n])'.encode(), b"", body)
        if b'"' in body:
            raise ValueError("a quotation mark is stray, or a cell runs over several lines")
    return int(np.count_nonzero(np.frombuffer(body, np.uint8) == ord(delimiter)))


def _has_empty_row(columns: list[Column | Numbers]) -> bool:
    is_empty = np.array(True)
    for column in columns:
        blank = column.where([""]) if isinstance(column, Column) else np.isnan(column.values)
        if not (is_empty := is_empty & blank).any():
            return False
    return True


def _columns(
    data: bytes, start: int, delimiter: str, sample: list[Row], numbers: range, options: ReadOptions
) -> list[Column | Numbers]:
    by_column = [list(map(str, cells)) for cells in zip(*(row.cells for row in sample), strict=True)]
    marks = [proven_mark(cells, options) for cells in by_column]
    mark = options.decimal or ("," if marks.count(",") > marks.count(".") and delimiter != "," else ".")
    floats = {index for index, proven in enumerate(marks) if proven == mark}
    wholes = {index for index, cells in enumerate(by_column) if all(cell.lstrip("+-").isdecimal() for cell in cells)}

    def parse(as_numbers: Collection[int]) -> pd.DataFrame:
        (stream := io.BytesIO(data)).seek(start)
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            return pd.read_csv(
                stream,
                nrows=len(numbers),
                sep=delimiter,
                decimal=mark,
                header=None,
                dtype={index: object for index in range(len(by_column)) if index not in as_numbers},
                na_values=dict.fromkeys(floats.intersection(as_numbers), MISSING_AMONG_LABELS),
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                **_EXACT,
            )

    table = parse(floats | wholes)
    if table.shape != (len(numbers), len(by_column)):
        raise ValueError("a cell runs over several lines")
    sound = {index for index in floats if table[index].dtype == np.float64}
    sound |= {index for index in wholes if _is_exact(table[index].to_numpy())}
    if sound != floats | wholes:
        table = parse(sound)
    return [
        Numbers(values.to_numpy(), mark if index in floats else None) if index in sound else Column.of(values, numbers)
        for index, values in table.items()
    ]


def _is_exact(wholes: Array) -> bool:
    return bool(
        wholes.dtype == np.int64 and -LARGEST_EXACT_FLOAT <= wholes.min() <= wholes.max() <= LARGEST_EXACT_FLOAT
    )
