"""Group and subject labels, and columns named in a DataFrame."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mestoolbox.core.arrays import Array
from mestoolbox.core.checks import listed, nearest_hint, shown
from mestoolbox.design.structure import Factor


def column(argument: str, given: Any, data: Any) -> Any:
    """The column, or columns, of `data` that an argument names. Anything else passes through."""
    if data is None or given is None:
        return given
    if not isinstance(data, pd.DataFrame):
        raise TypeError(f"data must be a pandas DataFrame; got {type(data).__name__}")
    several = isinstance(given, list | tuple | pd.Index) and not (isinstance(given, tuple) and given in data)
    names = list(given) if several else [given]
    if not all(isinstance(name, Hashable) for name in names):
        return given
    for name in names:
        if name not in data.columns:
            raise ValueError(
                f"{argument} must name a column of data ({listed(data.columns)}); "
                f"got {shown(name)}.{nearest_hint(name, data.columns)}"
            )
        if data[name].ndim > 1:
            raise ValueError(f"{argument} names {shown(name)}, but data has several columns of that name")
    return data[names] if several else data[given]


def name_of(given: Any, default: str) -> str:
    """The name that a pandas or xarray object carries."""
    if isinstance(given, pd.DataFrame):
        return str(given.columns[0]) if given.shape[1] == 1 else default
    name = getattr(given, "name", None)
    return default if name is None else str(name)


def coded(argument: str, labels: Any, n_rows: int, *, sort: bool) -> tuple[Array, tuple[Any, ...]]:
    """Each row's level number (-1 if its label is missing), and the levels that occur."""
    vector = _as_vector(argument, labels)
    if len(vector) != n_rows:
        raise ValueError(f"{argument} must have one label for each of the {n_rows} rows; got {len(vector)}")
    if vector.dtype.kind == "f":
        vector = vector.where(np.isfinite(vector.to_numpy(dtype=float, na_value=np.nan)))
    try:
        codes, levels = pd.factorize(vector, sort=sort or isinstance(vector.dtype, pd.CategoricalDtype))
    except TypeError as error:
        raise TypeError(f"{argument} must hold numbers or strings as labels ({error})") from None
    return np.asarray(codes), tuple(levels.tolist())


def _as_vector(argument: str, labels: Any) -> pd.Series:
    if isinstance(labels, pd.DataFrame) and labels.shape[1] == 1:
        return labels.iloc[:, 0]
    if isinstance(labels, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(labels)
    if isinstance(labels, str) or not hasattr(labels, "__len__"):
        raise TypeError(
            f"{argument} must be a vector of labels; got {shown(labels)}. To name a column, pass data= as well."
        )
    values = label_array(labels)
    if values.ndim != 1 and not (values.ndim == 2 and 1 in values.shape):
        raise ValueError(f"{argument} must be a vector of labels; got shape {values.shape}")
    return pd.Series(values.ravel()).infer_objects()


def label_array(labels: Any) -> Array:
    """Labels as an array, with no number turned into text and None for masked ones."""
    if isinstance(labels, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(labels), np.array(None), labels.data.astype(object))
    return np.array(labels, dtype=object) if isinstance(labels, Sequence) else np.asarray(labels)


def chosen_levels(codes: Array, factor: Factor, levels: Any) -> tuple[Array, Factor]:
    """Keep only `levels`, in that order. Rows of other levels get the code -2."""
    if isinstance(levels, str) or not hasattr(levels, "__len__"):
        raise TypeError(f"levels must be a list of levels of {factor.name!r}; got {shown(levels)}")
    positions = [factor.position("levels", level) for level in levels]
    if len(set(positions)) < len(positions):
        raise ValueError(f"levels must name each level once; got {shown(levels)}")
    recoded = np.full(len(factor.levels) + 1, -2)
    recoded[positions] = np.arange(len(positions))
    recoded[-1] = -1
    return recoded[codes], Factor(factor.name, tuple(factor.levels[at] for at in positions), factor.repeated)


def two_label_columns(group: Any, n_rows: int) -> list[Any]:
    """The two factors of a two-way design, from two columns or a pair of vectors."""
    if isinstance(group, pd.DataFrame):
        columns = [labels for _, labels in group.items()]
    elif isinstance(group, list | tuple) and len(group) == 2 and n_rows != 2:
        columns = list(group)
    else:
        matrix = label_array(group)
        columns = list(matrix.T) if matrix.ndim == 2 else [group]
    if len(columns) != 2:
        raise ValueError(f"group must have two columns, one per factor; got {len(columns)}")
    return columns
