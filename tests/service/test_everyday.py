"""The commands that talk to a server, the examples in /docs, logs and metrics."""

import functools
import json
import subprocess
import sys

import httpx
import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

import helpers
from mimoloop_client import Client
from networks import rayleigh
from servers import free_port, temporary_server

MODEL = json.dumps(rayleigh(3, 2, 2))


@pytest.fixture
def run(server, tmp_path):
    return functools.partial(helpers.command, cwd=tmp_path, MIMOLOOP_URL=server.url)


@pytest.fixture
def run_here(server, command_here):
    return functools.partial(command_here, MIMOLOOP_URL=server.url)


def test_submit_watch_list_and_plot(run, tmp_path):
    np.save(tmp_path / "h.npy", np.diag([2, 1j]))
    job_id = run(
        "submit", "h.npy", "-a", "iwf", "-n", 5, "--set", "name=\x1b[2Jmine"
    ).stdout.strip()
    watched = run("watch", job_id, "--json", "--output", "result.npz")
    assert json.loads(watched.stdout)["sum_rate"] == pytest.approx(1.621860, abs=1e-6)
    assert np.load(tmp_path / "result.npz")["sum_rate"] == pytest.approx(1.621860, abs=1e-6)
    assert run("list", "--limit", 1).stdout.split()[5:] == [
        job_id,
        "finished",
        "100%",
        "iwf",
        "?[2Jmine",
    ]
    assert run("plot", job_id).returncode == 0
    assert (tmp_path / f"{job_id}.png").exists()


def test_compare_reads_a_file_as_solve_does(run, tmp_path):
    np.save(tmp_path / "h.npy", [np.eye(2), np.diag([2, 1])])
    reading = ["--axes", "fnm", "--subcarrier", 1, "--power", 0.1]
    finished = run("compare", "h.npy", "-a", "iwf", "-n", 3, "--repeats", 1, "--json", *reading)
    assert json.loads(finished.stdout)["optimal_rate"] == pytest.approx(0.336472, abs=1e-6)


def test_compare_prints_its_runs_warnings(run_here):
    arguments = ["-a", "probe-fill", "-a", "uniform", "--set", "rate_noise=0.05"]
    printed = run_here("compare", MODEL, "-n", 1000, "--repeats", 2, *arguments).stdout
    assert printed.count("probe-fill: There is too much noise") == 1


def test_watch_saves_a_comparison_as_json(run_here, client, tmp_path):
    found = client.compare(json.loads(MODEL), ["iwf"], iterations=3)
    assert run_here("watch", found.id, "--output", "s.json").returncode == 0
    assert json.loads((tmp_path / "s.json").read_text()) == found.raw
    refused = run_here("watch", found.id, "--output", "s.xlsx")
    assert (refused.returncode, "should end in .json" in refused.stderr) == (2, True)


def test_a_cancelled_job_exits_1(run, run_here):
    job_id = run_here("submit", MODEL, "-n", 10**9).stdout.strip()
    assert run("cancel", job_id).stdout == "cancelled\n"
    assert run("watch", job_id).returncode == 1


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["submit", MODEL, "-a", "best"], 2, "algorithm.name: should be one of"),
        (["submit", "{nonsense"], 2, "network: is not JSON"),
        (["submit", "absent.npz"], 2, "no file absent.npz"),
        (["submit", MODEL, "--set", "seed"], 2, "FIELD=VALUE"),
        (["watch", "absent"], 2, "names no job or comparison"),
        (["list", "--url", "localhost"], 2, "should start with http"),
        (["list", "--url", f"http://127.0.0.1:{free_port()}"], 3, "Is `mimoloop serve` running"),
    ],
    ids=range(7),
)
def test_mistakes(run_here, arguments, code, words):
    finished = run_here(*arguments)
    assert (finished.returncode, words in finished.stderr) == (code, True), finished.stderr
    assert "Traceback" not in finished.stderr


def test_help_and_the_sdk_load_nothing_heavy():
    script = "import sys, mimoloop_client, mimoloop_service.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "mimoloop_client" in loaded.split()
    assert not {"numba", "scipy", "matplotlib"} & set(loaded.split())


def test_every_example_in_the_api_reference_works(http, client):
    paths = http.get("/openapi.json").json()["paths"]
    operations = [(method, path, item) for path in paths for method, item in paths[path].items()]

    def order(operation):
        method, path, _ = operation
        if method == "delete":  # last, and parts before their whole
            return 2, -len(path)
        return "{id}" in path, "result" in path

    for method, path, operation in sorted(operations, key=order):
        given = {p["name"]: p["example"] for p in operation.get("parameters", ()) if "example" in p}
        body = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
        headers = {name: value for name, value in given.items() if name == "Idempotency-Key"}
        response = http.request(
            method, path.format(**given), json=body.get("example"), headers=headers
        )
        assert response.is_success, (method, path, response.text)


def test_metrics_and_logs_across_api_processes():
    with temporary_server("--api-processes", 2) as server, Client(server.url) as client:
        loop = client.create_loop([2])
        client.run(rayleigh(2, 2, 2), iterations=5)
        client.submit(rayleigh(2, 2, 2), iterations=10**9)
        client.cancel(client.submit(rayleigh(2, 2, 2), iterations=5))
        processes = server.processes("api")
        for seq, resting in enumerate(processes):  # so that each serves one step
            resting.suspend()
            httpx.post(
                f"{server.url}/v1/loops/{loop.id}/step", json={"seq": seq, "rate": 1}, timeout=60
            )
            resting.resume()
        families = text_string_to_metric_families(httpx.get(f"{server.url}/metrics").text)
        samples = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
        refused = httpx.get(f"{server.url}/v1/jobs/x%0Ay", headers={"X-Request-ID": "mine-1"})
    assert samples["mimoloop_step_seconds_count", "frame"] == 2
    assert [samples["mimoloop_jobs_total", outcome] for outcome in ("finished", "cancelled")] == [
        1,
        1,
    ]
    assert samples["mimoloop_queue_depth",] + samples["mimoloop_jobs_running",] == 1
    assert refused.headers["x-request-id"] == "mine-1"
    lines = [json.loads(line) for line in server.final_log.splitlines() if line.startswith("{")]
    (line,) = (line for line in lines if line.get("request_id") == "mine-1")
    assert (line["status"], line["path"]) == (404, "/v1/jobs/x\ny")
