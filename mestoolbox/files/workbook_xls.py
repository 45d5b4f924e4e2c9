"""Reading the workbooks of Excel 97 to 2003, with xlrd."""

import io
from pathlib import Path
from typing import Any

from mestoolbox.core.extras import require
from mestoolbox.files import limits
from mestoolbox.files.cells import Grid
from mestoolbox.files.damage import reporting_damage
from mestoolbox.files.workbook import RowCollector, Sheet, choose_sheet

_KIND = "Excel workbook (it may be damaged or have a password)"


def read_xls(path: Path, wanted: str | None) -> Grid:
    """The cells of the sheet named `wanted`, or of the only one with data."""
    xlrd = require("xlrd", "files", "Reading .xls files")
    limits.check_limit(path.stat().st_size, limits.WORKBOOK_BYTES, "bytes in a workbook")
    data = path.read_bytes()
    collector = RowCollector()

    def value_of(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def read(name: str) -> Sheet:
        with reporting_damage(_KIND):
            sheet = book.sheet_by_name(name)
            rows = collector.collect(map(value_of, row) for row in sheet.get_rows())
            merged = [(left, top + 1, end) for top, end, left, _ in sheet.merged_cells if end > top + 1]
            book.unload_sheet(name)
        # Whether a sheet is hidden is known only once it is loaded.
        return Sheet() if sheet.visibility and wanted is None else Sheet(rows, merged)

    with reporting_damage(_KIND):
        book = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), on_demand=True, ragged_rows=True, formatting_info=True
        )
    with book:
        return choose_sheet(dict.fromkeys(book.sheet_names(), True), read, wanted)
