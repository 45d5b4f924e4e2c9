"""Interpolated tails and quantiles against SciPy's own functions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from mestoolbox.intervals.central import f_tail, noncentral_f_tail, t_cdf, t_quantile

SIZES = np.concatenate([np.geomspace(1e-20, 1e20, 1500), np.linspace(0, 45, 1500), [1e200, np.inf, np.nan]])


@pytest.mark.parametrize("df", [1, 2.5, 78, 1e5, np.linspace(1, 90, len(SIZES)), np.nan, 0])
def test_tails(df):
    for t in (SIZES, -SIZES):
        assert_allclose(t_cdf(t, df), special.stdtr(df, t), rtol=1e-9)
    for effect_df in (1, 3, 40):
        tails = f_tail(SIZES, effect_df, df)
        assert_allclose(tails, special.fdtrc(effect_df, df, SIZES), rtol=1e-9)
        assert not (tails > 1).any()


def test_tails_whose_df_differ():
    t, df = np.linspace(-40, 40, 401)[:, None], np.append(np.geomspace(1, 1e7, 300), [30, np.inf, np.nan, 0])
    assert_allclose(t_cdf(*np.broadcast_arrays(t, df)), special.stdtr(df, t), rtol=2e-10)


@pytest.mark.parametrize("p", [1e-9, 0.025, 0.5, 0.8])
def test_quantiles(p):
    if p == 0.5 and special.stdtrit(np.arange(1, 46), p).any():
        pytest.skip("this SciPy's median of t is its root finder's noise, not 0")
    assert_allclose(t_quantile(p, SIZES[:, None]), special.stdtrit(SIZES[:, None], p), rtol=1e-9, atol=1e-15)


@pytest.mark.parametrize("error_df", [3, 117, 1e4])
def test_noncentral_tails(error_df):
    f = np.geomspace(1e-6, 1e3, 2000)
    expected = 1 - special.ncfdtr(2, error_df, 2.1, f)
    assert_allclose(noncentral_f_tail(f, 2, error_df, 2.1), expected, rtol=1e-9, atol=1e-15)
