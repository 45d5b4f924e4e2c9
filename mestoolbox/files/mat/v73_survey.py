"""Measuring a version 7.3 MAT-file before any of its arrays is read."""

import math
import mmap
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mestoolbox.files import limits

_FIX = "which MATLAB never writes; load it in MATLAB and save it again"
# A global heap holds the names of a struct's fields. Its header and its entries each end in a size.
_HEAP_START, _HEAP_ENTRY = b"GCOL\1\0\0\0", struct.Struct("<H6xQ")


def class_of(node: Any) -> str:
    """The MATLAB class of an HDF5 dataset or group, or "" if it has none."""
    name = node.attrs.get("MATLAB_class", "")
    return name.decode("latin-1") if isinstance(name, bytes) else str(name)


def check_heaps(path: Path) -> None:
    """HDF5 loops for ever, deaf to Ctrl-C, on a heap that a failed copy has filled with zeros."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start = 0
        while (start := data.find(_HEAP_START, start + 1)) > 0:
            position, end = start + _HEAP_ENTRY.size, start + _HEAP_ENTRY.unpack_from(data, start)[1]
            while position + _HEAP_ENTRY.size <= end <= len(data):
                index, size = _HEAP_ENTRY.unpack_from(data, position)
                if not (index or size):
                    raise ValueError("part of it is overwritten with zeros")
                # Entry 0 is the free space, whose size includes the entry itself.
                position += _HEAP_ENTRY.size + size + -size % 8 if index else size


class Survey:
    """Refuses a file that is too large, refers to itself or draws on other files."""

    def __init__(self, h5py: Any, file: Any, file_size: int) -> None:
        self.h5py = h5py
        self.file = file
        self.tally = limits.Tally(file_size)
        self.measured: dict[int, tuple[int, int]] = {}

    def member(self, group: Any, name: str) -> Any:
        if not isinstance(group.get(name, getlink=True), self.h5py.HardLink):
            raise limits.RefusedFileError(f"{name!r} is a link to another place or file, {_FIX}")
        return group[name]

    def visit(self, node: Any, ancestors: tuple[int, ...] = ()) -> None:
        address = self.h5py.h5o.get_info(node.id).addr
        if address in ancestors:
            raise limits.RefusedFileError(f"a cell or struct contains itself, {_FIX}")
        limits.check_limit(len(ancestors), limits.MAT_DEPTH, "levels of nesting")
        # What is referred to twice is unpacked twice, but need not be measured twice.
        if address in self.measured:
            self.tally.add(*self.measured[address])
            return
        size, items = self.tally.size, self.tally.items
        for child in self._children(node, class_of(node)):
            self.visit(child, (*ancestors, address))
        self.measured[address] = (self.tally.size - size, self.tally.items - items)

    def _children(self, node: Any, matlab_class: str) -> Iterator[Any]:
        if isinstance(node, self.h5py.Group):
            self.tally.add(items=len(node))
            yield from (self.member(node, name) for name in node)
            return
        if node.external or node.is_virtual:
            raise limits.RefusedFileError(f"an array keeps its values in another file, {_FIX}")
        count = math.prod(node.shape)
        chunk = node.chunks or ()
        size = max(count, math.prod(chunk)) * node.dtype.itemsize
        self.tally.add(size * (2 if matlab_class == "char" else 1))
        if chunk:
            chunk_count = math.prod(-(-length // step) for length, step in zip(node.shape, chunk, strict=True))
            limits.check_limit(chunk_count, limits.MAT_ITEMS, "chunks in an array")
        if self.h5py.check_ref_dtype(node.dtype):
            self.tally.add(items=count)
            yield from (self.file[reference] for reference in node[()].flat)
        elif node.dtype.hasobject:
            raise limits.RefusedFileError(f"an array has values of varying length, {_FIX}")
        elif node.attrs.get("MATLAB_empty"):
            limits.check_limit(count, 32, "dimensions")
            self.tally.add(items=math.prod(abs(int(length)) for length in node[()].flat))
        elif matlab_class == "char" and count and node.ndim > 1:
            self.tally.add(items=count // node.shape[-2] - 1)
