"""The variables of a MATLAB file, alike for versions 4 to 7 and for 7.3, which is HDF5."""

from __future__ import annotations

import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from autonomic.core.errors import require
from autonomic.core.tables.packed import check_unpacked_size

Variables = dict[str, np.ndarray]

_COMPRESSED = 15


def list_variables(path: Path) -> set[str]:
    """Their names, without loading them. A file that unpacks past the limit is refused."""
    if _is_hdf5(path):
        with open_hdf5(path) as file:
            return {name for name in file.root._v_children if not name.startswith("#")}
    from scipy.io import whosmat

    check_unpacked_size(path, _measure_unpacked(path))
    with path.open("rb") as file:
        return {name for name, _, _ in whosmat(file)}


def load_variables(path: Path) -> Variables:
    """Numbers as matrices, and text as an array with a string for each row."""
    if not _is_hdf5(path):
        from scipy.io import loadmat

        with path.open("rb") as file:
            return {name: value for name, value in loadmat(file).items() if name[0] != "_"}
    with open_hdf5(path) as file:
        arrays = file.list_nodes("/", "Array")
        check_unpacked_size(path, sum(int(array.size_in_memory) for array in arrays))
        return {array.name: _read_array(array) for array in arrays}


def list_texts(variables: Variables, name: str) -> list[str]:
    """The rows of a matrix of characters, or the cells of a cell array; none if it is absent."""
    cells = np.ravel(variables.get(name, []))
    return ["".join(map(str, np.ravel(cell))).replace("\0", " ").strip() for cell in cells]


@contextmanager
def open_hdf5(path: Path) -> Iterator[Any]:
    """A PyTables file that is silent about the kinds of data that it cannot read."""
    tables = require("tables", "formats", f"{path}: reading an HDF5 file")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            with tables.open_file(path) as file:
                yield file
        except tables.HDF5ExtError as error:  # its text is a page of the C library's calls
            raise ValueError("HDF5 cannot read it") from error


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(520)[512:] == b"\x89HDF\r\n\x1a\n"


def _read_array(array: Any) -> np.ndarray:
    kind = getattr(array.attrs, "MATLAB_class", "")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if kind == "cell" or getattr(array.attrs, "MATLAB_empty", 0):
        return np.empty((0, 0))
    values = np.atleast_2d(array.read()).T  # MATLAB stores its columns first
    if kind == "char":
        return np.array(["".join(map(chr, row)) for row in values.tolist()])
    return values


def _measure_unpacked(path: Path) -> int:
    """The bytes that compressed variables unpack to, as each one's tag states."""
    total = 0
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while order and len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(f"{order}II", tag)
            end = file.tell() + length
            if end > path.stat().st_size:
                raise EOFError("it ends in the middle of a variable")
            if kind == _COMPRESSED:
                inner = zlib.decompressobj().decompress(file.read(min(length, 4096)), 8)
                total += struct.unpack(f"{order}II", inner)[1]
            elif not length:
                break
            file.seek(end)
    return total
