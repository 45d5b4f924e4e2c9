"""Contrast weights: checking them, labelling them, and finding each one's error term."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from mestoolbox.core.arrays import Array, Column, add_up
from mestoolbox.core.caching import lazy
from mestoolbox.core.checks import listed, shown
from mestoolbox.core.limits import MAX_CONTRASTS, check_limit
from mestoolbox.core.warnings import warn
from mestoolbox.design.structure import Factor, FixedLevels, Structure, Term


@dataclass(frozen=True, eq=False)
class Contrast:
    """A weight on each (group, condition)."""

    label: str
    weights: Array
    # The effect it belongs to, and whether the subjects' own contrast scores replace that effect's error.
    term: Term
    own_error: bool = False
    # "main1" or "simple2" (by the compared factor's number), "interaction", "simple interaction" or "cells".
    kind: str = "main1"
    # The levels of `simple` at which it is made.
    at: FixedLevels = ()

    def variance_factor(self, sizes: Sequence[Column]) -> Column:
        """q: the contrast's variance in units of its error's mean square."""
        return add_up(row @ row / sizes[group] for group, row in weighted_groups(self.weights))

    @lazy
    def scores(self) -> Array | None:
        """The weights over the conditions that give each subject a score, if the contrast compares such scores.

        They are scaled so that the contrast is their mean over some groups, or a difference between two such means.
        """
        rows = np.array([row for _, row in weighted_groups(self.weights)])
        signs = np.sign(rows @ rows[0])
        if np.linalg.matrix_rank(rows, 1e-9 * np.abs(rows).max()) > 1 or not rows[0].min() < 0 < rows[0].max():
            return None
        return np.asarray(signs @ rows / len(set(signs)))


def weighted_groups(weights: Array) -> list[tuple[int, Array]]:
    """The groups that have any weight, each with its row. Among many groups, that is often only two."""
    return [(group, weights[group]) for group in dict.fromkeys(weights.nonzero()[0].tolist())]


@dataclass(frozen=True, eq=False)
class Weights:
    """One contrast as users write it: an axis per factor, of length 1 to average over that factor.

    A simple comparison is NaN outside the level at which it is made.
    """

    values: Array
    label: str | None = None
    # Whether it compares single cells of several factors, and so is no interaction contrast.
    of_cells: bool = False
    # Whether it is a change per unit of a factor, and so is not meant to be on the scale of a difference.
    is_slope: bool = False


def difference(structure: Structure) -> Contrast:
    """First minus second sample, or a single sample's mean."""
    weights = np.array([1.0, -1.0][: structure.shape[0]])
    label = " − ".join(map(structure.factors[0].label, range(len(weights))))
    involved = (0,) if len(weights) == 2 else ()
    return Contrast(label, structure.by_group(weights), structure.term(involved), structure.repeated)


def contrasts_of(
    structure: Structure, all_weights: Sequence[Weights], *, own_error: bool, standardized: bool
) -> list[Contrast]:
    """Check the weights and warn of any that is not a standard set."""
    check_limit("the number of contrasts", len(all_weights), MAX_CONTRASTS)
    contrasts, uncentred, unscaled = [], [], []
    for weights in all_weights:
        compared, fixed = _roles(structure, weights.values)
        contrasts.append(contrast := _contrast(structure, weights, compared, fixed, own_error))
        values = _without_gaps(weights.values)
        if not (sums_to_zero(values.ravel(), [0]) if weights.of_cells else sums_to_zero(values, compared)):
            uncentred.append(contrast.label)
        is_difference = (len(compared) == 1 or weights.of_cells) and not weights.is_slope
        if standardized and is_difference and abs(np.abs(contrast.weights).sum() - 2) > 1e-9:
            unscaled.append(contrast.label)
    if uncentred:
        doubly = any(contrast.kind.endswith("interaction") for contrast in contrasts)
        rule = "is not doubly centred: rows and columns should each sum to 0" if doubly else "does not sum to 0"
        warn(f"c_weight of {listed(uncentred, 5)} {rule}")
    if unscaled:
        warn(
            f"the absolute values of c_weight of {listed(unscaled, 5)} do not sum to 2, so the standardized "
            "contrast is not on the scale of a difference between two means"
        )
    return contrasts


def sums_to_zero(values: Array, axes: Iterable[int]) -> bool:
    """Whether the weights sum to 0 along each of these axes, up to rounding."""
    return all((np.abs(values.sum(axis=axis)) <= 1e-9 * np.abs(values).sum()).all() for axis in axes)


def _without_gaps(values: Array) -> Array:
    return np.where(np.isnan(values), 0.0, values)


def _roles(structure: Structure, values: Array) -> tuple[tuple[int, ...], dict[int, int]]:
    """The factors that are compared, and the level of each factor that is held fixed. The others are averaged over."""
    if np.isinf(values).any():
        raise ValueError("c_weight must be finite; got an infinite weight")
    if not _without_gaps(values).any():
        raise ValueError("c_weight needs a weight other than 0 in each contrast")
    given = [np.unique(positions) for positions in np.nonzero(~np.isnan(values))]
    compared = tuple(axis for axis, size in enumerate(structure.shape) if len(given[axis]) == size)
    fixed = {axis: int(at[0]) for axis, at in enumerate(given) if len(at) < values.shape[axis]}
    if not compared or np.count_nonzero(~np.isnan(values)) != math.prod(structure.shape[axis] for axis in compared):
        raise ValueError(
            "c_weight with NaN is a simple comparison: numbers in one whole row or one whole column and NaN "
            f"everywhere else; got {shown(values.tolist())}"
        )
    return compared, fixed


def _contrast(
    structure: Structure, weights: Weights, compared: tuple[int, ...], fixed: Mapping[int, int], own_error: bool
) -> Contrast:
    values = weights.values
    among_compared = values[~np.isnan(values)].reshape([structure.shape[axis] for axis in compared])
    at, place = structure.fixed_levels(fixed)
    label = (weights.label or _label(structure, compared, among_compared)) + place
    if weights.of_cells:
        kind = "cells"
    elif len(compared) > 1:
        kind = "simple interaction" if fixed else "interaction"
    else:
        kind = f"{'simple' if fixed else 'main'}{compared[0] + 1}"
    # A contrast among cells, or at one level of a repeated factor, mixes several effects, so no one's error fits it.
    own_error = own_error or weights.of_cells or any(structure.factors[axis].repeated for axis in fixed)
    cells = np.broadcast_to(_without_gaps(values), structure.shape) * (values.size / math.prod(structure.shape))
    term = structure.term(compared)
    return Contrast(label, structure.by_group(cells), term, own_error and structure.repeated, kind, at)


def weights_label(factor: Factor, weights: Array) -> str:
    return spelled_out([factor.label(at) for at in range(len(weights))], weights)


def spelled_out(labels: Sequence[str], weights: Array) -> str:
    """Such as "control − drug", "control − mean(low, high)" or "0.8·a + 0.2·b − c"."""
    sides = []
    for side in (np.flatnonzero(weights > 0), np.flatnonzero(weights < 0)):
        sizes, names = np.abs(weights[side]), [labels[at] for at in side.tolist()]
        if len(side) > 1 and np.allclose(sizes, 1 / len(side)):
            sides.append([f"mean({', '.join(names)})"])
        else:
            sides.append([name if size == 1 else f"{size:.3g}·{name}" for size, name in zip(sizes, names, strict=True)])
    return " − ".join([" + ".join(sides[0]), *sides[1]]).strip()


def levels_label(structure: Structure, axis: int, weights: Array) -> str:
    """Such a label, in words that tell this factor's levels from those of the others."""
    return spelled_out(structure.level_labels[axis], weights)


def cell_labels(structure: Structure, axes: Sequence[int]) -> list[str]:
    """Such as "(active, delay 7)", for each cell of these factors. The last varies fastest."""
    return [f"({', '.join(cell)})" for cell in itertools.product(*(structure.level_labels[axis] for axis in axes))]


def product_label(labels: Sequence[str]) -> str:
    return labels[0] if len(labels) == 1 else " × ".join(f"({label})" for label in labels)


def _label(structure: Structure, compared: tuple[int, ...], values: Array) -> str:
    """Spelled out, if the weights are a product of one vector for each factor."""
    if values.ndim == 1:
        return levels_label(structure, compared[0], values)
    peak = tuple(map(int, np.unravel_index(np.argmax(values), values.shape)))
    if values[peak] > 0:
        first, *others = (np.moveaxis(values, at, -1)[peak[:at] + peak[at + 1 :]] for at in range(values.ndim))
        vectors = [first, *(vector / values[peak] for vector in others)]
        if np.abs(reduce(np.multiply.outer, vectors) - values).max() <= 1e-5 * values[peak]:
            return product_label([levels_label(structure, *each) for each in zip(compared, vectors, strict=True)])
    return f"{structure.term(compared).label} contrast"
