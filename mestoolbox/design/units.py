"""Nesting: the units, such as animals, that were sampled independently and gave several subjects each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mestoolbox.core.arrays import Array

FEWEST_UNITS = 2
# Set by simulation, as docs/nested.md describes.
_FAIRLY_EVEN = 0.75


@dataclass(frozen=True, eq=False)
class Nesting:
    name: str
    # For each group, its subjects' units, numbered within the stratum.
    codes: tuple[Array, ...]
    # The groups of each stratum, and its number of units. Groups that share a unit share a stratum.
    strata: tuple[tuple[int, ...], ...]
    n_units: tuple[int, ...]

    @classmethod
    def of(cls, name: str, units: Sequence[Array]) -> "Nesting":
        """`units` numbers each group's subjects' units throughout the design, with −1 for those that have no values."""
        length = max(int(of_group.max(initial=0)) for of_group in units) + 1
        belongs = np.array([np.bincount(of_group + 1, minlength=length + 1)[1:] > 0 for of_group in units])
        strata = _connected(belongs)
        codes, n_units = list(units), []
        for groups in strata:
            inside = belongs[list(groups)].any(axis=0)
            # The last entry is for −1. Those subjects are dropped from every outcome, so any unit will do.
            numbers = np.append(np.cumsum(inside) - 1, 0)
            n_units.append(max(1, int(inside.sum())))
            for at in groups:
                codes[at] = numbers.take(units[at])
        return cls(name, tuple(codes), strata, tuple(n_units))


def worth_of(sizes: Array) -> Array:
    """How many equal units would give as precise a mean as units of these sizes, if only the units varied."""
    worth: Array = sizes.sum(axis=1, keepdims=True) ** 2 / np.square(sizes).sum(axis=1, keepdims=True)
    return worth


def degrees_of_freedom(sizes: Array) -> Array:
    """Of a variance among units of these sizes, (outcomes, units). For k equal ones it is k − 1.

    A few large units carry most of the variance, and the largest cannot show its own, so where sizes are uneven the
    df are at most what the units are worth, with or without that one.
    """
    worth, k = worth_of(sizes), np.count_nonzero(sizes, axis=1, keepdims=True)
    is_largest = np.arange(sizes.shape[1]) == sizes.argmax(axis=1, keepdims=True)
    least_worth = np.minimum(worth, worth_of(np.where(is_largest, 0, sizes)))
    df: Array = (k + worth) / 2 - 1
    is_uneven: Array = least_worth < _FAIRLY_EVEN * (k - 1)
    return np.where(is_uneven, np.minimum(df, least_worth), df)


def _connected(belongs: Array) -> tuple[tuple[int, ...], ...]:
    """The sets of groups that are linked by units, from which units (columns) each group has."""
    labels = np.arange(len(belongs))
    for units in belongs:
        linked = np.isin(labels, labels[belongs[:, units].any(axis=1)])
        labels[linked] = labels[linked].min(initial=len(labels))
    return tuple(tuple(np.flatnonzero(labels == label).tolist()) for label in np.unique(labels))
