"""What kind of container an argument is, and the names and labels that it carries."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mestoolbox.core.aliases import Foreign

_READ_DIRECTLY = ("builtins", "numpy", "pandas", "xarray", "mne")


def is_xarray(given: Foreign) -> bool:
    return hasattr(given, "dims") and hasattr(given, "coords") and hasattr(given, "ndim")


def through_narwhals(given: Foreign) -> Any:
    """A frame or column of polars, PyArrow and their like as narwhals wraps it; None for anything else."""
    if type(given).__module__.partition(".")[0] in _READ_DIRECTLY or isinstance(given, pd.DataFrame | pd.Series):
        return None
    import narwhals

    wrapped = narwhals.from_native(given, pass_through=True, allow_series=True)
    if isinstance(wrapped, narwhals.LazyFrame):
        return wrapped.collect()
    return wrapped if isinstance(wrapped, narwhals.DataFrame | narwhals.Series) else None


def familiar(given: Foreign) -> Any:
    """Other libraries' frames and columns, and a dict of single values, as pandas objects. The rest passes through."""
    if isinstance(given, Mapping) and all(map(pd.api.types.is_scalar, given.values())):
        return pd.Series(dict(given)).set_axis(_keys(given))
    wrapped = through_narwhals(given)
    if wrapped is None:
        return given
    if hasattr(wrapped, "columns"):
        return pd.DataFrame({name: _as_series(wrapped.get_column(name)) for name in wrapped.columns})
    return _as_series(wrapped)


def _keys(given: Mapping[Any, object]) -> pd.Index:
    """Of the keys 0, 1 and 2, pandas itself would make an index that looks like no labels at all."""
    return pd.Index(list(given))


def _as_series(column: Any) -> pd.Series:
    # The libraries' own to_pandas needs PyArrow.
    import narwhals

    if isinstance(column.dtype, narwhals.Enum):
        values = pd.Categorical(column.to_list(), column.dtype.categories, ordered=True)
    elif column.implementation.is_pyarrow() and narwhals.is_ordered_categorical(column):
        # narwhals does not give a dictionary's order. Early Polars calls every categorical ordered, by appearance.
        values = column.to_arrow().to_pandas().array
    elif column.dtype.is_float() or (column.dtype.is_integer() and not column.null_count()):
        values = column.to_numpy()
    else:
        values = column.to_list()
    return pd.Series(values, name=column.name or None)


def as_pandas(given: Foreign) -> Any:
    """Like `familiar`, for small tables: xarray objects and dicts of columns become pandas objects too."""
    if is_xarray(given) and given.ndim in (1, 2):
        return given.to_pandas()
    given = familiar(given)
    return pd.DataFrame(dict(given)).set_axis(_keys(given), axis=1) if isinstance(given, Mapping) else given


def labels_along(given: Foreign, axis: int) -> pd.Index | None:
    """The index or coordinate along an axis. Only pandas and xarray objects and dicts have one."""
    if isinstance(given, pd.Series | pd.DataFrame):
        return given.axes[axis]
    if isinstance(given, Mapping):
        return _keys(given)
    return given.indexes.get(given.dims[axis]) if is_xarray(given) else None


def vector_labels(given: Foreign, shape: tuple[int, ...]) -> pd.Index | None:
    """The labels of the observations, which in a single row run along its columns."""
    return labels_along(given, int(len(shape) == 2 and shape[0] == 1 < shape[1]))


def is_numbering(labels: pd.Index) -> bool:
    """Whether these are just the positions that pandas puts where nobody gave labels."""
    return isinstance(labels, pd.RangeIndex) and labels.name is None and (labels.start, labels.step) == (0, 1)


def is_numbered(given: Foreign) -> bool:
    """Whether this is a Series labelled 0, 1, 2 and so on, which its owner may or may not mean as labels."""
    return isinstance(given, pd.Series) and is_numbering(given.index)


def name_of(given: Foreign) -> str | None:
    """The name of a column, or of a frame's only one."""
    if isinstance(given, pd.DataFrame):
        return str(given.columns[0]) if given.shape[1] == 1 else None
    name = None if isinstance(given, np.ndarray) else getattr(given, "name", None)
    # Dask names each array by a hash.
    return None if name is None or (hasattr(given, "dask") and not is_xarray(given)) else str(name)
