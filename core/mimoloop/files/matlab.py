"""MATLAB's formats 5 to 7. Format 7.3 is HDF5."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from mimoloop.files.axes import shape_text
from mimoloop.files.variables import Contents, Variable, check_unpacked, numeric

_HEADER_BYTES = 128
_COMPRESSED = 15
_CHUNK = 2**14  # deflate expands at most a thousandfold


def read_mat(path: Path) -> Contents:
    _check_unpacked_size(path)
    # Not mat_dtype=True, which drops imaginary parts; small integer types are widened later.
    loaded = scipy.io.loadmat(path, appendmat=False, spmatrix=False)
    named = {name: value for name, value in loaded.items() if not name.startswith("__")}
    variables = [item for name, value in named.items() for item in _variables(name, value)]
    return Contents(variables, matlab=True)


def _check_unpacked_size(path: Path) -> None:
    with path.open("rb") as stream:
        order = "<" if stream.read(_HEADER_BYTES).endswith(b"IM") else ">"
        total = 0
        while len(tag := stream.read(8)) == 8:
            kind, length = struct.unpack(f"{order}II", tag)
            end = stream.tell() + length
            if kind == _COMPRESSED:
                inflater = zlib.decompressobj()
                while not inflater.eof and (chunk := stream.read(min(_CHUNK, end - stream.tell()))):
                    check_unpacked("file", total := total + len(inflater.decompress(chunk)))
            stream.seek(end)


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iufc"


def _variables(name: str, value: Any) -> Iterator[Variable]:
    if scipy.sparse.issparse(value):
        yield Variable(name, "a sparse matrix: save full() of it")
    elif _is_numeric(value):
        yield numeric(
            name, value.shape, "complex" if value.dtype.kind == "c" else "real", value.view
        )
    elif not isinstance(value, np.ndarray):
        yield Variable(name, "an object")
    elif value.dtype.names:
        for field in value.dtype.names:
            # A field of an array of structs reads as a cell: users(k).H.
            inner = value[field].item() if value.size == 1 else value[field]
            yield from _variables(f"{name}.{field}", inner)
    elif value.dtype.hasobject:
        entries = list(value.ravel(order="F"))
        yield cell(name, value.shape, list(map(_is_numeric, entries)), lambda: entries)
    else:
        yield Variable(name, "text" if value.dtype.kind in "US" else f"{value.dtype.name} values")


def cell(name: str, shape: tuple[int, ...], are_numeric: list[bool], load: Any) -> Variable:
    if not are_numeric or not all(are_numeric):
        others = len(are_numeric) - sum(are_numeric)
        kinds = f"{sum(are_numeric)} numeric entries and {others} others, such as text or cells"
        return Variable(name, f"a {shape_text(shape)} cell of {kinds}")
    if sum(length > 1 for length in shape) > 1:
        return Variable(name, f"a {shape_text(shape)} cell: save one row or column, a user each")
    return Variable(name, f"a {shape_text(shape)} cell of arrays", load)
