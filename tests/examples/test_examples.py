"""Each example radio, against the real server."""

import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "clients" / "examples"


def last_number(*command):
    finished = subprocess.run(command, cwd=EXAMPLES, capture_output=True, text=True, timeout=230)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return float(finished.stdout.split()[-1])


def require(*programs):
    for program in programs:
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")


def test_python(server):
    assert last_number(sys.executable, "radio.py", server.url) == pytest.approx(
        math.log(3), abs=0.01
    )


def test_a_surface_gets_most_of_the_best_power(server):
    best = 10 * math.log10((64 * 2 / math.pi) ** 2) - 80  # of 64 elements of one bit, about
    assert last_number(sys.executable, "surface.py", server.url) > best - 1.5


def test_sionna_delivers_most_of_the_bits_of_solves_choice(server):
    python = os.environ.get("SIONNA_PYTHON", sys.executable)
    if subprocess.run([python, "-c", "import sionna.phy"], capture_output=True).returncode:
        pytest.skip("Sionna is not installed; SIONNA_PYTHON may name a Python that has it")
    assert last_number(python, "sionna_uplink.py", server.url, "--users", "2") >= 0.9


def test_curl(server):
    require("curl", "jq")
    assert last_number("sh", "radio.sh", server.url) == pytest.approx(math.log(3), abs=0.02)


def test_octave(server):
    require("octave-cli", "curl")
    rate = last_number("octave-cli", "--no-history", "--norc", "--eval", f"radio('{server.url}')")
    assert rate == pytest.approx(2 * math.log(3), abs=0.02)


def test_gnu_radio_gains_most_of_what_the_optimum_gains(server):
    for python in filter(shutil.which, (sys.executable, "/usr/bin/python3")):
        if (
            subprocess.run([python, "-c", "import gnuradio.gr"], capture_output=True).returncode
            == 0
        ):
            shorter = "--frames", "120", "--samples", "8000"
            assert last_number(python, "gnuradio_uplink.py", server.url, *shorter) >= 0.8
            return
    pytest.skip("GNU Radio is not installed")


def test_a_typescript_client_generated_from_openapi(server, tmp_path):
    require("npm")
    shutil.copytree(EXAMPLES.with_name("typescript"), tmp_path, dirs_exist_ok=True)
    npm = ["npm", "--prefix", str(tmp_path)]
    subprocess.run([*npm, "install", "--no-audit", "--no-fund"], check=True)
    subprocess.run([*npm, "run", "generate", "--", f"{server.url}/openapi.json"], check=True)
    assert last_number(*npm, "start", "--", server.url) == pytest.approx(math.log(3), abs=0.02)
