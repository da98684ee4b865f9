"""`mimoloop backup`."""

import shutil
import time
from pathlib import Path
from typing import Annotated

import typer

from mimoloop.errors import InputError

_LOGS, _MANIFEST = "appendonlydir", "appendonly.aof.manifest"
_TRIES = 20


def backup(
    destination: Annotated[Path, typer.Argument(help="A new directory.")],
    data_dir: Annotated[Path, typer.Option(envvar="MIMOLOOP_DATA_DIR")] = Path("mimoloop-data"),
) -> None:
    """Copy a data directory, even while it is in use. To restore, serve the copy as --data-dir."""
    source, copy = data_dir / _LOGS, destination / _LOGS
    if not (source / _MANIFEST).exists():
        raise InputError("--data-dir", f"{data_dir} holds no data of the embedded Redis")
    try:
        destination.mkdir(parents=True, mode=0o700)
        # The files only grow, so a copy is a past state, unless Redis swaps them meanwhile.
        for _ in range(_TRIES):
            if _copy_unless_rewritten(source, copy):
                print(f"Saved. Restore with: mimoloop serve --data-dir {destination}")
                return
            time.sleep(0.5)
    except OSError as error:
        raise InputError("destination", f"{destination}: {error.strerror}") from None
    raise InputError("--data-dir", "Redis kept rewriting its log. Try again at a quieter time")


def _copy_unless_rewritten(source: Path, copy: Path) -> bool:
    shutil.rmtree(copy, ignore_errors=True)
    copy.mkdir()
    manifest = (source / _MANIFEST).read_text()
    try:
        for line in manifest.splitlines():
            shutil.copy(source / line.split()[1], copy)
    except FileNotFoundError:
        return False
    (copy / _MANIFEST).write_text(manifest)
    return manifest == (source / _MANIFEST).read_text()
