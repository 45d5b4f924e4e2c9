"""MAT-files written by SciPy, by hdf5storage and, among SciPy's test files, by MATLAB."""

import os
import struct
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from mestoolbox import load
from mestoolbox.command.main import main
from mestoolbox.core.warnings import MesWarning
from mestoolbox.files.mat import import_matio

SAVED_BY_MATLAB = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"
ARRAYS = {
    "matrix": np.array([[1.0, 2, 3], [4, 5, np.nan]]),
    "column": np.array([[1.5], [2.5]]),
    "scalar": np.array([[7.0]]),
    "cube": np.arange(24, dtype=np.int16).reshape(2, 3, 4),
    "mask": np.array([[True, False, True]]),
    "phase": np.array([[1 + 2j, 3 - 4j]], dtype=np.complex64),
    "nothing": np.empty((0, 3)),
}
needs_matio = pytest.mark.skipif(not find_spec("matio"), reason="mat-io is not installed")
needs_h5py = pytest.mark.skipif(not find_spec("h5py"), reason="h5py is not installed")


def save_v73(path, variables, **options):
    pytest.importorskip("hdf5storage").savemat(str(path), variables, **options)


def edited(path):
    return pytest.importorskip("h5py").File(path, "a")


@pytest.fixture(params=["-v6", "-v7", "-v7.3"])
def round_trip(request, tmp_path):
    def save_and_load(**variables):
        path = tmp_path / "data.mat"
        if request.param == "-v7.3":
            save_v73(path, variables, store_python_metadata=False)
        else:
            scipy.io.savemat(path, variables, do_compression=request.param == "-v7")
        return load(path)

    return save_and_load


def load_saved_by_matlab(name):
    if not (SAVED_BY_MATLAB / name).exists():
        pytest.skip("SciPy is installed without its test files")
    return load(SAVED_BY_MATLAB / name)


def test_arrays_keep_shape_and_class(round_trip):
    variables = round_trip(**ARRAYS)
    assert variables.keys() == ARRAYS.keys()
    for name, expected in ARRAYS.items():
        assert_array_equal(variables[name], expected, strict=True)


def test_text_cells_and_structs(round_trip):
    labels = np.array([["a", "bb", "ccc"], ["d", "", "größe"]], dtype=object)
    trials = np.array([[("go", 1.0), ("stop", 2.0)]], dtype=[("task", object), ("rt", object)])
    variables = round_trip(labels=labels, trials=trials, setup={"unit": "µV", "eeg": {"on": ARRAYS["mask"]}})
    assert variables["labels"].tolist() == labels.tolist()
    assert variables["trials"].shape == (1, 2)
    assert [(trial["task"], trial["rt"].item()) for trial in variables["trials"][0]] == [("go", 1), ("stop", 2)]
    assert list(variables["setup"]) == ["unit", "eeg"]
    assert variables["setup"]["unit"] == "µV"
    assert_array_equal(variables["setup"]["eeg"]["on"], ARRAYS["mask"], strict=True)


@pytest.mark.parametrize("name", ["testdouble_6.1_SOL2.mat", pytest.param("testhdf5_7.4_GLNX86.mat", marks=needs_h5py)])
def test_row_saved_by_matlab(name):
    assert_array_equal(load_saved_by_matlab(name)["testdouble"], [np.arange(9) * np.pi / 4], strict=True)


def test_doubles_that_matlab_stored_as_bytes():
    expected = np.array([[1.0, 2, 3, 4, 5], [2, 0, 0, 0, 0], [3, 0, 0, 0, 0]])
    assert_array_equal(load_saved_by_matlab("testmatrix_7.4_GLNX86.mat")["testmatrix"], expected, strict=True)
    assert_array_equal(load_saved_by_matlab("testsparse_7.4_GLNX86.mat")["testsparse"].toarray(), expected)


def test_char_matrix_saved_by_matlab():
    rows = load_saved_by_matlab("teststringarray_7.4_GLNX86.mat")["teststringarray"]
    assert rows.tolist() == ["one  ", "two  ", "three"]


def test_garbled_text_is_reported():
    with pytest.raises(ValueError, match=r"bad_string \(text in an unknown encoding"):
        load_saved_by_matlab("broken_utf8.mat")


def test_function_handles_are_reported():
    with pytest.warns(MesWarning, match=r"sqr \(function_handle\)"):
        assert list(load_saved_by_matlab("some_functions.mat")) == ["a", "b", "c"]


def test_table_in_version_5_is_reported(tmp_path):
    def element(kind, body):
        return struct.pack("=II", kind, len(body)) + body + bytes(-len(body) % 8)

    path = tmp_path / "data.mat"
    scipy.io.savemat(path, {"x": 1.0})
    names = b"".join(element(1, name) for name in (b"results", b"MCOS", b"table"))
    table = element(14, element(6, struct.pack("=II", 17, 0)) + names + element(14, b""))
    path.write_bytes(path.read_bytes() + table)
    with pytest.warns(MesWarning, match=r"results \(table\).*writetable"):
        assert list(load(path)) == ["x"]


def test_objects_and_sparse_arrays_in_version_73(tmp_path):
    path = tmp_path / "data.mat"
    save_v73(path, {"study": {"group": np.uint32([[3707764736, 2]])}})
    with edited(path) as file:
        file["study/group"].attrs.update(MATLAB_class=np.bytes_("categorical"), MATLAB_object_decode=3)
        spikes = file.create_group("spikes")
        spikes.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=2)
        spikes.update(data=[5.0, 6.0], ir=np.uint64([1, 0]), jc=np.uint64([0, 1, 1, 2]))
    with pytest.warns(MesWarning, match=r"study.group \(categorical\)"):
        variables = load(path)
    assert variables["study"] == {"group": None}
    assert variables["spikes"].toarray().tolist() == [[0, 0, 6], [5, 0, 0]]


def test_field_names_that_are_stored_by_reference(tmp_path):
    """MATLAB does so once they take more than 4,096 characters."""
    save_v73(path := tmp_path / "data.mat", {"setup": {"z": 1.0, "a": 2.0}})
    with edited(path) as file:
        about = file["setup"].attrs
        names = file.create_dataset("#refs#/names", (2,), about.get_id("MATLAB_fields").dtype)
        names[0], names[1] = about["MATLAB_fields"]
        about["MATLAB_fields"] = names.ref
    assert list(load(path)["setup"].items()) == [("z", 1), ("a", 2)]


def test_version_4():
    assert_array_equal(load_saved_by_matlab("testdouble_4.2c_SOL2.mat")["testdouble"], [np.arange(9) * np.pi / 4])
    assert load_saved_by_matlab("teststringarray_4.2c_SOL2.mat")["teststringarray"].tolist() == [
        "one  ",
        "two  ",
        "three",
    ]


@pytest.fixture(params=["v7", "v7.3"])
def with_objects(request, tmp_path):
    trials = pd.DataFrame({"dose": pd.Categorical(list("bbaa"), list("ba")), "rt": [1.0, 2, 4, 6]})
    names = np.array([["größe", "😀"]], np.dtypes.StringDType())
    variables = {"trials": trials, "setup": {"names": names, "gain": 2.0}, "day": np.array([["2024-03-01"]], "M8[ns]")}
    import_matio().save_to_mat(path := tmp_path / "data.mat", variables, version=request.param)
    return path


@needs_matio
def test_tables_strings_and_dates(with_objects, capsys):
    variables = load(with_objects)
    assert variables["trials"].to_dict("list") == {"dose": list("bbaa"), "rt": [1, 2, 4, 6]}
    assert variables["setup"]["names"].tolist() == [["größe", "😀"]]
    assert variables["day"] == np.datetime64("2024-03-01")
    assert main(["mes", str(with_objects), "--x", "trials.rt", "--group", "trials.dose", "--esm", "md"]) == 0
    assert "-3.500" in capsys.readouterr().out


@needs_matio
def test_without_matio_the_plain_values_are_read(with_objects, monkeypatch):
    monkeypatch.setitem(sys.modules, "matio", None)
    with pytest.warns(MesWarning, match=r"trials \(table\).*`pip install mat-io`"):
        assert load(with_objects) == {"setup": {"names": None, "gain": 2}}


@needs_matio
@pytest.mark.skipif("MESTOOLBOX_DATA" not in os.environ, reason="needs mat-io's test files")
@pytest.mark.filterwarnings("ignore::mestoolbox.MesWarning")
@pytest.mark.parametrize("name", ["string", "tables", "time"])
def test_matlabs_own_files_read_alike_in_both_versions(name):
    old, new = (load(Path(os.environ["MESTOOLBOX_DATA"], f"files/{name}_{version}.mat")) for version in ("v7", "v73"))
    assert {key: repr(value) for key, value in old.items()} == {key: repr(value) for key, value in new.items()}


def test_damaged_and_foreign_files(tmp_path):
    path = tmp_path / "data.mat"
    scipy.io.savemat(path, ARRAYS)
    with pytest.raises(ValueError, match="decimal= does not apply"):
        load(path, decimal=",")
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match="cut short"):
        load(path)
    path.write_text("# Created by Octave\n")
    with pytest.raises(ValueError, match="save -v7"):
        load(path)
