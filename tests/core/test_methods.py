"""Each method against a plain transcription of its paper."""

import itertools

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import brentq
from threadpoolctl import threadpool_info, threadpool_limits

import helpers
import mimoloop
from mimoloop.common.arrays import unstack
from mimoloop.library import as_scenario, solving
from mimoloop.simulation.experiment import Experiment
from mimoloop.simulation.plan import Plan
from networks import BASELINES, baseline, rayleigh

ANTENNAS = [2, 3, 4]
CHANNELS = helpers.random_channels(0, 4, ANTENNAS)
UNIFORM = [np.eye(m) / m for m in ANTENNAS]


def frames(algorithm, count, **options):
    """The learner before each of `count` frames."""
    plan = Plan.model_validate({"algorithm": algorithm, "iterations": count, **options})
    experiment = Experiment(as_scenario(CHANNELS), plan)
    for _ in range(count):
        yield experiment.run.learner
        experiment.advance(1)


def matrices(learner, name="covariance"):
    return unstack(learner.matrix(name), learner.antennas)


def assert_on_air(learner, expected):
    for ours, theirs in zip(matrices(learner), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "algorithm",
    [
        {"name": "mxl0"},
        {"name": "ucd-mxl0+"},
        {"name": "amxl0+", "probability": [0.3, 1, 0.6]},
        {"name": "amxl0+", "subsets": [{"users": [0, 2], "weight": 2}, {"users": [1]}]},
    ],
)
def test_algorithms_1_and_3(algorithm):
    has_callback = algorithm["name"] != "mxl0"
    policy = {"gamma": {"scale": 0.002, "exponent": 0.6}, "delta": {"scale": 0.2, "exponent": 0.2}}
    run = frames(algorithm | policy, 100)
    scores, rho = [np.zeros((m, m), complex) for m in ANTENNAS], 0.0
    if has_callback:
        assert_on_air(next(run), UNIFORM)
        rho = helpers.sum_rate(CHANNELS, UNIFORM)
    for t, learner in enumerate(run, 1):
        gamma, delta, directions = 0.002 / t**0.6, 0.2 / t**0.2, matrices(learner, "direction")
        active, sent = (
            np.flatnonzero(learner.radios["radius"]),
            [*map(helpers.exponential_map, scores)],
        )
        for k in active:
            m = ANTENNAS[k]
            sent[k] += delta * (np.sqrt(m * (m - 1)) * (UNIFORM[k] - sent[k]) + directions[k])
        assert_on_air(learner, sent)
        assert has_callback or len(active) == 3
        rate = helpers.sum_rate(CHANNELS, sent)
        for k in active:
            scores[k] += gamma * (ANTENNAS[k] ** 2 - 1) / delta * (rate - rho) * directions[k]
        rho = rate * has_callback


@pytest.mark.parametrize(
    ("algorithm", "law"),
    [
        ({"name": "ucd-mxl0+"}, {(0,): 1 / 3, (1,): 1 / 3, (2,): 1 / 3}),
        ({"name": "amxl0+", "probability": [0.25, 1, 1]}, {(0, 1, 2): 0.25, (1, 2): 0.75}),
        (
            {
                "name": "amxl0+",
                "subsets": [{"users": [0, 2], "weight": 2}, {"users": [1, 2]}, {"users": []}],
            },
            {(0, 2): 0.5, (1, 2): 0.25, (): 0.25},
        ),
    ],
)
def test_activation_laws(algorithm, law):
    run = frames(algorithm | {"guard": False}, 4001)
    seen = [tuple(np.flatnonzero(item.radios["radius"])) for item in run][1:]
    assert set(seen) == set(law)
    assert {key: seen.count(key) / 4000 for key in law} == pytest.approx(law, abs=0.03)


@pytest.mark.parametrize(("name", "tolerance"), [("mxl0+", 0.03), ("mxl0", 0.25)])
def test_the_mean_of_the_one_point_estimate_is_the_gradient(name, tolerance):
    channel, gamma, delta, count = np.array([[1.0, 0.5j]]), 1e-15, 0.05, 100_000
    plan = Plan(algorithm={"name": name, "gamma": gamma, "delta": delta}, iterations=count)
    experiment = Experiment(as_scenario([channel]), plan)
    experiment.advance(count)
    mean = experiment.run.learner.matrix("score")[0] / (gamma * count)
    (gradient,) = helpers.gradients([channel], [np.eye(2) / 2])
    tangent = gradient - np.trace(gradient) / 2 * np.eye(2)
    assert np.linalg.norm(mean - tangent) < tolerance * np.linalg.norm(tangent)


@pytest.mark.parametrize("tau", [0, 0.3])
@pytest.mark.parametrize("options", [{}, {"clocks": [0.3, 0.6, 1], "delay": 2}])
def test_exponential_learning_with_own_clocks_and_delays(tau, options):
    named = {"name": "dxl", "discount": tau} if tau else {"name": "mxl"}
    scores, past, counts = [np.zeros((m, m), complex) for m in ANTENNAS], [], [0, 0, 0]
    for learner in frames(named | {"gamma": {"scale": 2, "exponent": 0.7}}, 60, **options):
        for k in np.flatnonzero(learner.radios["frame"] - counts):
            counts[k] += 1
            gradient = past[max(0, len(past) - 1 - options.get("delay", 0))][k]
            scores[k] += 2 / counts[k] ** 0.7 * (gradient - tau * scores[k])
        sent = [*map(helpers.exponential_map, scores)]
        assert_on_air(learner, sent)
        past.append(helpers.gradients(CHANNELS, sent))
    assert (counts[0] < counts[2]) == bool(options)


def test_the_discount_costs_no_more_than_its_bound():
    result = mimoloop.simulate(
        CHANNELS, {"name": "dxl", "gamma": 0.5, "discount": 0.2}, iterations=500
    )
    assert result.theory.bound == pytest.approx(0.2 * np.log(24))
    assert 0.01 < result.optimal_rate - result.sum_rate < result.theory.bound


def best_response(k, covariances):
    others = [q * (j != k) for j, q in enumerate(covariances)]
    gains, vectors = np.linalg.eigh(helpers.gradients(CHANNELS, others)[k])
    level = brentq(lambda x: np.maximum(x - 1 / gains, 0).sum() - 1, 0, 1e3, xtol=1e-14)
    return (vectors * np.maximum(level - 1 / gains, 0)) @ vectors.conj().T


@pytest.mark.parametrize("name", ["iwf", "swf"])
def test_water_filling(name):
    sent = UNIFORM
    for turn, learner in zip(itertools.cycle(range(3)), frames({"name": name}, 10)):
        assert_on_air(learner, sent)
        sent = [best_response(k, sent) if name == "swf" or k == turn else sent[k] for k in range(3)]


def test_wmmse_with_the_joint_weight():
    precoders, edges = [np.eye(m) / np.sqrt(m) for m in ANTENNAS], np.cumsum([0, *ANTENNAS])
    for learner in frames({"name": "wmmse"}, 10):
        assert_on_air(learner, [f @ f.conj().T for f in precoders])
        streams = np.hstack(CHANNELS) @ block_diag(*precoders)
        receiver = np.linalg.solve(np.eye(4) + streams @ streams.conj().T, streams)
        weight = np.linalg.inv(np.eye(9) - receiver.conj().T @ streams)
        for k, h in enumerate(CHANNELS):
            left = h.conj().T @ receiver @ weight @ receiver.conj().T @ h
            right = h.conj().T @ receiver @ weight[:, edges[k] : edges[k + 1]]

            def precoder(mu, left=left, right=right):
                return np.linalg.solve(left + mu * np.eye(len(left)), right)

            mu = brentq(lambda x, f=precoder: np.linalg.norm(f(x)) - 1, 0, 1e3, xtol=1e-14)
            precoders[k] = precoder(mu)


def test_simultaneous_water_filling_fails_where_users_crowd_the_receiver():
    assert mimoloop.simulate(rayleigh(25, 5, 4), "swf", iterations=200).relative_gap > 0.1
    assert (
        mimoloop.simulate(rayleigh(5, 25, 4, snr_db=-15), "swf", iterations=20).relative_gap < 1e-6
    )


@pytest.mark.parametrize("network", BASELINES)
@pytest.mark.parametrize(
    ("name", "iterations", "gap"),
    [
        ("iwf", 2000, 1e-3),
        ("mxl", 2000, 1e-3),
        ("wmmse", 2000, 1e-3),
        ("dxl", 2000, 1e-2),
        ("amxl0+", 100_000, 0.2),
        ("ucd-mxl0+", 100_000, 0.2),
    ],
)
def test_defaults_converge(shared, network, name, iterations, gap):
    result = mimoloop.simulate(baseline(network), name, iterations=iterations)
    assert (result.optimal_rate - result.trace.sum_rate[-1]) < gap * (
        result.optimal_rate - result.uniform_rate
    )


def test_the_library_keeps_blas_to_one_thread_and_then_gives_the_others_back(monkeypatch):
    """No other test would notice, as conftest.py leaves them only one."""
    seen = []

    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def watched(function):
        return lambda *given, **named: seen.append(threads()) or function(*given, **named)

    monkeypatch.setattr(solving, "find_optimum", watched(solving.find_optimum))
    monkeypatch.setattr(Experiment, "advance", watched(Experiment.advance))
    with threadpool_limits(2):
        before = threads()
        mimoloop.solve(CHANNELS)
        mimoloop.simulate(CHANNELS, iterations=1)
        assert threads() == before
    assert seen == [{1}, {1}]
