import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import helpers
import mimoloop
from mimoloop.common.arrays import stack, unstack
from mimoloop.library import as_scenario
from networks import BASELINES, baseline, log_det, rayleigh
from peers import cvxpy_optimum

sizes = st.tuples(
    st.integers(0, 1000), st.integers(1, 6), st.lists(st.integers(1, 5), min_size=1, max_size=5)
)


def random_case(seed, rx_antennas, antennas):
    channels = helpers.random_channels(seed, rx_antennas, antennas)
    return channels, log_det(channels), helpers.random_covariances(seed, antennas)


@given(sizes)
def test_rates_agree_with_plain_determinants(size):
    channels, network, covariances = random_case(*size)
    stacked = stack(covariances)
    assert network.sum_rate(stacked) == pytest.approx(helpers.sum_rate(channels, covariances))
    assert network.own_rates(stacked) == pytest.approx(helpers.own_rates(channels, covariances))
    tails = [helpers.sum_rate(channels[k:], covariances[k:]) for k in range(len(channels))]
    assert network.user_rates(stacked) == pytest.approx(-np.diff([*tails, 0]))


@given(sizes)
def test_gradient_agrees_with_finite_differences(size):
    channels, network, covariances = random_case(*size)
    found = unstack(network.gradients(stack(covariances)), network.antennas)
    for k, direction in enumerate(helpers.random_covariances(size[0] + 99, size[2])):
        ahead, behind = list(covariances), list(covariances)
        ahead[k], behind[k] = covariances[k] + 1e-6 * direction, covariances[k] - 1e-6 * direction
        slope = (helpers.sum_rate(channels, ahead) - helpers.sum_rate(channels, behind)) / 2e-6
        assert np.trace(found[k] @ direction).real == pytest.approx(slope, abs=1e-7)


@given(sizes)
def test_certificate_bounds_the_distance_to_the_optimum(size):
    channels, network, covariances = random_case(*size)
    optimum = mimoloop.solve(channels)
    distance = optimum.sum_rate - helpers.sum_rate(channels, covariances)
    assert -1e-7 <= distance <= network.certificate(stack(covariances)) + 1e-12
    assert optimum.optimality_gap <= 1e-7
    assert optimum.sum_rate == pytest.approx(helpers.sum_rate(channels, optimum.covariances))
    for covariance in optimum.covariances:
        helpers.assert_covariance(covariance)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("rx_antennas", "antennas"), [(4, [2, 3, 4]), (2, [4]), (3, [2] * 6)])
def test_optimum_agrees_with_cvxpy(rx_antennas, antennas):
    channels = helpers.random_channels(1, rx_antennas, antennas)
    channels = [h * (k + 1) / 2 for k, h in enumerate(channels)]
    assert mimoloop.solve(channels).sum_rate == pytest.approx(cvxpy_optimum(channels), abs=2e-6)


@pytest.mark.parametrize("name", BASELINES)
def test_published_optima(shared, name):
    result = mimoloop.solve(baseline(name))
    assert (result.uniform_rate, result.sum_rate) == pytest.approx(BASELINES[name], abs=1e-6)


def test_snr_is_over_the_entries_that_exist():
    scenario = as_scenario(rayleigh(3, 5, [1, 2, 6], snr_db=7))
    assert (abs(scenario.snapshots) ** 2).sum() / (5 * 9) == pytest.approx(10**0.7)
    assert not scenario.snapshots[0, 0, :, 1:].any()


@pytest.mark.parametrize("snr_db", [-250, -80, 80])
def test_extreme_snr_is_solved(snr_db):
    result = mimoloop.solve(rayleigh(3, 4, [2, 3, 6], snr_db=snr_db))
    assert result.optimality_gap <= 1e-7 * min(1, result.sum_rate)
    assert result.sum_rate > result.uniform_rate
    assert sum(result.user_rates) == pytest.approx(result.sum_rate, rel=1e-6, abs=0)


def test_an_unreachable_tolerance_is_reported():
    result = mimoloop.solve(rayleigh(30, 16, 4, snr_db=90), tolerance=1e-300)
    assert result.optimality_gap == 0 or "not reached" in result.warnings[-1]
