"""A design from a table of means, SDs, sizes and correlations."""

from typing import Any

import numpy as np
import pandas as pd

from mestoolbox.core.arrays import Array
from mestoolbox.core.checks import shown
from mestoolbox.design.numbers import as_floats
from mestoolbox.design.structure import Factor, Structure

# Published correlations are rounded, which can take an eigenvalue a little below 0.
_ROUNDED_EIGENVALUE = -1e-8


def labelled(values: Any) -> Any:
    return pd.Series(values) if isinstance(values, dict) else values


def as_vectors(mean: Any, *others: Any) -> list[Any]:
    """If the means are a single row or column, they and their companions are vectors."""
    shape = as_floats("mean", labelled(mean)).shape
    if len(shape) != 2 or 1 not in shape:
        return [labelled(mean), *others]
    return [np.squeeze(values) if np.ndim(values) == 2 else values for values in (mean, *others)]


def structure_of(mean: Any, repeated: tuple[bool, ...], default_names: tuple[str, ...], *, named: bool) -> Structure:
    """Levels come from pandas labels, and so do the factors' names unless they were `named`."""
    indexes = (
        mean.axes if isinstance(mean, pd.Series | pd.DataFrame) else map(pd.RangeIndex, np.shape(np.atleast_1d(mean)))
    )
    factors = (
        Factor(default if named or index.name is None else str(index.name), tuple(index.tolist()), is_repeated)
        for index, default, is_repeated in zip(indexes, default_names, repeated, strict=True)
    )
    return Structure(tuple(factors))


def per_cell(name: str, given: Any, structure: Structure) -> Array:
    """Finite numbers, broadcast to (groups, conditions). Labels that are the levels decide the order."""
    given = labelled(given)
    if isinstance(given, pd.Series | pd.DataFrame) and given.shape == structure.shape:
        for axis, factor in enumerate(structure.factors):
            if given.axes[axis].is_unique and set(given.axes[axis]) == set(factor.levels):
                given = given.reindex(list(factor.levels), axis=axis)
    values = as_floats(name, given)
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite; got {shown(given)}")
    try:
        return structure.by_group(np.broadcast_to(values, structure.shape))
    except ValueError:
        raise ValueError(
            f"{name} must be one number or one per mean, shape {structure.shape}; got shape {values.shape}"
        ) from None


def spreads_per_cell(sd: Any, structure: Structure) -> Array:
    sds = per_cell("sd", sd, structure)
    if (sds < 0).any():
        raise ValueError(f"sd must not be negative; got {shown(sd)}")
    return sds


def group_sizes(n: Any, structure: Structure) -> Array:
    if structure.repeated and structure.n_groups > 1 and np.shape(n) == (structure.n_groups,):
        between = Structure(tuple(factor for factor in structure.factors if not factor.repeated))
        sizes = per_cell("n", n, between)
    else:
        sizes = per_cell("n", n, structure)
    if (sizes < 2).any() or (sizes != np.round(sizes)).any():
        raise ValueError(f"n must be whole numbers of at least 2; got {shown(n)}")
    if (sizes != sizes[:, :1]).any():
        raise ValueError(f"n must be the same in all repeated conditions of a group; got {shown(n)}")
    return sizes[:, 0]


def correlations(corr: Any, structure: Structure) -> Array:
    """A correlation matrix for each group."""
    n_groups, k = structure.n_groups, structure.n_conditions
    if not structure.repeated:
        if corr is not None:
            raise ValueError("corr is the correlation among repeated measures; set is_dep, or leave corr out")
        return np.ones((n_groups, 1, 1))
    if corr is None:
        raise ValueError("with is_dep, corr must give the correlation among the repeated measures")
    if isinstance(corr, list | tuple) and len(corr) == n_groups and len({np.ndim(item) for item in corr}) > 1:
        corr = [_matrices(as_floats("corr", item), 1, k)[0] for item in corr]
    matrices = _matrices(as_floats("corr", corr), n_groups, k)
    valid = (np.abs(matrices) <= 1 + 1e-12).all() and np.allclose(matrices, matrices.swapaxes(1, 2))
    if not valid or not np.allclose(np.einsum("gkk->gk", matrices), 1):
        raise ValueError(
            f"corr must lie between -1 and 1, and as a matrix be symmetric with a diagonal of 1; got {shown(corr)}"
        )
    if np.linalg.eigvalsh(matrices).min() < _ROUNDED_EIGENVALUE:
        raise ValueError(f"corr is impossible: no {k} variables have these correlations; got {shown(corr)}")
    return matrices


def _matrices(values: Array, n_groups: int, k: int) -> Array:
    if values.shape in ((), (n_groups,)):
        values = np.where(np.eye(k, dtype=bool), 1, values.reshape(-1, 1, 1))
    elif values.shape not in ((k, k), (n_groups, k, k)):
        raise ValueError(
            f"corr must be a number, a {k}×{k} matrix, or one of those for each of the {n_groups} groups; "
            f"got shape {values.shape}"
        )
    return np.broadcast_to(values, (n_groups, k, k))
