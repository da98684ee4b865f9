"""Telling a file's format, and taking the channel from it."""

import contextlib
import dataclasses
import stat
from pathlib import Path
from typing import Any, TypeAlias

from mimoloop.channels.files import json_files, matlab, numpy_files, octave
from mimoloop.channels.files.decoding import read_text
from mimoloop.channels.files.layout import Channels, Selection, gather, measure
from mimoloop.channels.files.tables import read_table
from mimoloop.channels.files.variables import Contents, choose, skipped
from mimoloop.errors import InputError

Description: TypeAlias = dict[str, Any]  # of a network, as the API takes it

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def read(path: Path, selection: Selection) -> Channels | Description:
    try:
        with contextlib.ExitStack() as open_files:
            contents = _open(path, selection, open_files)
            return contents if isinstance(contents, dict) else _channels(contents, selection)
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError("file", f"{path}: {error.strerror}") from None
    except MemoryError:
        raise InputError("file", "is damaged or too large: reading it ran out of memory") from None
    except Exception as error:  # the libraries raise all manner of errors on damaged files
        raise InputError("file", f"is damaged or cut short ({str(error)[:200]!a})") from None


def _channels(contents: Contents, selection: Selection) -> Channels:
    variable, load = choose(contents.variables, selection.variable)
    if variable.shape is not None:  # refuse before the memory is spent
        measure(variable.shape, variable.label, selection, matlab=contents.matlab)
    channels = gather(load(), variable.label, selection, matlab=contents.matlab)
    notes = [*contents.notes, *skipped(contents.variables, variable)]
    return dataclasses.replace(channels, read_as="; ".join([channels.read_as, *notes]))


def _open(
    path: Path, selection: Selection, open_files: contextlib.ExitStack
) -> Contents | Description:
    if not stat.S_ISREG(path.stat().st_mode):
        raise InputError("file", f"{path} is a directory, a pipe or a device, not a file")
    with path.open("rb") as stream:
        head = stream.read(128)
    if head.startswith(b"\x93NUMPY"):
        return numpy_files.read_npy(path)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return numpy_files.read_npz(path, open_files)
    if _is_hdf5(path):
        from mimoloop.channels.files import hdf5  # h5py is slow to import

        return hdf5.read_hdf5(path, open_files, matlab=head.startswith(b"MATLAB"))
    if head[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
        return matlab.read_mat(path)
    text = read_text(path)
    if json_files.is_json(text):
        return json_files.read_json(text, selection)
    return octave.read_octave(text) if octave.is_octave(text) else read_table(text, selection.axes)


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as stream:
        for offset in (0, *(2**power for power in range(9, 30))):  # after any user block
            stream.seek(offset)
            if stream.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE:
                return True
    return False
