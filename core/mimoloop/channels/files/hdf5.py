"""HDF5, and MATLAB's format 7.3 within it. Nothing that points outside the file is followed."""

import contextlib
import functools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mimoloop import limits
from mimoloop.channels.files.layout import Array
from mimoloop.channels.files.variables import (
    MOST_VARIABLES,
    Contents,
    Variable,
    cell,
    check_unpacked,
    numeric,
)
from mimoloop.errors import InputError

_COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))
_BUILT_IN_FILTERS = {1, 2, 3, 4, 5, 6, 32000}  # any other makes HDF5 search for plug-ins
_DEEPEST_GROUP = 16
_OCTAVE_NUMBERS = re.compile(rb"(float |u?int\d+ )?(complex )?(matrix|scalar)")
_OCTAVE_STRUCTS = ([b"struct"], [b"scalar struct"])
_LONGEST_LABEL = 256  # bytes of an Octave type, or of a cell's lengths


def read_hdf5(path: Path, open_files: contextlib.ExitStack, *, matlab: bool) -> Contents:
    """A file of MATLAB's or Octave's has its axes reversed."""
    file = open_files.enter_context(h5py.File(path, "r", locking=False))
    matlab = matlab or _is_octaves(file)
    variables: list[Variable] = []
    for variable in _walk(file, "", matlab, depth=0):
        variables.append(variable)
        if len(variables) > MOST_VARIABLES:
            raise InputError("file", f"holds more than {MOST_VARIABLES:,} items")
    return Contents(variables, matlab)


def _is_octaves(file: Any) -> bool:
    key = next(iter(file), None)
    if key is None or not isinstance(file.get(key, getlink=True), h5py.HardLink):
        return False
    return "OCTAVE_NEW_FORMAT" in file[key].attrs


def _walk(group: Any, prefix: str, matlab: bool, depth: int) -> Iterator[Variable]:
    for key in group:
        name = prefix + key
        if matlab and key.startswith("#"):  # where the entries of cells are kept
            continue
        if not isinstance(group.get(key, getlink=True), h5py.HardLink):
            yield Variable(name, "a link, which is not followed")
        elif isinstance(item := group[key], h5py.Dataset):
            yield _variable(name, item, matlab)
        elif isinstance(item, h5py.Group) and "OCTAVE_NEW_FORMAT" in item.attrs:
            yield from _octave_variables(name, item, depth)
        elif "MATLAB_sparse" in item.attrs:
            yield Variable(name, "a sparse matrix: save full() of it")
        elif isinstance(item, h5py.Group) and len(item) and depth < _DEEPEST_GROUP:
            yield from _walk(item, name + ("." if matlab else "/"), matlab, depth + 1)
        else:
            yield Variable(name, "an empty or too deeply nested group")


def _variable(name: str, dataset: Any, matlab: bool) -> Variable:
    if obstacle := _obstacle(dataset):
        return Variable(name, obstacle)
    shape = dataset.shape[::-1] if matlab else dataset.shape
    if h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
        return _cell(name, dataset, shape, matlab)
    if not _is_numeric(dataset):
        return Variable(name, "text or other values that are not numbers")
    kind = "complex" if dataset.dtype.kind in "cV" else "real"
    return numeric(name, shape, kind, functools.partial(_load, name, dataset, matlab))


def _cell(name: str, dataset: Any, shape: tuple[int, ...], matlab: bool) -> Variable:
    if dataset.size > limits.USERS:
        return Variable(name, f"a cell of {dataset.size:,} entries, more than the limit on users")
    entries = [dataset.file[reference] for reference in np.ravel(dataset[()])]
    return _cell_of(name, shape, entries, matlab)


def _cell_of(name: str, shape: tuple[int, ...], entries: list[Any], matlab: bool) -> Variable:
    def load() -> list[Array]:
        check_unpacked(name, sum(map(_unpacked_size, entries)))
        return [_load(name, entry, matlab) for entry in entries]

    shapes = [
        entry.shape[:: -1 if matlab else 1]
        for entry in entries
        if isinstance(entry, h5py.Dataset) and not _obstacle(entry) and _is_numeric(entry)
    ]
    return cell(name, shape, shapes, load)


def _octave_variables(name: str, group: Any, depth: int) -> Iterator[Variable]:
    """Octave saves each variable, field and entry of a cell as a group of `type` and `value`."""
    kind, members = _label(group, "type"), _member(group, "value", h5py.Group)
    if (dataset := _octave_array(group)) is not None:
        yield _variable(name, dataset, matlab=True)
    elif members and kind == [b"cell"]:
        yield _octave_cell(name, members)
    elif members and len(members) and kind in _OCTAVE_STRUCTS and depth < _DEEPEST_GROUP:
        yield from _walk(members, f"{name}.", matlab=True, depth=depth + 1)
    else:
        yield Variable(name, "not a full array of numbers")


def _octave_cell(name: str, members: Any) -> Variable:
    shape = tuple(map(int, _label(members, "dims")[::-1]))
    if (count := math.prod(shape)) > limits.USERS:
        return Variable(name, f"a cell of {count:,} entries, more than the limit on users")
    groups = (_member(members, f"_{k:0{len(str(count))}}", h5py.Group) for k in range(count))
    entries = [_octave_array(group) for group in groups if group]
    return _cell_of(name, shape, entries, matlab=True)


def _octave_array(group: Any) -> Any:
    kind = b"".join(_label(group, "type"))
    is_full = _OCTAVE_NUMBERS.fullmatch(kind) and "OCTAVE_EMPTY_MATRIX" not in group.attrs
    return _member(group, "value", h5py.Dataset) if is_full else None


def _member(group: Any, key: str, kind: type) -> Any:
    is_inside = isinstance(group.get(key, getlink=True), h5py.HardLink)
    return group[key] if is_inside and isinstance(group[key], kind) else None


def _label(group: Any, key: str) -> list[Any]:
    """The values of a small dataset; none if it is absent or unsafe to read."""
    dataset = _member(group, key, h5py.Dataset)
    if dataset is None or _obstacle(dataset) or _unpacked_size(dataset) > _LONGEST_LABEL:
        return []
    return list(np.ravel(dataset[()]).tolist()) if dataset.dtype.kind in "Siu" else []


def _obstacle(dataset: Any) -> str | None:
    properties = dataset.id.get_create_plist()
    if dataset.is_virtual or properties.get_external_count():
        return "stored in another file, which is not opened"
    filters = {properties.get_filter(index)[0] for index in range(properties.get_nfilters())}
    if filters - _BUILT_IN_FILTERS:
        return "compressed by a plug-in: save it with gzip or none"
    if dataset.shape is None or "MATLAB_empty" in dataset.attrs:
        return "empty"
    return None


def _is_numeric(dataset: Any) -> bool:
    kind = dataset.attrs.get("MATLAB_class", b"double")
    if kind in (b"char", b"logical", "char", "logical") or "MATLAB_object_decode" in dataset.attrs:
        return False
    dtype = dataset.dtype
    if dtype.names in _COMPLEX_FIELDS:
        return all(dtype[field].kind in "iuf" for field in dtype.names)
    return dtype.kind in "iufc"


def _unpacked_size(dataset: Any) -> int:
    # A chunk is inflated whole, and may be declared far larger than its dataset.
    entries = max(math.prod(dataset.shape), math.prod(dataset.chunks or ()))
    return int(entries * max(dataset.dtype.itemsize, 16 if dataset.dtype.names else 1))


def _load(name: str, dataset: Any, matlab: bool) -> Array:
    check_unpacked(name, _unpacked_size(dataset))
    array = np.asarray(dataset[()])
    if array.dtype.names:
        real, imaginary = array.dtype.names
        parts, array = array, array[real].astype(np.complex128)
        array.imag = parts[imaginary]
    return array.T if matlab else array
