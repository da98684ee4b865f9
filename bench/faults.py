"""Kills API processes, workers, work-horses and Redis with SIGKILL at random moments, under load.

    python bench/faults.py [--kills 200] [--seed 0]

Afterwards every loop and every job must equal an undisturbed run, bit for bit. Then it times a
job's recovery from a killed worker, and a worker's exit on SIGTERM.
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
from mimoloop.common.arrays import stack, unstack
from mimoloop.common.threads import one_thread
from mimoloop.simulation.plan import Plan
from mimoloop_client import Client
from networks import log_det, rayleigh
from servers import is_running, temporary_server, wait_for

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


def submit_jobs(url, finished):
    submitted, waiting = [], []
    with Client(url, retry_for=120) as client:
        while not finished.wait(0.2):
            waiting = [job for job in waiting if not client.job(job).is_over]
            if len(waiting) < JOBS_IN_FLIGHT:
                waiting.append(client.submit(NETWORK, **JOBS[len(submitted) % len(JOBS)]))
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
def undisturbed_result(kind):
    return mimoloop.simulate(NETWORK, **JOBS[kind]).model_dump()


def run(kills, seed):
    """Raises AssertionError at the first broken promise."""
    finished = threading.Event()
    with (
        one_thread(),
        temporary_server("--fsync", "always", "--api-processes", 2, workers=2) as server,
        ThreadPoolExecutor() as pool,
        Client(server.url, retry_for=120) as client,
    ):
        loops = [pool.submit(drive_loop, server.url, finished, *loop) for loop in LOOPS]
        jobs = pool.submit(submit_jobs, server.url, finished)
        try:
            killed = kill_at_random(server, kills, seed)
        finally:
            finished.set()
        for (algorithm, *_), driven in zip(LOOPS, loops, strict=True):
            frames, digest = driven.result()
            assert frames
            assert digest == undisturbed_digest(algorithm, frames), f"{algorithm} went astray"
        for index, job in enumerate(jobs.result()):
            result = client.wait(job, timeout=120, progress=False)
            assert result.raw == undisturbed_result(index % len(JOBS)), f"job {job.id} differs"
        stored = list(client.jobs())
        assert {job.id for job in stored} == {job.id for job in jobs.result()}
        assert len(list(client.loops())) == len(LOOPS)
    return {
        "kills": dict(killed),
        "frames": sum(driven.result()[0] for driven in loops),
        "jobs": len(stored),
        "resumptions": sum(job.raw["attempts"] - 1 for job in stored),
    }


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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    logging.getLogger("mimoloop_client").setLevel(logging.ERROR)
    print("Nothing lost, nothing twice, all bit for bit:", run(**vars(parser.parse_args())))
    print(
        "At worst, a job ran again in {:.1f} s, and a worker left in {:.1f} s.".format(
            *slowest_recoveries()
        )
    )
