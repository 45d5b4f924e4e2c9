"""Contrast weights: checking them, labelling them, and finding each one's error term."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mestoolbox.core.arrays import Array, Column, add_up
from mestoolbox.core.checks import listed
from mestoolbox.core.limits import MAX_CONTRASTS, check_limit
from mestoolbox.core.warnings import warn
from mestoolbox.design.structure import Factor, Structure, Term


@dataclass(frozen=True, eq=False)
class Contrast:
    """A weight on each (group, condition)."""

    label: str
    weights: Array
    # The effect it belongs to, and whether the subjects' own contrast scores replace that effect's error.
    term: Term
    own_error: bool = False
    kind: str = "main1"

    def variance_factor(self, sizes: Sequence[Column]) -> Column:
        """q: the contrast's variance in units of its error's mean square."""
        return add_up(row @ row / n for row, n in zip(self.weights, sizes, strict=True))


@dataclass(frozen=True, eq=False)
class Weights:
    """One contrast as users write it: an axis per factor, of length 1 to average over that factor."""

    values: Array
    label: str | None = None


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
    contrasts = [_contrast(structure, weights, own_error) for weights in all_weights]
    uncentred, unscaled = [], []
    for contrast in contrasts:
        size = np.abs(contrast.weights).sum()
        interaction = contrast.kind == "interaction"
        # With a between and a repeated factor, groups × conditions is already the table of cells.
        cells = contrast.weights.reshape(structure.shape) if 1 in contrast.weights.shape else contrast.weights
        sums = [cells.sum(axis=axis) for axis in ((0, 1) if interaction else (None,))]
        if any((np.abs(total) > 1e-9 * size).any() for total in sums):
            uncentred.append(contrast.label)
        if standardized and not interaction and abs(size - 2) > 1e-9:
            unscaled.append(contrast.label)
    if uncentred:
        doubly = any(contrast.kind == "interaction" for contrast in contrasts)
        rule = "is not doubly centred: rows and columns should each sum to 0" if doubly else "does not sum to 0"
        warn(f"c_weight of {listed(uncentred, 5)} {rule}")
    if unscaled:
        warn(
            f"the absolute values of c_weight of {listed(unscaled, 5)} do not sum to 2, so the standardized "
            "contrast is not on the scale of a difference between two means"
        )
    return contrasts


def _contrast(structure: Structure, weights: Weights, own_error: bool) -> Contrast:
    values, factors = weights.values, structure.factors
    if np.isinf(values).any():
        raise ValueError("c_weight must be finite; got an infinite weight")
    if not np.nan_to_num(values).any():
        raise ValueError("c_weight needs a weight other than 0 in each contrast")
    if np.isnan(values).any():
        compared, at = _simple_comparison(structure, values)
        line = values.take(at, axis=1 - compared)
        label = f"{weights.label or weights_label(factors[compared], line)} at {factors[1 - compared].label(at)}"
        kind, involved = f"simple{compared + 1}", (compared,)
        # The effect's own error would leave out the variation of its interaction with the other factor.
        own_error = own_error or factors[1 - compared].repeated
        cells = np.nan_to_num(values)
    elif values.ndim == 2 and values.shape == structure.shape:
        label = weights.label or _interaction_label(structure, values)
        kind, involved, cells = "interaction", (0, 1), values  # type: ignore[assignment]
    else:
        compared = int(np.argmax(values.shape))
        label = weights.label or weights_label(factors[compared], values.ravel())
        kind, involved = f"main{compared + 1}", (compared,)
        cells = np.broadcast_to(values, structure.shape) * (values.size / np.prod(structure.shape))
    return Contrast(label, structure.by_group(cells), structure.term(involved), own_error and structure.repeated, kind)


def _simple_comparison(structure: Structure, values: Array) -> tuple[int, int]:
    """The factor compared, and the level of the other factor at which."""
    given = ~np.isnan(values)
    if values.shape == structure.shape:
        for compared in (0, 1):
            full = np.flatnonzero(given.all(axis=compared))
            if len(full) == 1 and given.sum() == structure.shape[compared]:
                return compared, int(full[0])
    raise ValueError(
        "c_weight with NaN is a simple comparison: numbers in one whole row or one whole column and NaN "
        f"everywhere else; got {values.tolist()}"
    )


def weights_label(factor: Factor, weights: Array) -> str:
    """Such as "control − drug", "control − mean(low, high)" or "0.8·a + 0.2·b − c"."""
    sides = []
    for side in (np.flatnonzero(weights > 0), np.flatnonzero(weights < 0)):
        sizes, names = np.abs(weights[side]), [factor.label(int(at)) for at in side]
        if len(side) > 1 and np.allclose(sizes, 1 / len(side)):
            sides.append([f"mean({', '.join(names)})"])
        else:
            sides.append([name if size == 1 else f"{size:.3g}·{name}" for size, name in zip(sizes, names, strict=True)])
    return " − ".join([" + ".join(sides[0]), *sides[1]]).strip()


def _interaction_label(structure: Structure, values: Array) -> str:
    row, column = np.unravel_index(np.argmax(values), values.shape)
    if values[row, column] > 0:
        first, second = values[:, column], values[row] / values[row, column]
        if np.allclose(np.outer(first, second), values):
            return f"({weights_label(structure.factors[0], first)}) × ({weights_label(structure.factors[1], second)})"
    return f"{structure.term((0, 1)).label} contrast"
