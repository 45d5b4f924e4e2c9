"""The classes and sizes in a version 5 MAT-file.

SciPy allocates whatever a file declares and drops MATLAB's classes, so both are read here first.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from mestoolbox.files import limits
from mestoolbox.files.mat_values import NUMBER_TYPES

HEADER_BYTES = 128
_TAG_BYTES = 8
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CLASSES = (
    *("unknown", "cell", "struct", "object", "char", "sparse", "double", "single", "int8", "uint8"),
    *("int16", "uint16", "int32", "uint32", "int64", "uint64", "function_handle", "opaque"),
)
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800
# Deflate can spend a few hundred bytes on its tables before the first byte of data.
_ENOUGH_FOR_A_TAG = 4096


@dataclass(slots=True)
class Outline:
    """One array. Its children are the contents of its cells or fields, in the order of the file."""

    name: str
    matlab_class: str
    shape: tuple[int, ...] = (0, 0)
    is_sparse: bool = False
    is_object: bool = False
    children: list["Outline"] = field(default_factory=list)


class Outliner:
    """Walks the variables of one file, counting what they would unpack to."""

    def __init__(self, data: bytes) -> None:
        self.order = "<" if data[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else ">"
        self.data = memoryview(data)[HEADER_BYTES:]
        self.tally = limits.MatTally(len(data))

    def variables(self) -> Iterator[tuple[Outline, bytes]]:
        """Each variable's outline, with its uncompressed bytes."""
        stored = []
        declared = limits.MatTally(len(self.data))
        for kind, body in self._elements(self.data, padded=False):
            size = len(body)
            if kind == _COMPRESSED:
                tag = zlib.decompressobj().decompress(body[:_ENOUGH_FOR_A_TAG], _TAG_BYTES)
                size = struct.unpack(self.order + "II", tag)[1]
            declared.add(size, items=1)
            stored.append((kind, body, size))
        for kind, body, size in stored:
            if kind == _COMPRESSED:
                inflater = zlib.decompressobj()
                element = inflater.decompress(body, size + 2 * _TAG_BYTES)
                if inflater.unconsumed_tail or len(element) > size + _TAG_BYTES:
                    raise ValueError("a variable is larger than it declares")
            else:
                element = struct.pack(self.order + "II", kind, size) + body
            yield self._outline(memoryview(element)[_TAG_BYTES:], depth=0), element

    def _elements(self, data: memoryview, *, padded: bool = True) -> Iterator[tuple[int, memoryview]]:
        position = 0
        while position + _TAG_BYTES <= len(data):
            kind, size = struct.unpack_from(self.order + "II", data, position)
            if kind >> 16:
                # Up to four bytes of data share the tag.
                yield kind & 0xFFFF, data[position + 4 : position + 4 + min(kind >> 16, 4)]
                position += _TAG_BYTES
                continue
            start = position + _TAG_BYTES
            if kind == 0 or (start + size > len(data) and (kind != _MATRIX or not padded)):
                raise ValueError("it is cut short")
            yield kind, data[start : start + size]
            position = start + size + (-size % 8 if padded else 0)

    def _outline(self, body: memoryview, depth: int) -> Outline:
        limits.check_limit(depth, limits.MAT_DEPTH, "levels of nesting")
        if not body:
            return Outline("", "double")
        parts = self._elements(body)
        flags = struct.unpack_from(self.order + "I", _take(parts))[0]
        stored_class = _CLASSES[flags & 0xFF]
        shape = (1, 1) if stored_class == "opaque" else self._shape(_take(parts))
        outline = Outline(_name(_take(parts)), stored_class, shape, is_sparse=stored_class == "sparse")
        outline.is_object = stored_class in ("unknown", "object", "function_handle", "opaque")
        if stored_class == "opaque":
            _take(parts)
        if stored_class in ("opaque", "object"):
            outline.matlab_class = _name(_take(parts))
        elif flags & _LOGICAL_FLAG:
            outline.matlab_class = "logical"
        elif outline.is_sparse:
            outline.matlab_class = "double"
        count = math.prod(shape)
        expected_children = int(stored_class in ("opaque", "function_handle"))
        if stored_class in ("struct", "object"):
            name_length = struct.unpack_from(self.order + "i", _take(parts))[0]
            field_count = len(_take(parts)) // max(name_length, 1)
            expected_children = count * field_count
            self.tally.add(items=max(count, expected_children, field_count))
        elif stored_class == "cell":
            expected_children = count
            self.tally.add(items=count)
        elif stored_class == "char":
            self.tally.add(size=4 * count, items=count // shape[1] - 1 if count else 0)
        elif stored_class in NUMBER_TYPES:
            item_size = np.dtype(NUMBER_TYPES[stored_class]).itemsize
            self.tally.add(size=count * item_size * (2 if flags & _COMPLEX_FLAG else 1))
        data_parts = 0
        for kind, part in parts:
            if kind == _MATRIX and len(outline.children) < expected_children:
                outline.children.append(self._outline(part, depth + 1))
            elif kind in _DATA_TYPES and not expected_children and data_parts < 4:
                data_parts += 1
            else:
                raise ValueError("an array has parts that do not belong to it")
        expected_parts = 0
        if stored_class in (*NUMBER_TYPES, "char", "sparse"):
            expected_parts = 1 + 2 * outline.is_sparse + bool(flags & _COMPLEX_FLAG)
        if (len(outline.children), data_parts) != (expected_children, expected_parts):
            raise ValueError("an array does not have the parts it declares")
        return outline

    def _shape(self, data: memoryview) -> tuple[int, ...]:
        if not 2 <= len(data) // 4 <= 32:
            raise ValueError("an array has an impossible number of dimensions")
        return struct.unpack_from(f"{self.order}{len(data) // 4}I", data)


def _take(parts: Iterator[tuple[int, memoryview]]) -> memoryview:
    for _, part in parts:
        return part
    raise ValueError("an array is cut short")


def _name(data: memoryview) -> str:
    return bytes(data).decode("latin-1")
