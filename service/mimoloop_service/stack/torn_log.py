"""Cutting the torn end off Redis's append-only file.

Redis itself copes with a last command that is cut short. A power cut can also leave zeros or other
rubbish there, on which both Redis and its repair tool give up.
"""

import logging
import os
import shutil
import time
from pathlib import Path
from typing import BinaryIO

_LONGEST_TEAR = 4 * 2**20  # more than this is damage to acknowledged data, which a person must see
_log = logging.getLogger(__name__)


def repair(data_dir: Path) -> bool:
    """True if something was cut off. The file as it was is kept beside the data."""
    logs = list(data_dir.glob("appendonlydir/*.incr.aof"))
    if not logs:
        return False
    newest = max(logs, key=lambda path: int(path.suffixes[-3][1:]))
    with newest.open("rb") as stream:
        whole = 0
        while _skip_command(stream):
            whole = stream.tell()
    torn = newest.stat().st_size - whole
    if not 0 < torn <= _LONGEST_TEAR:
        return False
    kept = shutil.copy(newest, data_dir / f"torn-{int(time.time())}.aof")
    _log.warning("cutting %d torn bytes off Redis's log; it is kept whole as %s", torn, kept)
    os.truncate(newest, whole)
    return True


def _skip_command(stream: BinaryIO) -> bool:
    """A command is `*count`, then `$length` and the bytes of each argument, each ending in CRLF."""
    count = _header(stream, b"*")
    for _ in range(count or 0):
        if (length := _header(stream, b"$")) is None:
            return False
        stream.seek(length, os.SEEK_CUR)
        if stream.read(2) != b"\r\n":
            return False
    return bool(count)


def _header(stream: BinaryIO, mark: bytes) -> int | None:
    line = stream.readline(14)
    is_whole = line.startswith(mark) and line.endswith(b"\r\n") and line[1:-2].isdigit()
    return int(line[1:-2]) if is_whole else None
