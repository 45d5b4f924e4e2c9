"""The plain values of version 7.3, which is HDF5."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from mestoolbox.core.extras import require
from mestoolbox.files.mat.v73_survey import Survey, check_heaps, class_of
from mestoolbox.files.mat.values import NUMBER_TYPES, Converter, each, numbers

_PLAIN_CLASSES = {*NUMBER_TYPES, "char", "cell", "struct", "canonical empty"}


def read_v73(path: Path, converter: Converter) -> tuple[dict[str, Any], list[str]]:
    """The variables, and the names of those with objects for mat-io to read."""
    h5py = require("h5py", "files", "Reading version 7.3 MAT-files")
    check_heaps(path)
    with h5py.File(path, "r") as file:
        survey = Survey(h5py, file, path.stat().st_size)
        # #refs# holds the contents of cells, which are reached through their cells.
        for name in set(file) - {"#refs#"}:
            survey.visit(survey.member(file, name))
        variables = {name: _read(file[name], name, converter) for name in file if not name.startswith("#")}
        return variables, list(converter.unreadable) if "#subsystem#" in file else []


def _read(node: Any, where: str, converter: Converter) -> Any:
    matlab_class = class_of(node)
    if "MATLAB_object_decode" in node.attrs or matlab_class not in _PLAIN_CLASSES:
        return converter.skip(where, matlab_class or "no MATLAB class")
    if "MATLAB_sparse" in node.attrs:
        return numbers(_sparse(node), matlab_class)
    if not hasattr(node, "dtype"):
        return _struct(node, where, converter)
    if node.attrs.get("MATLAB_empty"):
        # An empty array is stored as its shape, and so is a struct without fields.
        shape = [int(length) for length in node[()].flat]
        if math.prod(shape) and matlab_class != "struct":
            raise ValueError(f"an array of shape {shape} is marked as empty")
        stored = np.empty(shape, {"char": "U1", "cell": "O", "struct": "O"}.get(matlab_class, "float64"))
    elif matlab_class == "cell":
        return each(_values(node), lambda item: _read(node.file[item], where + "{}", converter))
    else:
        stored = _values(node).astype("u4").view("U1") if matlab_class == "char" else _values(node)
    return converter.convert(stored, where, iter([matlab_class]))


def _struct(group: Any, where: str, converter: Converter) -> Any:
    # HDF5 sorts the fields by name. The attribute has MATLAB's order, or refers to it if the names are long.
    order = group.attrs.get("MATLAB_fields", ())
    names = [name.tobytes().decode("latin-1") for name in (order if np.iterable(order) else group.file[order])]
    fields = {name: group[name] for name in (names if sorted(names) == sorted(group) else group)}
    # In a struct array each field is an array of references which, unlike a cell, has no class.
    if not fields or any(class_of(node) or getattr(node, "dtype", None) != np.object_ for node in fields.values()):
        return {name: _read(node, f"{where}.{name}", converter) for name, node in fields.items()}
    references = np.rec.fromarrays(list(map(_values, fields.values())), dtype=[(name, object) for name in fields])
    elements = each(
        references, lambda it: {name: _read(group.file[it[name]], f"{where}.{name}", converter) for name in fields}
    )
    return elements.item() if elements.size == 1 else elements


def _values(dataset: Any) -> Any:
    stored = np.asarray(dataset[()])
    if stored.dtype.names:
        parts, stored = stored, stored["real"].astype(np.result_type(stored["real"], np.complex64))
        stored.imag = parts["imag"]
    # HDF5 lists the dimensions in the opposite order to MATLAB.
    return np.atleast_2d(stored).T


def _sparse(group: Any) -> Any:
    from scipy.sparse import csc_array

    values, rows, starts = (
        _values(group[part]).ravel() if part in group else np.empty(0) for part in ("data", "ir", "jc")
    )
    shape = (int(group.attrs["MATLAB_sparse"]), len(starts) - 1)
    return csc_array((values, rows.astype(np.int64), starts.astype(np.int64)), shape=shape)
