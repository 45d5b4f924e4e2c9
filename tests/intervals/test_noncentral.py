"""Limits put back into their defining equations, with CDFs by quadrature and Poisson mixture."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import mestoolbox as mt


def t_cdf(t, df, noncentrality):
    """E[Φ(t·s − λ)] over the distribution of s."""
    s = stats.chi(df, scale=df**-0.5)
    start, stop = s.ppf(1e-14), s.isf(1e-14)
    steps = np.clip((noncentrality + np.array([-8, 0, 8])) / (t or 1), start, stop)
    return integrate.quad(
        lambda x: s.pdf(x) * special.ndtr(t * x - noncentrality), start, stop, points=steps, epsabs=1e-12
    )[0]


def mixture_cdf(central_cdf, noncentrality):
    half = noncentrality / 2
    terms = np.arange(max(0, int(half - 9 * half**0.5 - 9)), half + 9 * half**0.5 + 30)
    weights = stats.poisson.pmf(terms, half)
    return weights @ central_cdf(terms) / weights.sum()


@pytest.mark.parametrize("df", [1, 3.5, 200, 1e6])
@pytest.mark.parametrize("t", [0, -0.3, 7, -45, 1000, 1e5])
def test_t(t, df):
    assert_allclose([t_cdf(t, df, limit) for limit in mt.ncpci(t, "t", df)], [0.975, 0.025], atol=1e-7)


@pytest.mark.parametrize(("df", "error_df"), [(1, 1), (2, 27), (30, 5), (4, 1e6)])
@pytest.mark.parametrize("f", [0.9, 6, 700, 3e5])
def test_f(f, df, error_df):
    share = f * df / (f * df + error_df)
    for limit, p in zip(mt.ncpci(f, "F", (df, error_df)), [0.975, 0.025], strict=True):
        if stats.f.cdf(f, df, error_df) < p:
            assert np.isnan(limit)
        else:
            assert mixture_cdf(lambda j: special.betainc(df / 2 + j, error_df / 2, share), limit) == pytest.approx(
                p, abs=1e-7
            )


@pytest.mark.parametrize(("chi2", "df"), [(5.03, 1), (30, 4), (1.01e6, 1e6), (1e7, 2), (3e9, 3)])
def test_chi2(chi2, df):
    found = [mixture_cdf(lambda j: special.gammainc(df / 2 + j, chi2 / 2), limit) for limit in mt.ncpci(chi2, "X2", df)]
    assert_allclose(found, [0.975, 0.025], atol=1e-6)


@pytest.mark.parametrize("level", [0.01, 0.95, 1 - 1e-8])
def test_converges_everywhere(level):
    rng = np.random.default_rng(0)
    size, df = 10 ** rng.uniform(-3, 3, 400), 10 ** rng.uniform(0, 6, 400)
    low, high = mt.ncpci(size * rng.choice([-1, 1], 400), "t", df, conf_level=level)
    assert (low < high).all()
    for limits in (
        mt.ncpci(size, "F", (df**0.3, df), conf_level=level),
        mt.ncpci(size * df**0.5, "X2", df**0.5, conf_level=level),
    ):
        assert (np.nan_to_num(limits[0]) <= limits[1]).all()


def test_broadcasts_and_takes_matlab_options():
    limits = mt.ncpci([[1], [2]], "t", [5, 10, 20], "confLevel", 0.9, "prec", 1e-3, "doAnimate", True)
    assert limits.shape == (2, 2, 3)
    assert_allclose(limits[:, 1, 2], mt.ncpci(2, "t", 20, conf_level=0.9), rtol=1e-12)


@pytest.mark.parametrize("level", [0.95, 1 - 2e-5])
@pytest.mark.parametrize(("kind", "df"), [("t", 1), ("t", 37), ("F", (1, 12)), ("F", (2, 57)), ("X2", 4)])
def test_limits_in_a_batch_are_those_found_alone(kind, df, level):
    """Batches are interpolated; a few statistics are solved for, as the tests above check."""
    statistics = np.sinh(np.random.default_rng(1).uniform(-5, 5, 400))
    statistics = np.append(statistics if kind == "t" else statistics**2 / 30, [0, 1e-12, 5e3])
    alone = np.hstack([mt.ncpci(few, kind, df, conf_level=level) for few in np.array_split(statistics, 8)])
    assert_allclose(mt.ncpci(statistics, kind, df, conf_level=level), alone, rtol=1e-9, atol=1e-9)


def test_a_batch_may_mix_its_degrees_of_freedom():
    rng = np.random.default_rng(2)
    f, df, error_df = (
        rng.gamma(2, 3, 1500),
        rng.choice([1, 3], 1500),
        rng.choice([9, 30, 31], 1500, p=[0.5, 0.48, 0.02]),
    )
    alone = [mt.ncpci(f[few], "F", (df[few], error_df[few])) for few in np.array_split(np.arange(1500), 10)]
    assert_allclose(mt.ncpci(f, "F", (df, error_df)), np.hstack(alone), rtol=1e-9, atol=1e-9)
