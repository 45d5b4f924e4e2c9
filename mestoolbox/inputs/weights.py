"""From `c_weight` to weights: as numbers, by level, or as the name of a set."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mestoolbox.core import checks
from mestoolbox.core.arrays import Array
from mestoolbox.core.checks import listed
from mestoolbox.core.limits import MAX_CONTRASTS, check_limit
from mestoolbox.design.contrast_sets import named_set
from mestoolbox.design.contrasts import Weights
from mestoolbox.design.structure import Factor, Structure
from mestoolbox.inputs.cells import in_level_order
from mestoolbox.inputs.containers import as_pandas
from mestoolbox.inputs.numbers import as_floats
from mestoolbox.inputs.samples import has_labels


def requested_weights(
    structure: Structure, c_weight: Any, *, control: Any = None, compare: Any = None, simple: bool = False
) -> list[Weights]:
    if c_weight is None or (isinstance(c_weight, list | np.ndarray) and len(c_weight) == 0):
        if compare is not None or simple:
            raise ValueError("compare and simple need c_weight, such as c_weight='pairwise'")
        return []
    if len(structure.factors) == 1:
        return over_levels(structure.factors[0], c_weight, control)
    if compare is None:
        if isinstance(c_weight, str) or simple:
            names = checks.listed(factor.name for factor in structure.factors)
            raise ValueError(f"c_weight={checks.shown(c_weight)} needs compare=, the factor to compare: {names}")
        return two_way_weights(structure, c_weight)

    names_of_factors = [factor.name for factor in structure.factors]
    compared = names_of_factors.index(checks.choice("compare", compare, names_of_factors))
    control_level = control[compared] if isinstance(control, tuple | list) and len(control) == 2 else control
    lines = over_levels(structure.factors[compared], c_weight, control_level)
    if not simple:
        return [Weights(np.expand_dims(line.values, 1 - compared), line.label) for line in lines]
    check_limit("the number of contrasts", len(lines) * structure.shape[1 - compared], MAX_CONTRASTS)
    comparisons = []
    for at, line in itertools.product(range(structure.shape[1 - compared]), lines):
        cells = np.full(structure.shape, np.nan)
        np.moveaxis(cells, compared, 0)[:, at] = line.values
        comparisons.append(Weights(cells, line.label))
    return comparisons


def over_levels(factor: Factor, c_weight: Any, control: object) -> list[Weights]:
    """The contrasts among one factor's levels."""
    if isinstance(c_weight, str):
        return named_set(factor, c_weight, control)
    return [Weights(row) for row in weights_over(factor, c_weight)]


def weights_over(factor: Factor, c_weight: Any, argument: str = "c_weight") -> Array:
    """Weights over one factor's levels, a row per contrast."""
    c_weight = c_weight if isinstance(c_weight, Mapping) else as_pandas(c_weight)
    if isinstance(c_weight, pd.Series) and not isinstance(c_weight.index, pd.RangeIndex):
        c_weight = c_weight.to_dict()
    if isinstance(c_weight, pd.DataFrame) and not isinstance(c_weight.columns, pd.RangeIndex):
        c_weight = c_weight.to_dict("records")
    if isinstance(c_weight, Mapping):
        row = np.zeros(len(factor.levels))
        positions = [factor.position(argument, level) for level in c_weight]
        if len(set(positions)) < len(positions):
            raise ValueError(f"{argument} must name each level once; got {listed(c_weight)}")
        row[positions] = as_floats(argument, list(c_weight.values()))
        c_weight = row
    elif isinstance(c_weight, list | tuple) and any(isinstance(row, Mapping) or has_labels(row) for row in c_weight):
        return np.concatenate([weights_over(factor, row, argument) for row in c_weight])
    rows = np.atleast_2d(as_floats(argument, c_weight))
    if rows.ndim != 2 or rows.shape[1] != len(factor.levels):
        raise ValueError(
            f"{argument} must have one weight for each level of {factor.name!r} ({listed(factor.levels)}) and "
            f"one row per contrast; got shape {rows.shape}"
        )
    if not np.isfinite(rows).all():
        raise ValueError(f"{argument} must be finite; give the levels that play no part a weight of 0")
    return rows


def two_way_weights(structure: Structure, c_weight: Any) -> list[Weights]:
    """One contrast, or several stacked along a first axis."""
    a, b = structure.shape
    if isinstance(c_weight, Mapping):
        raise TypeError("c_weight as a dict needs compare=, the factor whose levels it names")
    values = in_level_order("c_weight", c_weight, structure.factors)
    if values.ndim == 1 and len(values) in (a, b):
        if a == b:
            raise ValueError(
                f"c_weight has {a} weights, which fits both factors; pass a column of shape ({a}, 1) for the "
                f"first, a row of shape (1, {b}) for the second, or name the factor with compare="
            )
        values = values[:, None] if len(values) == a else values[None]
    if values.ndim not in (2, 3) or values.shape[-2:] not in ((a, 1), (1, b), (a, b)):
        raise ValueError(
            f"c_weight must have shape ({a}, 1) or (1, {b}) for a main comparison, or ({a}, {b}) for a simple "
            f"comparison or an interaction contrast; got shape {values.shape}"
        )
    return [Weights(matrix) for matrix in values.reshape(-1, *values.shape[-2:])]
