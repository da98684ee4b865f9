"""Reading uploaded files: each in a child process, and a few at a time."""

import asyncio
import hashlib
import tempfile
from typing import IO

from fastapi.concurrency import run_in_threadpool

from mimoloop.channels import files
from mimoloop.channels.files.options import ReadOptions
from mimoloop.channels.scenario import Scenario
from mimoloop_worker.records import BusyError

_MOST_READING = 2
_MOST_WAITING = 32
_CHUNK_BYTES = 2**20


class UploadReader:
    """Uploads wait in the event loop, so that they hold none of the threads that routes need."""

    def __init__(self) -> None:
        self._turns = asyncio.Semaphore(_MOST_READING)
        self._admitted = 0

    async def read(self, upload: IO[bytes], options: ReadOptions) -> tuple[Scenario, bytes]:
        """The network, and a digest of the file."""
        if self._admitted >= _MOST_READING + _MOST_WAITING:
            raise BusyError(f"{_MOST_WAITING} uploads are waiting to be read, which is the limit")
        self._admitted += 1
        try:
            async with self._turns:
                return await run_in_threadpool(_read, upload, options)
        finally:
            self._admitted -= 1


def _read(upload: IO[bytes], options: ReadOptions) -> tuple[Scenario, bytes]:
    digest = hashlib.sha256()
    with tempfile.NamedTemporaryFile(prefix="mimoloop-upload-") as copy:
        while chunk := upload.read(_CHUNK_BYTES):
            copy.write(chunk)
            digest.update(chunk)
        copy.flush()
        return files.load(copy.name, isolated=True, **dict(options)), digest.digest()
