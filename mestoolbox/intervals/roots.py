"""A root finder for whole arrays."""

from collections.abc import Callable

import numpy as np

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
        roots[which[done]] = (x + step).clip(low, high)[done]
        going = ~done & ~np.isnan(y)
        if not going.any():
            break

        reach = scale * 2.0 ** (count + 2)
        trial = x + step.clip(-reach, reach)
        bracketed = np.isfinite(high - low)
        stray = ~((trial > low) & (trial < high)) | (bracketed & (count > 10) & (count % 2 == 0))
        trial = np.where(stray & bracketed, (low + high) / 2, trial)
        which, last_x, last_y, x, low, high, scale = (part[going] for part in (which, x, y, trial, low, high, scale))
    return roots
