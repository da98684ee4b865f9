import functools
import importlib.metadata
import json
import re

import numpy as np
import pytest

import mimoloop
from helpers import command
from networks import rayleigh

MODEL = rayleigh(3, 2, 2)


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
        (["sweep", "h.npz", "-a", "iwf", "--output", "absent/s.csv"], "no directory absent"),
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


def test_version():
    assert command("--version").stdout == f"mimoloop {importlib.metadata.version('mimoloop')}\n"


def test_solve_takes_a_model_as_submit_does(command_here):
    solved = command_here(
        "solve", json.dumps(MODEL), "--snr-db", 7, "--set", "tolerance=1e-9", "--json"
    )
    assert (
        json.loads(solved.stdout)["sum_rate"]
        == mimoloop.solve(MODEL | {"snr_db": 7}, 1e-9).sum_rate
    )


def test_solve_takes_an_upload_as_submit_does(server, client, command_here):
    network = json.dumps({"id": client.upload(MODEL).id})
    there = command_here("solve", network, "--precoding", "nr", "--url", server.url)
    assert (
        there.stdout == command_here("solve", json.dumps(MODEL), "--precoding", "nr").stdout != ""
    )


def test_a_sweep_is_the_same_here_and_on_a_server(server, client, tmp_path, command_here):
    run = functools.partial(command_here, MIMOLOOP_URL=server.url)
    sweep = ["sweep", json.dumps(MODEL), "-a", "iwf", "-a", "mxl0+", "-n", 20, "--draws", 2]
    sweep += ["--vary", "network.snr_db=-10:10:10"]
    saving = "--output", "here.csv", "--plot", "here.pdf", "--unit", "bits"
    here = command(*sweep, "--local", *saving, cwd=tmp_path)
    there = run(*sweep, "--output", "there.csv", "--unit", "Mbit/s")
    assert "no bandwidth, so rates are in bits" in there.stderr
    assert here.stdout.splitlines()[1:] == there.stdout.splitlines()[1:]
    assert len(here.stdout.splitlines()) == 2 + 3 * 2
    assert (tmp_path / "here.csv").read_text() == (tmp_path / "there.csv").read_text()
    assert (tmp_path / "here.pdf").read_bytes().startswith(b"%PDF")

    sweep_id = next(client.sweeps())["id"]
    assert re.search(f"{sweep_id} .* on rayleigh", run("list", "sweeps", "--long").stdout)
    assert "is not for a sweep" in run("plot", sweep_id, "--smooth", 5).stderr


def test_a_loop_is_plotted_and_deleted_by_its_name(server, client, tmp_path, command_here):
    run = functools.partial(command_here, MIMOLOOP_URL=server.url)
    client.create_loop([2], name="bench #2").radio(0).step(1.0)
    assert run("plot", "bench #2", "--x", "time", "--output", "loop.svg").returncode == 0
    assert "seconds since" in (tmp_path / "loop.svg").read_text()
    submitted = run("submit", json.dumps(MODEL), "--precoding", "nr", "-n", 10**6)
    assert "runs bayes" in submitted.stderr
    others = client.upload(MODEL).id, client.submit_sweep(MODEL, ["iwf"], iterations=1)
    deleted = run("delete", "bench #2", submitted.stdout.strip(), *others, "absent")
    assert re.findall(r"Deleted (\w+)", deleted.stderr) == ["loop", "job", "network", "sweep"]
    assert (deleted.returncode, list(client.loops("bench #2"))) == (2, [])
