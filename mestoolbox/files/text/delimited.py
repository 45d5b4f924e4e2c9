"""Splitting delimited text into rows of cells."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from mestoolbox.core.warnings import warn
from mestoolbox.files.read_options import ReadOptions
from mestoolbox.files.tables.cells import Cell, Row, is_number

# A comma is last because it is the likeliest to occur inside a cell.
_DELIMITERS = ("\t", ";", "|", ",")
_SAMPLE_ROWS = 200
_SAMPLE_BYTES = 2_000_000
_DELIMITER_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_OTHER_FORMAT = re.compile(r'\s*(?:<[?!]|<html|<table|\{\s*"|\[\s*[\[{]|\{\\rtf|%PDF)', re.IGNORECASE)
_LINE = re.compile(r".*\n|.+")
_WHOLE_NUMBER_PAIR = re.compile(r"[+-]?\d+,\d+")


def find_delimiter(data: bytes, options: ReadOptions) -> tuple[bytes, str]:
    """The text without a `sep=` line, and the delimiter: the caller's, or the one that the text itself shows."""
    sample = data[:_SAMPLE_BYTES].decode(errors="ignore")
    if (delimiter := options.delimiter) is None and _OTHER_FORMAT.match(sample):
        raise ValueError("it holds HTML, XML, JSON or a document, not a table; save it as CSV or .xlsx")
    if declared := _DELIMITER_LINE.match(sample):
        delimiter, data = delimiter or declared[1], data[len(declared[0].encode()) :]
    delimiter = delimiter or _likeliest_delimiter(sample, options.decimal)
    return re.sub(rb"(?m)(?<! ) +$", b"", data) if delimiter == " " else data, delimiter


def split_rows(text: str, delimiter: str) -> list[Row]:
    """The rows that are not empty."""
    try:
        rows = list(_rows(text, delimiter, strict=True))
    except ValueError:
        # A space after a closing quote is harmless, but the strict reader stops at it.
        rows = list(_rows(re.sub(rf'" +(?=[{re.escape(delimiter)}\n]|$)', '"', text), delimiter, strict=True))
    if '"' in text:
        _warn_of_swallowed_rows(rows, delimiter)
    return rows


def _rows(text: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
    lines = (found[0] for found in _LINE.finditer(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for fields in reader:
            cells: list[Cell] = list(map(str.strip, fields))
            if any(cells):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ValueError(
                f"row {line} has an unmatched quotation mark or an overlong cell ({error}); "
                "correct the row, or pass delimiter="
            ) from None


def _likeliest_delimiter(text: str, decimal: str | None) -> str:
    samples = {
        delimiter: [row.cells for row in islice(_rows(text, delimiter, strict=False), _SAMPLE_ROWS)]
        for delimiter in (*_DELIMITERS, " ")
    }
    splitting = [delimiter for delimiter in _DELIMITERS if _splits_the_table(samples[delimiter])]
    spaced = [[cell for cell in row if cell] for row in samples[" "] if not str(row[0]).startswith("#")]
    if _is_rectangular(spaced) and any(map(is_number, spaced[-1])):
        # "1, 2, 3" also splits at spaces, so spaces must do better than every true delimiter.
        rivals = [_digits_in_numbers(samples[delimiter]) for delimiter in splitting]
        ends_in_mark = any(str(cell).endswith(_DELIMITERS) or cell in _DELIMITERS for cell in spaced[-1])
        has_rival = any(_is_rectangular(samples[delimiter]) for delimiter in splitting if delimiter != ",")
        if not ends_in_mark and not has_rival and _digits_in_numbers(spaced) > max(rivals, default=0):
            return " "
    if not splitting:
        return next((delimiter for delimiter in _DELIMITERS if delimiter not in text), "\t")
    best = splitting[0]
    if len(splitting) > 1:
        best = max(splitting, key=lambda mark: (_is_rectangular(samples[mark]), _digits_in_numbers(samples[mark])))
    if best == "," and _is_one_column_with_commas([str(row[0]) for row in samples["\t"]], decimal):
        return ";"
    return best


def _splits_the_table(rows: list[list[Cell]]) -> bool:
    """Titles and notes have no delimiter, and in a short file they can outnumber the data."""
    split = [len(row) > 1 for row in rows if not str(row[0]).startswith("#") or len(row) > 2]
    return sum(split) > len(split) / 2 or split[-2:] == [True, True] or (len(split) > 2 and all(split[:2]))


def _is_rectangular(rows: list[list[Cell]]) -> bool:
    widths = {len(row) for row in rows}
    return len(widths) == 1 and widths != {1}


def _digits_in_numbers(rows: list[list[Cell]]) -> int:
    """The wrong delimiter leaves numbers stuck to their neighbours."""
    return sum(len(str(cell)) for row in rows for cell in row[:_SAMPLE_ROWS] if is_number(cell))


def _is_one_column_with_commas(lines: list[str], decimal: str | None) -> bool:
    """A line such as 1,25 is two whole numbers or one with a decimal comma."""
    with_comma = [line for line in lines if "," in line]
    if not with_comma or not all(map(_WHOLE_NUMBER_PAIR.fullmatch, with_comma)):
        return False
    if decimal is not None:
        return decimal == ","
    one_column = len(with_comma) < len(lines) or any(re.search(r",0\d", line) for line in with_comma)
    reading = "one number with a decimal comma" if one_column else "two whole numbers"
    warn(
        f"Rows such as {with_comma[0]!r} were read as {reading}; "
        "pass decimal=',' for one column or delimiter=',' for two"
    )
    return one_column


def _warn_of_swallowed_rows(rows: list[Row], delimiter: str) -> None:
    """Two stray quotation marks, such as ditto marks, turn the rows between them into one cell."""
    for number, cells in rows:
        for cell in map(str, cells):
            if "\n" in cell and cell.count(delimiter) >= max(len(cells) - 1, 1):
                warn(
                    f"A quoted cell in row {number} runs over several lines that look like rows; "
                    "if they are, remove the stray quotation marks"
                )
                return
