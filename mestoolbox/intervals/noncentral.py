"""Confidence limits for the noncentrality of t, F and χ².

Each limit solves CDF(statistic; λ) = p. On the probit scale that is nearly a line in λ (in √λ for F and
χ²), so a few secant steps from a normal approximation reach full precision.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from scipy import special

from mestoolbox.core.arrays import Array, Column, Limits
from mestoolbox.intervals.roots import falling_root

# Past these, SciPy's series are slow or fail, and the large-λ form is right to better than 1e-7.
_HUGE_T = 2e4
_HUGE_NONCENTRALITY = 1e9


def chi_mean(df: Column) -> Column:
    """E[s/σ] for a standard deviation on `df` degrees of freedom."""
    return special.poch(df / 2, 0.5) / np.sqrt(df / 2)


def t_limits(t: Array, df: Column, tail: float) -> Limits:
    # The limits of -t mirror those of t, so both limits come from the CDF's precise lower tail.
    t, df = np.broadcast_arrays(t, df)
    mirrored, high = _where_defined(_t_upper_limit, tail, np.stack([-t, t]), df)
    return -mirrored, high


def f_limits(f: Array, df: Column, error_df: Column, tail: float) -> Limits:
    """As in the MATLAB toolbox, a lower limit that does not exist is NaN and an upper one 0."""
    low, high = (_where_defined(_f_limit, p, f, df, error_df) for p in (1 - tail, tail))
    return np.where(low == 0, np.nan, low), high


def chi2_limits(chi2: Array, df: Column, tail: float) -> Limits:
    return f_limits(chi2 / df, df, np.inf, tail)


def _where_defined(solve: Callable[..., Array], p: float, statistic: Array, *dfs: Column) -> Array:
    statistic, *degrees = np.broadcast_arrays(statistic, *dfs)
    defined = np.isfinite(statistic) & np.all([df > 0 for df in degrees], axis=0)
    limits = np.full(statistic.shape, np.nan)
    with np.errstate(all="ignore"):
        limits[defined] = solve(p, *(part[defined].astype(float) for part in (statistic, *degrees)))
    return limits


def _probit_gap(cdf: Array, p: float, beyond: Array) -> Array:
    # SciPy's CDFs are NaN only far in a tail, and `beyond` says which.
    cdf = np.where(np.isnan(cdf), np.where(beyond, 0, 1), np.clip(cdf, 0, 1))
    return cast(Array, special.ndtri(cdf) - special.ndtri(p))


def _t_upper_limit(p: float, t: Array, df: Array) -> Array:
    # λ is the 1 - p quantile of t·s + Z, which the Cornish-Fisher series gives nearly.
    z, mean = -special.ndtri(p), chi_mean(df)
    variance = np.where(df > 1e6, 0.5 / df, 1 - mean**2)
    sd = np.sqrt(1 + t**2 * variance)
    third = np.where(df > 1e3, 0.25 / df**2, mean * (1 / df - 2 * variance))
    skew = third * (t / sd) ** 3
    limits = t * mean + sd * (z + skew * (z**2 - 1) / 6 - skew**2 * (2 * z**3 - 5 * z) / 36)

    huge = np.abs(t) > _HUGE_T
    if huge.any():
        s = np.sqrt(special.chdtri(df[huge], np.where(t[huge] > 0, p, 1 - p)) / df[huge])
        limits[huge] = t[huge] * (mean[huge] + (s - mean[huge]) * sd[huge] / np.sqrt(sd[huge] ** 2 - 1))
    t, df = t[~huge], df[~huge]

    def gap(x: Array, which: Array) -> Array:
        return _probit_gap(special.nctdtr(df[which], x, t[which]), p, x > t[which])

    limits[~huge] = falling_root(gap, limits[~huge], sd[~huge])
    return cast(Array, limits)


def _f_limit(p: float, f: Array, df: Array, error_df: Array) -> Array:
    """The λ at which f is the p quantile, or 0 if there is none. Infinite error df make it χ²/df."""
    is_chi2 = bool(np.isinf(error_df).all())
    chi2 = f * df

    def cdf(noncentrality: Array, at: Any) -> Any:
        if is_chi2:
            return special.chndtr(chi2[at], df[at], noncentrality)
        return special.ncfdtr(df[at], error_df[at], noncentrality, f[at])

    central = special.chdtr(df, chi2) if is_chi2 else special.fdtr(df, error_df, f)
    # The statistic's denominator alone would put λ + df here; the numerator's own spread adds to that.
    reach = np.zeros(f.shape) if is_chi2 else np.sqrt(special.chdtri(error_df, p) / error_df) - 1
    z = -special.ndtri(p)
    shift = np.sign(z) * np.sqrt(chi2 * reach**2 + z**2)
    limits = np.where(central > p, (np.sqrt(chi2) + shift) ** 2 - (df - 1), 0)
    solved = np.flatnonzero((central > p) & (chi2 < _HUGE_NONCENTRALITY))
    scale = np.sqrt(1 + chi2 / (2 * error_df))[solved]

    def gap(root: Array, which: Array) -> Array:
        return _probit_gap(cdf(root**2, solved[which]), p, root**2 > chi2[solved[which]])

    limits[solved] = falling_root(gap, np.sqrt(np.maximum(limits[solved], 0.25)), scale, floor=0) ** 2
    return limits
