"""Array types, and row-wise operations that NumPy lacks."""

from collections.abc import Iterable, Iterator
from functools import reduce
from typing import Any, Literal, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
# A count or a factor: one number if all outcomes share it, else a column with a row per outcome.
Column: TypeAlias = Array | float
Limits: TypeAlias = tuple[Array, Array]
# Which of an array's last two axes is contiguous in memory: the last, or the one before it.
Order: TypeAlias = Literal["C", "F"]

EPSILON = float(np.finfo(float).eps)


def add_up(terms: Iterable[Column]) -> Array:
    """Like `sum`, without the pass over memory that adding the first term to 0 costs."""
    return cast(Array, reduce(np.add, terms))


def least(column: Column) -> float:
    """`np.min`, without its cost for a single number."""
    return column.min() if isinstance(column, np.ndarray) else column


def greatest(column: Column) -> float:
    return column.max() if isinstance(column, np.ndarray) else column


def rows_of(column: Column, positions: Array | slice) -> Column:
    """For some of the outcomes."""
    return column[positions] if isinstance(column, np.ndarray) and column.ndim else column


def slices(length: int, step: int) -> Iterator[slice]:
    """Consecutive runs of `step` positions. The last may be shorter."""
    return (slice(start, start + step) for start in range(0, length, step))


def order_of(values: Array) -> Order:
    return "F" if values.ndim > 1 and values.shape[-2] > 1 and values.strides[-2] < values.strides[-1] else "C"


def empty(shape: tuple[int, ...], order: Order) -> Array:
    return np.empty(shape) if order == "C" else np.empty((*shape[:-2], shape[-1], shape[-2])).swapaxes(-1, -2)


def combined(weights: Array, values: Array) -> Array:
    """Each row of weights applied along the first axis, as by `np.tensordot` but without its cost for small arrays."""
    return (weights @ values.reshape(len(values), -1)).reshape(len(weights), *values.shape[1:])


def sum_per_row(terms: Array) -> Array:
    """The sums over the last axis, which is kept."""
    # `sum` takes thrice as long over short rows, but rounds less over long ones.
    sums: Array = np.einsum("...i->...", terms) if terms.shape[-1] <= 128 else terms.sum(axis=-1)
    return sums[..., None]


def dot_per_row(first: Array, second: Array) -> Array:
    """`sum_per_row` of the products."""
    # A call of BLAS for each row pays only on long ones.
    dots: Array = np.einsum("...i,...i->...", first, second) if first.shape[-1] <= 128 else np.vecdot(first, second)
    return dots[..., None]


def count_per_row(mask: Array) -> Array:
    """The number of True values in each row, as a column."""
    # Summing the booleans themselves takes several times as long.
    return np.bitwise_count(np.packbits(mask, axis=1)).sum(axis=1, keepdims=True, dtype=np.int32)


def flat_positions(mask: Array) -> Array:
    """As `np.flatnonzero`, which is three times slower where under a tenth is True. Here both searches find more."""
    eights = np.packbits(mask)
    (occupied,) = (eights != 0).nonzero()
    (within,) = np.unpackbits(eights.take(occupied)).view(bool).nonzero()
    positions: Array = (occupied << 3).take(within >> 3) + (within & 7)
    return positions


def pick_per_row(rows: Array, positions: Array | int) -> Array:
    """`rows[i, positions[i, j]]`, with positions past either end moved to that end."""
    n_rows, length = rows.shape
    if n_rows == 1:
        return np.atleast_2d(rows.take(positions, mode="clip"))
    inside = np.minimum(np.maximum(positions, 0), length - 1)
    return rows.take(inside + length * np.arange(n_rows)[:, None])


def search_per_row(sorted_rows: Array, keys: Array, side: Literal["left", "right"]) -> Array:
    """`np.searchsorted` of each row of keys in its own sorted row."""
    length = sorted_rows.shape[1]
    precedes = np.less if side == "left" else np.less_equal
    if length < 100 and keys.shape[1] >= 256:
        # Comparing with every value beats a search whose branches cannot be predicted.
        preceding = precedes(sorted_rows.T[:, :, None], keys).view(np.uint8)
        return np.asarray(preceding.sum(axis=0, dtype=np.uint8), np.intp)
    if len(keys) < 32 and keys.size < 4096:
        return np.array([row.searchsorted(key, side) for row, key in zip(sorted_rows, keys, strict=True)])
    # All keys halve their ranges together, which takes no branch at all.
    values, starts = sorted_rows.ravel(), length * np.arange(len(keys))[:, None]
    half, length = length // 2, length - length // 2
    found = starts + _steps(precedes(sorted_rows[:, half, None], keys), half)
    while length > 1:
        half = length // 2
        # No place is out of range, and any mode but the default spares the check.
        found += _steps(precedes(values[half:].take(found, mode="wrap"), keys), half)
        length -= half
    found += precedes(values.take(found, mode="wrap"), keys)
    found -= starts
    return found


def _steps(taken: Array, size: int) -> Array:
    """`taken * size`, in the narrowest integers and without converting the booleans."""
    return taken.view(np.uint8) * np.min_scalar_type(size).type(size)


def to_front(values: Array, present: Array, padding: float = np.nan) -> Array:
    """Move the present subjects of each outcome to the front, in their order, and pad the rest.

    `present` is (outcomes, subjects), and `values` broadcast to (..., outcomes, subjects).
    """
    packed = np.full((*values.shape[:-2], *present.shape), padding)
    front = np.arange(present.shape[1]) < present.sum(axis=1, keepdims=True)
    packed[..., front] = np.broadcast_to(values, packed.shape)[..., present]
    return packed


def alike_rows(rows: Array) -> list[Array]:
    """The positions of each set of equal rows."""
    kinds = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
    return np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])


def read_only(values: ArrayLike) -> Array:
    """A view that refuses writes."""
    view: Array = np.asarray(values).view()
    view.flags.writeable = False
    return view
