"""Reading a data file, whatever its format."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from mestoolbox.files import limits
from mestoolbox.files.cells import Grid
from mestoolbox.files.decoding import decode
from mestoolbox.files.delimited import split_text
from mestoolbox.files.mat_v5 import read_mat_v5
from mestoolbox.files.mat_v73 import read_mat_v73
from mestoolbox.files.read_options import delimiter_character, table_options
from mestoolbox.files.table import make_table
from mestoolbox.files.workbook_xls import read_xls
from mestoolbox.files.workbook_xlsx import read_xlsx

_Format = Literal["text", ".xlsx", ".xls", "version 5 .mat", "version 7.3 .mat"]
_MAT_VERSIONS: dict[bytes, _Format] = {
    b"\x00\x01IM": "version 5 .mat",
    b"\x01\x00MI": "version 5 .mat",
    b"\x00\x02IM": "version 7.3 .mat",
    b"\x02\x00MI": "version 7.3 .mat",
}
_PACKED_SIGNATURES = (b"\x1f\x8b", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")


def load(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    header: int | str | None = "auto",
    sheet: str | None = None,
    missing: str | float | Iterable[str | float] | None = None,
) -> pd.DataFrame | dict[str, Any]:
    """Read a CSV, TSV, Excel or MATLAB file.

    The format, encoding, delimiter, decimal mark and row of column names are found from the file's
    contents. Where the file leaves one open, an error or a warning names the option that settles it.

    Parameters
    ----------
    path : str or path-like
        A delimited text file, an .xlsx or .xls workbook, or a .mat file of version 5 to 7.3.
    encoding : str, optional
        The encoding of a text file that has no byte-order mark, such as "cp1250".
    delimiter : str, optional
        The character between the cells of a text file, or "tab" or "space".
    decimal : {".", ","}, optional
        The decimal mark. The other of the two may then separate thousands.
    thousands : {".", ",", " ", "'"}, optional
        The mark between thousands. A point or a comma makes the other one the decimal mark.
    header : int, "auto" or "none", default "auto"
        The row of column names, counted from 1 as an editor or a spreadsheet shows it. With "none"
        or None every row is data. Columns without a name are called column_1, column_2 and so on.
    sheet : str, optional
        The name of a sheet. Needed if several hold data.
    missing : str, number or list of these, optional
        What stands for a missing value, such as -999. In columns of numbers it adds to the usual
        spellings. In columns of text it replaces them, so ``missing=""`` keeps "NA" as a label.

    Returns
    -------
    pandas.DataFrame or dict
        A table, or for a .mat file its variables by name. Arrays have MATLAB's shape and class, char
        becomes str, a cell array an object array, and a struct a dict.

    Raises
    ------
    ValueError
        If the file is ambiguous, damaged or beyond the limits on what is unpacked.
    ImportError
        If a workbook or a version 7.3 file is read without the ``files`` extra.

    Warns
    -----
    MesWarning
        If a row or a variable is left out, or a doubtful reading is chosen.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "study.csv")
    ...     _ = path.write_text("Pilot study\\n\\ngroup ; rt\\nnone;0,412\\nlow;1,234\\nlow;n/a\\n", "utf-16")
    ...     load(path)
      group     rt
    0  none  0.412
    1   low  1.234
    2   low    NaN
    """
    path = Path(path).expanduser()
    options = table_options(decimal, thousands, header, missing)
    delimiter = delimiter_character(delimiter)
    try:
        file_format = _recognise(path)
        if file_format == "text":
            _refuse_unused(file_format, sheet=sheet)
            limits.check_limit(path.stat().st_size, limits.TEXT_BYTES, "bytes of text")
            grid = split_text(decode(path.read_bytes(), encoding), delimiter, options.decimal)
            return make_table(grid, options)
        _refuse_unused(file_format, encoding=encoding, delimiter=delimiter)
        if file_format in (".xlsx", ".xls"):
            return make_table(_read_sheet(path, file_format, None if sheet is None else str(sheet)), options)
        chosen_header = None if options.header == "auto" else options.header
        _refuse_unused(
            file_format, decimal=decimal, thousands=thousands, header=chosen_header, sheet=sheet, missing=missing
        )
        return read_mat_v5(path.read_bytes()) if file_format == "version 5 .mat" else read_mat_v73(path)
    except ValueError as error:
        raise ValueError(f"Cannot read {path.name}: {error}") from error.__cause__
    except MemoryError:
        raise ValueError(
            f"Cannot read {path.name}: it does not fit in memory; save what you need as a smaller file"
        ) from None


def _recognise(path: Path) -> _Format:
    """Go by the contents, since exports often carry the wrong extension."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise ValueError("it is a pipe or a device; save the data as a file")
    with path.open("rb") as file:
        start = file.read(128)
    if start.startswith(b"PK\x03\x04"):
        return ".xlsx"
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return ".xls"
    if start[124:] in _MAT_VERSIONS:
        return _MAT_VERSIONS[start[124:]]
    if start.startswith(_PACKED_SIGNATURES):
        raise ValueError("it is a compressed archive; unpack it first")
    if path.suffix.lower() == ".mat":
        raise ValueError("it is not a MAT-file of version 5 to 7.3; save it again with save -v7")
    return "text"


def _read_sheet(path: Path, file_format: _Format, sheet: str | None) -> Grid:
    if file_format == ".xls":
        return read_xls(path, sheet)
    with path.open("rb") as file:
        return read_xlsx(file, sheet)


def _refuse_unused(file_format: _Format, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise ValueError(f"{name}= does not apply to {file_format} files; leave it out")
