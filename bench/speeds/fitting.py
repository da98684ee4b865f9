"""What the fits of `bayes` cost its own loop, and the other loops of the same server."""

import multiprocessing
import time

import httpx
import numpy as np

from mimoloop.common.arrays import stack
from mimoloop.common.threads import one_thread
from mimoloop_client import Client
from networks import log_det, rayleigh
from servers import temporary_server
from speeds.measuring import at_most, in_turns, seconds
from speeds.steps import ALWAYS_PROBING, over_http, radio_url

NAMES = ("bayes", "adaptive")
EARLY, LATE, BURST = 300, 3000, 50
FRAME_SECONDS = 0.01  # of the loop that disturbs the others


def stepper(client, name, seed):
    """Steps four 4-antenna radios, whose reports are off by 1%. Each call returns its time."""
    network, rng = log_det(rayleigh(4, 8, 4, seed=seed)), np.random.default_rng(seed)
    frame = client.create_loop([4] * 4, name, seed=seed).frame()

    def step():
        rate = network.sum_rate(stack(frame.covariances))
        return seconds(frame.step, rate * (1 + 0.01 * rng.standard_normal()))

    return step


def disturb(url, name, started, finished):
    one_thread()
    with Client(url) as client:
        step = stepper(client, name, 0)
        while not finished.is_set():
            time.sleep(max(0, FRAME_SECONDS - step()))
            started.set()


def others_steps(server, step, name):
    context = multiprocessing.get_context("spawn")
    started, finished = context.Event(), context.Event()
    process = context.Process(target=disturb, args=(server.url, name, started, finished))
    process.start()
    try:
        assert started.wait(60)
        return in_turns({"step": step}, rounds=40)["step"]
    finally:
        finished.set()
        process.join()


def beside_adaptive():
    times, others = {name: [] for name in NAMES}, {name: [] for name in NAMES}
    with (
        temporary_server(workers=0) as server,
        Client(server.url) as client,
        httpx.Client() as http,
    ):
        for seed in range(2):
            steps = {name: stepper(client, name, seed) for name in NAMES}
            for _ in range((LATE + 1000) // BURST):
                for name, step in steps.items():
                    times[name] += [step() for _ in range(BURST)]
        other = over_http(http, radio_url(server, client.create_loop([4], ALWAYS_PROBING)))
        for name in NAMES * 2:
            others[name] += [*others_steps(server, other, name)]
    by_frame = [np.reshape(times[name], (2, -1)) for name in NAMES]
    label = "a `bayes` frame of four 4-antenna radios over HTTP, beside `adaptive`"
    yield at_most(f"{label}: the first {EARLY}", *(own[:, :EARLY].mean() for own in by_frame), 4)
    yield at_most(f"the same, from frame {LATE:,}", *(own[:, LATE:].mean() for own in by_frame), 4)
    tails = (np.quantile(others[name], 0.99) for name in NAMES)
    yield at_most("another loop's step meanwhile, 99th percentile", *tails, 2)
