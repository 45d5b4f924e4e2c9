"""The arrays that a design reads from: NumPy's, masked, memory-mapped or Dask's."""

from typing import Any

import numpy as np

from mestoolbox.core.arrays import Array


def is_dask(values: Any) -> bool:
    return hasattr(values, "__dask_graph__") and hasattr(values, "chunks")


def filled(values: Any) -> Array:
    """A C-ordered float copy, with NaN for masked values."""
    copy = np.array(values, dtype=float, order="C")
    if np.ma.is_masked(values):
        copy[np.ma.getmaskarray(values)] = np.nan
    return copy
