"""Starting, stopping and dying."""

import signal
import sys

import pytest

import mimoloop
from helpers import wait_for_progress
from mimoloop_client import Client, JobFailedError
from mimoloop_service.stack import forks, supervisor
from mimoloop_worker import records
from networks import rayleigh
from servers import Server, is_running, temporary_server, wait_for

NETWORK = rayleigh(6, 4, 3)


@pytest.fixture(scope="module")
def one_worker(external_redis):
    """For the tests that kill only what it starts again."""
    with external_redis() as url, temporary_server("--fsync", "always", redis_url=url) as running:
        yield running


def test_ctrl_c_ends_everything_and_the_next_start_finds_it_all(own_server):
    with Client(own_server.url) as client:
        done = client.submit(NETWORK, iterations=50)
        result, network = client.wait(done), client.upload(NETWORK)
        running, waiting = (client.submit(NETWORK, iterations=10**9) for _ in range(2))
        reached = wait_for_progress(client, running).iteration
        processes = own_server.descendants()
        assert own_server.stop(signal.SIGINT) == 0
        assert not any(map(is_running, processes))
        assert "Traceback" not in own_server.log.read_text()

        own_server.start()
        assert client.result(done).raw == result.raw
        assert client.solve(network).optimal_rate == result.optimal_rate
        assert client.job(running).iteration > reached  # it saved as it stopped
        wait_for(lambda: client.job(running).status == "running")
        assert client.job(waiting).status == "queued"
        kinds = ("job", "network")
        for key in (key for kind in kinds for key in own_server.redis().keys(f"mimoloop:{kind}:*")):
            assert own_server.redis().hget(key, "format") == b"%d" % records.FORMAT


def test_a_job_outlives_its_horse_and_its_worker(one_worker):
    options = {"iterations": 300_000, "rate_noise": 0.001}
    with Client(one_worker.url) as client:
        job = client.submit(NETWORK, **options)
        for attempt, role in enumerate(("horse", "worker"), 1):
            wait_for(lambda attempt=attempt: client.job(job).raw["attempts"] == attempt)
            wait_for_progress(client, job, client.job(job).iteration)
            (horse,), (victim,) = one_worker.processes("horse"), one_worker.processes(role)
            victim.kill()
            wait_for(lambda horse=horse: not is_running(horse), 2)
        expected = mimoloop.simulate(NETWORK, **options).model_dump()
        assert client.wait(job, timeout=60).raw == expected
        assert client.job(job).raw["attempts"] == 3


def test_a_job_that_keeps_killing_its_horse_fails_with_a_reason(one_worker):
    with Client(one_worker.url) as client:
        # So large that no attempt gets as far as a checkpoint, which would count as progress.
        job = client.submit(rayleigh(200, 512, 8), iterations=1000)
        for attempt in range(1, 9):
            wait_for(lambda attempt=attempt: client.job(job).raw["attempts"] == attempt)
            one_worker.processes("horse")[0].kill()
        with pytest.raises(JobFailedError, match="died 8 times"):
            client.wait(job, timeout=10)
        assert client.run(NETWORK, iterations=10).iteration == 10


def test_where_a_fork_is_unsafe_each_child_is_a_new_program(tmp_path, monkeypatch):
    monkeypatch.setattr(forks, "are_safe", lambda: False)
    options = supervisor.Options("127.0.0.1", 0, tmp_path, workers=1, keep_days=1)
    with supervisor.running(options) as stack, Client(stack.url) as client:
        wait_for(stack.is_ready, 200, pause=0.2)
        assert client.run(NETWORK, iterations=10).iteration == 10
        assert all(child.is_alive for child in stack.children)
        assert not any(isinstance(child.process, forks.Fork) for child in stack.children)


@pytest.mark.skipif(sys.platform != "linux", reason="only there does it fork")
def test_a_fork_keeps_neither_the_supervisors_files_nor_its_command_line(server):
    (api,), (worker, _) = server.processes("api"), server.processes("worker")
    for process, title in ((api, "mimoloop-api"), (worker, "mimoloop-worker")):
        assert "".join(process.cmdline()) == title
        assert not any(file.path.endswith("serve.lock") for file in process.open_files())
    assert not any(link.laddr.port == server.port for link in worker.net_connections("tcp"))


def test_a_deep_data_directory(tmp_path):
    deep = tmp_path / ("long name " * 12)
    deep.mkdir()
    with Server(deep, workers=0) as server, Client(server.url) as client:
        assert client.create_loop([2]).radio(0).seq == 0
