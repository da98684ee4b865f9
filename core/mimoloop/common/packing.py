"""Trees of plain values and arrays as bytes: MessagePack, never pickle."""

from typing import Any

import msgpack
import numpy as np

_ARRAY = 1
_DTYPES = {name: np.dtype(name) for name in ("<c16", "<f8", "<i8", "<u8", "|b1")}


def pack(tree: Any) -> bytes:
    packed: bytes = msgpack.packb(tree, default=_pack_array)
    return packed


def unpack(packed: bytes) -> Any:
    return msgpack.unpackb(packed, ext_hook=_unpack_array)


def _pack_array(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray) or value.dtype.str not in _DTYPES:
        raise TypeError(f"cannot store {value!r}")
    return msgpack.ExtType(_ARRAY, msgpack.packb([value.dtype.str, value.shape, value.tobytes()]))


def _unpack_array(code: int, packed: bytes) -> Any:
    if code != _ARRAY:
        raise ValueError(f"unknown stored type {code}")
    dtype, shape, data = msgpack.unpackb(packed)
    return np.frombuffer(data, _DTYPES[dtype]).reshape(shape).copy()
