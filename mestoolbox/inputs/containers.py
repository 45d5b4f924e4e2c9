"""What kind of container an argument is, the labels that it carries, and the columns that are named in `data`."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from mestoolbox.core.aliases import Foreign
from mestoolbox.core.checks import listed, nearest_hint, shown

_READ_DIRECTLY = ("builtins", "numpy", "pandas", "xarray", "mne")
_ARRAY_PROTOCOLS = ("__array__", "__array_interface__", "__array_struct__")
# Above this, a float no longer holds every whole number.
LARGEST_EXACT_WHOLE = 2**53


def is_xarray(given: Foreign) -> bool:
    return hasattr(given, "dims") and hasattr(given, "coords") and hasattr(given, "ndim")


def is_quantity(given: Foreign) -> bool:
    """Whether this is a number or array with a unit, from `quantities` (and so from Neo) or from `pint`."""
    return hasattr(type(given), "magnitude") and hasattr(type(given), "units")


def check_is_known(argument: str, given: Foreign) -> None:
    """Refuse a container that NumPy would only guess at. It reads a mapping, for one, as its keys."""
    is_array = isinstance(given, Sequence) or any(hasattr(given, name) for name in _ARRAY_PROTOCOLS)
    if isinstance(given, Mapping) or not (is_array or pd.api.types.is_scalar(given)):
        remedy = "pass one of its values, or stack them" if isinstance(given, Mapping) else "convert it"
        raise TypeError(
            f"{argument} must be a list, an array or a data frame; got a {type(given).__name__}, which mestoolbox "
            f"cannot read here. Instead, {remedy} to an array with the observations along the first axis."
        )


def wrapped_items(items: Sequence[Foreign]) -> Iterator[Foreign]:
    """The containers in a nested list that are more than plain lists and arrays, such as masked arrays."""
    kinds = {kind for kind in set(map(type, items)) if hasattr(kind, "__len__") and not issubclass(kind, str | bytes)}
    if kinds - {np.ndarray}:
        for item in items:
            if isinstance(item, list | tuple):
                yield from wrapped_items(item)
            elif type(item) in kinds and type(item) is not np.ndarray:
                yield item


def series_of(values: Foreign, name: Hashable = None) -> pd.Series:
    """Like `pandas.Series`, but a missing value does not turn long integers into floats, which would merge them."""
    series = pd.Series(values, name=name, copy=False)
    if isinstance(values, np.ndarray) and values.dtype == object:
        series = series.infer_objects()
    rounded = series.dtype == float and (np.abs(series.to_numpy()) >= LARGEST_EXACT_WHOLE).any()
    has_integers = rounded and any(isinstance(each, int | np.integer) for each in values)
    return pd.Series(values, name=name, dtype=object) if has_integers else series


def through_narwhals(given: Foreign) -> Foreign:
    """A frame or column of polars, PyArrow and their like as narwhals wraps it; None for anything else."""
    if type(given).__module__.partition(".")[0] in _READ_DIRECTLY or isinstance(given, pd.DataFrame | pd.Series):
        return None
    import narwhals

    wrapped = narwhals.from_native(given, pass_through=True, allow_series=True)
    if isinstance(wrapped, narwhals.LazyFrame):
        return wrapped.collect()
    return wrapped if isinstance(wrapped, narwhals.DataFrame | narwhals.Series) else None


def familiar(given: Foreign) -> Foreign:
    """Other libraries' frames and columns, and a dict of single values, as pandas objects. The rest passes through."""
    if isinstance(given, Mapping) and all(map(pd.api.types.is_scalar, given.values())):
        return series_of(list(given.values())).set_axis(_keys(given))
    wrapped = through_narwhals(given)
    if wrapped is None:
        return given
    if hasattr(wrapped, "columns"):
        return pd.DataFrame({name: _as_series(wrapped.get_column(name)) for name in wrapped.columns})
    return _as_series(wrapped)


def _keys(given: Mapping[Hashable, object]) -> pd.Index:
    """The keys as an index. Left to pandas, the keys 0, 1 and 2 would become a RangeIndex, which means "no labels"."""
    return pd.Index(list(given))


def _as_series(column: Foreign) -> pd.Series:
    # Not through the libraries' own to_pandas, since that needs PyArrow.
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
    return series_of(values, column.name or None)


def as_pandas(given: Foreign) -> Foreign:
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
    """Whether this is a Series with the default index, which the user may or may not mean as labels."""
    return isinstance(given, pd.Series) and is_numbering(given.index)


def name_of(given: Foreign) -> str | None:
    """The name of a column, or of a frame's only one."""
    if isinstance(given, pd.DataFrame):
        return str(given.columns[0]) if given.shape[1] == 1 else None
    name = None if isinstance(given, np.ndarray) else getattr(given, "name", None)
    # Dask names each array by a hash.
    return None if name is None or (hasattr(given, "dask") and not is_xarray(given)) else str(name)


def opened(data: Foreign) -> Foreign:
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


def column(argument: str, given: Foreign, data: Foreign) -> Foreign:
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


def matching_name(argument: str, name: Hashable, known: Collection[Foreign], what: str) -> Foreign:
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


def _variable(name: Hashable, data: Mapping[Hashable, Foreign]) -> Foreign:
    """One entry of a dict of columns. A plain vector becomes a Series that is named by its key."""
    value = data[name]
    if isinstance(value, list | tuple) and any(map(is_quantity, value)):
        return value
    if is_xarray(value) or is_quantity(value) or isinstance(value, np.ma.MaskedArray):
        return value
    if isinstance(value, np.ndarray) and value.ndim == 2 and 1 in value.shape:
        value = value.ravel()
    return series_of(value, name) if np.ndim(value) == 1 else value


def _variables(argument: str, names: list[Hashable], data: Mapping[Hashable, Foreign]) -> pd.DataFrame:
    values = {name: _variable(name, data) for name in names}
    if any(map(is_quantity, values.values())):
        raise TypeError(f"{argument} names several quantities, whose units a table would drop; pass them in a dict")
    if len({np.shape(value) for value in values.values()}) > 1 or any(np.ndim(v) != 1 for v in values.values()):
        raise ValueError(f"{argument} names several variables, which must be vectors of one length")
    return pd.DataFrame({name: value.to_pandas() if is_xarray(value) else value for name, value in values.items()})
