import json
import re

import numpy as np
import pytest

from helpers import command


def test_solve_prints_a_result(tmp_path):
    np.save(tmp_path / "h.npy", np.diag([2, 1j]) * 1e-7)
    result = json.loads(
        command("solve", tmp_path / "h.npy", "--noise-power", 1e-14, "--json").stdout
    )
    assert result["sum_rate"] == pytest.approx(1.621860, abs=1e-6)
    unscaled = command("solve", tmp_path / "h.npy").stdout
    assert "1 user, 2 receive and 2 transmit antennas" in unscaled
    assert "give noise_power or snr_db" in unscaled


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "absent.npz"], "No such file"),
        (["demo", "absent.npz"], "No such file"),
        (["worker", "--redis-url", "localhost"], "--redis-url"),
        (["serve", "--fsync", "never"], "everysec"),
    ],
)
def test_mistakes_get_a_message_and_no_traceback(tmp_path, arguments, words):
    finished = command(*arguments, cwd=tmp_path)
    assert finished.returncode == 2
    assert words in finished.stderr
    assert "Traceback" not in finished.stderr


@pytest.mark.parametrize("own_file", [False, True])
def test_the_demo_learns_and_plots(tmp_path, own_file):
    np.save(tmp_path / "h.npy", np.random.default_rng(0).standard_normal((3, 2, 2)) * 1e-5)
    finished = command("demo", *["h.npy"] * own_file, cwd=tmp_path)
    assert finished.returncode == 0, finished.stderr
    rows = re.findall(r"^(?:uniform|learnt|optimal).*? (\d+\.\d{4}) ", finished.stdout, re.M)
    uniform, loop, job, optimal = map(float, rows)
    assert uniform + 0.9 * (optimal - uniform) < min(loop, job) <= optimal
    assert (tmp_path / "mimoloop-demo.png").read_bytes().startswith(b"\x89PNG")
