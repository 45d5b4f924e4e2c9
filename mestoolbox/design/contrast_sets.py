"""From `c_weight` to weights: given as numbers, or as a named set of follow-up contrasts."""

import itertools
import math
import numbers
from typing import Any

import numpy as np

from mestoolbox.core import checks
from mestoolbox.core.arrays import Array
from mestoolbox.core.limits import MAX_CONTRASTS, check_limit
from mestoolbox.design.contrasts import Weights, two_way_weights, weights_over
from mestoolbox.design.structure import Factor, Structure

_TRENDS = ("linear", "quadratic", "cubic", "quartic", "quintic")


def requested_weights(
    structure: Structure, c_weight: Any, *, control: Any = None, compare: Any = None, simple: bool = False
) -> list[Weights]:
    if c_weight is None or (isinstance(c_weight, list | np.ndarray) and len(c_weight) == 0):
        if compare is not None or simple:
            raise ValueError("compare and simple need c_weight, such as c_weight='pairwise'")
        return []
    if len(structure.factors) == 1:
        return _over_levels(structure.factors[0], c_weight, control)
    if compare is None:
        if isinstance(c_weight, str) or simple:
            names = checks.listed(factor.name for factor in structure.factors)
            raise ValueError(f"c_weight={checks.shown(c_weight)} needs compare=, the factor to compare: {names}")
        return two_way_weights(structure, c_weight)

    names_of_factors = [factor.name for factor in structure.factors]
    compared = names_of_factors.index(checks.choice("compare", compare, names_of_factors))
    control_level = control[compared] if isinstance(control, tuple | list) and len(control) == 2 else control
    lines = _over_levels(structure.factors[compared], c_weight, control_level)
    if not simple:
        return [Weights(np.expand_dims(line.values, 1 - compared), line.label) for line in lines]
    check_limit("the number of contrasts", len(lines) * structure.shape[1 - compared], MAX_CONTRASTS)
    comparisons = []
    for at, line in itertools.product(range(structure.shape[1 - compared]), lines):
        cells = np.full(structure.shape, np.nan)
        np.moveaxis(cells, compared, 0)[:, at] = line.values
        comparisons.append(Weights(cells, line.label))
    return comparisons


def _over_levels(factor: Factor, c_weight: Any, control: Any) -> list[Weights]:
    if not isinstance(c_weight, str):
        return [Weights(row) for row in weights_over(factor, c_weight)]
    name = checks.choice("c_weight", c_weight, ("pairwise", "control", "trend"))
    levels = np.eye(len(factor.levels))
    if name == "pairwise":
        check_limit("the number of contrasts", math.comb(len(levels), 2), MAX_CONTRASTS)
        return [Weights(first - second) for first, second in itertools.combinations(levels, 2)]
    if name == "control":
        at = 0 if control is None else factor.position("control", control)
        return [Weights(level - levels[at]) for level in np.delete(levels, at, axis=0)]
    return [Weights(row, f"{trend} trend") for trend, row in zip(_TRENDS, _polynomials(factor), strict=False)]


def _polynomials(factor: Factor) -> Array:
    """Orthogonal polynomials, each a standard set. Numeric levels give the spacing."""
    numeric = all(isinstance(level, numbers.Real) for level in factor.levels)
    places = np.array(factor.levels if numeric else range(len(factor.levels)), dtype=float)
    powers = np.vander((places - places.mean()) / places.std(), min(len(places), len(_TRENDS) + 1), increasing=True)
    basis, triangle = np.linalg.qr(powers)
    rows = (basis * np.sign(np.diag(triangle))).T[1:]
    rows[np.abs(rows) < 1e-12] = 0
    standard_sets: Array = 2 * rows / np.abs(rows).sum(axis=1, keepdims=True)
    return standard_sets
