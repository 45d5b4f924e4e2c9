"""Standard errors against the SD of their estimates over simulated studies, and in a meta-analysis."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats import meta_analysis

import mestoolbox as mt
from tests.support.designs import BY_NAME, own_warnings_ignored

TWO_SAMPLES = ["md", "hedgesg", "cohensd", "glassdelta", "requiv", "mediandiff", "cliffsdelta"]
OF_PAIRS = ["md", "hedgesg", "cohensd", "glassdelta", "mediandiff", "mdbysd", "drm", "signedrankr"]


def assert_near_true_sd(frame, measures):
    """Within 10%. Chance alone gives the SD of 1,000 estimates an error of 2%."""
    frame = frame[frame.measure.isin(measures) & frame.estimate.notna()]
    estimates = frame.estimate.where(~frame.measure.str.endswith("ratio"), np.log(frame.estimate.abs().clip(1e-9)))
    rows = [frame.measure, frame.effect]
    ratios = np.sqrt(frame.se.pow(2).groupby(rows).mean()) / estimates.groupby(rows).std()
    assert set(ratios.index.get_level_values(0)) == set(measures)
    assert ratios.between(0.9, 1.1).all(), ratios


@pytest.mark.parametrize(
    ("name", "ci", "measures"),
    [
        ("one-sample", None, ["md", "g1", "signedrankr"]),
        ("one-sample", "recommended", ["md", "g1", "U3_1"]),
        ("independent", None, [*TWO_SAMPLES, "auroc"]),
        ("independent", "exact", ["hedgesg", "requiv"]),
        ("independent", "bonett", ["hedgesg", "glassdelta"]),
        ("independent", "welch", ["md"]),
        ("independent", "recommended", [*TWO_SAMPLES, "cles", "rbcorr", "robustd"]),
        ("independent", "percentile", ["hedgesg", "auroc", "robustd"]),
        ("paired", None, OF_PAIRS),
        ("paired", "delong", ["auroc", "cliffsdelta", "rbcorr"]),
        ("paired", "exact", ["hedgesg", "drm"]),
        ("paired", "recommended", [*OF_PAIRS, "requiv", "auroc", "robustd"]),
        ("one-way", None, ["psi", "g_psi", "rankepsilon2"]),
        ("one-way", "jackknife", ["g_psi", "eta2", "omega2", "cohensf", "rankepsilon2"]),
        ("repeated", None, ["psi", "g_psi", "psibysd", "kendallw"]),
        ("repeated", "jackknife", ["partialeta2", "kendallw"]),
        ("mixed", "recommended", ["psi", "g_psi"]),
    ],
)
def test_of_subjects(name, ci, measures):
    design, rng, studies = BY_NAME[name], np.random.default_rng(0), 1000 if ci == "percentile" else 4000
    means = 0.7 * (np.arange(design.n_conditions) == 0)[:, None]
    groups = [
        (rng.normal(size=(50, design.n_conditions, studies)) + rng.normal(size=(50, 1, studies))) / 2**0.5
        + means * (at == 0)
        for at in range(len(design.sizes))
    ]
    with own_warnings_ignored():
        result = design.analyse(groups, measures, 0.3, ci=ci, n_boot=1000 * (ci == "percentile"), rng=1)
    assert_near_true_sd(result.to_frame(se=True), measures)


def test_the_bootstraps_error_of_cohens_f_holds_near_0():
    """The delta method, from partial η², has an infinite slope there."""
    groups = np.random.default_rng(2).normal(size=(60, 400)) + 0.3 * np.repeat([0, 1], 30)[:, None]
    result = mt.mes1way(groups, "cohensf", group=np.repeat([0, 1], 30), ci="percentile", n_boot=1000, rng=1)
    assert result.cohensf_se.max() < 2 * result.cohensf.std()


def test_an_exact_interval_has_the_error_of_the_default_one():
    rng = np.random.default_rng(1)
    x, y = rng.normal(1, 2, 9), rng.normal(0, 1, 17)
    default = mt.mes(x, y, "cohensd")
    # Hedges and Olkin's, with the toolbox's N − 2.
    expected = np.sqrt(1 / 9 + 1 / 17 + default.cohensd**2 / 48)
    assert_allclose([default.cohensd_se, mt.mes(x, y, "cohensd", ci="exact").cohensd_se], expected)


@pytest.mark.parametrize(
    ("is_dep", "variances"),
    [
        # The delta method's variances, worked by hand.
        (False, {"risk_difference": 0.1875 / 40 + 0.21 / 50, "odds_ratio": 1 / 30 + 1 / 10 + 1 / 15 + 1 / 35}),
        (False, {"risk_ratio": 1 / 30 - 1 / 40 + 1 / 15 - 1 / 50, "cohensh": 1 / 40 + 1 / 50}),
        (True, {"risk_difference": (25 - 25 / 90) / 8100, "risk_ratio": 25 / (40 * 45), "odds_ratio": 1 / 10 + 1 / 15}),
    ],
)
def test_of_tables(is_dep, variances):
    result = mt.mestab([[30, 10], [15, 35]], esm=list(variances), is_dep=is_dep, ci="score")
    assert_allclose(result.to_frame(se=True).se ** 2, list(variances.values()))
    resampled = mt.mestab([[300, 100], [150, 350]], esm=list(variances), is_dep=is_dep, n_boot=5000, rng=1)
    assert_allclose(resampled.to_frame(se=True).se, np.sqrt(np.divide(list(variances.values()), 10)), rtol=0.05)


def test_data_that_show_no_variance_have_no_standard_error():
    with own_warnings_ignored():
        unchanged = mt.mestab([[10, 0], [0, 10]], is_dep=True)
        no_events = mt.mestab([[0, 10], [0, 12]], esm="risk_difference", ci="score")
        apart = mt.mes([5, 6, 7], [1, 2, 3], "auroc", n_boot=1000, rng=1)
    errors = [unchanged.risk_difference_se, unchanged.risk_ratio_se, no_events.risk_difference_se, apart.auroc_se]
    assert np.isnan(errors).all()


def test_a_meta_analysis_agrees_with_statsmodels_own_effect_sizes():
    means, n1, n2 = np.array([0.3, 0.9, 0.5]), np.array([40, 25, 80]), np.array([35, 30, 90])
    frame = mt.from_test("hedgesg", t=means / np.sqrt(1 / n1 + 1 / n2), n=(n1, n2)).to_frame(se=True)
    ours = meta_analysis.combine_effects(frame.estimate.to_numpy(), frame.se.to_numpy() ** 2)
    theirs = meta_analysis.combine_effects(*meta_analysis.effectsize_smd(means, 1, n1, 0, 1, n2))
    assert_allclose([ours.mean_effect_fe, ours.sd_eff_w_fe], [theirs.mean_effect_fe, theirs.sd_eff_w_fe], rtol=1e-3)
