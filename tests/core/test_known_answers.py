"""Inputs that trip up other tools, each with its right answer."""

import math

import numpy as np
import pytest
from scipy.stats import unitary_group

import helpers
import mimoloop
from helpers import explicit


@pytest.mark.parametrize("scale", [1, 1e-7, 1e-150, 1e150])
def test_water_filling_at_any_scale(scale):
    result = mimoloop.solve(explicit([np.diag([2, 1j]) * scale], noise_power=scale**2))
    np.testing.assert_allclose(result.covariances[0], np.diag([0.875, 0.125]), atol=1e-9)
    assert (result.sum_rate, result.sum_rate_bits) == pytest.approx((1.621860, 2.339850), abs=1e-6)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_snr_survives_channels_whose_squares_do_not(scale):
    channel = np.diag([2, 1j])
    rates = [mimoloop.solve(mimoloop.from_arrays([channel * s], snr_db=0)) for s in (1, scale)]
    assert rates[1].sum_rate == pytest.approx(rates[0].sum_rate)


def test_low_power_uses_one_mode():
    result = mimoloop.solve(explicit([np.diag([2, 1])], power=0.1))
    assert (result.sum_rate, result.uniform_rate) == pytest.approx((0.336472, 0.231112), abs=1e-6)


@pytest.mark.parametrize("algorithm", [None, "iwf", "uniform"])
def test_a_blocked_user(algorithm):
    channels = [np.eye(2), np.zeros((2, 2))]
    result = (
        mimoloop.simulate(channels, algorithm, iterations=9)
        if algorithm
        else mimoloop.solve(channels)
    )
    assert result.user_rates == pytest.approx([0.810930, 0], abs=1e-6)
    assert "little to gain" in result.warnings[0]
    for covariance in result.covariances:
        helpers.assert_covariance(covariance)


def test_every_user_blocked():
    result = mimoloop.simulate([np.zeros((2, 2))], iterations=50)
    assert result.sum_rate == result.optimality_gap == 0
    helpers.assert_covariance(result.covariances[0])


def test_no_stray_transpose():
    result = mimoloop.solve([np.array([[1, 1j]])])
    assert result.sum_rate == pytest.approx(math.log(3))
    np.testing.assert_allclose(result.covariances[0], [[0.5, 0.5j], [-0.5j, 0.5]], atol=1e-12)


def test_a_unitary_at_the_transmitter_changes_nothing():
    channels = helpers.random_channels(0, 4, [3, 3])
    turned = [h @ unitary_group.rvs(3, random_state=k) for k, h in enumerate(channels)]
    assert mimoloop.solve(turned).sum_rate == pytest.approx(mimoloop.solve(channels).sum_rate)


def test_one_antenna_beside_two():
    result = mimoloop.simulate(helpers.random_channels(0, 1, [1, 2]), iterations=3000)
    assert result.covariances[0].tolist() == [[1]]
    assert result.relative_gap < 0.1


def test_pyphysim_example():
    gains = [1.9, 1.76, 1.76, 1.35, 1.35, 0.733, 0.733, 0.1]
    result = mimoloop.solve(explicit([np.diag(gains)], power=8, noise_power=0.181))
    powers = [1.241202, 1.232908, 1.232908, 1.192026, 1.192026, 0.954464, 0.954464, 0]
    assert 8 * result.covariances[0].diagonal().real == pytest.approx(powers, abs=1e-6)
    assert result.sum_rate == pytest.approx(17.257517, abs=1e-6)


def test_mathworks_example():
    result = mimoloop.solve(explicit([np.diag(np.array([1, 4, 6, 3]) ** -0.5)], power=10))
    assert 10 * result.covariances[0].diagonal().real == pytest.approx([5, 2, 0, 3], abs=1e-9)
    assert result.sum_rate == pytest.approx(2.890372, abs=1e-6)


def test_an_snr_beyond_floating_point_is_refused():
    with pytest.raises(mimoloop.InputError, match=r"noise_power: .* 3000 dB"):
        mimoloop.solve([np.array([[1e150, 0]])])
