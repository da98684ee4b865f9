import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gaps
import helpers
import mimoloop
from mimoloop.common.arrays import unstack
from mimoloop.learners.base import Setting
from mimoloop.learners.zeroth_order import Mxl0Plus
from networks import BASELINES, baseline, log_det, rayleigh, unknowns


def start(antennas, seed=0, **parameters):
    return Mxl0Plus.model_validate(parameters).start(Setting(np.array(antennas), "sum", seed))


def tell(learner, rate):
    learner.observe(np.full(len(learner.radios), float(rate)), learner.everyone)


def test_algorithm_2_step_for_step():
    antennas = [2, 3, 5]
    channels = helpers.random_channels(0, 4, antennas)
    learner = start(
        antennas, gamma={"scale": 0.02, "exponent": 0.75}, delta={"scale": 0.2, "exponent": 0.25}
    )
    scores = [np.zeros((m, m)) for m in antennas]
    estimates = [np.eye(m) / m for m in antennas]
    for ours, theirs in zip(unstack(learner.covariances, learner.antennas), estimates, strict=True):
        np.testing.assert_array_equal(ours, theirs)
    rho = helpers.sum_rate(channels, estimates)
    tell(learner, rho)
    for t in range(1, 400):
        gamma, delta = 0.02 / t**0.75, 0.2 / t**0.25
        directions = unstack(learner.matrix("direction"), learner.antennas)
        probes = [
            q + delta * np.sqrt(m * (m - 1)) * (np.eye(m) / m - q) + delta * z
            for q, z, m in zip(estimates, directions, antennas, strict=True)
        ]
        for ours, theirs in zip(
            unstack(learner.covariances, learner.antennas), probes, strict=True
        ):
            np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-12)
        rate = helpers.sum_rate(channels, probes)
        for k, m in enumerate(antennas):
            scores[k] = scores[k] + gamma * (m * m - 1) / delta * (rate - rho) * directions[k]
            estimates[k] = helpers.exponential_map(scores[k])
        rho = rate
        tell(learner, rate)


def test_directions_are_uniform_on_the_traceless_sphere():
    learner, draws = start([3] * 500, gamma=0.1, delta=0.1), []
    for _ in range(40):
        tell(learner, 1)
        draws.append(learner.matrix("direction").copy())
    z = np.concatenate(draws)
    np.testing.assert_allclose(np.linalg.norm(z, axis=(1, 2)), 1)
    np.testing.assert_allclose(np.trace(z, axis1=1, axis2=2), 0, atol=1e-14)
    # d E[<G, Z> Z] is the traceless part of G only if Z is isotropic.
    (g,) = helpers.random_covariances(5, [3])
    mean = 8 * np.mean(np.einsum("ij,sji->s", g, z)[:, None, None] * z, axis=0)
    np.testing.assert_allclose(mean, g - np.eye(3) / 3, atol=0.012)
    assert abs(z.mean(axis=0)).max() < 0.01


@given(
    st.lists(st.floats(-1e30, 1e30) | st.just(np.nan), max_size=40),
    st.sampled_from([{}, {"gamma": 1e3, "delta": 0.2}, {"gamma": 1e30, "delta": 1e-30}]),
)
def test_any_rates_give_covariances(rates, parameters):
    learner = start([2, 4], **parameters)
    for rate in rates:
        tell(learner, rate)
        for covariance in unstack(learner.covariances, learner.antennas):
            helpers.assert_covariance(covariance)


def drive(scenario, frames, seed, report=lambda frame, rate: rate):
    network, learner, rates = log_det(scenario), start(scenario.antennas, seed), []
    for frame in range(frames):
        rates.append(network.sum_rate(learner.covariances))
        tell(learner, report(frame, rates[-1]))
    return gaps.gaps(rates, network.uniform_rate(), mimoloop.solve(scenario).sum_rate)


@pytest.mark.parametrize("unit", [1e-9, 1, 1.6e7])
@pytest.mark.parametrize("name", BASELINES)
def test_with_no_parameters_it_reaches_ten_percent_in_any_unit(shared, name, unit):
    scenario = baseline(name)
    budget = 25 * unknowns(scenario) + 500
    runs = [drive(scenario, budget, seed, lambda _, rate: rate * unit) for seed in range(5)]
    assert np.median([gaps.frames_to(0.1, run) for run in runs]) <= budget


@pytest.mark.parametrize("when", [0, 1, 500])
def test_one_wild_report_is_forgotten(when):
    scenario = mimoloop.from_arrays(helpers.random_channels(0, 4, [3, 3, 2]))
    run = drive(scenario, 3000, 0, lambda frame, rate: 1e30 if frame == when else rate)
    assert run[-200:].mean() < 0.1


def test_the_average_is_that_of_the_estimates():
    scenario = mimoloop.from_arrays(helpers.random_channels(0, 3, [2, 2]))
    network, learner, estimates = log_det(scenario), start([2, 2]), []
    for _ in range(200):
        estimates.append(learner.estimates.copy())
        tell(learner, network.sum_rate(learner.covariances))
    result = mimoloop.simulate(scenario, iterations=200)
    np.testing.assert_allclose(result.average.covariances, np.mean(estimates, axis=0), atol=1e-13)
    np.testing.assert_array_equal(result.covariances, learner.estimates)


def test_a_radius_past_the_safety_net_is_refused():
    with pytest.raises(mimoloop.InputError, match=r"algorithm.delta: must be below 0.288675"):
        mimoloop.simulate(rayleigh(2, 2, [2, 4]), {"delta": 0.3}, iterations=1)
