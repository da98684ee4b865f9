"""The embedded Redis and the supervisor, when things go wrong."""

import shutil
import signal
import subprocess

import httpx
import numpy as np
import pytest

import faults
from helpers import assert_problem, command, wait_for_progress
from mimoloop_client import Client
from networks import rayleigh
from servers import Server, is_ready, is_running, temporary_server, wait_for

NETWORK = rayleigh(3, 3, 2)


@pytest.fixture(scope="module")
def lasting_server():
    with temporary_server("--fsync", "always") as running:
        yield running


@pytest.fixture
def embedded_server(lasting_server):
    """One for the whole file. Each test finds it running and empty, however the last one ended."""
    server = lasting_server
    if server.process.poll() is not None:
        server.start()
    wait_for(lambda: is_ready(server.url))
    settings = server.redis().config_get("maxmemory", "proto-max-bulk-len")
    yield server
    if server.process.poll() is not None:
        shutil.rmtree(server.data_dir, ignore_errors=True)
        return
    for name, value in settings.items():
        server.redis().config_set(name, value)
    with Client(server.url) as client:
        for job in list(client.jobs()):
            client.delete_job(job)
        for loop in list(client.loops()):
            loop.delete()
    wait_for(lambda: not server.processes("horse"))


def test_a_short_run_of_random_kills():
    figures = faults.run(kills=10, seed=1, shrink=3)
    assert set(figures["kills"]) == set(faults.ROLES)
    assert figures["resumptions"] > 0


def assert_unavailable(server, loop):
    with httpx.Client(base_url=server.url, verify=False) as http:
        for response in (
            http.post(f"/v1/loops/{loop.id}/step", json={"seq": 0, "rate": 1}),
            http.post("/v1/loops", json={"antennas": [2]}),
            http.post("/v1/jobs", json={"network": NETWORK, "iterations": 1}),
        ):
            assert_problem(response, 503, "Redis")
            assert response.headers["retry-after"]
        assert http.get("/healthz").status_code == 200


def test_a_redis_that_hangs_or_is_full(embedded_server):
    with Client(embedded_server.url) as client:
        loop, job = client.create_loop([2]), client.submit(NETWORK, iterations=10**9)
        reached = wait_for_progress(client, job).iteration
        spare_job, spare_loop = client.submit(NETWORK, iterations=5), client.create_loop([2])
        embedded_server.redis().config_set("maxmemory", 1)
        assert_unavailable(embedded_server, loop)
        assert loop.radio(0).seq == 0
        client.delete_job(spare_job)  # room can still be made
        spare_loop.delete()
        embedded_server.redis().config_set("maxmemory", 0)

        (redis,) = embedded_server.processes("redis")
        redis.suspend()
        try:
            response = httpx.get(f"{embedded_server.url}/v1/loops/{loop.id}", verify=False)
        finally:
            redis.resume()
        assert_problem(response, 503, "not answering")
        wait_for_progress(client, job, client.job(job).iteration)
        assert client.job(job).iteration > reached


def test_a_write_that_redis_keeps_cutting_off_gets_an_answer(embedded_server):
    embedded_server.redis().config_set("proto-max-bulk-len", "1mb")
    with httpx.Client(base_url=embedded_server.url, timeout=20, verify=False) as http:
        for path, body in (
            ("/v1/jobs", {"network": rayleigh(100, 100, 8), "iterations": 1}),
            ("/v1/loops", {"antennas": [128], "algorithm": {"name": "adaptive"}}),
        ):
            assert_problem(http.post(path, json=body), 503, "Redis")
            assert http.get(path).json()["items"] == []


def test_a_full_disk(tmp_path):
    disk = tmp_path / "data"
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", disk]).returncode:
        pytest.skip("cannot mount a small file system here")
    try:
        with Server(tmp_path, workers=0) as server, Client(server.url) as client:
            loop, other = client.create_loop([2]), client.create_loop([16]).frame()
            with pytest.raises(OSError, match="No space"):
                (disk / "filler").write_bytes(bytes(2**21))
            other.step(1.0)  # accepted into memory, after which Redis learns that it cannot write
            assert_unavailable(server, loop)
            (disk / "filler").unlink()
            other.step(2.0)
            assert (other.seq, loop.radio(0).seq) == (2, 0)
    finally:
        subprocess.run(["umount", disk], check=True)


@pytest.mark.parametrize("tear", [b"*3\r\n$4\r\nHSET\r\n$90\r\nmimo", bytes(3000)])
def test_a_killed_serve_leaves_no_orphan_and_a_torn_log_opens(embedded_server, tear):
    with Client(embedded_server.url) as client:
        radio = client.create_loop([2]).radio(0)
        radio.step(1.0)
        wait_for_progress(client, client.submit(NETWORK, iterations=10**9))
        processes = embedded_server.descendants()
        embedded_server.stop(signal.SIGKILL)
        wait_for(lambda: not any(map(is_running, processes)), 10)
        (log,) = embedded_server.data_dir.glob("appendonlydir/*.incr.aof")
        log.write_bytes(log.read_bytes() + tear)
        embedded_server.start()
        radio.step(2.0)
        assert radio.seq == 2


def test_backup_and_restore_and_the_sdk_follows_the_rollback(embedded_server, tmp_path):
    with Client(embedded_server.url) as client:
        loop, job = client.create_loop([3]), client.submit(NETWORK, iterations=100)
        result = client.wait(job)
        with loop.radio(0, stream=True) as radio, loop.frame() as frame:
            saved = radio.step(1.0)
            backup = command("backup", tmp_path / "copy", "--data-dir", embedded_server.data_dir)
            assert backup.returncode == 0, backup.stderr
            for rate in (2.0, 3.0):
                radio.step(rate)
            embedded_server.stop()
            shutil.rmtree(embedded_server.data_dir)
            shutil.copytree(tmp_path / "copy", embedded_server.data_dir)
            embedded_server.start()
            np.testing.assert_array_equal(radio.step(4.0), saved)
            assert (radio.seq, frame.seq) == (1, 0)
        assert client.result(job).raw == result.raw


def test_sigterm_makes_a_worker_checkpoint_and_exit(embedded_server):
    with Client(embedded_server.url) as client:
        job = client.submit(NETWORK, iterations=10**9)
        reached = wait_for_progress(client, job).iteration
        (worker,) = embedded_server.processes("worker")
        worker.terminate()
        wait_for(lambda: not is_running(worker), 10)
        handed_back = client.job(job)
        assert handed_back.iteration > reached
        assert embedded_server.redis().hget(f"mimoloop:job:{{{job.id}}}", "deaths") == b"0"
        wait_for_progress(client, job, handed_back.iteration)


def test_a_port_or_a_directory_in_use_is_refused(embedded_server, tmp_path):
    server = embedded_server
    port = command("serve", "--data-dir", tmp_path, MIMOLOOP_PORT=str(server.port))
    assert (port.returncode, "already in use" in port.stderr) == (2, True)
    held = command("serve", "--port", 0, "--data-dir", server.data_dir)
    assert (held.returncode, "in use by another" in held.stderr) == (2, True)
