"""The cost of jobs and of the solver."""

import contextlib
import statistics
import time
import warnings

import numpy as np
import psutil
from scipy.linalg import blas, lapack

import mimoloop
from mimoloop.library import as_scenario
from mimoloop_client import Client
from networks import rayleigh
from peers import batched_numpy_mxl0_plus, cvxpy_optimum
from servers import temporary_server
from speeds.measuring import at_most, faster, seconds, within

MEDIUM, LARGE = rayleigh(20, 16, 3, seed=1), rayleigh(60, 128, 4, seed=1, tx_correlation=0.8)


def frame_time(client, network, algorithm, frames):
    """From the request to the result, with queueing, the optimum and checkpoints."""

    def run():
        job = client.submit(network, algorithm, iterations=frames)
        while not client.job(job).is_over:
            time.sleep(0.05)
        assert not any("paused" in text for text in client.result(job).warnings)

    return lambda: seconds(run) / frames


def medians(measures, rounds=5):
    samples = [{name: measure() for name, measure in measures.items()} for _ in range(rounds)]
    return {name: statistics.median(sample[name] for sample in samples) for name in measures}


def floor_time(frames=6000):
    streams = np.asfortranarray(np.hstack(as_scenario(LARGE).snapshots[0]))

    def run():
        for _ in range(frames):
            lapack.zpotrf(blas.zherk(1.0, streams, lower=1), lower=1, clean=0, overwrite_a=1)

    return seconds(run) / frames


def frames_a_second():
    channels = as_scenario(MEDIUM).snapshots[0]
    with temporary_server() as server, Client(server.url) as client:
        times = medians(
            {
                "numpy": lambda: seconds(batched_numpy_mxl0_plus, channels, 10_000) / 10_000,
                "mxl0+": frame_time(client, MEDIUM, "mxl0+", 150_000),
                "adaptive": frame_time(client, MEDIUM, "adaptive", 150_000),
                "large mxl0+": frame_time(client, LARGE, "mxl0+", 8000),
                "floor": floor_time,
                "large adaptive": frame_time(client, LARGE, "adaptive", 8000),
                "ucd": frame_time(client, LARGE, "ucd-mxl0+", 40_000),
            }
        )
    for name in ("mxl0+", "adaptive"):
        label = f"a frame of `{name}`, K 20, N 16, M 3, beside batched NumPy"
        yield faster(label, times[name], times["numpy"], 5)
        label = f"`{name}` at K 60, N 128, M 4, beside `zherk` and `zpotrf`"
        yield at_most(label, times[f"large {name}"], times["floor"], 1.5)
    yield faster("`ucd-mxl0+` at that size, beside `mxl0+`", times["ucd"], times["large mxl0+"], 4)


def solver():
    scenario = as_scenario(MEDIUM)
    channels, optimum = list(scenario.snapshots[0]), mimoloop.solve(scenario).sum_rate

    def ours():
        return statistics.mean(seconds(mimoloop.solve, scenario, 1e-6) for _ in range(200))

    def theirs(name, **settings):
        started = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            assert abs(cvxpy_optimum(channels, name, **settings) - optimum) < 1e-3
        return time.perf_counter() - started

    peers = lambda: theirs("SCS", eps=1e-6), lambda: theirs("CLARABEL")
    times = medians({"ours": ours, "peer": min(peers, key=lambda peer: peer())})
    label = "the optimum to 1e-6, K 20, N 16, M 3, beside CVXPY"
    yield faster(label, times["ours"], times["peer"], 200)


@contextlib.contextmanager
def one_and_two_workers():
    with (
        temporary_server(workers=1) as one,
        temporary_server(workers=2) as two,
        Client(one.url) as slow,
        Client(two.url) as fast,
    ):
        yield slow, fast


def two_workers():
    def eight_jobs(client):
        jobs = [client.submit(MEDIUM, iterations=50_000, seed=seed) for seed in range(8)]
        for job in jobs:
            while not client.job(job).is_over:
                time.sleep(0.05)

    with one_and_two_workers() as (slow, fast):
        times = medians(
            {1: lambda: seconds(eight_jobs, slow), 2: lambda: seconds(eight_jobs, fast)}, 3
        )
    yield faster("eight jobs on two workers, beside one", times[2], times[1], 1.7)


def small_runs():
    network, options = rayleigh(4, 4, 2), {"iterations": 250}  # about 10 ms

    def one_process():
        for draw in range(1000):
            mimoloop.simulate(network | {"seed": draw}, "mxl0+", seed=draw, **options)

    def sweep(client):
        assert (
            len(client.sweep(network, ["mxl0+"], draws=1000, progress=False, **options).rows)
            == 1000
        )

    with one_and_two_workers() as (slow, fast):
        times = medians(
            {
                0: lambda: seconds(one_process),
                1: lambda: seconds(sweep, slow),
                2: lambda: seconds(sweep, fast),
            },
            3,
        )
    for workers in (1, 2):
        label = f"a sweep of 1,000 small runs on {workers} of the workers, beside one process"
        yield at_most(label, times[workers], times[0], 2)


def growth():
    def peak_memory(frames):
        job, peak = client.submit(rayleigh(2, 2, 2), iterations=frames), 0
        while not client.job(job).is_over:
            with contextlib.suppress(psutil.Error):
                peak = max(
                    [peak, *(horse.memory_info().rss for horse in server.processes("horse"))]
                )
            time.sleep(0.2)
        return peak

    with temporary_server() as server, Client(server.url) as client:
        peaks = peak_memory(10**7), peak_memory(10**6)
        times = medians(
            {k: frame_time(client, rayleigh(k, 16, 3), "mxl0+", 2_000_000 // k) for k in (50, 500)}
        )
    yield at_most(
        "peak memory of ten million frames, beside one million",
        *peaks,
        1.1,
        lambda b: f"{b / 1e6:.0f} MB",
    )
    yield at_most("a frame of 500 users, beside 50", times[500], times[50], 12)


def start_up():
    with temporary_server(workers=2) as server, Client(server.url) as client:
        server.stop()
        ready = seconds(server.start)
        tiny = seconds(client.run, rayleigh(2, 2, 2), iterations=100, progress=False)
    yield within("a second start, with two workers", ready, 5)
    yield within("the first tiny job after it", tiny, 0.5)
