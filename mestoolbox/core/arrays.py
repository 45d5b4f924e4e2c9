"""Array types, and row-wise operations that NumPy lacks."""

from collections.abc import Iterable
from functools import reduce
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# A count or a factor: one number if all outcomes share it, else a column with a row per outcome.
Column: TypeAlias = Any
Limits: TypeAlias = tuple[Array, Array]

EPSILON = float(np.finfo(float).eps)


def add_up(terms: Iterable[Any]) -> Any:
    """Like `sum`, without the pass over memory that adding the first term to 0 costs."""
    return reduce(np.add, terms)


def least(column: Column) -> Any:
    """`np.min`, without its cost for a single number."""
    return column.min() if isinstance(column, np.ndarray) else column


def count_per_row(mask: Array) -> Array:
    """The number of True values in each row, as a column."""
    # Summing the booleans themselves takes several times as long.
    counts: Array = np.bitwise_count(np.packbits(mask, axis=1)).sum(axis=1, keepdims=True, dtype=np.int32)
    return counts


def pick_per_row(rows: Array, positions: Any) -> Array:
    """`rows[i, positions[i, j]]`, with positions past either end moved to that end."""
    n_rows, length = rows.shape
    inside = np.minimum(np.maximum(positions, 0), length - 1)
    picked: Array = rows.take(inside + length * np.arange(n_rows)[:, None])
    return picked


def search_per_row(sorted_rows: Array, keys: Array, side: Literal["left", "right"]) -> Array:
    """`np.searchsorted` of each row of keys in its own sorted row."""
    length = sorted_rows.shape[1]
    precedes = np.less if side == "left" else np.less_equal
    if length < 100 and keys.shape[1] >= 256:
        # Comparing with every value beats a search whose branches cannot be predicted.
        preceding = precedes(sorted_rows.T[:, :, None], keys).view(np.uint8)
        return np.asarray(preceding.sum(axis=0, dtype=np.uint8), np.intp)
    if len(keys) < 32 or keys.shape[1] >= 16:
        return np.array([row.searchsorted(key, side) for row, key in zip(sorted_rows, keys, strict=True)])
    found = np.zeros(keys.shape, np.intp)
    for power in reversed(range(length.bit_length())):
        trial = found + (1 << power)
        found = np.where((trial <= length) & precedes(pick_per_row(sorted_rows, trial - 1), keys), trial, found)
    return found


def read_only(values: Any) -> Array:
    """A view that refuses writes."""
    view: Array = np.asarray(values).view()
    view.flags.writeable = False
    return view
