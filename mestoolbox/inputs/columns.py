"""The columns that arguments name in `data`."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mestoolbox.core.aliases import Foreign
from mestoolbox.core.checks import listed, nearest_hint, shown
from mestoolbox.inputs.containers import is_xarray, through_narwhals


def opened(data: Foreign) -> Any:
    """`data` ready to have its columns taken. A lazy frame is computed here, and so only once."""
    if data is None or isinstance(data, pd.DataFrame | Mapping):
        return data
    frame = through_narwhals(data)
    if not hasattr(frame, "columns"):
        raise TypeError(
            f"data must be a pandas DataFrame, another library's data frame or a dict of columns; "
            f"got {type(data).__name__}"
        )
    return frame


def column(argument: str, given: Foreign, data: Foreign) -> Any:
    """The column, or columns, of `data` that an argument names. Anything else passes through."""
    if data is None or given is None:
        return given
    data = opened(data)
    # A Dataset's keys leave out its coordinates.
    known = getattr(data, "variables", data) if isinstance(data, Mapping) else data.columns
    several = isinstance(given, list | tuple | pd.Index) and not (_is_name(given) and given in known)
    names = list(given) if several else [given]
    if not all(map(_is_name, names)):
        # As in pandas' `groupby`, names and vectors can be mixed.
        mixed = several and any(isinstance(name, str) for name in names)
        return [column(argument, each, data) if isinstance(each, str) else each for each in names] if mixed else given
    if isinstance(data, pd.DataFrame) and not all(name in known for name in names):
        data = _with_index_as_columns(data)
        known = data.columns
    names = [matching_name(argument, name, known, "a column of data") for name in names]
    if isinstance(data, Mapping):
        return _variables(argument, names, data) if several else _variable(names[0], data)
    if not isinstance(data, pd.DataFrame):
        return data.select(names) if several else data.get_column(names[0])
    columns = data[names] if several else data[names[0]]
    if not isinstance(known, pd.MultiIndex) and columns.shape[1:] != (len(names),) * several:
        twice = columns.columns[columns.columns.duplicated()][0]
        raise ValueError(f"{argument} names {shown(twice)}, but data has several columns of that name")
    return columns


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """As in pandas' `groupby`, a level of the index can be named like a column."""
    frame, taken = frame.copy(deep=False), set(map(_plain, frame.columns))
    for level, name in enumerate(frame.index.names):
        if name is not None and _plain(name) not in taken:
            frame[name] = frame.index.get_level_values(level)
    return frame


def matching_name(argument: str, name: Hashable, known: Collection[Any], what: str) -> Any:
    """The known name that is `name`, or else the only one that differs from it in just letter case and spaces."""
    if name in known:
        return name
    alike = dict.fromkeys(each for each in known if _plain(each) == _plain(name))
    if len(alike) == 1:
        return next(iter(alike))
    hint = f" It could be any of {listed(alike)}." if alike else nearest_hint(name, known)
    raise ValueError(f"{argument} must name {what} ({listed(known)}); got {shown(name)}.{hint}")


def _plain(name: object) -> str:
    return "".join(str(name).split()).casefold()


def _is_name(given: object) -> bool:
    return all(map(_is_name, given)) if isinstance(given, tuple) else bool(pd.api.types.is_scalar(given))


def _variable(name: Hashable, data: Mapping[Any, Any]) -> Any:
    """A vector takes its key as its name."""
    value = data[name]
    if is_xarray(value) or isinstance(value, np.ma.MaskedArray):
        return value
    if isinstance(value, np.ndarray) and value.ndim == 2 and 1 in value.shape:
        value = value.ravel()
    return pd.Series(value, name=name) if np.ndim(value) == 1 else value


def _variables(argument: str, names: list[Hashable], data: Mapping[Any, Any]) -> pd.DataFrame:
    values = {name: _variable(name, data) for name in names}
    if len({np.shape(value) for value in values.values()}) > 1 or any(np.ndim(v) != 1 for v in values.values()):
        raise ValueError(f"{argument} names several variables, which must be vectors of one length")
    return pd.DataFrame({name: value.to_pandas() if is_xarray(value) else value for name, value in values.items()})
