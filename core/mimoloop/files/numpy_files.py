"""NumPy's .npy and .npz. Arrays of objects are pickles, and are never opened."""

import dataclasses
import functools
import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO

import numpy as np

from mimoloop.files.axes import Array
from mimoloop.files.variables import Contents, Variable, check_unpacked, numeric

Opener = Callable[[], IO[bytes]]


def read_npy(path: Path) -> Contents:
    return Contents([_variable("array", lambda: path.open("rb"))])


def read_npz(path: Path) -> Contents:
    def open_member(member: str) -> IO[bytes]:
        with zipfile.ZipFile(path) as archive:  # the member keeps the file open
            return archive.open(member)

    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    variables = [
        _variable(member.removesuffix(".npy"), functools.partial(open_member, member))
        if member.endswith(".npy")
        else Variable(member, "not an array")
        for member in members
    ]
    return Contents(_with_unnamed_as_users(variables))


def _with_unnamed_as_users(variables: list[Variable]) -> list[Variable]:
    """np.savez(file, *channels) writes a list as arr_0, arr_1, and so on."""
    loaders = [
        item.load for k, item in enumerate(variables) if item.load and item.name == f"arr_{k}"
    ]
    if len(loaders) < max(2, len(variables)):
        return variables

    def load() -> list[Array]:
        users, size = [], 0
        for loader in loaders:
            users.append(np.asarray(loader()))
            check_unpacked("file", size := size + users[-1].nbytes)
        return users

    members = [dataclasses.replace(item, is_minor=True) for item in variables]
    return [Variable("arr_*", f"a list of {len(loaders)} arrays", load), *members]


def _variable(name: str, open_array: Opener) -> Variable:
    with open_array() as stream:
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    if dtype.hasobject:
        hint = "save one padded array, or one array a user as np.savez(file, *channels)"
        return Variable(name, f"pickled Python objects, which are never opened: {hint}")
    if dtype.kind not in "iufc":
        return Variable(name, f"{dtype.name} values")

    def load() -> Array:
        check_unpacked(name, math.prod(shape) * dtype.itemsize)
        with open_array() as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)

    return numeric(name, shape, dtype.name, load)
