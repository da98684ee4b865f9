"""NumPy's .npy and .npz. Arrays of objects are pickles, and are never opened."""

import contextlib
import dataclasses
import functools
import io
import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO

import numpy as np

from mimoloop.channels.files.layout import Array
from mimoloop.channels.files.variables import (
    MOST_VARIABLES,
    Contents,
    Variable,
    check_unpacked,
    numeric,
)
from mimoloop.common.sizes import check_count
from mimoloop.errors import InputError

Opener = Callable[[], IO[bytes]]

_LONGEST_HEADER = 2**14
_SPREADSHEET_MEMBERS = {"xl/workbook.xml", "content.xml"}


def read_npy(path: Path) -> Contents:
    return Contents([_variable("array", lambda: path.open("rb"))])


def read_npz(path: Path, open_files: contextlib.ExitStack) -> Contents:
    archive = open_files.enter_context(zipfile.ZipFile(path))
    members = archive.infolist()
    check_count("file", len(members), MOST_VARIABLES, "members")
    if _SPREADSHEET_MEMBERS.intersection(archive.namelist()):
        raise InputError("file", "is a spreadsheet: save its sheet as CSV")
    variables = [_member(archive, member) for member in members]
    return Contents(_with_unnamed_as_users(variables, sum(item.file_size for item in members)))


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Variable:
    if not member.filename.endswith(".npy"):
        return Variable(member.filename, "not an array")
    name = member.filename.removesuffix(".npy")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # zipfile expands the other methods without bound, however little is asked for.
        return Variable(name, "not compressed by deflate: save it with np.savez_compressed")
    return _variable(name, functools.partial(archive.open, member))


def _with_unnamed_as_users(variables: list[Variable], size: int) -> list[Variable]:
    """np.savez(file, *channels) writes a list as arr_0, arr_1, and so on."""
    loaders = [
        item.load for k, item in enumerate(variables) if item.load and item.name == f"arr_{k}"
    ]
    if len(loaders) < max(2, len(variables)):
        return variables

    def load() -> list[Array]:
        check_unpacked("file", size)
        return [np.asarray(loader()) for loader in loaders]

    shapes = [item.shape for item in variables if isinstance(item.shape, tuple)]
    members = [dataclasses.replace(item, is_minor=True) for item in variables]
    names = [item.name for item in variables]
    whole = Variable("arr_*", f"a list of {len(loaders)} arrays", load, shapes, parts=names)
    return [whole, *members]


def _variable(name: str, open_array: Opener) -> Variable:
    with open_array() as stream:
        header = io.BytesIO(stream.read(_LONGEST_HEADER))  # whatever length it declares
    if np.lib.format.read_magic(header) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(header)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(header)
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
