"""Text files and workbooks, saved in the ways that people save them."""

import codecs
import datetime
import io
import os
import subprocess
import sys
import warnings
import zipfile
from itertools import count
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from mestoolbox import load
from mestoolbox.command.main import main
from mestoolbox.core.warnings import MesWarning

STUDY = pd.DataFrame(
    {
        "subject": range(1, 61),
        "group": np.repeat(["control", "low dose", "high dose"], 20).tolist(),
        "sex": ["female", "male"] * 30,
        "iq": [85 + i * 7 % 40 for i in range(60)],
        "impulse": [(21 + i * 13 % 70) / 10 for i in range(60)],
        "rt_pre": [(412 + i * 137 % 900) / 1000 for i in range(60)],
        "rt_post": [(1001 + i * 92 % 600) / 1000 for i in range(60)],
        "com_pre": [i * 5 % 7 for i in range(60)],
        "com_post": [i % 4 for i in range(60)],
    }
)
CSV = STUDY.to_csv(index=False, lineterminator="\n")
SEMICOLONS = STUDY.to_csv(index=False, lineterminator="\n", sep=";", decimal=",")
ROWS = [list(STUDY.columns), *STUDY.to_numpy().tolist()]
NAN = np.nan
DAYS = [f"{day}.3.2024" for day in range(1, 13)]


@pytest.fixture
def read(tmp_path):
    def write_and_load(content, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path, **options)

    return write_and_load


def workbook(merge=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if merge:
        sheet.merge_cells(merge)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def with_sheet_edit(content, old, new):
    edited = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(edited, "w", 8) as target:
        for name in source.namelist():
            part = source.read(name)
            if name.endswith(("/sheet1.xml", "/sheet1.bin")):
                assert old in part
                part = part.replace(old, new)
            target.writestr(name, part)
    return edited.getvalue()


def assert_columns(table, expected):
    assert_frame_equal(table, pd.DataFrame(expected), check_exact=True)


SAVED_STUDIES = {
    "clean": CSV,
    **{name: CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "big-endian mark": codecs.BOM_UTF16_BE + CSV.encode("utf-16-be"),
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "Ctrl-Z": CSV + "\x1a",
    "tabs": CSV.replace(",", "\t"),
    "semicolons and points": CSV.replace(",", ";"),
    "semicolons and commas": SEMICOLONS,
    "tabs and commas": SEMICOLONS.replace(";", "\t"),
    "quoted decimal commas": STUDY.to_csv(index=False, decimal=","),
    "all quoted": STUDY.to_csv(index=False, quoting=1),
    "spaces around quotes": STUDY.to_csv(index=False, quoting=1).replace(",", " , "),
    "spaces": CSV.replace(",", " , "),
    "sep line": "sep=;\n" + SEMICOLONS,
    "title": "Dose study\n" + CSV,
    "padded title": "Dose study,,,,,,,,\n,,,,,,,,\n" + CSV,
    "title with commas": "Dose study, wave 2, Tübingen\nN;60\n\n" + SEMICOLONS,
    "comments": "# exported today\n# by me\n" + CSV,
    "group names": "who,,,traits,,times,,errors,\n" + CSV,
    "empty rows": "\n" + CSV.replace("\n", "\n\n") + ",,,,,,,,\n",
    "trailing delimiter": CSV.replace("\n", ",\n"),
    "workbook": workbook(data=ROWS),
    "workbook with title": workbook(data=[[], [None, "Dose study"], [], *([None, *row] for row in ROWS)]),
    "workbook of text": workbook(data=[line.split(";") for line in SEMICOLONS.splitlines()]),
    "workbook with notes": workbook(data=ROWS, notes=[["iq", "Wechsler"], ["rt", "seconds"]]),
    "extent too small": with_sheet_edit(workbook(data=ROWS), b"A1:I61", b"A1:B2"),
    "extent too large": with_sheet_edit(workbook(data=ROWS), b"A1:I61", b"A1:XFD1048576"),
}


@pytest.mark.parametrize("way", SAVED_STUDIES)
def test_study_is_the_same_however_it_was_saved(read, way):
    assert_columns(read(SAVED_STUDIES[way]), STUDY)


LONG_STUDY = pd.concat([STUDY] * 25, ignore_index=True)
LONG_CSV = LONG_STUDY.to_csv(index=False, lineterminator="\n")


def with_middle_row(row):
    lines = LONG_CSV.splitlines()
    return "\n".join([*lines[:900], row, *lines[900:]])


@pytest.fixture
def in_three_parts(monkeypatch):
    monkeypatch.setattr("mestoolbox.files.text.regular.MEBIBYTE", 4096)
    monkeypatch.setattr("mestoolbox.files.text.regular.default_workers", lambda: 3)


def outcome(read, content, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            return read(content, **options), [str(warning.message) for warning in caught]
        except ValueError as error:
            return pd.DataFrame(), [str(error)]


@pytest.mark.parametrize(
    "content",
    [
        LONG_CSV,
        LONG_CSV.replace("\n", "\r\n").encode("utf-16"),
        "sep=;\nDose study\n\n" + LONG_STUDY.to_csv(index=False, sep=";", decimal=",") + ";;;;;;;;\n\n",
        LONG_STUDY.to_csv(index=False, quoting=2),
        LONG_CSV.replace(",", ", "),
        LONG_CSV.replace("\n", "\r\r\n"),
        with_middle_row(",,, ,,,,,"),
    ],
    ids=["clean", "Windows", "European", "quoted labels", "spaces", "double spacing", "empty row"],
)
@pytest.mark.usefixtures("in_three_parts")
def test_a_long_table_takes_the_fast_path(read, monkeypatch, content):
    monkeypatch.delattr("mestoolbox.files.text.make_table")
    assert_columns(read(content), LONG_STUDY)


def test_the_fast_path_reads_every_digit(read):
    table = pd.DataFrame(np.random.default_rng(1).lognormal(0, 20, (1500, 2)), columns=["x", "y"])
    assert_columns(read(table.to_csv(index=False)), table)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        *((with_middle_row(f"1,control,male,{cell},2.5,0.5,1.234,1,1"), {}) for cell in ("NA", "2.5", 2**53 + 1, "x")),
        *(
            (with_middle_row(f"1,control,male,99,{cell},0.5,1.234,1,1"), {})
            for cell in ("", "#DIV/0!", '"2,5"', "TRUE")
        ),
        *(
            (with_middle_row(f"1,{cell},male,99,2.5,0.5,1.234,1,1"), {})
            for cell in ("Control", '"a\nb"', '"a"b', '"a,b"')
        ),
        *((with_middle_row(row), {}) for row in ("", ",,,,,,,,", "1,control", "1,control,male,99,2.5,0.5,1.2,1,1,1")),
        (with_middle_row("1,NA,male,-999,-999.0,0.5,1.234,1,1"), {"missing": -999}),
        (LONG_CSV + "Total,,,6000,,,,,\n", {}),
        (with_middle_row("Total,,,6000,,,,,") + "\nTotal,,,6000,,,,,\n", {}),
        (LONG_CSV, {"decimal": ","}),
        (with_middle_row("\n\n1,control,male,x,2.5,0.5,1.234,1,1"), {}),
        (with_middle_row('1, "control",male, 99, NA,0.5,1.234,1,1'), {}),
        ("x,y\n" + "0.5,1\n" * 500 + "TRUE,1\n" * 500 + "2,1\n" * 500, {}),
        ("x;y\n" + "1.234;1\n" * 1500, {}),
    ],
    ids=count(),
)
@pytest.mark.usefixtures("in_three_parts")
def test_the_fast_path_agrees_with_reading_row_by_row(read, monkeypatch, content, options):
    fast, fast_messages = outcome(read, content, **options)
    monkeypatch.setattr("mestoolbox.files.text.read_regular", lambda *arguments: None)
    slow, slow_messages = outcome(read, content, **options)
    assert_columns(fast, slow)
    assert fast_messages == slow_messages


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("größe µV,x\nMüller,1\n".encode("cp1252"), {}, {"größe µV": ["Müller"], "x": [1]}),
        ("g,x\nконтроль,1\n".encode("cp1251"), {"encoding": "cp1251"}, {"g": ["контроль"], "x": [1]}),
        ("g,x\nNone,1\nnone?,2\nNA,3\n", {}, {"g": ["None", "none?", NAN], "x": [1, 2, 3]}),
        ("g,x\nnone,1\nnone,2\n", {}, {"g": ["none", "none"], "x": [1, 2]}),
        ("g,x\nNA,NA\nDA,2\n", {"missing": ""}, {"g": ["NA", "DA"], "x": [NAN, 2]}),
        ("x,y\n-999.0,1\n2.5,-999\nNA,3\n", {"missing": -999}, {"x": [NAN, 2.5, NAN], "y": [1, NAN, 3]}),
        ("1.5,2\n3,4\n", {}, {"column_1": [1.5, 3], "column_2": [2, 4]}),
        ("NA,2.5\n3,4\n", {}, {"column_1": [NAN, 3], "column_2": [2.5, 4]}),
        ("1,5;2,5\n3,5;4\n", {}, {"column_1": [1.5, 3.5], "column_2": [2.5, 4]}),
        ("  1.5e+00   2\n  3.0e+00   4\n", {}, {"column_1": [1.5, 3], "column_2": [2, 4]}),
        ("a,1\na,2\n", {}, {"column_1": ["a", "a"], "column_2": [1, 2]}),
        ("a,1\nb,2\n", {"header": "none"}, {"column_1": ["a", "b"], "column_2": [1, 2]}),
        ("5;9\n1;2\n", {"header": "1"}, {"5": [1], "9": [2]}),
        ("by,me\ng,x\na,1\n", {"header": 2}, {"g": ["a"], "x": [1]}),
        ("id,2023,2024\n1,7,5\n2,3,4\n", {}, {"id": [1, 2], "2023": [7, 3], "2024": [5, 4]}),
        (",x\n0,1.5\n1,2.5\n", {}, {"column_1": [0, 1], "x": [1.5, 2.5]}),
        ("# a,b\n1,2\n", {}, {"a": [1], "b": [2]}),
        ("g\nlow dose\nhigh dose\n", {}, {"g": ["low dose", "high dose"]}),
        ("rt\n0,5\n1,25\n", {"decimal": ","}, {"rt": [0.5, 1.25]}),
        ("x;y\n1.234,5;1\xa0234\n2.000;−3\n", {}, {"x": [1234.5, 2000], "y": [1234, -3]}),
        ("x;y\n1.234;1\n987;2\n", {"thousands": "."}, {"x": [1234, 987], "y": [1, 2]}),
        ("x;y\n1.234;1\n987;2\n", {"decimal": "."}, {"x": [1.234, 987], "y": [1, 2]}),
        ("g,x\na;b,1\nc;d,2\n", {}, {"g": ["a;b", "c;d"], "x": [1, 2]}),
        ("x:y\n1:TRUE\n2:false\n", {"delimiter": ":"}, {"x": [1, 2], "y": [True, False]}),
        ("g,x\ncafe\u0301,1\ncafé,2\n", {}, {"g": ["café", "café"], "x": [1, 2]}),
        ("on,x\n" + "\n".join(f"{day},1" for day in DAYS), {}, {"on": DAYS, "x": 1}),
        ("id\n9007199254740993\nNA\n", {}, {"id": ["9007199254740993", NAN]}),
        (workbook(a=[["x"], [1], [2]], b=[["y"], [3], [4]]), {"sheet": "b"}, {"y": [3, 4]}),
        (workbook("A2:A3", a=[["g", "x"], ["a", 1], [None, 2]]), {}, {"g": ["a", "a"], "x": [1, 2]}),
        (workbook(a=[["on", "x"], [datetime.date(2024, 3, 1), 1]]), {}, {"on": ["2024-03-01"], "x": [1]}),
        (workbook(a=[["g", "x"], ["a_x000D_b", 1], ["a_x000D_b", 2]]), {}, {"g": ["a\rb"] * 2, "x": [1, 2]}),
        (with_sheet_edit(workbook(a=[["x"], [7]]), b"<v>7", b"<f>3+4</f><v>7"), {}, {"x": [7]}),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,
)
def test_small_tables(read, content, options, expected):
    assert_columns(read(content, **options), expected)


@pytest.mark.parametrize("gap", ["", " ", "NA", "n/a", "NaN", "NULL", "None", ".", "-", "?", "#N/A", "missing"])
def test_usual_spellings_of_missing(read, gap):
    assert_columns(read(f"g,x\na,{gap}\nb,2.5\n"), {"g": ["a", "b"], "x": [NAN, 2.5]})


@pytest.mark.parametrize(
    ("content", "message", "expected"),
    [
        ("g,x\nniño,1\n".encode("cp1252"), "encoding=", {"g": ["niño"], "x": [1]}),
        (CSV + "Total,,,6000,,,,,\n", "row 62 .'Total'", STUDY),
        (CSV.replace("\n", "\n,,,,-,-,-,,\n", 1), "row 2.*units", STUDY),
        (CSV + "END\n", "row 62", STUDY),
        (CSV + "Times are in seconds\n", "row 62", STUDY),
        (CSV.replace("\n", "\n,,,points,-,s,s,n,n\n", 1), "row 2.*units", STUDY),
        ("rt\n0,5\n1,25\n", "decimal=','", {"rt": [0.5, 1.25]}),
        ("1,2\n3,4\n", "delimiter=','", {"column_1": [1, 3], "column_2": [2, 4]}),
        ("x\n1\n2\nabout 3\n4\n", "'about 3' in row 4", {"x": ["1", "2", "about 3", "4"]}),
        ("x\n1\n#DIV/0!\n", "#DIV/0!", {"x": [1, NAN]}),
        ("x\n1\nnone\n", "could mean zero", {"x": [1, NAN]}),
        ("g\nlow\nLow\n", "two labels", {"g": ["low", "Low"]}),
        ("g\nlow\n?\n", "kept as a label", {"g": ["low", "?"]}),
        ("x,x\n1,2\n", "Several columns", {"x": [1], "x_2": [2]}),
        ("a,b,c\n1,2,3\n4,5\n", "Row 3 has 2 cells", {"a": [1, 4], "b": [2, 5], "c": [3, NAN]}),
        ("x;y\n0.5;0,5\n", "decimal commas", {"x": [0.5], "y": [0.5]}),
        ('x,g\n1,"\n2,b\n3,"\n', "stray quotation", {"x": [1], "g": ["2,b\n3,"]}),
        (workbook(a=[["x"], [1], ["#DIV/0!"]]), "'#DIV/0!' in row 3", {"x": [1, NAN]}),
        (with_sheet_edit(workbook(a=[["x"], [0]]), b"<v>0", b"<f>3+4</f><v>0"), "never calculated", {"x": [0]}),
        (workbook(notes=[["Read me"]], data=ROWS), "Read sheet 'data'", STUDY),
        (workbook("A2:A3", a=[["n", "x"], [5, 1], [None, 2]]), "merged", {"n": [5, NAN], "x": [1, 2]}),
    ],
    ids=lambda value: "file" if isinstance(value, bytes | str) and len(value) > 40 else None,
)
def test_doubtful_reading_warns(read, content, message, expected):
    with pytest.warns(MesWarning, match=message):
        table = read(content)
    assert_columns(table, expected)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("g,x\nконтроль,1\n".encode("cp1251"), {}, "encoding="),
        ("x;y\n1.234;1\n2.345;2\n", {}, "decimal='.' or thousands='.'"),
        ('x,y\n"1,234",1\n987,2\n', {}, "decimal=',' or thousands=','"),
        ("x;y\n0,5;1\n0.5;2\n", {}, "mixes decimal marks"),
        ("x;y\n0,412;1\n1.234;2\n", {}, "thousands='.'"),
        (CSV, {"decimal": ","}, "does not fit the decimal mark"),
        (SEMICOLONS.replace(";", ","), {}, "has 12 cells but the header"),
        ("a,1\nb,2\n", {}, "header=1.*header='none'"),
        ("by,me\ng,x\na,1\n", {}, "header=1 or header=2"),
        ('g,x\n"a,1\nb,2\n', {}, "row 2 has an unmatched quotation"),
        ("a,NA\nb,2\nc,3\n", {}, "header=1.*header='none'"),
        ("g\nÄä\nÖö\n".encode() + b"\xe9\n", {}, "stray byte in line 4"),
        ("a,b\n", {}, "no rows of data"),
        ("", {}, "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "binary"),
        (b"\x1f\x8b\x08", {}, "unpack"),
        ("<html><table>", {}, "HTML"),
        (CSV, {"header": 0}, "counted from 1"),
        (CSV, {"sheet": "a"}, "sheet= does not apply"),
        (CSV, {"encoding": "klingon"}, "unknown"),
        (workbook(a=ROWS, b=ROWS), {}, r"\['a', 'b'\] as sheet="),
        (workbook(a=ROWS), {"sheet": 0}, "no sheet named '0'"),
        (workbook(a=[["x"], [1], ["=A2+1"]]), {}, "A3 has no stored result"),
        (workbook(a=[["rt"], ["0.412"], [1234]]), {}, "decimal mark for thousands"),
        (workbook(a=ROWS)[:2000], {}, "not a readable Excel workbook"),
        (with_sheet_edit(workbook(a=ROWS), b"<worksheet", b"<!ENTITY a 'b'><worksheet"), {}, "entities"),
    ],
    ids=lambda value: "file" if isinstance(value, bytes | str) and len(value) > 40 else None,
)
def test_refusal_is_one_line_with_the_cause(read, content, options, message):
    with pytest.raises(ValueError, match=message) as refusal:
        read(content, **options)
    assert "\n" not in str(refusal.value)


def test_old_excel_format(read):
    book = pytest.importorskip("xlwt").Workbook()
    hidden, sheet = book.add_sheet("old"), book.add_sheet("data")
    hidden.visibility = 1
    for number, row in enumerate(ROWS):
        for index, value in enumerate(row):
            hidden.write(number, index, 0)
            sheet.write(number, index, value)
    saved = io.BytesIO()
    book.save(saved)
    assert_columns(read(saved.getvalue(), "study.xls"), STUDY)
    with pytest.raises(ValueError, match="cut short, has a password"):
        read(saved.getvalue()[:-600])


def test_errors_in_the_old_excel_format_warn(read):
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("data")
    for number, row in enumerate([["g", "x"], ["a", 1], ["b"]]):
        for index, value in enumerate(row):
            sheet.write(number, index, value)
    sheet.row(2).set_cell_error(1, "#DIV/0!")
    book.save(saved := io.BytesIO())
    with pytest.warns(MesWarning, match="#DIV/0!"):
        assert_columns(read(saved.getvalue()), {"g": ["a", "b"], "x": [1, NAN]})


def open_document(rows):
    def cell(value):
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        kind += ' office:string-value="" calcext:value-type="error"' * (value == "#DIV/0!")
        return f"<table:table-cell office:value-type={kind}><text:p>{value}</text:p></table:table-cell>"

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<office:body><table:table table:name="a">{rows}</table:table></office:body>')
    return saved.getvalue()


def test_open_document(read):
    assert_columns(read(open_document(ROWS)), STUDY)
    with pytest.warns(MesWarning, match="'#DIV/0!' in row 3"):
        assert_columns(read(open_document([["x"], [1], ["#DIV/0!"]])), {"x": [1, NAN]})


@pytest.mark.skipif("MESTOOLBOX_DATA" not in os.environ, reason="needs calamine's test files")
def test_errors_in_the_binary_excel_format_warn(read):
    content = Path(os.environ["MESTOOLBOX_DATA"], "files/date.xlsb").read_bytes()
    assert read(content, header="none")["column_2"].tolist() == [15, 16, 17]
    # The records of 16 and of #DIV/0!: type, length, column, style, value.
    number, error = map(bytes.fromhex, ["02 0c 01000000 02000000 00003040", "03 09 01000000 02000000 07"])
    with pytest.warns(MesWarning, match="#DIV/0!"):
        table = read(with_sheet_edit(content, number, error), header="none")
    assert table["column_2"].isna().tolist() == [False, True, False]


def test_parquet_keeps_types_and_gives_the_index_as_a_column(read):
    study = STUDY.astype({"group": pd.CategoricalDtype(["control", "low dose", "high dose"])})
    content = study.set_index("subject").to_parquet()
    assert_columns(read(content), study)
    with pytest.raises(ValueError, match="not a readable Parquet file"):
        read(content[:-100])


@pytest.mark.parametrize(
    ("content", "module", "package"),
    [(workbook(a=ROWS), "python_calamine", "python-calamine"), (STUDY.to_parquet(), "pyarrow.parquet", "pyarrow")],
    ids=["workbook", "Parquet"],
)
def test_a_missing_extra_gives_the_command(read, monkeypatch, content, module, package):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"`pip install {package}`"):
        read(content)


def test_absent_file(tmp_path):
    with pytest.raises(FileNotFoundError):
        load(tmp_path / "absent.csv")


def test_format_libraries_are_imported_only_when_needed():
    # SciPy itself imports charset_normalizer, through numpy.f2py.
    script = (
        "import sys, scipy.special; before = {*sys.modules}; import mestoolbox; print(*sys.modules.keys() - before)"
    )
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"scipy.io", "h5py", "openpyxl", "python_calamine", "matio", "charset_normalizer"} & set(modules.split())


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (b"<html>", "save it as CSV or .xlsx"),
        (b"a,b\nc,d\n1,2\n3,4\n", "pass --header 1 or --header 2"),
        (b"a,b\n", "pass --header 'none' if"),
        (b"a,b\n\0,1\n", "pass the right --encoding, or"),
    ],
)
def test_the_command_gives_a_readers_advice_with_its_own_flags(tmp_path, capsys, content, advice):
    (path := tmp_path / "data.csv").write_bytes(content)
    assert main(["mes", str(path), "--x", "a", "--y", "b"]) == 2
    assert advice in capsys.readouterr().err
