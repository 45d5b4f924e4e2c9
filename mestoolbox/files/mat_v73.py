"""Reading version 7.3 MAT-files, which are HDF5, with h5py."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from mestoolbox.core.extras import require
from mestoolbox.files.damage import reporting_damage
from mestoolbox.files.mat_v73_survey import Survey, class_of, is_object, variable_names
from mestoolbox.files.mat_values import cell_array, char_array, number_array, readable_variables, struct_array


def read_mat_v73(path: Path) -> dict[str, Any]:
    """The variables of the file at `path`."""
    h5py = require("h5py", "files", "Reading version 7.3 MAT-files")
    with reporting_damage("MAT-file"), h5py.File(path, "r") as file:
        Survey(h5py, file, path.stat().st_size).check()
        reader = _Reader(h5py, file)
        variables = {name: reader.read(file[name], name) for name in variable_names(file)}
    return readable_variables(variables, reader.unreadable)


class _Reader:
    def __init__(self, h5py: Any, file: Any) -> None:
        self.h5py = h5py
        self.file = file
        self.unreadable: list[str] = []

    def read(self, node: Any, where: str) -> Any:
        matlab_class = class_of(node)
        if is_object(node):
            self.unreadable.append(f"{where} ({matlab_class or 'no MATLAB class'})")
            return None
        if "MATLAB_sparse" in node.attrs:
            return _sparse(node, matlab_class)
        if isinstance(node, self.h5py.Group):
            return self._struct(node, where)
        if node.attrs.get("MATLAB_empty"):
            return _empty(tuple(int(length) for length in node[()].flat), matlab_class)
        stored = _values(node)
        if matlab_class == "cell":
            return cell_array(self._follow(stored, where + "{}"), stored.shape)
        return char_array(stored) if matlab_class == "char" else number_array(stored, matlab_class)

    def _follow(self, references: Any, where: str) -> list[Any]:
        return [self.read(self.file[reference], where) for reference in references.ravel("F")]

    def _struct(self, group: Any, where: str) -> Any:
        # HDF5 sorts the fields by name; the attribute has MATLAB's order.
        members = list(group)
        ordered = [name.tobytes().decode("latin-1") for name in group.attrs.get("MATLAB_fields", ())]
        fields = {name: group[name] for name in (ordered if sorted(ordered) == sorted(members) else members)}
        if not fields or not all(map(self._is_field_of_array, fields.values())):
            return {name: self.read(node, f"{where}.{name}") for name, node in fields.items()}
        references = {name: _values(node) for name, node in fields.items()}
        columns = [self._follow(stored, f"{where}.{name}") for name, stored in references.items()]
        elements = [dict(zip(fields, values, strict=True)) for values in zip(*columns, strict=True)]
        return struct_array(elements, next(iter(references.values())).shape)

    def _is_field_of_array(self, node: Any) -> bool:
        """In a struct array each field is a list of references which, unlike a cell, has no class."""
        is_dataset = isinstance(node, self.h5py.Dataset)
        return is_dataset and not class_of(node) and bool(self.h5py.check_ref_dtype(node.dtype))


def _values(dataset: Any) -> Any:
    stored = np.asarray(dataset[()])
    if stored.dtype.names:
        parts = stored
        stored = np.empty(parts.shape, np.result_type(parts["real"].dtype, np.complex64))
        stored.real, stored.imag = parts["real"], parts["imag"]
    # HDF5 lists the dimensions in the opposite order to MATLAB.
    return np.atleast_2d(stored).T


def _empty(shape: tuple[int, ...], matlab_class: str) -> Any:
    """An empty array is stored as its shape, and so is a struct without fields."""
    if matlab_class == "struct":
        return struct_array([{} for _ in range(math.prod(shape))], shape)
    if math.prod(shape):
        raise ValueError(f"an array of shape {shape} is marked as empty")
    if matlab_class == "char":
        return ""
    if matlab_class == "cell":
        return cell_array([], shape)
    return number_array(np.empty(shape), "double" if matlab_class == "canonical empty" else matlab_class)


def _sparse(group: Any, matlab_class: str) -> Any:
    from scipy.sparse import csc_array

    column_starts = group["jc"][()].ravel().astype(np.int64)
    rows = group["ir"][()].ravel().astype(np.int64) if "ir" in group else np.empty(0, np.int64)
    values = _values(group["data"]).ravel() if "data" in group else np.empty(0)
    shape = (int(group.attrs["MATLAB_sparse"]), len(column_starts) - 1)
    matrix = csc_array((number_array(values, matlab_class), rows, column_starts), shape=shape)
    matrix.check_format()
    return matrix
