"""What a researcher simulates is what the radio gets."""

import contextlib

import numpy as np
import pytest

import helpers
from mimoloop.common.arrays import stack, unstack
from mimoloop.learners import ALGORITHMS
from mimoloop_client import Client
from networks import log_det, rayleigh
from servers import temporary_server

NETWORK = rayleigh(3, 4, [2, 1, 4], seed=2)
FRAMES = 120


def measure(covariances, feedback):
    network = log_det(NETWORK)
    if feedback == "gradient":
        return unstack(network.gradients(stack(covariances)), network.antennas)
    if feedback == "own":
        return network.own_rates(stack(covariances))
    return np.full(len(covariances), network.sum_rate(stack(covariances)))


def drive(loop, frames, feedback, by_radio, stream):
    if by_radio:
        with contextlib.ExitStack() as handles:
            radios = [handles.enter_context(loop.radio(k, stream=stream)) for k in range(3)]
            for _ in range(frames):
                rates = measure([radio.covariance for radio in radios], feedback)
                for radio, rate in zip(radios, rates, strict=True):
                    report = {"gradient" if feedback == "gradient" else "rate": rate}
                    helpers.assert_covariance(radio.step(**report))
        return
    with loop.frame(stream=stream) as frame:
        for _ in range(frames):
            rates = measure(frame.covariances, feedback)
            field = {"sum": "rate", "own": "rates", "gradient": "gradients"}[feedback]
            frame.step(**{field: rates[0] if feedback == "sum" else rates})


def assert_same(client, loop, algorithm, feedback):
    job = client.submit(NETWORK, algorithm, iterations=FRAMES, seed=7, feedback=feedback)
    result = client.wait(job)
    for k, radio in enumerate(loop.status().radios):
        np.testing.assert_array_equal(radio.estimate, result.covariances[k])
        on_air = client.user_state(job, k).matrices["covariance"]
        np.testing.assert_array_equal(loop.radio(k).covariance, on_air)
    assert result.sum_rate != result.uniform_rate


@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize("by_radio", [False, True])
@pytest.mark.parametrize(
    ("algorithm", "feedback"), [({}, "sum"), ({}, "own"), ({"gamma": 0.01, "delta": 0.1}, "sum")]
)
def test_bit_for_bit(client, algorithm, feedback, by_radio, stream):
    loop = client.create_loop([2, 1, 4], algorithm, seed=7, feedback=feedback)
    drive(loop, FRAMES, feedback, by_radio, stream)
    assert_same(client, loop, algorithm, feedback)


@pytest.mark.parametrize("by_radio", [False, True])
@pytest.mark.parametrize("name", ["adaptive", "mxl0", "amxl0+", "ucd-mxl0+", "mxl", "dxl"])
def test_every_other_live_learner(client, name, by_radio):
    feedback = ALGORITHMS[name].feedbacks[0]
    loop = client.create_loop([2, 1, 4], name, seed=7, feedback=feedback)
    drive(loop, FRAMES, feedback, by_radio, stream=True)
    assert_same(client, loop, name, feedback)


def test_across_a_restart_and_a_change_of_api_process(own_server):
    with Client(own_server.url) as client:
        loop = client.create_loop([2, 1, 4], seed=7)
        drive(loop, 40, "sum", by_radio=True, stream=False)
        assert own_server.stop() == 0
        own_server.start()
        with (
            temporary_server(workers=0, redis_url=own_server.redis_url) as other,
            Client(other.url) as other_client,
        ):
            for turn in range(20):  # each process's cache goes stale in the other's turn
                handle = (other_client if turn % 2 else client).loop(loop.id)
                drive(handle, 4, "sum", by_radio=turn % 3 == 0, stream=turn % 5 == 0)
        assert_same(client, loop, {}, "sum")
