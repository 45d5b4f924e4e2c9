"""Contingency tables."""

from typing import Any

import numpy as np
import pandas as pd

from mestoolbox.core.arrays import Array
from mestoolbox.core.checks import shown
from mestoolbox.core.limits import MAX_CELLS, MAX_TABLE_TOTAL, check_limit
from mestoolbox.design.numbers import as_floats


def counts_of(table: Any) -> Array:
    """The table's counts, checked."""
    counts = as_floats("table", table)
    if counts.ndim != 2 or min(counts.shape) < 2:
        raise ValueError(f"table must have at least two rows and two columns of counts; got shape {counts.shape}")
    check_limit("the number of cells of table", counts.size, MAX_CELLS)
    not_counts = ~np.isfinite(counts) | (counts < 0) | (counts != np.round(counts))
    if not_counts.any():
        row, column = np.argwhere(not_counts)[0]
        raise ValueError(
            f"table must hold counts, whole numbers of 0 or more; got {shown(counts[row, column])} at [{row}, {column}]"
        )
    if not counts.any():
        raise ValueError("table is empty: all of its counts are 0")
    check_limit("the total of table", counts.sum(), MAX_TABLE_TOTAL)
    if isinstance(table, pd.DataFrame):
        _refuse_margins(table, counts)
    return counts


def _refuse_margins(table: pd.DataFrame, counts: Array) -> None:
    last_is_sum = [(lines[:-1].sum(axis=0) == lines[-1]).all() and len(lines) > 2 for lines in (counts, counts.T)]
    for is_sum, labels in zip(last_is_sum, table.axes, strict=True):
        if all(last_is_sum) or (is_sum and str(labels[-1]).lower() in ("all", "total", "sum")):
            raise ValueError(
                f"table's last row or column, {shown(labels[-1])}, holds the totals of the others; "
                "leave the margins out (margins=False in pandas.crosstab)"
            )
