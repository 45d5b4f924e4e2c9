"""The public functions are documented, and importing them is light. tests/release holds their signatures."""

import inspect
import subprocess
import sys
from typing import Any, get_args

import pytest

import mestoolbox as mt
from mestoolbox.core import aliases, bibliography
from mestoolbox.measures import base, offered
from mestoolbox.measures.conversions import STEPS
from mestoolbox.methods.catalogue import bootstrap_names, method_names
from mestoolbox.methods.families import FAMILIES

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


def test_signatures_say_what_they_take():
    methods = [each for name, each in vars(mt.Result).items() if inspect.isfunction(each) and name[0] != "_"]
    untyped = {
        (function.__name__, name)
        for function in (*(getattr(mt, name) for name in FUNCTIONS), *methods)
        for name, annotation in function.__annotations__.items()
        if annotation in (Any, "Any", "Foreign")
    }
    # Objects of statsmodels, and keywords of matplotlib.
    assert untyped <= {("from_anova", "model_or_table"), ("plot", "style"), ("plot_means", "style")}


@pytest.mark.parametrize(
    ("alias", "offered"),
    [
        (aliases.SampleMeasure, offered.TWO_SAMPLE + offered.ONE_SAMPLE),
        (aliases.VarianceMeasure, offered.VARIANCE),
        (aliases.AnovaMeasure, offered.TWO_WAY),
        (aliases.OneWayMeasure, offered.ONE_WAY),
        (aliases.TableMeasure, offered.TWO_BY_TWO + offered.FURTHER_OF_TWO_BY_TWO),
        (aliases.ReportedMeasure, offered.FROM_T + offered.FROM_F + offered.FROM_CHI2),
        (aliases.ConvertibleMeasure, STEPS),
        (aliases.BootstrapMethod, bootstrap_names()),
        (aliases.IntervalMethod, method_names()),
    ],
)
def test_an_editor_offers_what_there_is(alias, offered):
    assert set(get_args(alias)) == {getattr(each, "name", each) for each in offered}


def test_importing_brings_in_nothing_heavy():
    script = "import sys, mestoolbox; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not set(HEAVY.split()) & set(loaded)


@pytest.mark.parametrize(("function", "measures"), [(mt.mes, offered.TWO_SAMPLE), (mt.mes1way, offered.ONE_WAY)])
def test_help_defines_every_measure(function, measures):
    assert all(f"``{measure.name}``" in function.__doc__ for measure in measures)
    assert all(section in function.__doc__ for section in ("Notes", "References", "See Also"))
    assert "{shared}" not in inspect.getsource(function)


def test_every_declaration_has_its_words_and_known_sources():
    for declared in (*offered.described(offered.EVERY), *base._INTERVAL_TYPES.values(), *FAMILIES.values()):
        assert getattr(declared, "formula", None) or declared.words
        assert set(declared.sources) <= set(bibliography.entries())


def test_an_editor_offers_every_family():
    assert set(get_args(aliases.Simultaneous)) == FAMILIES.keys() - {None}


def test_names_that_are_imported_on_first_use_declare_nothing():
    """A saved result must find its interval types whichever functions the script has used."""
    script = "import mestoolbox; from mestoolbox.measures import base; print(len(base._INTERVAL_TYPES))"
    assert all(callable(getattr(mt, name)) for name in set(mt.__all__) - {"ported"})
    assert set(mt.__all__) <= set(dir(mt))
    assert not hasattr(mt, "mes3way")
    counts = [
        subprocess.check_output([sys.executable, "-c", first + script]) for first in ("", "from mestoolbox import *; ")
    ]
    assert counts[0] == counts[1]
