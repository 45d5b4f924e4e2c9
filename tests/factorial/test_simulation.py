"""simulate_coverage for mesnway: true values by hand, and exact intervals where their assumptions hold."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mestoolbox as mt

CONTRAST = {"mean": np.indices((2, 2, 3))[0], "c_weight": [-1, 1], "compare": "A", "rng": 1}


def test_mixed_design():
    options = {"is_dep": ["B", "C"], "corr": 0.4, "simple": ["B"], "n_rep": 2_000, **CONTRAST}
    study = mt.simulate_coverage("factorial", [6, 9], "psi", ["exact", "default", "recommended"], **options)
    exact, default, recommended = (study[study.method == name] for name in study.method.unique())
    assert list(exact.effect) == ["A 1 − A 0 at B 0", "A 1 − A 0 at B 1"]
    assert_allclose(exact.true_value, 1)
    assert_allclose(exact.coverage, 0.95, atol=0.015)
    assert_allclose(default.mean_width, recommended.mean_width)


def test_covariate():
    options = {"slope": 0.75, "covariate_mean": 2 * CONTRAST["mean"], "n_rep": 500, **CONTRAST}
    study = mt.simulate_coverage("factorial", 4, ["psi", "g_psi", "partialeta2"], "exact", **options)
    study = study.set_index(["measure", "effect"])
    psi, g_psi = study.loc["psi"].iloc[0], study.loc["g_psi"].iloc[0]
    # The unadjusted SD is √(1 + 0.75²).
    assert_allclose([psi.true_value, g_psi.true_value], [1, 1 / 1.25])
    assert psi.coverage == pytest.approx(0.95, abs=0.02)
    # A has a variance of 1/4, and the covariate shares half of it.
    assert_allclose(study.loc["partialeta2"].true_value[["A", "covariate"]], [0.125 / 1.125, 0.75**2 / 1.25**2])


@pytest.mark.parametrize("measure", ["partialeta2", "eta2"])
def test_share_of_a_covariate_holds_with_few_subjects_a_cell(measure):
    """A third of the covariate's variation goes into these cells' means, however many cells there are."""
    rng, cell = np.random.default_rng(0), np.repeat(np.arange(12), 3)
    covariate = rng.normal(size=36)
    covariate -= np.bincount(cell, covariate)[cell] / 3
    covariate /= np.sqrt(covariate @ covariate / 24)
    values = (covariate + np.sqrt(2) * (-1) ** cell)[:, None] + rng.normal(size=(36, 400))
    low, high = mt.mesnway(values, cell, measure, covariates=covariate)[f"{measure}_ci"][-1]
    # The covariate and the error each have a variance of 1, and the cells one of 2.
    truth = 1 / 2 if measure == "partialeta2" else 1 / 4
    assert np.mean((low <= truth) & (truth <= high)) >= 0.925


@pytest.mark.parametrize(
    ("sizes", "simple", "warned"), [([5, 12], True, 1), ([5, 12], False, 0), ([8, 20], True, 0), ([5, 5], True, 0)]
)
def test_contrast_that_rests_on_a_tiny_group_warns(sizes, simple, warned):
    options = {"mean": np.zeros((2, 2)), "c_weight": [1, -1], "compare": "A", "simple": simple, "n_rep": 200, "rng": 1}
    study = mt.simulate_coverage("factorial", np.c_[sizes, sizes], ["g_psi", "partialepsilon2"], "default", **options)
    assert_allclose(study.warned[study.effect.str.contains("−")], warned, atol=0.03)


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        ("two-way", {"slope": 1}, "needs design='factorial'"),
        ("factorial", {"slope": 1, "is_dep": "B", "corr": 0.5}, "independent factors only"),
        ("factorial", {"covariate_mean": 1}, "give slope too"),
        ("factorial", {"mean": 0}, "an axis for each"),
    ],
)
def test_bad_input(design, options, message):
    with pytest.raises(ValueError, match=message):
        mt.simulate_coverage(design, 5, "partialeta2", **{"mean": np.eye(2)} | options)
