"""Channels from users' files. The format is told by the content, not by the name."""

import contextlib
import os
from pathlib import Path
from typing import Any

from mimoloop.errors import InputError
from mimoloop.files.axes import arrange
from mimoloop.files.options import ReadOptions
from mimoloop.files.variables import Contents, choose
from mimoloop.scenario import Scenario
from mimoloop.spec import parse


def load(path: str | os.PathLike[str], **options: Any) -> Scenario:
    """Read a network from a file.

    The options are `variable`, `axes`, `snapshot`, `subcarrier`, and either `snr_db` or `power`
    and `noise_power`. The answer's `read_as` says how the file was taken.
    """
    checked = parse(ReadOptions, options)
    with contextlib.ExitStack() as open_files:
        try:
            contents = _open(Path(path), open_files)
            name, content = choose(contents.variables, checked.variable)
        except InputError:
            raise
        except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
            raise InputError("file", f"{path}: {error.strerror}") from None
        except Exception as error:  # the readers raise all manner of errors on damaged files
            raise InputError("file", f"is damaged or cut short ({error})") from None
    return arrange(content, name, checked, matlab=contents.matlab)


def _open(path: Path, open_files: contextlib.ExitStack) -> Contents:
    import h5py  # these are slow to import, and most processes read no file

    from mimoloop.files import hdf5, matlab, numpy_files

    with path.open("rb") as stream:
        head = stream.read(128)
    if not head:
        raise InputError("file", "is empty")
    if head.startswith(b"\x93NUMPY"):
        return numpy_files.read_npy(path)
    if head.startswith(b"PK"):
        return numpy_files.read_npz(path)
    if h5py.is_hdf5(path):
        file = open_files.enter_context(h5py.File(path, "r", locking=False))
        return hdf5.read_hdf5(file, matlab=head.startswith(b"MATLAB"))
    if head[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
        return matlab.read_mat(path)
    raise InputError("file", "is not a .npy, .npz, .mat (formats 5 to 7.3) or HDF5 file")


__all__ = ["load"]
