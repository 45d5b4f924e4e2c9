"""Undoing the rounding that breaks ties, so that ranks and exact p values do not depend on how values were stored."""

from collections.abc import Sequence

import numpy as np

from mestoolbox.core.arrays import Array

# Single precision tells apart all decimals of this many digits.
_SINGLE_DIGITS = 6
# Relative to the value. It allows for being stored in single precision, and then multiplied by a unit's factor.
_SINGLE_ERROR = 1.5 * float(np.finfo(np.float32).eps)
# Times 63, thirds, ninths and sevenths are short decimals too, and so are shares such as 7 of 30 trials.
_DENOMINATORS = (1, 63)
_LARGEST_POWER = 300
_POWERS_OF_TEN = np.array([float(f"1e{power}") for power in range(-_LARGEST_POWER, _LARGEST_POWER + 1)])


def nearest_decimal(values: Array, digits: int, denominator: int = 1) -> Array:
    """The nearest numbers that have only this many significant digits once they are multiplied by `denominator`."""
    with np.errstate(all="ignore"):
        places = digits - 1 - np.floor(np.log10(np.abs(values) * denominator))
        scale = denominator * _POWERS_OF_TEN.take(places.astype(int) + _LARGEST_POWER, mode="clip")
        return np.rint(values * scale) / scale


def restore_decimals(blocks: Sequence[Array]) -> None:
    """Turn 37.400001525878906, which is what single precision makes of 37.4, back into 37.4, in place.

    Otherwise 37.4 − 37.1 no longer equals 36.9 − 36.6. Each block is (outcomes, rows) of one sample. An outcome is
    changed only if all of its single-precision values are short decimals, so measurements at full precision stay.
    """
    # A glance at two values rules out most outcomes. A block of one row is a comparison value, most often 0.
    glances = [block[:, :2].T.copy() for block in blocks if block.shape[1] > 1]
    if not glances:
        return
    seen = np.array(glances)
    suspect = (_is_single(seen) | np.isnan(seen)).all(axis=1).any(axis=0)
    if not np.count_nonzero(suspect) or not any(_is_fraction(block).any() for block in blocks):
        return
    for denominator in _DENOMINATORS:
        outcomes = np.flatnonzero(suspect)
        for glance in glances[0]:
            outcomes = outcomes[_restored(glance[outcomes], denominator)[1]]
        restored, near = zip(*(_restored(block[outcomes], denominator) for block in blocks), strict=True)
        fits = np.all([each.all(axis=1) for each in near], axis=0)
        for block, values in zip(blocks, restored, strict=True):
            block[outcomes[fits]] = values[fits]
        suspect[outcomes[fits]] = False


def _is_single(values: Array) -> Array:
    with np.errstate(over="ignore"):
        return values.astype(np.float32) == values


def _is_fraction(values: Array) -> Array:
    return values > np.floor(values)


def _restored(values: Array, denominator: int) -> tuple[Array, Array]:
    """The values with each single-precision fraction made a short decimal, and which moved only by rounding."""
    stored = _is_single(values) & _is_fraction(values)
    decimals = np.where(stored, nearest_decimal(values, _SINGLE_DIGITS, denominator), values)
    with np.errstate(invalid="ignore"):
        return decimals, ~(np.abs(decimals - values) > _SINGLE_ERROR * np.abs(values))
