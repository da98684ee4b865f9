"""Reading an uploaded file in a child process."""

import hashlib
import re
import tempfile
from dataclasses import replace
from typing import IO

from mimoloop.channels import files
from mimoloop.channels.files.options import ReadOptions
from mimoloop.channels.scenario import Scenario

_CHUNK_BYTES = 2**20
_LONGEST_NAME = 200


def read(upload: IO[bytes], name: str | None, options: ReadOptions) -> tuple[Scenario, bytes]:
    """The network, and a digest of the file."""
    digest = hashlib.sha256()
    with tempfile.NamedTemporaryFile(prefix="mimoloop-upload-") as copy:
        while chunk := upload.read(_CHUNK_BYTES):
            copy.write(chunk)
            digest.update(chunk)
        copy.flush()
        scenario = files.load(copy.name, isolated=True, **dict(options))
    # Some clients send the whole path.
    name = re.split(r"[/\\]", name or "upload")[-1][-_LONGEST_NAME:]
    return replace(scenario, source=scenario.description() | {"file": name}), digest.digest()
