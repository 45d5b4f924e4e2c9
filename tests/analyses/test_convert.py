"""convert: there and back, against the front ends, and bad input. R's values are in data/extra_cases.json."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mestoolbox as mt

OF_D = ["cohensd", "hedgesg", "requiv", "auroc", "cles", "cliffsdelta", "odds_ratio", "risk_ratio"]


@pytest.mark.parametrize(("source", "target"), list(itertools.permutations(OF_D, 2)))
def test_there_and_back_and_rising(source, target):
    rng = np.random.default_rng(0)
    study = {"n": rng.integers(3, 50, 2), "base_risk": rng.uniform(0.05, 0.6)}
    values = mt.convert(np.sort(rng.uniform(-3, 3, 50)), "cohensd", source, **study)
    converted = mt.convert(values, source, target, **study)
    assert (np.diff(converted) > 0).all()
    assert_allclose(mt.convert(converted, target, source, **study), values, rtol=1e-10)


def test_shares_there_and_back():
    shares = np.append(np.random.default_rng(1).uniform(0, 1, 50), [0, 1])
    assert_allclose(mt.convert(mt.convert(shares, "partialeta2", "cohensf"), "cohensf", "partialeta2"), shares)


def test_agrees_with_the_measures_of_the_same_data():
    rng = np.random.default_rng(2)
    result = mt.mes(rng.normal(1, 1, 9), rng.normal(0, 1, 17), ["cohensd", "hedgesg", "requiv"])
    for target in ("hedgesg", "requiv"):
        assert mt.convert(result.cohensd, "cohensd", target, n=(9, 17)) == pytest.approx(result[target])
    table = mt.mestab([[30, 10], [15, 35]])
    assert mt.convert(table.odds_ratio, "odds_ratio", "risk_ratio", base_risk=0.3) == pytest.approx(table.risk_ratio)


def test_bounds_map_to_bounds_and_missing_values_stay_missing():
    assert_array_equal(mt.convert([0, 1, np.nan], "auroc", "requiv"), [-1, 1, np.nan])
    assert_array_equal(mt.convert([0, np.inf], "odds_ratio", "risk_ratio", base_risk=0.25), [0, 4])
    assert mt.convert(4, "risk_ratio", "odds_ratio", base_risk=0.25) == np.inf


def test_each_study_may_have_its_own_sizes():
    studies = pd.DataFrame({"d": [0.5, 1.0], "n1": [5, 20], "n2": [7, 22]})
    found = mt.convert(studies.d, "cohensd", "hedgesg", n=(studies.n1, studies.n2))
    assert_allclose(found, [0.5 * (1 - 3 / 39), 1 - 3 / 159])


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((0.5, "cohensd", "hedgesg"), {}, "needs n"),
        ((0.5, "cohensd", "hedgesg"), {"n": 20}, "must be a pair"),
        ((0.5, "cohensd", "requiv"), {"n": (1, 8.5)}, "whole numbers"),
        (([1, 2, 3], "cohensd", "requiv"), {"n": ([5, 6], 7)}, "one per value"),
        ((2, "odds_ratio", "risk_ratio"), {}, "needs base_risk"),
        ((2, "odds_ratio", "risk_ratio"), {"base_risk": 30}, "between 0 and 1"),
        ((3, "risk_ratio", "cohensd"), {"base_risk": 0.5}, "must not be above 1"),
        ((0.1, "partialeta2", "cohensd"), {}, "converts to 'cohensf'"),
        ((72, "auroc", "cohensd"), {}, "between 0 and 1"),
        ((0.1, "cohend", "auroc"), {}, "Did you mean 'cohensd'"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        mt.convert(*arguments, **options)
