"""The public functions are documented, and importing them is light. tests/release holds their signatures."""

import inspect
import subprocess
import sys

import pytest

import mestoolbox as mt

FUNCTIONS = [name for name in mt.__all__ if inspect.isfunction(getattr(mt, name))]
HEAVY = "scipy.stats statsmodels matplotlib dask xarray tqdm openpyxl h5py polars mne python_calamine matio"


@pytest.mark.parametrize("name", FUNCTIONS)
def test_docstring_has_every_parameter_and_an_example(name):
    function = getattr(mt, name)
    assert all(section in function.__doc__ for section in ("Parameters", "Returns", ">>>"))
    documented = {
        word.strip("*")
        for line in inspect.getdoc(function).splitlines()
        if line[:1].strip()
        for word in line.partition(" :")[0].split(", ")
    }
    assert set(inspect.signature(function).parameters) <= documented


def test_importing_brings_in_nothing_heavy():
    script = "import sys, mestoolbox; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not set(HEAVY.split()) & set(loaded)
