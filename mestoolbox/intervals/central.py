"""Tails and quantiles of t and F. SciPy takes ten times as long as a polynomial, so many at once are interpolated."""

import functools
from collections.abc import Callable

import numpy as np
from scipy import special

from mestoolbox.core.arrays import Array, Column
from mestoolbox.intervals.numerics import Interpolant

_WORTH_INTERPOLATING = 1000
# Curves are fitted over logarithms up to this size.
_WIDEST = 30.0


def t_cdf(t: Column, df: Column) -> Array:
    if np.size(t) < _WORTH_INTERPOLATING:
        return special.stdtr(df, t)
    shared = _shared(t, df)
    beyond = _tail(_log_t_tail_curve(*shared), np.abs(t)) if shared else _t_tail_by_series(t, df)
    return _completed(np.where(t < 0, beyond, 1 - beyond), special.stdtr, df, t)


def _t_tail_by_series(t: Column, df: Column) -> Array:
    """NaN outside the range where it was measured to lie within 1e-10 of SciPy's."""
    with np.errstate(all="ignore"):
        square = np.square(t)
        tail = special.ndtr(-np.sqrt(rough_z_squared(square, df)))
        return np.where((df >= 30) & (square <= np.minimum(df / 4, 1000)), tail, np.nan)


def rough_z_squared(t_squared: Array, df: Column) -> Array:
    """The square of the z with the tail of this t, by the series of Hill (1970), Algorithm 395."""
    first, scale = (df - 0.5) * np.log1p(t_squared / df), 48 * (df - 0.5) ** 2
    third = (((0.4 * first + 3.3) * first + 24) * first + 85.5) / (0.8 * first**2 + 100 + scale)
    return first * (1 + (first + 3 - third) / scale) ** 2


def f_tail(f: Column, df: Column, error_df: Column) -> Array:
    return _upper_tail(special.fdtrc, f, df, error_df)


def noncentral_f_tail(f: Column, df: Column, error_df: Column, noncentrality: Column) -> Array:
    return _upper_tail(_beyond_noncentral_f, f, df, error_df, noncentrality)


def _beyond_noncentral_f(df: Column, error_df: Column, noncentrality: Column, f: Column) -> Array:
    return 1 - special.ncfdtr(df, error_df, noncentrality, f)


def _upper_tail(exact: Callable[..., Array], statistics: Column, *parameters: Column) -> Array:
    if (shared := _shared(statistics, *parameters)) is None:
        return exact(*parameters, statistics)
    return _completed(_tail(_log_tail_curve(exact, *shared), statistics), exact, *parameters, statistics)


def t_quantile(p: Column, df: Column) -> Array:
    if np.size(df) < _WORTH_INTERPOLATING or isinstance(p, np.ndarray):
        return special.stdtrit(df, p)
    return _completed(_at_logarithms(_t_quantile_curve(float(p)), df), special.stdtrit, df, p)


def _shared(statistics: Column, *dfs: Column) -> list[float] | None:
    """The degrees of freedom, if the statistics are many and all that are defined have the same."""
    if np.size(statistics) < _WORTH_INTERPOLATING:
        return None
    defined = ~np.isnan(statistics)
    found = [np.ravel(df) if np.size(df) == 1 else np.broadcast_to(df, defined.shape)[defined] for df in dfs]
    if defined.any() and all(df.min() == df.max() > 0 for df in found):
        return [float(df[0]) for df in found]
    return None


def _tail(log_curve: Interpolant, statistics: Column) -> Array:
    return np.exp(np.minimum(_at_logarithms(log_curve, statistics), 0))


def _log_if_precise(tails: Array) -> Array:
    """Subnormal numbers have too few digits to fit a curve to."""
    return np.log(np.where(tails < np.finfo(float).smallest_normal, np.nan, tails))


@functools.lru_cache(maxsize=256)
def _log_t_tail_curve(df: float) -> Interpolant:
    """Not through F = t², whose tail SciPy 1.15 rounds to six digits near 0."""
    return Interpolant(lambda points: _log_if_precise(special.stdtr(df, -np.exp(points))))


@functools.lru_cache(maxsize=256)
def _log_tail_curve(exact: Callable[..., Array], *parameters: float) -> Interpolant:
    return Interpolant(lambda points: _log_if_precise(exact(*parameters, np.exp(points))))


@functools.lru_cache(maxsize=256)
def _t_quantile_curve(p: float) -> Interpolant:
    return Interpolant(lambda points: special.stdtrit(np.exp(points), p))


def _at_logarithms(curve: Interpolant, values: Column) -> Array:
    with np.errstate(all="ignore"):
        points = np.log(values, dtype=float).ravel()
        return curve.where(np.abs(points) < _WIDEST, points).reshape(np.shape(values))


def _completed(values: Array, exact: Callable[..., Array], *arguments: Column) -> Array:
    """Fill in what the curve left open."""
    if (left := np.isnan(values)).any():
        values[left] = exact(*(np.broadcast_to(argument, left.shape)[left] for argument in arguments))
    return values
