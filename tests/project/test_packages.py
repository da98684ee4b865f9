"""What the two wheels hold. `scripts/check-packages` installs and runs them."""

import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]


def wheel_of(source, directory):
    command = [
        sys.executable,
        "-m",
        "pip",
        "wheel",
        "--quiet",
        "--no-deps",
        "-w",
        directory,
        source,
    ]
    subprocess.run(command, check=True)
    return zipfile.ZipFile(next(directory.glob("*.whl")))


def test_the_service_ships_its_types_dashboard_and_licences(tmp_path):
    names = set(wheel_of(ROOT, tmp_path).namelist())
    packages = ("mimoloop", "mimoloop_worker", "mimoloop_service", "mimoloop_client")
    assert {f"{package}/py.typed" for package in packages} <= names
    assert {
        f"mimoloop_service/dashboard/{name}" for name in ("index.html", "vendor/uPlot.LICENSE")
    } <= names
    assert any(name.endswith("licenses/LICENSE") for name in names)


def test_the_sdk_ships_alone(tmp_path):
    wheel = wheel_of(ROOT / "clients" / "python", tmp_path)
    assert "mimoloop_client/py.typed" in wheel.namelist()
    assert all(name.startswith(("mimoloop_client", "mimoloop_report")) for name in wheel.namelist())
    (metadata,) = (
        wheel.read(name).decode() for name in wheel.namelist() if name.endswith("METADATA")
    )
    required = "\n".join(line for line in metadata.splitlines() if "extra ==" not in line)
    assert "scipy" not in required  # only the extra for .mat files asks for it
    assert not any(heavy in metadata for heavy in ("numba", "fastapi", "redis"))
