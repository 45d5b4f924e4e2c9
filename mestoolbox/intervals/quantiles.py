"""Quantiles of many rows of replicates, without sorting the rows."""

from typing import cast

import numpy as np

from mestoolbox.core.arrays import Array, count_per_row, pick_per_row


def count_defined(replicates: Array) -> Array:
    """How many values of each row are not NaN, as a column."""
    return cast(Array, replicates.shape[1] - count_per_row(np.isnan(replicates)))


def lower_quantile(replicates: Array, level: Array | float, n_defined: Array) -> Array:
    """Each row's quantile as `np.nanquantile` interpolates it, with infinite values as extreme ones."""
    return _tail_quantile(replicates, level, n_defined, from_top=False)


def upper_quantile(replicates: Array, level_above: Array | float, n_defined: Array) -> Array:
    """The quantile with the share `level_above` of each row above it."""
    return -_tail_quantile(replicates, level_above, n_defined, from_top=True)


def _tail_quantile(replicates: Array, level: Array | float, n_defined: Array, from_top: bool) -> Array:
    place = np.where(n_defined > 0, level * (n_defined - 1), np.nan)
    rank = np.where(place > 0, place, 0).astype(np.intp)
    tail = _sorted_tail(replicates, int(rank.max()) + 2, from_top)
    neighbours = pick_per_row(tail, np.minimum(rank + np.arange(2), n_defined - 1))
    below, above = neighbours[:, :1], neighbours[:, 1:]
    fraction = place - rank
    between = np.where(np.isinf(below), below, below + fraction * (above - below))
    return np.where(np.isnan(place), np.nan, np.where(fraction == 0, below, between))


def _sorted_tail(replicates: Array, length: int, from_top: bool) -> Array:
    """The `length` smallest values of each row in order; with `from_top`, those of the negated rows."""
    n_rows, n_replicates = replicates.shape
    sign = -1 if from_top else 1
    fold = n_replicates // max(2 * length, 64)
    if fold < 3:
        return np.sort(sign * replicates, axis=1)
    # Each minimum of `fold` values is one of the row's values, so the length-th smallest minimum
    # is a threshold with at least `length` values at or below it, and not many more.
    folded = replicates[:, : n_replicates - n_replicates % fold].reshape(n_rows, fold, -1)
    minima = sign * (np.fmax if from_top else np.fmin).reduce(folded, axis=1)
    minima[np.isnan(minima)] = np.inf
    minima.partition(length - 1, axis=1)
    threshold = minima[:, length - 1 : length]

    (found,) = (replicates > -threshold if from_top else replicates < threshold).ravel().nonzero()
    starts = found.searchsorted(n_replicates * np.arange(n_rows + 1))
    counts = starts[1:] - starts[:-1]
    tail: Array = threshold.repeat(max(length, counts.max()), axis=1)
    tail[np.arange(tail.shape[1]) < counts[:, None]] = sign * replicates.take(found)
    tail.sort(axis=1)
    return tail
