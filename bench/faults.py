"""Kills parts of the service with SIGKILL at random moments, under load.

    python bench/faults.py [--kills 1000] [--failovers 20] [--cluster-failovers 10] [--seed 0]

First API processes, workers, work-horses and the embedded Redis; then a primary under Sentinels;
then a Cluster's primaries, between moves of the loops' slots. Afterwards every loop and every job
must equal an undisturbed run, bit for bit. It also times how soon the service recovers.
"""

import argparse
import collections
import contextlib
import functools
import hashlib
import logging
import random
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil

import mimoloop
import redis_servers
from mimoloop.common.arrays import stack, unstack
from mimoloop.common.threads import one_thread
from mimoloop.simulation.plan import Plan
from mimoloop_client import Client
from mimoloop_service.loops.stored import key_of
from networks import log_det, rayleigh
from servers import is_ready, is_running, temporary_server, wait_for

ROLES = ("api", "worker", "horse", "redis")
ANTENNAS = [2, 4, 3]
NETWORK = rayleigh(3, 4, ANTENNAS, seed=1)
LOOPS = [  # algorithm, by radio, over the socket
    ("mxl0+", True, False),
    ("adaptive", True, True),
    ("adaptive", False, False),
    ("probe-fill", False, True),
    ("bayes", False, False),
]
JOBS = [
    {"algorithm": "mxl0+", "iterations": 200_000},
    {"algorithm": "adaptive", "iterations": 60_000, "repeats": 2, "rate_noise": 0.003},
    {"algorithm": "dxl", "iterations": 10_000, "fading": {"model": "jakes"}, "gradient_noise": 0.3},
    {"algorithm": "bayes", "iterations": 1500, "rate_noise": 0.01, "delay": 2},
]
JOBS_IN_FLIGHT = 3


def drive_loop(url, finished, algorithm, by_radio, stream):
    """Returns the frames stepped, and a digest of every covariance handed out."""
    network, digest, frames = log_det(NETWORK), hashlib.sha256(), 0
    with Client(url, retry_for=120) as client, contextlib.ExitStack() as sockets:
        loop = client.create_loop(ANTENNAS, algorithm)
        handles = (
            [loop.radio(k, stream=stream) for k in range(3)]
            if by_radio
            else [loop.frame(stream=stream)]
        )
        handles = [sockets.enter_context(handle) for handle in handles]
        while not finished.wait(0.01):
            on_air = [radio.covariance for radio in handles] if by_radio else handles[0].covariances
            digest.update(b"".join(covariance.tobytes() for covariance in on_air))
            rate, frames = network.sum_rate(stack(on_air)), frames + 1
            for handle in handles:
                handle.step(rate)
                assert handle.seq == frames, "an acknowledged step was lost"
        rows = len(loop.history().splitlines()) - 1
        assert rows == min(frames * len(handles), 10_000), "a step was applied twice, or not at all"
    return frames, digest.hexdigest()


def undisturbed_digest(algorithm, frames):
    plan = Plan(algorithm={"name": algorithm}, iterations=1)
    network, digest = log_det(NETWORK), hashlib.sha256()
    learner = plan.algorithm.start(plan.setting(plan.problem(network.antennas)))
    for _ in range(frames):
        digest.update(b"".join(q.tobytes() for q in unstack(learner.on_air, network.antennas)))
        learner.observe(np.full(3, network.sum_rate(learner.on_air)), learner.everyone)
    return digest.hexdigest()


def job_fields(index, shrink):
    fields = JOBS[index % len(JOBS)]
    return fields | {"iterations": fields["iterations"] // shrink}


def submit_jobs(url, finished, shrink):
    submitted, waiting = [], []
    with Client(url, retry_for=120) as client:
        while not finished.wait(0.2):
            waiting = [job for job in waiting if not client.job(job).is_over]
            if len(waiting) < JOBS_IN_FLIGHT:
                waiting.append(client.submit(NETWORK, **job_fields(len(submitted), shrink)))
                submitted.append(waiting[-1])
    return submitted


def kill_at_random(server, kills, seed):
    rng, killed = random.Random(seed), collections.Counter()
    while killed.total() < kills:
        time.sleep(rng.uniform(0.2, 2))
        fewest = min(killed[role] for role in ROLES)
        role = rng.choice([role for role in ROLES if killed[role] <= fewest + 1])
        with contextlib.suppress(psutil.NoSuchProcess, IndexError):
            rng.choice(server.processes(role)).kill()
            killed[role] += 1
    return killed


@functools.cache
def undisturbed_result(kind, shrink):
    return mimoloop.simulate(NETWORK, **job_fields(kind, shrink)).model_dump()


@contextlib.contextmanager
def under_load(server, figures, shrink=1):
    """On leaving, it raises AssertionError at the first broken promise, or adds to `figures`.

    The jobs are `shrink` times shorter, for a run so brief that finishing them would dominate it.
    """
    finished = threading.Event()
    with one_thread(), ThreadPoolExecutor(8) as pool, Client(server.url, retry_for=120) as client:
        loops = [pool.submit(drive_loop, server.url, finished, *loop) for loop in LOOPS]
        jobs = pool.submit(submit_jobs, server.url, finished, shrink)
        try:
            wait_for(lambda: len(list(client.loops())) == len(LOOPS))
            yield client
        finally:
            finished.set()
        for (algorithm, *_), driven in zip(LOOPS, loops, strict=True):
            frames, digest = driven.result()
            assert frames
            assert digest == undisturbed_digest(algorithm, frames), f"{algorithm} went astray"
        for index, job in enumerate(jobs.result()):
            result = client.wait(job, timeout=120, progress=False)
            expected = undisturbed_result(index % len(JOBS), shrink)
            assert result.raw == expected, f"job {job.id} differs"
        stored = list(client.jobs())
        assert {job.id for job in stored} == {job.id for job in jobs.result()}
        assert len(list(client.loops())) == len(LOOPS)
    figures["frames"] = sum(driven.result()[0] for driven in loops)
    figures["jobs"] = len(stored)
    figures["resumptions"] = sum(job.raw["attempts"] - 1 for job in stored)


def serving(*options, **settings):
    return temporary_server("--api-processes", 2, *options, workers=2, **settings)


def run(kills, seed, shrink=1):
    figures = {}
    with serving("--fsync", "always") as server, under_load(server, figures, shrink):
        figures["kills"] = dict(kill_at_random(server, kills, seed))
    return figures


def seconds_until_back(server, victim, loop):
    """From killing a primary until a new step of that loop is acknowledged, and /readyz is 200."""
    frame, started = loop.frame(), time.monotonic()
    victim.kill()
    frame.step(1.0)
    wait_for(lambda: is_ready(server.url))
    return round(time.monotonic() - started, 1)


def fail_over(times, seed=0, down_after=5, shrink=1):
    rng, figures = random.Random(seed), {"seconds": []}
    with (
        redis_servers.replicated(down_after=down_after) as group,
        serving("--min-replicas", 1, redis_url=group.url) as server,
        under_load(server, figures, shrink) as client,
    ):
        witness = client.create_loop([2])
        for _ in range(times):
            wait_for(group.is_settled, 60)
            time.sleep(rng.uniform(1, 3))
            victim = group.primary()
            figures["seconds"].append(seconds_until_back(server, victim, witness))
            victim.start()  # as a primary with old data, until the Sentinels notice
        witness.delete()
    return figures


def reshard_and_fail_over(times, seed=0, down_after=5):
    rng, figures = random.Random(seed), {"seconds": [], "moves": 0}
    with (
        redis_servers.cluster(replicas=2, down_after=down_after) as cluster,
        serving("--min-replicas", 1, "--loops-cluster-url", cluster.url) as server,
        under_load(server, figures) as client,
    ):
        keys, witness = [key_of(loop.id) for loop in client.loops()], client.create_loop([2])
        for _ in range(times):
            wait_for(cluster.is_settled, 60)
            for key in keys:
                others = [node for node in cluster.primaries() if node is not cluster.owner(key)]
                cluster.move(key, rng.choice(others))
                figures["moves"] += 1
                time.sleep(rng.uniform(0.2, 1))
            victim = cluster.owner(rng.choice(keys))
            if cluster.owner(key_of(witness.id)) is not victim:
                cluster.move(key_of(witness.id), victim)
            figures["seconds"].append(seconds_until_back(server, victim, witness))
            victim.start()
        witness.delete()
    return figures


def slowest_cancel(rounds=5):
    """Seconds from cancelling a job that is certifying its optimum until its work-horse is gone."""
    waits = []
    with temporary_server() as server, Client(server.url) as client:
        for index in range(rounds):
            job = client.submit(rayleigh(244, 8, 128), iterations=10)
            (horse,) = wait_for(lambda: server.processes("horse"))
            time.sleep(0.3 + 1.1 * index)
            started = time.monotonic()
            (client.delete_job if index % 2 else client.cancel)(job)
            wait_for(lambda horse=horse: not is_running(horse))
            waits.append(time.monotonic() - started)
    return max(waits)


def slowest_recoveries(rounds=5):
    """Seconds from SIGKILL until the only worker's job runs again, and from SIGTERM to its exit."""
    resumed, exited = [], []
    with temporary_server() as server, Client(server.url) as client:
        job = client.submit(NETWORK, iterations=10**9)

        def attempts():
            return client.job(job).raw["attempts"]

        for number in (signal.SIGKILL, signal.SIGTERM) * rounds:
            reached = client.job(job).iteration
            wait_for(lambda reached=reached: client.job(job).iteration > reached)
            (worker,), before, started = server.processes("worker"), attempts(), time.monotonic()
            worker.send_signal(number)
            wait_for(lambda worker=worker: not is_running(worker))
            ended = time.monotonic()
            wait_for(lambda before=before: attempts() > before)
            if number == signal.SIGKILL:
                resumed.append(time.monotonic() - started)
            else:
                exited.append(ended - started)
    return max(resumed), max(exited)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--failovers", type=int, default=20)
    parser.add_argument("--cluster-failovers", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    logging.getLogger("mimoloop_client").setLevel(logging.ERROR)
    for name, experiment, times in (
        ("Kills", run, given.kills),
        ("Sentinel", fail_over, given.failovers),
        ("Cluster", reshard_and_fail_over, given.cluster_failovers),
    ):
        if times:
            figures = experiment(times, given.seed)
            print(f"{name}: nothing lost, nothing twice, all bit for bit: {figures}", flush=True)
    resumed, exited = slowest_recoveries()
    print(f"At worst, a job ran again in {resumed:.1f} s, and a worker left in {exited:.1f} s.")
    print(f"At worst, a cancelled job kept its worker for {slowest_cancel():.1f} s.")


if __name__ == "__main__":
    main()
