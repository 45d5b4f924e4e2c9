"""Analytical intervals against SciPy, statsmodels, published values and their own definitions."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats
from statsmodels.stats import proportion

import mestoolbox as mt
from tests.support.designs import BY_NAME, own_warnings_ignored

RNG = np.random.default_rng(8)
X, Y = RNG.normal(1, 2, 12), RNG.normal(0, 1, 19)
Z = stats.norm.ppf(0.975)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_t_tests_as_scipy(alternative):
    peers = [
        ({}, Y, stats.ttest_ind(X, Y, alternative=alternative)),
        ({"is_dep": True}, Y[:12], stats.ttest_rel(X, Y[:12], alternative=alternative)),
    ]
    for options, y, test in peers:
        result = mt.mes(X, y, "md", alternative=alternative, **options)
        assert_allclose([*result.md_ci, result.t.tstat, result.t.p], [*test.confidence_interval(), *test])
    welch = stats.ttest_ind(X, Y, equal_var=False, alternative=alternative).confidence_interval()
    assert_allclose(mt.mes(X, Y, "md", ci="welch", alternative=alternative).md_ci, welch)


def test_one_sided_ends_are_the_measures_bounds():
    result = mt.mes(X, Y, ["auroc", "requiv", "hedgesg", "U3"], alternative="greater")
    assert [result.auroc_ci[1], result.requiv_ci[1], result.hedgesg_ci[1]] == [1, 1, np.inf]
    assert np.isnan(result.U3_ci).all()
    assert mt.mes1way([X, Y], "eta2", alternative="less").eta2_ci[0, 0] == 0


def test_bonferroni_counts_outcomes_and_contrasts():
    groups = list(RNG.normal(size=(3, 9, 4)))
    together = mt.mes1way(groups, "psi", c_weight="pairwise", simultaneous="bonferroni")
    assert_allclose(together.psi_ci, mt.mes1way(groups, "psi", c_weight="pairwise", conf_level=1 - 0.05 / 12).psi_ci)


def test_zero_lower():
    weak = [[1, 2, 3, 4], [2, 1, 4, 3.5], [1, 3, 3, 5]]
    plain, zeroed = (mt.mes1way(weak, "eta2", zero_lower=flag).eta2_ci[0] for flag in (False, True))
    assert np.isnan(plain[0])
    assert_array_equal(zeroed, [0, plain[1]])
    assert mt.mestab([[10, 11], [11, 10]], zero_lower=True).phi_ci[1] == 0


@pytest.mark.parametrize(
    ("design", "measure", "options", "df"),
    [
        ("independent", "hedgesg", {}, 21),
        ("independent", "glassdelta", {}, 9),
        ("independent", "hedgesg", {"standardizer": "control", "control": "y"}, 12),
        ("paired", "mdbysd", {}, 10),
        ("one-sample", "g1", {}, 10),
        ("one-way", "g_psi", {}, 24),
    ],
)
def test_bias_corrections_use_the_standardizers_df(design, measure, options, df):
    design = BY_NAME[design]
    plain, approximate, exact = (
        design.analyse(design.draw(), measure, bias_correct=how, **options) for how in (False, True, "exact")
    )
    assert_allclose(approximate[measure], plain[measure] * (1 - 3 / (4 * df - 1)))
    assert_allclose(
        exact[measure], plain[measure] * special.gamma(df / 2) / np.sqrt(df / 2) / special.gamma((df - 1) / 2)
    )
    assert_allclose(exact[f"{measure}_ci"], plain[f"{measure}_ci"])


def test_block_standardizer_allows_for_blocks_that_share_subjects():
    """With the same data in both repeated blocks, the sum is twice one part, and so is its SE."""
    cells, labels = np.concatenate([X, Y, X, Y]), np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], [12, 19, 12, 19], axis=0)
    with own_warnings_ignored():
        result = mt.mes2way(cells, labels, "g_psi", is_dep=(1, 0), c_weight=[[1, -1], [1, -1]], standardizer="block")
    assert_allclose(result.g_psi_ci[3], 2 * mt.mes(X, Y, "cohensd", ci="bonett").cohensd_ci)


def test_exact_intervals_of_repeated_measures():
    design = BY_NAME["repeated"]
    result = design.analyse([design.draw()[0] + [4, 0, 1]], ["partialeta2", "partialomega2", "psibysd"], ci="exact")
    noncentrality = mt.ncpci(result.table.F.iloc[0], "F", (2, 18))
    assert_allclose(result.partialeta2_ci[0], noncentrality / (noncentrality + 21))
    assert_allclose(result.partialomega2_ci[0], noncentrality / (noncentrality + 30))
    assert_allclose(result.psibysd_ci[1], mt.ncpci(result.psibysd[1] * 10**0.5, "t", 9) / 10**0.5)


def test_paired_delong_has_the_covariance():
    y = X * 0.8 + Y[:12]
    wins = (np.sign(X[:, None] - y) + 1) / 2
    area, se = wins.mean(), np.sqrt(np.cov(wins.mean(axis=1), wins.mean(axis=0)).sum() / 12)
    with pytest.warns(mt.MesWarning, match="rbcorr ignores the pairing"):
        result = mt.mes(X, y, ["auroc", "rbcorr"], is_dep=True, ci="delong")
    assert_allclose(result.auroc_ci, special.expit(special.logit(area) + np.array([-Z, Z]) * se / (area * (1 - area))))
    assert_allclose(result.rbcorr_ci, 1 - 2 * result.auroc_ci[::-1])
    with pytest.warns(mt.MesWarning, match="assumes independent samples"):
        mt.mes(X, y, "auroc", is_dep=True)


def test_recommended_area_solves_its_equation_with_the_error_and_df_of_scipys_brunner_munzel_test():
    area, test = stats.mannwhitneyu(X, Y).statistic / (12 * 19), stats.brunnermunzel(Y, X)
    df = optimize.brentq(lambda df: 2 * stats.t.sf(test.statistic, df) - test.pvalue, 1, 100)
    seen = (stats.t.ppf(0.975, df) * (area - 0.5) / test.statistic) ** 2
    low, high = mt.mes(X, Y, "auroc", ci="recommended").auroc_ci
    assert low < area < high
    for found, limit in ((area, low), (1 - area, 1 - high)):
        assert (found - limit) ** 2 == pytest.approx(limit * (seen / found + Z**2 * 0.6 / 12 * (found - limit)))


@pytest.mark.parametrize("n", [3, 5, 12])
def test_recommended_area_at_complete_separation_gives_the_verdict_of_the_rank_sum_test(n):
    x, y = np.arange(n) + n, np.arange(n)
    p = stats.mannwhitneyu(x, y, method="asymptotic", use_continuity=False).pvalue
    assert_allclose(mt.mes(x, y, "auroc", ci="recommended", conf_level=1 - p).auroc_ci, [0.5, 1])


def test_no_limit_of_v_or_phi_passes_1_except_as_in_matlab():
    with own_warnings_ignored():
        for ci in (None, "exact", "recommended"):
            result = mt.mestab([[1, 19], [18, 2]], ci=ci)
            assert result.cramer_v_ci[1] == 1
            assert result.phi_ci[0] >= -1
            assert result.success_treat_ci[0] >= 0
        assert mt.mestab([[10, 0], [0, 10]], compat="1.6").cramer_v_ci[1] == pytest.approx(1.46, abs=0.005)


def test_delong_at_complete_separation_is_not_a_point():
    low, high = mt.mes(X + 100, Y, "auroc", ci="delong").auroc_ci
    assert 0.7 < low < 0.95
    assert high == 1


def test_newcombe_as_published():
    """Newcombe (1998), Statistics in Medicine 17, 873–890, Table II, method 10."""
    for table, expected in (
        ([[56, 14], [48, 32]], [0.0524, 0.3339]),
        ([[0, 10], [0, 20]], [-0.1611, 0.2775]),
        ([[10, 0], [0, 20]], [0.6791, 1]),
    ):
        with own_warnings_ignored():
            assert_allclose(mt.mestab(table, ci="score").risk_difference_ci, expected, atol=5e-5)


def test_score_intervals_as_statsmodels_without_empty_cells():
    result = mt.mestab([[7, 27], [3, 31]], ci="score")
    for name, compare in (("risk_ratio", "ratio"), ("odds_ratio", "odds-ratio")):
        assert_allclose(
            result[f"{name}_ci"],
            proportion.confint_proportions_2indep(7, 34, 3, 34, method="score", compare=compare),
            rtol=1e-5,
        )
    assert_allclose(result.sensitivity_ci, stats.binomtest(7, 10).proportion_ci(method="wilson"))


@pytest.mark.parametrize(("a", "c"), list(itertools.product([0, 4, 9], [0, 5, 12])))
def test_score_limits_solve_their_equation_with_empty_cells(a, c):
    """Pearson's χ² against the best fit with that ratio, found by direct search, is z²·N/(N − 1)."""
    with own_warnings_ignored():
        result = mt.mestab([[a, 9 - a], [c, 12 - c]], ci="score")
    first_risks = {"risk_ratio": lambda r, p: r * p, "odds_ratio": lambda r, p: r * p / (1 - p + r * p)}
    for name, first_risk in first_risks.items():
        low, high = result[f"{name}_ci"]
        assert np.isnan(result[name]) or low <= result[name] <= high
        for ratio in (limit for limit in (low, high) if 0 < limit < np.inf):
            risks = np.linspace(1e-9, (min(1, 1 / ratio) if name == "risk_ratio" else 1) - 1e-9, 400_001)
            best = risks[
                np.argmax(stats.binom.logpmf(a, 9, first_risk(ratio, risks)) + stats.binom.logpmf(c, 12, risks))
            ]
            fitted = np.array([first_risk(ratio, best), best])
            chi2 = np.sum(([a, c] - fitted * [9, 12]) ** 2 / (fitted * (1 - fitted) * [9, 12]))
            assert chi2 == pytest.approx(Z**2 * 21 / 20, rel=2e-3)


def test_exact_phi_leaves_out_the_df_and_recommended_phi_crosses_zero():
    result = mt.mestab([[30, 10], [15, 25]], ci="exact")
    limits = [optimize.brentq(lambda nc, p=p: stats.ncx2.cdf(result.chi2, 1, nc) - p, 1e-9, 99) for p in (0.975, 0.025)]
    assert_allclose(result.phi_ci, np.sqrt(np.array(limits) / 80))
    low, high = mt.mestab([[11, 9], [10, 10]], ci="recommended").phi_ci
    assert low < 0 < high
