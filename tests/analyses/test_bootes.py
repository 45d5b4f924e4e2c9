"""bootes beyond the paper's examples, which are among the reference cases. Expected values are by hand."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mestoolbox as mt

DATA = mt.example_data("bootes")
BY_CONDITION = {"data_col": "Meas1", "group_col": "Condition", "rng": 1}


def test_slope_levels_in_any_order():
    expected = stats.linregress([30, 60, 120], DATA.groupby("Condition").Meas1.mean()).slope
    for levels in ({"A": 30, "B": 60, "C": 120}, {"C": 120, "A": 30, "B": 60}, "Dosage"):
        assert mt.bootes(DATA.iloc[::-1], slope_levels=levels, **BY_CONDITION).stat == pytest.approx(expected)


def test_large_df_and_fewer_resamples_than_observations():
    x = np.random.default_rng(0).normal(0.3, 1, 3000)
    result = mt.bootes(x, effect_type="hedges_g", R=1000, rng=1)
    correction = math.exp(math.lgamma(2999 / 2) - math.lgamma(2998 / 2)) / math.sqrt(2999 / 2)
    assert result.stat == pytest.approx(x.mean() / x.std(ddof=1) * correction, rel=1e-10)
    assert_allclose(result.stat_ci, result.stat + np.array([-1.96, 1.96]) / math.sqrt(3000), atol=0.006)


def test_a_contrast_that_omits_a_group_under_blocking():
    cells = DATA.groupby(["Condition", "Gender"]).Meas1
    difference = cells.mean()["C"].mean() - cells.mean()["A"].mean()
    for contrast, kept in ((["A", "C"], ["A", "C"]), ({"A": -1, "B": 0, "C": 1}, ["A", "B", "C"])):
        sd = math.sqrt(np.average(cells.var()[kept], weights=cells.size()[kept] - 1))
        result = mt.bootes(DATA, block_col="Gender", contrast=contrast, effect_type="cohens.d", **BY_CONDITION)
        assert result.stat == pytest.approx(difference / sd)


def test_fields():
    result = mt.bootes(DATA, contrast={"A": -40, "B": -10, "C": 50}, **BY_CONDITION)
    assert (result.weights, result.scaled_weights) == ({"A": -40, "B": -10, "C": 50}, {"A": -0.8, "B": -0.2, "C": 1})
    assert result.replicates.shape == (2000,)
    assert_allclose([result.bias, result.se], [result.replicates.mean() - result.stat, result.replicates.std(ddof=1)])


def test_unscaled_weights_leave_standardized_effects_alone():
    options = {"contrast": {"A": -4, "C": 4}, "effect_type": "cohens.d", **BY_CONDITION}
    assert mt.bootes(DATA, scale_weights=False, **options).stat == mt.bootes(DATA, **options).stat


@pytest.mark.parametrize(
    ("spelling", "kind"),
    [
        ("perc", "bootstrap"),
        ("norm", "bootstrap normal"),
        ("stud", "bootstrap t"),
        ("basic", "bootstrap basic"),
        ("none", "none"),
    ],
)
@pytest.mark.parametrize("columns", ["Meas1", ["Meas2", "Meas3"]])
def test_r_spellings(spelling, kind, columns):
    result = mt.bootes(DATA[columns], R=1500, ci_type=spelling, ci_conf=0.9, rng=1)
    assert (result.stat_ci_type, result.conf_level) == (kind, 0.9)
    assert np.isnan(result.stat_ci).all() if spelling == "none" else result.stat_ci[0] < result.stat < result.stat_ci[1]
    assert_array_equal(result.replicates, mt.bootes(DATA[columns], n_boot=1500, rng=1).replicates)


def test_missing_values_are_dropped_with_a_warning():
    with pytest.warns(mt.MissingDataWarning, match="dropped 1 rows"):
        result = mt.bootes(DATA.assign(Meas1=DATA.Meas1.where(DATA.index != 4)), contrast=["A", "B"], **BY_CONDITION)
    assert_array_equal(result.stat_ci, mt.bootes(DATA.drop(4), contrast=["A", "B"], **BY_CONDITION).stat_ci)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "data_col must name"),
        (BY_CONDITION, "contrast must be a dict"),
        ({"contrast": ["A", "D"], **BY_CONDITION}, "must name a level"),
        ({"contrast": ["A", "B"], "slope_levels": "Dosage", **BY_CONDITION}, "not both"),
        ({"contrast": ["A", "B"], "glass_control": "A", **BY_CONDITION}, "glass_control needs"),
        ({"slope_levels": "Meas2", **BY_CONDITION}, "one value in each group"),
        ({"data_col": ["Meas1", "Meas2"], "group_col": "Condition"}, "two levels"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        mt.bootes(DATA, **options)
