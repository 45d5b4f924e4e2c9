"""The example data are what their script makes, and what the papers print."""

import runpy
from pathlib import Path

import pandas as pd
from numpy.testing import assert_allclose

import mestoolbox as mt


def test_the_script_makes_the_files():
    script = runpy.run_path(str(Path(__file__).parents[1] / "example_data" / "simulate.py"))
    for name, frame in script["data_sets"]().items():
        pd.testing.assert_frame_equal(mt.example_data(name), frame, check_names=False, check_dtype=False)


def test_means_as_the_papers_print_them():
    assert_allclose(mt.example_data("sleep_deprivation").groupby("hours").contacts.mean(), [3, 3.5, 4.25, 6.25])
    assert_allclose(mt.example_data("bootes").groupby("Gender").Meas1.mean(), [245.6, 294.3])
