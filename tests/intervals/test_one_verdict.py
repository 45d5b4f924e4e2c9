"""A standardized difference excludes its null exactly when the raw one does, and its limits behave."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mestoolbox as mt
from tests.support.designs import BY_NAME, DESIGNS, own_warnings_ignored

TIED = {"hedgesg", "cohensd", "glassdelta", "requiv", "cles", "mdbysd", "drm", "g1", "g_psi", "psibysd"}
LEVELS = (0.3, 0.8, 0.95, 0.999)


def awkward_groups(design, seed, n_outcomes=240):
    """Outcomes that are skewed, tied or sparse, with few to all subjects, and with effects from none to huge."""
    rng, groups = np.random.default_rng(seed), []
    for n in design.sizes:
        size = (n, design.n_conditions, n_outcomes)
        shifts = rng.normal(size=size[1:]) * rng.choice([0, 0.5, 2, 30], n_outcomes)
        kinds = [rng.normal(size=size) + shifts, rng.lognormal(0, 1.5, size) + shifts, rng.poisson(0.3, size)]
        values = np.choose(np.arange(n_outcomes) % 3, kinds)
        groups.append(np.where(np.arange(n)[:, None, None] < rng.integers(2, n + 1, n_outcomes), values, np.nan))
    return groups


def names(design):
    return "psi" if "psi" in design.measures else "md", [name for name in design.measures if name in TIED]


def limits(result, name):
    frame = result.to_frame().query("measure == @name")
    return frame[["ci_low", "estimate", "ci_high"]].to_numpy().T


def assert_one_verdict(result, raw, standardized):
    for name in standardized:
        defined = np.isfinite(result[name])
        assert_array_equal(result.excludes_null(name)[defined], result.excludes_null(raw)[defined], err_msg=name)


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_at_every_level(design):
    groups, (raw, standardized) = awkward_groups(design, 1), names(design)
    with own_warnings_ignored():
        results = [design.analyse(groups, [raw, *standardized], ci="recommended", conf_level=level) for level in LEVELS]
    for result in results:
        assert_one_verdict(result, raw, standardized)
    assert 0 < results[-1].excludes_null(raw).sum() < results[0].excludes_null(raw).sum()
    for name in (raw, *standardized):
        low, estimate, high = np.stack([limits(result, name) for result in results], axis=1)
        outwards = np.vstack([low[::-1], estimate[:1], high])
        assert not (np.diff(outwards, axis=0) < -1e-12).any(), name


@pytest.mark.parametrize(
    "options",
    [
        {"simultaneous": "max", "n_boot": 1000, "rng": 1},
        {"simultaneous": "bonferroni"},
        {"alternative": "less"},
        {"standardizer": "control", "bias_correct": "exact"},
    ],
    ids=str,
)
@pytest.mark.parametrize("name", ["independent", "paired", "one-way", "mixed"])
def test_with_other_options(name, options):
    design = BY_NAME[name]
    raw, standardized = names(design)
    with own_warnings_ignored():
        result = design.analyse(awkward_groups(design, 2), [raw, *standardized], ci="recommended", **options)
    assert_one_verdict(result, raw, standardized)


@pytest.mark.parametrize("paired", [False, True])
def test_from_published_moments(paired):
    """Expected: Welch's test, or the paired one, from SciPy."""
    rng, measures = np.random.default_rng(3), ["hedgesg", "glassdelta", "requiv", "cles"]
    for _ in range(25):
        x, y = rng.normal(rng.uniform(0, 5), 3, 4), rng.normal(0, 1, 4 if paired else 12)
        test = stats.ttest_rel(x, y) if paired else stats.ttest_ind(x, y, equal_var=False)
        pairing = {"is_dep": True, "corr": stats.pearsonr(x, y).statistic} if paired else {}
        moments = [x.mean(), y.mean()], [x.std(ddof=1), y.std(ddof=1)], [len(x), len(y)]
        result = mt.from_summary(*moments, measures, ci="recommended", **pairing)
        assert [result.excludes_null(name) for name in measures] == [test.pvalue < 0.05] * 4


@pytest.mark.parametrize("simultaneous", [None, "max"])
def test_data_in_tesla_give_the_limits_of_data_in_femtotesla(simultaneous):
    x, y = np.random.default_rng(7).normal(size=(2, 12, 20)).cumsum(axis=2)
    options = {"ci": "recommended", "simultaneous": simultaneous, "rng": 1}
    plain, tiny = (mt.mes(x * unit, y * unit, ["requiv", "cles"], **options) for unit in (1, 1e-15))
    assert_allclose([tiny.requiv_ci, tiny.cles_ci], [plain.requiv_ci, plain.cles_ci], atol=1e-6, equal_nan=False)


def test_limits_move_smoothly_through_the_null():
    x, y = np.random.default_rng(4).lognormal(size=(2, 8, 1))
    shifts = np.linspace(-8, 8, 4001)
    with own_warnings_ignored():
        result = mt.mes(x + shifts, y + 0 * shifts, "cohensd", ci="recommended")
    assert np.abs(np.diff(result.cohensd_ci)).max() < 6 * np.diff(result.cohensd).max()


def test_large_normal_samples_get_the_noncentral_interval():
    """Expected: the exact intervals, which the reference cases hold to MATLAB's."""
    x = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    ours, exact = (mt.mes(x + 0.8, x, ["hedgesg", "requiv"], ci=method) for method in ("recommended", "exact"))
    for field in ("hedgesg_ci", "requiv_ci"):
        assert_allclose(ours[field], exact[field], atol=0.001)


def test_the_corrected_and_the_plain_estimate_share_their_limits():
    with pytest.warns(mt.DoubtfulIntervalWarning, match="rests mostly on a group of under 8"):
        result = mt.mes([1, 2, 4, 7, 8], [0, 1, 1, 3], ["cohensd", "hedgesg"], ci="recommended")
    assert_allclose(result.hedgesg_ci, result.cohensd_ci)
    assert result.hedgesg_se / result.cohensd_se == pytest.approx(1 - 3 / (4 * 7 - 1))


def test_a_constant_change_gets_no_interval_rather_than_a_point():
    with pytest.warns(mt.DegenerateDataWarning):
        result = mt.mes([2, 3, 5, 9], [1, 2, 4, 8], ["md", "hedgesg"], is_dep=True, ci="recommended")
    assert np.isnan([result.md_ci, result.hedgesg_ci]).all()


@pytest.mark.parametrize("name", ["hedgesg", "drm"])
def test_two_pairs_give_no_estimate_rather_than_zero(name):
    with pytest.warns(mt.DegenerateDataWarning):
        assert np.isnan(mt.mes([45, 40], [-48, -52], name, is_dep=True)[name])


def test_a_band_over_sparse_counts_in_unequal_groups_is_doubted():
    counts = np.random.default_rng(5).poisson(0.2, (52, 60))
    with pytest.warns(mt.DoubtfulIntervalWarning, match="too skewed for so few"):
        assert "doubtful" in str(mt.mes(counts[:40], counts[40:], "md", simultaneous="max", rng=1))


def test_a_band_over_equal_groups_of_one_skewed_shape_is_not_doubted():
    x, y = np.random.default_rng(6).lognormal(0, 0.5, (2, 25, 800))
    assert "doubtful" not in str(mt.mes(x, y, "md", simultaneous="max", n_boot=1000, rng=1))


def test_a_large_effect_in_extremely_skewed_data_is_doubted_only_if_standardized():
    x = stats.lognorm(1).ppf((np.arange(60) + 0.5) / 60)
    with pytest.warns(mt.DoubtfulIntervalWarning, match="of hedgesg is doubtful.*SD is poorly known"):
        mt.mes(x + 4, x, ["md", "hedgesg"], ci="recommended")
    with warnings.catch_warnings(action="error"):
        assert mt.mes(x + 0.2, x, ["md", "hedgesg"], ci="recommended").hedgesg > 0
