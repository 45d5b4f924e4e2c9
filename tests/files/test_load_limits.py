"""Small files that would unpack to too much, read under a cap on memory and time."""

import json
import struct
import subprocess
import sys
import zipfile
import zlib

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

h5py = pytest.importorskip("h5py")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")

CAPPED_READER = """
import json, pathlib, resource, sys, time
import h5py, pyarrow.parquet, scipy.io
from mestoolbox import load

in_use = int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 300 * 2**20,) * 2)
outcomes = {}
for path in pathlib.Path(sys.argv[1]).iterdir():
    start = time.process_time()
    try:
        load(path)
        message = "read"
    except ValueError as error:
        message = str(error)
    outcomes[path.name] = message, time.process_time() - start
print(json.dumps(outcomes))
"""


def write_workbook(path, cell="A1"):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active[cell] = 1
    book.save(path)


def write_padded_workbook(path, block, repeats, declared_size=None):
    write_workbook(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open("xl/padding.xml", "w") as part:
            for _ in range(repeats):
                part.write(block)
        if declared_size:
            archive.getinfo("xl/padding.xml").file_size = declared_size


def write_parquet_of_gaps(path):
    """300 million missing values take a few kilobytes."""
    pq.write_table(pa.table({"x": pa.nulls(3 * 10**8)}), path)


def element(kind, body):
    return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)


def matrix(class_code, shape, contents=b""):
    flags, dimensions = struct.pack("<II", class_code, 0), struct.pack("<II", *shape)
    return element(14, element(6, flags) + element(5, dimensions) + element(1, b"x") + contents)


def nested_cells(depth):
    return matrix(1, (1, 1), nested_cells(depth - 1)) if depth else matrix(1, (0, 0))


def write_v5(path, variable, copies=1):
    packed = zlib.compress(variable)
    path.write_bytes(b"MATLAB".ljust(124) + b"\0\1IM" + (struct.pack("<II", 15, len(packed)) + packed) * copies)


def write_v73(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with path.open("r+b") as file:
        file.write(b"MATLAB".ljust(124) + b"\0\2IM")


def dataset(file, name, matlab_class, shape, **options):
    created = file.create_dataset(name, shape, h5py.ref_dtype if matlab_class == "cell" else "f8", **options)
    created.attrs["MATLAB_class"] = np.bytes_(matlab_class)
    return created


def cell_within_itself(file):
    cell = dataset(file, "x", "cell", (1, 1))
    cell[0, 0] = cell.ref


def cells_that_double(file):
    inner = dataset(file, "#refs#/leaf", "double", (1, 1))
    for level in range(40):
        outer = dataset(file, f"#refs#/{level}", "cell", (1, 2))
        outer[0, 0] = outer[0, 1] = inner.ref
        inner = outer
    file["x"] = inner


def write_zeroed_heap(path):
    write_v73(path, lambda file: file.create_group("x").attrs.update(MATLAB_class="struct"))
    head, mark, rest = path.read_bytes().partition(b"GCOL")
    path.write_bytes(head + mark + rest[:12] + bytes(512) + rest[524:])


V5_VARIABLES = {
    "shape": (matrix(6, (60_000, 60_000), element(2, b"\0")), "unpacked bytes"),
    "cells": (matrix(1, (40_000, 40_000)), "cells and struct fields"),
    "blanks": (matrix(4, (1, 2_000_000_000), element(16, b"")), "unpacked bytes"),
    "nesting": (nested_cells(100), "levels of nesting"),
    "understated": (matrix(1, (0, 0)) + bytes(10**7), "larger than it declares"),
}
V73_CONTENTS = {
    "shape": (lambda file: dataset(file, "x", "double", (10**6, 10**6), chunks=True), "unpacked bytes"),
    "cells": (lambda file: dataset(file, "x", "cell", (5000, 5000), chunks=True), "cells and struct fields"),
    "chunks": (lambda file: dataset(file, "x", "double", (5000, 5000), chunks=(1, 1)), "chunks"),
    "link": (lambda file: file.update(x=h5py.ExternalLink("other.mat", "/x")), "link to another"),
    "storage": (lambda file: dataset(file, "x", "double", (1, 1), external=[("raw", 0, 8)]), "another file"),
    "cycle": (cell_within_itself, "contains itself"),
    "doubling": (cells_that_double, "cells and struct fields"),
}
CAUSES = {
    "large.xlsx": "unpacked bytes",
    "elements.xlsx": "XML elements",
    "understated.xlsx": "not a readable",
    "corner.xlsx": "extent",
    "stray.xlsx": "extent",
    "runs.parquet": "unpacked bytes",
    "v4 shape.mat": "not a readable",
    "ragged.csv": "limit of 50,000,000 cells",
    "many.mat": "unpacked bytes",
    "zeroed.mat": "overwritten with zeros",
    **{f"v5 {name}.mat": cause for name, (_, cause) in V5_VARIABLES.items()},
    **{f"v73 {name}.mat": cause for name, (_, cause) in V73_CONTENTS.items()},
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("oversized")
    write_padded_workbook(folder / "large.xlsx", b" ", 1, declared_size=2**28)
    write_padded_workbook(folder / "elements.xlsx", b"<c/>" * 10**6, 21)
    write_padded_workbook(folder / "understated.xlsx", b" " * 2**20, 10, declared_size=100)
    write_workbook(folder / "corner.xlsx", "XFD1048576")
    # Within calamine's own limit, but 2.6 GB, for want of which it ends its process.
    write_workbook(folder / "stray.xlsx", "CA1048576")
    write_parquet_of_gaps(folder / "runs.parquet")
    (folder / "v4 shape.mat").write_bytes(struct.pack("<5i", 0, 60_000, 60_000, 0, 2) + b"x\0" + bytes(80))
    (folder / "ragged.csv").write_text("1," * 20_000 + "1\n" + "1,2,3\n" * 20_000)
    write_v5(folder / "many.mat", matrix(9, (1, 2**24), element(2, bytes(2**24))), copies=200)
    write_zeroed_heap(folder / "zeroed.mat")
    for name, (variable, _) in V5_VARIABLES.items():
        write_v5(folder / f"v5 {name}.mat", variable)
    for name, (fill, _) in V73_CONTENTS.items():
        write_v73(folder / f"v73 {name}.mat", fill)
    command = [sys.executable, "-c", CAPPED_READER, folder]
    return json.loads(subprocess.run(command, capture_output=True, check=True, timeout=120).stdout)


@pytest.mark.parametrize("name", CAUSES)
def test_refusal_is_quick_and_names_the_cause(outcomes, name):
    message, seconds = outcomes[name]
    assert CAUSES[name] in message
    assert seconds < 5
