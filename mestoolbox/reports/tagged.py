"""Any value of a report's state in strict JSON, with its type, so that it comes back as it was.

What JSON lacks is an object of one member, such as {"tuple": [1, 2]} or {"float": "inf"}.
"""

import datetime
import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mestoolbox.core.arrays import Array


class _Kind(NamedTuple):
    types: type | tuple[type, ...]
    to_parts: Callable[[Any], object]
    from_parts: Callable[[Any], object]


def _array_parts(array: Array) -> list[object]:
    values = array.astype(np.int64) if array.dtype.kind in "mM" else array
    dtype = array.dtype.str if array.dtype.kind in "biufcmM" else array.dtype.kind
    return [dtype, list(array.shape), values.ravel().tolist()]


def _array(parts: list[Any]) -> Array:
    dtype, shape, values = parts
    array: Array = np.fromiter(values, object) if dtype in "OV" else np.array(values, dtype)
    return array.reshape(shape)


def _frame_parts(frame: pd.DataFrame) -> list[object]:
    return [frame.index, frame.columns, [column.to_numpy() for _, column in frame.items()]]


def _frame(parts: list[Any]) -> pd.DataFrame:
    index, names, columns = parts
    return pd.DataFrame(dict(enumerate(columns)), index).set_axis(names, axis=1)


def _moment_parts(moment: datetime.datetime) -> list[str | None]:
    """An offset does not tell its zone, so the zone's name comes too."""
    return [moment.isoformat(), getattr(moment.tzinfo, "key", None) or getattr(moment.tzinfo, "zone", None)]


def _moment(parts: list[Any]) -> pd.Timestamp:
    text, zone = parts
    return pd.Timestamp(text).tz_convert(zone) if zone else pd.Timestamp(text)


# A subclass stands before its base.
_KINDS = {
    "array": _Kind(np.ndarray, _array_parts, _array),
    "scalar": _Kind(np.generic, np.asarray, lambda array: array[()]),
    "float": _Kind(float, str, float),
    "tuple": _Kind(tuple, list, tuple),
    "dict": _Kind(Mapping, lambda mapping: [list(item) for item in mapping.items()], dict),
    "set": _Kind(frozenset, list, frozenset),
    "missing": _Kind((type(pd.NaT), type(pd.NA)), str, {"NaT": pd.NaT, "<NA>": pd.NA}.__getitem__),
    "timestamp": _Kind(pd.Timestamp, _moment_parts, _moment),
    "datetime": _Kind(datetime.datetime, _moment_parts, lambda parts: _moment(parts).to_pydatetime()),
    "date": _Kind(datetime.date, str, datetime.date.fromisoformat),
    "time": _Kind(datetime.time, str, datetime.time.fromisoformat),
    "duration": _Kind(pd.Timedelta, pd.Timedelta.to_numpy, pd.Timedelta),
    "timedelta": _Kind(datetime.timedelta, pd.Timedelta, pd.Timedelta.to_pytimedelta),
    "period": _Kind(pd.Period, lambda it: [it.ordinal, it.freqstr], lambda it: pd.Period(ordinal=it[0], freq=it[1])),
    "interval": _Kind(pd.Interval, lambda it: [it.left, it.right, it.closed], lambda parts: pd.Interval(*parts)),
    "index": _Kind(
        pd.Index, lambda it: [it.to_numpy(), list(it.names)], lambda it: pd.Index(list(it[0])).set_names(it[1])
    ),
    "frame": _Kind(pd.DataFrame, _frame_parts, _frame),
    "bytes": _Kind(bytes, bytes.hex, bytes.fromhex),
    "complex": _Kind(complex, str, complex),
    "decimal": _Kind(Decimal, str, Decimal),
    "fraction": _Kind(Fraction, lambda it: [it.numerator, it.denominator], lambda parts: Fraction(*parts)),
}


def tagged(value: object) -> object:
    """`value` in JSON's own types. A label of a class that is unknown here becomes its text."""
    if value is None or type(value) in (str, int, bool) or (type(value) is float and math.isfinite(value)):
        return value
    if isinstance(value, list):
        return [tagged(item) for item in value]
    for name, kind in _KINDS.items():
        if isinstance(value, kind.types):
            return {name: tagged(kind.to_parts(value))}
    return str(value)


def untagged(stored: object) -> Any:
    """The inverse of `tagged`. It builds only the types above, so a file can run no code."""
    if isinstance(stored, list):
        return [untagged(item) for item in stored]
    if isinstance(stored, dict):
        ((name, parts),) = stored.items()
        return _KINDS[name].from_parts(untagged(parts))
    return stored
