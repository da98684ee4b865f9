"""Writes the sync SDK from the async one. With --check it only fails if they differ.

Only the two transports are written twice, as they call different libraries.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import unasync

PACKAGE = Path(__file__).resolve().parents[1] / "clients/python/mimoloop_client"
MODULES = ("client", "loops")
CLASSES = ("Client", "Frame", "Http", "Loop", "Radio", "Socket")
NAMES = {
    **{f"Async{name}": name for name in CLASSES},
    **{f"_async_{name}": f"_{name}" for name in (*MODULES, "transport")},
    "_AsyncHandle": "_Handle",
}
HEADING = "# Generated from {} by scripts/generate_sync.py. Edit that file, and run the script.\n"


def generated(source: Path, target: Path) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        unasync.unasync_files([str(source)], [unasync.Rule(str(PACKAGE), scratch, NAMES)])
        (written,) = Path(scratch).iterdir()
        code = HEADING.format(source.name) + written.read_text()
    for step in (["check", "--fix", "--unsafe-fixes", "--select", "I,UP028,UP034"], ["format"]):
        command = [sys.executable, "-m", "ruff", *step, "--quiet", "--stdin-filename", str(target)]
        code = subprocess.run(
            command, input=code, stdout=subprocess.PIPE, text=True, check=True
        ).stdout
    return code


def main() -> None:
    for module in MODULES:
        target = PACKAGE / f"_{module}.py"
        code = generated(PACKAGE / f"_async_{module}.py", target)
        if sys.argv[1:] != ["--check"]:
            target.write_text(code)
        elif code != target.read_text():
            sys.exit(f"{target.name} is out of date: run .venv/bin/python scripts/generate_sync.py")


if __name__ == "__main__":
    main()
