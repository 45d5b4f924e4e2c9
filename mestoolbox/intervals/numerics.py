"""Numerical tools for whole arrays: a root finder, and polynomials that stand in for a costly function."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from mestoolbox.core.arrays import Array

_MOST_STEPS = 200


def falling_root(
    function: Callable[[Array, Array], Array], start: Array, scale: Array, *, floor: float = -np.inf
) -> Array:
    """Where decreasing functions cross 0; NaN where the search does not converge.

    `function(x, which)` evaluates the functions numbered `which`. Each should be roughly a line of slope
    -1/`scale`; infinite values need only the right sign. Secant steps are kept inside a shrinking bracket,
    and every element stops by itself, so its root does not depend on the others.
    """
    roots = np.full(start.shape, np.nan)
    which = np.arange(len(start))
    x, low, high = start, np.full(start.shape, floor), np.full(start.shape, np.inf)
    last_x = last_y = np.full(start.shape, np.nan)
    for count in range(_MOST_STEPS if len(start) else 0):
        y = function(x, which)
        low, high = np.where(y > 0, x, low), np.where(y < 0, x, high)
        secant = (x - last_x) / (last_y - y)
        has_secant = np.isfinite(secant) & (secant > 0)
        step = y * np.where(has_secant, secant, scale)
        # The error left after a secant step is about the product of the last two errors.
        close = has_secant & (np.abs(step * (x + step - last_x)) < 1e-11 * scale**2) & (np.abs(y) < 1e-6)
        done = close | (np.abs(y) < 1e-13) | (high - low <= 1e-14 * np.abs(x))
        going = ~(done | np.isnan(y))
        n_going = np.count_nonzero(going)
        if n_going < len(x):
            roots[which[done]] = np.minimum(np.maximum(x + step, low), high)[done]
        if not n_going:
            break
        reach = scale * 2.0 ** (count + 2)
        trial = x + np.minimum(np.maximum(step, -reach), reach)
        stray = ~((trial > low) & (trial < high)) | (count > 10 and count % 2 == 0)
        if np.count_nonzero(stray):
            trial = np.where(stray & np.isfinite(high - low), (low + high) / 2, trial)
        state = which, x, y, trial, low, high, scale
        which, last_x, last_y, x, low, high, scale = state if n_going == len(x) else (part[going] for part in state)
    return roots


_PANELS_PER_UNIT = 4
_NODES = chebyshev.chebpts1(12)
# From a panel's values at the nodes to its Chebyshev series, and from that to powers of x.
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * degree + [1]), (0, len(_NODES) - 1 - degree)) for degree in range(len(_NODES))]
).T
_TOLERANCE = 1e-10
_POINTS_IN_CACHE = 1 << 14


class Interpolant:
    """A function as one polynomial per panel of a fixed grid, each fitted when it is first needed.

    The grid does not depend on the points asked for, so neither does any point's value.
    """

    def __init__(self, function: Callable[[Array], Array]) -> None:
        self._function = function
        self._panels: dict[int, Array] = {}

    def __call__(self, points: Array) -> Array:
        """The values at a vector of moderate numbers; NaN in a panel whose series has not converged."""
        if len(points) > _POINTS_IN_CACHE:
            return np.concatenate(list(map(self, np.array_split(points, -(-len(points) // _POINTS_IN_CACHE)))))
        scaled = points * _PANELS_PER_UNIT
        start = np.floor(scaled)
        first = int(start.min())
        panel = start.astype(np.intp) - first
        used = np.flatnonzero(np.bincount(panel))
        powers = np.empty((len(_NODES), used[-1] + 1))
        powers[:, used] = self._powers((used + first).tolist()).T
        x = 2 * (scaled - start) - 1
        values: Array = powers[-1].take(panel, mode="wrap")
        for coefficients in powers[-2::-1]:
            values *= x
            values += coefficients.take(panel, mode="wrap")
        return values

    def where(self, inside: Array, points: Array) -> Array:
        """The values at the points inside, and NaN at the others."""
        if inside.all():
            return self(points)
        values = np.full(points.shape, np.nan)
        if inside.any():
            values[inside] = self(points[inside])
        return values

    def _powers(self, panels: list[int]) -> Array:
        if new := [panel for panel in panels if panel not in self._panels]:
            points = np.add.outer(new, (_NODES + 1) / 2) / _PANELS_PER_UNIT
            series = _product(_TO_SERIES, self._function(points.ravel()).reshape(points.shape))
            converged = np.abs(series[:, -2:]).sum(axis=1) < _TOLERANCE * np.maximum(np.abs(series[:, 0]), 1)
            self._panels.update(
                zip(new, np.where(converged[:, None], _product(_TO_POWERS, series), np.nan), strict=True)
            )
        return np.array([self._panels[panel] for panel in panels])


def _product(matrix: Array, vectors: Array) -> Array:
    # BLAS would round differently for different numbers of vectors.
    return (matrix * vectors[:, None]).sum(axis=-1)
