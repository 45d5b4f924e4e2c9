"""Reading .xlsx workbooks with openpyxl, after measuring what they unpack to."""

import copy
import re
import zipfile
from contextlib import ExitStack, closing
from typing import IO, Any

from mestoolbox.core.extras import require
from mestoolbox.files import limits
from mestoolbox.files.cells import Grid
from mestoolbox.files.damage import reporting_damage
from mestoolbox.files.workbook import RowCollector, Sheet, choose_sheet

_KIND = "Excel workbook"
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED_RANGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})["']""")
_ENTITY = re.compile(rb"<\0?!\0?E\0?N\0?T\0?I\0?T\0?Y")


def read_xlsx(file: IO[bytes], wanted: str | None) -> Grid:
    """The cells of the sheet named `wanted`, or of the only one with data."""
    openpyxl = require("openpyxl", "files", "Reading Excel files")
    collector = RowCollector()

    def open_book(*, values: bool) -> Any:
        book = openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False)
        return opened.enter_context(closing(book))

    def read(name: str) -> Sheet:
        with reporting_damage(_KIND):
            sheet = Sheet(collector.collect(_rows(book[name], values_only=True)))
            # The streaming reader skips merged ranges and does not say where a sheet is stored.
            source = archive.read(book[name]._worksheet_path)
            sheet.merged = [
                (openpyxl.utils.column_index_from_string(column.decode()) - 1, int(first), int(last))
                for column, first, last in _MERGED_RANGE.findall(source)
                if int(last) > int(first)
            ]
            if _FORMULA.search(source):
                _check_formulas(sheet, book[name], open_book(values=False)[name])
        return sheet

    with ExitStack() as opened:
        with reporting_damage(_KIND):
            archive = opened.enter_context(zipfile.ZipFile(file))
            _check_archive(archive)
            book = open_book(values=True)
        visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
        return choose_sheet(visible, read, wanted)


def _rows(sheet: Any, *, values_only: bool) -> Any:
    # The extent that a sheet declares can be too small as well as vast; its cells tell the truth.
    sheet.reset_dimensions()
    return sheet.iter_rows(values_only=values_only)


def _check_archive(archive: zipfile.ZipFile) -> None:
    names = archive.namelist()
    if "[Content_Types].xml" not in names or "xl/workbook.bin" in names:
        raise limits.RefusedFileError(
            "it is a ZIP archive or a workbook of another kind, such as .ods or .xlsb; "
            "unpack it, or save it as .xlsx or CSV"
        )
    parts = archive.infolist()
    limits.check_limit(sum(part.file_size for part in parts), limits.WORKBOOK_BYTES, "unpacked bytes")
    elements = 0
    for part in parts:
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("it uses a compression that Excel does not")
        # Asking for one byte more makes the checksum fail if the declared size is too small.
        probe = copy.copy(part)
        probe.file_size += 1
        size, tail = 0, b""
        with archive.open(probe) as stream:
            while block := stream.read(limits.MEBIBYTE):
                size += len(block)
                elements += block.count(b"<") - block.count(b"</")
                limits.check_limit(elements, limits.WORKBOOK_ELEMENTS, "XML elements")
                if _ENTITY.search(tail + block):
                    raise ValueError("it defines XML entities, which Excel never does")
                tail = block[-20:]
        if size != part.file_size:
            raise ValueError(f"{part.filename} is not the size it declares")


def _check_formulas(sheet: Sheet, with_values: Any, with_formulas: Any) -> None:
    """Programs that write formulas without calculating them store no result, or zero."""
    fix = "open the workbook in a spreadsheet program, recalculate and save it"
    formula_count = zero_count = 0
    pairs = zip(_rows(with_values, values_only=False), _rows(with_formulas, values_only=False), strict=True)
    for results, formulas in pairs:
        for result, formula in zip(results, formulas, strict=True):
            if formula.data_type != "f":
                continue
            if result.value is None and result.data_type == "n":
                sheet.fault = f"the formula in cell {formula.coordinate} has no stored result; {fix}"
                return
            formula_count += 1
            zero_count += result.value == 0 and result.data_type == "n"
    if formula_count and zero_count == formula_count:
        sheet.doubt = f"Every formula has the stored result 0, as if never calculated; if so, {fix}"
