"""Simulations that begin where something else ended."""

import numpy as np
import pytest

import mimoloop
from mimoloop.learners import ALGORITHMS
from networks import rayleigh

NETWORK = rayleigh(4, 3, [2, 2, 4, 2], seed=2)
BAND = NETWORK | {"subcarriers": 4}


@pytest.mark.parametrize("name", ALGORITHMS)
def test_every_algorithm_begins_there_in_each_run(name):
    best = mimoloop.solve(NETWORK)
    warm = mimoloop.simulate(NETWORK, name, iterations=1, repeats=2, start=best)
    gain = best.sum_rate - best.uniform_rate
    assert min(warm.runs.sum_rates) > best.sum_rate - 0.1 * gain
    assert (warm.uniform_rate, warm.frames_to_90_percent) == (best.uniform_rate, 1)


@pytest.mark.parametrize(
    ("network", "options"),
    [
        (NETWORK, {"precoding": "nr", "receiver": "mmse"}),
        (NETWORK, {"precoding": {"kind": "phases", "bits": 2}}),
        (NETWORK, {"objective": {"kind": "energy-efficiency", "circuit_power": 0.5}}),
        (BAND, {"subbands": 2}),
        (rayleigh(4, 4, 2, cells=2), {}),
    ],
)
def test_uniform_keeps_what_a_solver_found(network, options):
    best = mimoloop.solve(network, **options)
    kept = mimoloop.simulate(network, "uniform", iterations=2, start=best, **options)
    assert kept.sum_rate == pytest.approx(best.sum_rate, rel=5e-3)
    assert abs(best.sum_rate / best.uniform_rate - 1) > 0.05


def test_covariances_serve_every_subband():
    best = mimoloop.solve(BAND)
    kept = mimoloop.simulate(BAND, "uniform", iterations=1, subbands=2, start=best.covariances)
    assert kept.sum_rate == pytest.approx(best.sum_rate)
    assert kept.request["start"] == {"covariances": [{"shape": [m, m]} for m in (2, 2, 4, 2)]}


@pytest.mark.parametrize(
    ("start", "words"),
    [
        ([np.eye(2) / 2], "start.covariances: has 1 covariances for 4 radios"),
        ({"job": "abc"}, "start.job: needs a server"),
        ({}, "start: should have either"),
        (lambda: mimoloop.solve(np.eye(2)), "its users have other antennas"),
        (lambda: mimoloop.solve(NETWORK, direction="downlink"), "is of the downlink"),
    ],
)
def test_refusals(start, words):
    with pytest.raises(mimoloop.InputError, match=words):
        mimoloop.simulate(NETWORK, iterations=1, start=start() if callable(start) else start)
