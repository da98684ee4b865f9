"""MATLAB's formats 5 to 7. Format 7.3 is HDF5.

SciPy reads the values. Their headers are read here, so that sizes are known before it allocates.
"""

import itertools
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from mimoloop import limits
from mimoloop.channels.files.layout import Shape, shape_text
from mimoloop.channels.files.variables import (
    MOST_VARIABLES,
    Contents,
    Variable,
    cell,
    check_unpacked,
    numeric,
)
from mimoloop.errors import InputError

_FILE_HEADER_BYTES = 128
_ARRAY_HEADER_BYTES = 1024
_TAG_BYTES = 8
_COMPRESSED = 15
_CHUNK = 2**12  # deflate expands at most a thousandfold

_CELL, _STRUCT, _OPAQUE = 1, 2, 17
_NUMERIC_CLASSES = range(6, 16)
_OTHER_CLASSES = {4: "text", 5: "a sparse matrix: save full() of it"}
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800


@dataclass(frozen=True)
class _Header:
    name: str
    flags: int
    shape: Shape
    size: int  # in bytes, unpacked
    deflated: range | None  # where in the file, if it is compressed


def read_mat(path: Path) -> Contents:
    with path.open("rb") as stream:
        headers = list(itertools.islice(_headers(stream), MOST_VARIABLES + 1))
    if len(headers) > MOST_VARIABLES:
        raise InputError("file", f"holds more than {MOST_VARIABLES:,} items")
    containers = [header for header in headers if _is_small_container(header)]
    loaded = _load(path, containers) if containers else {}
    variables: list[Variable] = []
    for header in headers:
        if header.name in loaded:
            variables += _variables(header.name, loaded[header.name])
        elif header.name:  # the nameless one is MATLAB's own store for objects
            variables.append(_declared(path, header))
    return Contents(variables, matlab=True)


def _headers(stream: IO[bytes]) -> Iterator[_Header]:
    order = "<" if stream.read(_FILE_HEADER_BYTES).endswith(b"IM") else ">"
    while len(tag := stream.read(_TAG_BYTES)) == _TAG_BYTES:
        kind, length = struct.unpack(f"{order}II", tag)
        span = range(stream.tell(), stream.tell() + length)
        start = stream.read(min(length, _CHUNK))
        if kind == _COMPRESSED:
            start = zlib.decompressobj().decompress(start, _ARRAY_HEADER_BYTES)
            yield _header(start, order, span)
        else:
            yield _header(tag + start, order, None)
        stream.seek(span.stop)


def _header(start: bytes, order: str, deflated: range | None) -> _Header:
    (length,) = struct.unpack_from(f"{order}I", start, 4)
    fields = _fields(start, order)
    (flags,) = struct.unpack_from(f"{order}I", next(fields))
    lengths = b"" if flags & 0xFF == _OPAQUE else next(fields)
    shape = struct.unpack(f"{order}{len(lengths) // 4}i", lengths)
    return _Header(next(fields).decode("latin-1"), flags, shape, _TAG_BYTES + length, deflated)


def _fields(start: bytes, order: str) -> Iterator[bytes]:
    at = _TAG_BYTES
    while True:
        kind, length = struct.unpack_from(f"{order}II", start, at)
        if short_length := kind >> 16:  # up to four bytes share their tag
            yield start[at + 4 : at + 4 + short_length]
            at += _TAG_BYTES
        else:
            yield start[at + _TAG_BYTES : at + _TAG_BYTES + length]
            at += _TAG_BYTES + length + -length % 8


def _is_small_container(header: _Header) -> bool:
    is_container = header.flags & 0xFF in (_CELL, _STRUCT)
    return is_container and bool(header.name) and math.prod(header.shape) <= limits.USERS


def _declared(path: Path, header: _Header) -> Variable:
    name, kind = header.name, header.flags & 0xFF
    if kind in (_CELL, _STRUCT):
        return Variable(name, f"{shape_text(header.shape)} entries, more than the limit on users")
    if kind not in _NUMERIC_CLASSES:
        return Variable(name, _OTHER_CLASSES.get(kind, "an object"))
    if header.flags & _LOGICAL_FLAG:
        return Variable(name, "logical values")
    numbers = "complex" if header.flags & _COMPLEX_FLAG else "real"
    return numeric(name, header.shape, numbers, lambda: np.asarray(_load(path, [header])[name]))


def _load(path: Path, headers: list[_Header]) -> dict[str, Any]:
    check_unpacked("file", sum(header.size for header in headers))
    with path.open("rb") as stream:
        for header in headers:
            _check_declared_size(stream, header)
    import scipy.io  # slow to import

    # Not mat_dtype=True, which drops imaginary parts; small integer types are widened later.
    names = [header.name for header in headers]
    loaded = scipy.io.loadmat(path, appendmat=False, spmatrix=False, variable_names=names)
    return {name: loaded[name] for name in names}


def _check_declared_size(stream: IO[bytes], header: _Header) -> None:
    if header.deflated is None:
        return
    stream.seek(header.deflated.start)
    inflater, size = zlib.decompressobj(), 0
    while not inflater.eof and (chunk := stream.read(_CHUNK)):
        size += len(inflater.decompress(chunk))
        if size > header.size:
            raise InputError("file", "is damaged: it unpacks to more than it declares")


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iufc"


def _variables(name: str, value: Any) -> Iterator[Variable]:
    if _is_numeric(value):
        yield numeric(
            name, value.shape, "complex" if value.dtype.kind == "c" else "real", value.view
        )
    elif not isinstance(value, np.ndarray):
        yield Variable(name, "an object, or a sparse matrix: save full() of it")
    elif value.dtype.names:
        for field in value.dtype.names:
            # A field of an array of structs reads as a cell: users(k).H.
            inner = value[field].item() if value.size == 1 else value[field]
            yield from _variables(f"{name}.{field}", inner)
    elif value.dtype.hasobject:
        entries = list(value.ravel(order="F"))
        shapes = [entry.shape for entry in entries if _is_numeric(entry)]
        yield cell(name, value.shape, shapes, lambda: entries)
    else:
        yield Variable(name, "text" if value.dtype.kind in "US" else f"{value.dtype.name} values")
