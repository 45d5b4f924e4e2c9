"""Both shortcuts for contrasts of means against the general route through a summary, on data that strain them."""

import warnings

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mestoolbox as mt
from mestoolbox.engine import postponed, resampler
from mestoolbox.intervals import screen

N_OUTCOMES = 12


def with_outliers(rng, shape):
    values = rng.normal(size=shape)
    values[rng.integers(shape[0], size=shape[1]), np.arange(shape[1])] *= np.logspace(1, 9, shape[1])
    return values


def with_constants(rng, shape):
    return np.where(np.arange(shape[1]) % 3, rng.normal(size=shape), 0.3)


def with_gaps(rng, shape):
    """The outcomes lack the same row, or each its own."""
    values = rng.normal(size=shape)
    values[rng.integers(shape[0], size=rng.choice([1, shape[1]])), np.arange(shape[1])] = np.nan
    return values


POPULATIONS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "ratings in tenths": lambda rng, shape: rng.integers(1, 6, shape) / 10,
    "rare events": lambda rng, shape: rng.poisson(0.1, shape) * 1.0,
    "milliseconds": lambda rng, shape: np.round(rng.lognormal(6, 0.2, shape)),
    "two decimals": lambda rng, shape: np.round(rng.normal(size=shape) / 3, 2),
    "heavy tails": lambda rng, shape: rng.standard_cauchy(shape),
    "binary": lambda rng, shape: (rng.random(shape) < rng.random(shape[1])) * 1.0,
    "outliers": with_outliers,
    "large offset": lambda rng, shape: 1e9 + rng.normal(size=shape),
    "far apart": lambda rng, shape: rng.normal(size=shape) + rng.normal() * 10.0 ** rng.integers(1, 7),
    "tight clusters": lambda rng, shape: rng.integers(2, size=shape) + 1e-5 * rng.normal(size=shape),
    "units of all sizes": lambda rng, shape: rng.lognormal(size=shape) * np.logspace(-30, 30, shape[1]),
    "beyond single precision": lambda rng, shape: rng.normal(size=shape) * np.logspace(-60, 60, shape[1]),
    "constants": with_constants,
    "missing values": with_gaps,
}


def two_samples(measure, **design):
    def analyse(draw, n, **options):
        return mt.mes(draw(n), draw(n + 3 * (not design.get("is_dep"))), measure, **design, **options)

    return measure, analyse


def one_way(measure, **design):
    def analyse(draw, n, **options):
        x, group = np.vstack([draw(n) for _ in range(3)]), np.repeat([0, 1, 2], n)
        return mt.mes1way(x, measure, group=group, c_weight=[0, -1, 1], **design, **options)

    return measure, analyse


def mixed(draw, n, **options):
    x, group = np.vstack([draw(n) for _ in range(4)]), np.indices((2, 2, n))[:2].reshape(2, -1).T
    return mt.mes2way(x, group, "g_psi", c_weight=[[1, -1], [-1, 1]], is_dep=(False, True), **options)


ANALYSES = [
    two_samples("hedgesg"),
    two_samples("hedgesg", is_dep=True),
    two_samples("cohensd", standardizer="average"),
    two_samples("glassdelta"),
    two_samples("md"),
    two_samples("md", is_dep=True),
    two_samples("cles"),
    ("md", lambda draw, n, **options: mt.mes(draw(n), 0.3, "md", **options)),
    one_way("psi"),
    one_way("g_psi"),
    one_way("g_psi", standardizer="control"),
    one_way("g_psi", is_dep=True),
    ("g_psi", mixed),
]


@pytest.fixture
def tiles_written(monkeypatch):
    """Whether the shortcut succeeded, for each tile on which it was tried."""
    monkeypatch.setattr(resampler, "_WORTH_SHORTCUT", N_OUTCOMES)
    monkeypatch.setattr(postponed, "_MOST_VALUES_KEPT", 0)
    found, write = [], resampler.MeanDifference.write
    monkeypatch.setattr(resampler.MeanDifference, "write", lambda *given: found.append(write(*given)) or found[-1])
    return found


@pytest.fixture
def screened(monkeypatch):
    """How many outcomes were screened, for each batch that was tried. It checks the bound on every replicate."""
    monkeypatch.setattr(resampler, "_WORTH_SHORTCUT", 1)
    found, of = [], screen.Screened.of

    def spy(outcomes, estimates, rough, exactly):
        values, numbers = rough.values.copy(), np.arange(rough.values.shape[1])
        made = of(outcomes, estimates, rough, exactly)
        for row in np.flatnonzero(np.isin(outcomes, made.outcomes))[:N_OUTCOMES]:
            exact = exactly(np.full(len(numbers), outcomes[row]), numbers)
            assert np.abs(values[row] - exact).max() <= rough.error[row, 0]
        found.append(len(made.outcomes))
        return made

    monkeypatch.setattr(screen.Screened, "of", spy)
    return found


def numbers(analysis, population, n, seed, method="bca", **options):
    (measure, analyse), rng = analysis, np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        options = {"ci": method, "n_boot": 1000, "rng": seed, "miss_val": "pairwise"} | options
        result = analyse(lambda n: POPULATIONS[population](rng, (n, N_OUTCOMES)), n, **options)
    return [np.asarray(result[measure + field]) for field in ("_ci", "_se", "_ci_p")]


def assert_same_as_general_route(population, monkeypatch):
    rng = np.random.default_rng(list(POPULATIONS).index(population))
    cases = [
        (analysis, population, rng.choice(sizes), rng.integers(1000), rng.choice(["bca", "percentile", "basic"]))
        for analysis in ANALYSES
        for sizes in ([2, 3, 4, 6], [9, 20, 40])
    ]
    by_shortcut = [numbers(*case) for case in cases]
    monkeypatch.setattr(resampler, "_WORTH_SHORTCUT", np.inf)
    for case, (limits, error, p) in zip(cases, by_shortcut, strict=True):
        expected_limits, expected_error, expected_p = numbers(*case)
        # A raw difference has the unit of the data, so limits near 0 are judged against the standard error.
        unit = np.where(expected_error > 0, expected_error, 1) if case[0][0] in ("md", "psi") else 1
        unit = np.expand_dims(unit, -2) if np.ndim(unit) > 1 and limits.shape[-2] == 2 else unit
        assert_allclose(limits / unit, expected_limits / unit, rtol=1e-9, atol=1e-9, err_msg=str(case))
        assert_allclose(error, expected_error, rtol=1e-9, err_msg=str(case))
        assert_allclose(p, expected_p, atol=1e-9, err_msg=str(case))


@pytest.mark.parametrize("population", POPULATIONS)
def test_limits_errors_and_p_are_those_of_the_general_route(population, tiles_written, monkeypatch):
    assert_same_as_general_route(population, monkeypatch)
    assert any(tiles_written)


@pytest.mark.parametrize("population", POPULATIONS)
def test_screened_limits_errors_and_p_are_those_of_double_precision(population, screened, monkeypatch):
    """Ties and tiny groups are screened too, which they otherwise are not, since it would not save time."""
    monkeypatch.setattr(resampler, "_seldom_tied", lambda subjects: np.arange(subjects.n_outcomes))
    monkeypatch.setattr(screen, "_LARGEST_CROWD", 0.5)
    assert_same_as_general_route(population, monkeypatch)
    assert any(screened)


@pytest.mark.parametrize(
    "options",
    [
        {"conf_level": 0.3, "alternative": "greater"},
        {"conf_level": 0.9999},
        {"simultaneous": "holm"},
        {"simultaneous": "fdr"},
        {"n_boot": 1024},
        {"n_boot": 1025},
        {"n_boot": 40_000, "workers": 1},
        {"compat": "1.6"},
    ],
    ids=str,
)
def test_screening_holds_under_other_options(options, screened, monkeypatch):
    found = numbers(two_samples("hedgesg"), "normal", 30, seed=4, **options)
    assert set(screened) == {N_OUTCOMES}
    monkeypatch.setattr(resampler, "_WORTH_SHORTCUT", np.inf)
    assert_allclose(np.vstack(found), np.vstack(numbers(two_samples("hedgesg"), "normal", 30, 4, **options)), rtol=1e-9)


def recording():
    """Counts and outliers among 120 outcomes that suit the screen."""
    x, y = np.random.default_rng(3).lognormal(size=(2, 30, 5, 30))
    x[:, 1, ::2], y[0, 2, ::2] = np.round(x[:, 1, ::2] / 3), 1e9
    return x, y


BCA = {"esm": ["hedgesg", "auroc"], "ci": "bca", "n_boot": 2000, "rng": 1}


def test_only_suitable_outcomes_are_screened_and_all_keep_their_places(screened):
    x, y = recording()
    result = mt.mes(x, y, workers=1, **BCA)
    # A lognormal outlier can also be too much for the screen.
    assert 110 < screened.pop() <= 120
    # Dask arrays are never screened.
    expected = mt.mes(da.from_array(x), da.from_array(y), **BCA)
    assert not screened
    for field in ("hedgesg_ci", "hedgesg_ci_p", "hedgesg_se", "auroc_se"):
        assert_allclose(result[field], expected[field], rtol=1e-9)


@pytest.mark.parametrize("population", ["normal", "ratings in tenths", "outliers", "large offset", "constants"])
def test_ordinary_groups_take_the_shortcut_throughout(population, tiles_written):
    numbers(two_samples("hedgesg"), population, 20, seed=1)
    assert set(tiles_written) == {True}


def test_constant_resamples_take_the_general_route(tiles_written):
    numbers(two_samples("hedgesg", is_dep=True), "normal", 3, seed=1)
    assert tiles_written == [False]


def test_outcomes_in_several_parts_keep_their_places(tiles_written):
    """Six cells make the tiles narrower than the batch. The first outcome sends its part down the general route."""
    x, group = np.random.default_rng(2).normal(size=(60, 200)), np.repeat(range(6), 10)
    x[:, 0] = group
    options = {"group": group, "c_weight": [1, -1, 0, 0, 0, 0], "ci": "percentile", "n_boot": 1000, "rng": 1}
    with pytest.warns(mt.DegenerateDataWarning):
        together = mt.mes1way(x, "g_psi", **options).g_psi_ci
    assert set(tiles_written) == {True, False}
    assert_allclose(together[..., 1::40], mt.mes1way(x[:, 1::40], "g_psi", **options).g_psi_ci, rtol=1e-9)
