"""The Python form of MATLAB's values, which is the same for every version of the file format."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mestoolbox.core.warnings import warn

NUMBER_TYPES = {
    "double": "float64",
    "single": "float32",
    "logical": "bool",
    **{name: name for name in ("int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64")},
}
_MOST_NAMED = 5


def number_array(stored: NDArray[Any], matlab_class: str) -> NDArray[Any]:
    """Restore the class, since MATLAB stores whole numbers in the smallest type that holds them."""
    if stored.dtype.kind == "c":
        return stored.astype(np.complex64 if matlab_class == "single" else np.complex128, copy=False)
    return stored.astype(NUMBER_TYPES[matlab_class], copy=False)


def char_array(codes: NDArray[Any]) -> str | NDArray[np.str_]:
    """One row gives a str, and several give an array with a str for each row."""
    if codes.size == 0:
        return ""
    rows = np.moveaxis(codes, 1, -1)
    texts = [
        row.astype("<u4")
        .tobytes()
        .decode("utf-32-le", "surrogatepass")
        # MATLAB counts in UTF-16, where an emoji is a pair of characters.
        .encode("utf-16-le", "surrogatepass")
        .decode("utf-16-le", "replace")
        for row in rows.reshape(-1, rows.shape[-1])
    ]
    return texts[0] if len(texts) == 1 else np.array(texts).reshape(rows.shape[:-1])


def cell_array(items: Iterable[object], shape: Sequence[int]) -> NDArray[np.object_]:
    """An object array from items in MATLAB's order, down the columns."""
    return np.fromiter(items, dtype=object, count=math.prod(shape)).reshape(shape, order="F")


def struct_array(elements: list[dict[str, Any]], shape: Sequence[int]) -> Any:
    """One struct gives a dict, and several give an object array of dicts."""
    return elements[0] if len(elements) == 1 else cell_array(elements, shape)


def readable_variables(variables: dict[str, Any], unreadable: list[str]) -> dict[str, Any]:
    """Leave out the variables that are None, and say what could not be read."""
    readable = {name: value for name, value in variables.items() if value is not None}
    if unreadable:
        distinct = list(dict.fromkeys(unreadable))
        listed = ", ".join(distinct[:_MOST_NAMED]) + (" and more" if len(distinct) > _MOST_NAMED else "")
        fix = "in MATLAB, export tables with writetable and convert the rest with double, cellstr or struct"
        if not readable:
            raise ValueError(f"it holds only what cannot be read: {listed}; {fix}")
        warn(f"Could not read {listed}, so left out (None inside a cell or struct); {fix}")
    return readable
