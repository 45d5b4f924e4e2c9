"""Reading version 5 MAT-files (MATLAB's -v6 and -v7), with SciPy."""

import io
from typing import Any

import numpy as np

from mestoolbox.files.damage import reporting_damage
from mestoolbox.files.mat_v5_outline import HEADER_BYTES, Outline, Outliner
from mestoolbox.files.mat_values import cell_array, char_array, number_array, readable_variables, struct_array

_REPLACEMENT_CHARACTER = 0xFFFD


def read_mat_v5(data: bytes) -> dict[str, Any]:
    """The variables of the file whose bytes are `data`."""
    import scipy.io

    # The type stubs know neither streams nor uint16_codec.
    loadmat: Any = scipy.io.loadmat
    variables: dict[str, Any] = {}
    unreadable: list[str] = []
    with reporting_damage("MAT-file"):
        outliner = Outliner(data)
        codec = "utf-16-le" if outliner.order == "<" else "utf-16-be"
        for outline, element in outliner.variables():
            # The nameless variable is MATLAB's own store for the contents of objects.
            if not outline.name:
                continue
            stored = None
            if not outline.is_object:
                # mat_dtype=True would restore the classes, but it discards imaginary parts.
                stream = io.BytesIO(data[:HEADER_BYTES] + element)
                try:
                    stored = loadmat(stream, chars_as_strings=False, uint16_codec=codec, spmatrix=False)
                except TypeError:
                    if not _holds_text(outline):
                        raise
                    unreadable.append(f"{outline.name} (text with emoji or the like, which needs -v7.3)")
                    continue
                stored = stored[outline.name]
            variables[outline.name] = _convert(stored, outline, outline.name, unreadable)
    return readable_variables(variables, unreadable)


def _holds_text(outline: Outline) -> bool:
    return outline.matlab_class == "char" or any(map(_holds_text, outline.children))


def _convert(stored: Any, outline: Outline, where: str, unreadable: list[str]) -> Any:
    if outline.is_object:
        unreadable.append(f"{where} ({outline.matlab_class})")
        return None
    if outline.is_sparse:
        stored = stored.tocsc()
        stored.check_format()
        return number_array(stored, outline.matlab_class)
    if outline.matlab_class == "char":
        codes = stored.astype("=U1").view(np.uint32)
        if np.any(codes == _REPLACEMENT_CHARACTER):
            unreadable.append(f"{where} (text in an unknown encoding)")
            return None
        return char_array(codes)
    children = iter(outline.children)
    if outline.matlab_class == "cell":
        items = [_convert(item, next(children), where + "{}", unreadable) for item in stored.ravel("F")]
        return cell_array(items, outline.shape)
    if outline.matlab_class == "struct":
        fields = stored.dtype.names or ()
        elements = [
            {name: _convert(element[name], next(children), f"{where}.{name}", unreadable) for name in fields}
            for element in stored.ravel("F")
        ]
        return struct_array(elements, outline.shape)
    return number_array(stored.reshape(outline.shape), outline.matlab_class)
