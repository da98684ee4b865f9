"""Networks of several subcarriers: from requests, files and models, and under fading."""

import json

import numpy as np
import pytest
import scipy.io

import helpers
import mimoloop
from mimoloop import InputError, limits
from mimoloop.channels.models.cost2100.channels import sum_paths
from mimoloop.channels.models.cost2100.clusters import LocalCluster
from mimoloop.channels.models.cost2100.environment import Environment
from mimoloop.channels.models.cost2100.parameters import LIGHT_SPEED, PRESETS
from mimoloop.channels.models.cost2100.paths import direct_path, far_paths, local_paths
from mimoloop.channels.models.cost2100.users import Route
from mimoloop.library import as_scenario
from mimoloop.simulation.fading import create_process
from mimoloop.simulation.plan import Plan
from networks import band_of, cost2100, rayleigh

BAND = helpers.random_band(1, 6, 3, [2, 3])
CUBE = np.array(helpers.random_band(2, 5, 3, [2, 2, 2])).transpose(0, 2, 3, 1)  # knmf


def test_a_request_gives_means_over_its_subcarriers():
    result = mimoloop.solve(helpers.wideband(BAND))
    each = [(channels, result.covariances) for channels in zip(*BAND, strict=True)]
    assert result.sum_rate == pytest.approx(np.mean([helpers.sum_rate(*one) for one in each]))
    assert result.own_rates == pytest.approx(np.mean([helpers.own_rates(*one) for one in each], 0))
    assert sum(result.user_rates) == pytest.approx(result.sum_rate)
    assert result.precoders is None


def test_a_band_of_equal_subcarriers_is_the_flat_channel():
    channels = helpers.random_channels(0, 3, [2, 4])
    flat, band = (
        mimoloop.solve(channels),
        mimoloop.solve(helpers.wideband([[h] * 4 for h in channels])),
    )
    assert band.sum_rate == pytest.approx(flat.sum_rate, abs=2e-7)
    assert mimoloop.solve(helpers.wideband([[h] for h in channels])).sum_rate == flat.sum_rate


def user(*shapes):
    return {"subcarriers": [np.ones(shape) for shape in shapes]}


@pytest.mark.parametrize(
    ("users", "message"),
    [
        ([{}], r"users\[0\].channel: is required, or subcarriers"),
        ([{"channel": np.eye(2), **user((2, 2))}], r"users\[0\].subcarriers: replace channel"),
        ([{"subcarriers": {"re": [[[1]]]}}], "subcarriers: is a list with a matrix"),
        ([user()], r"users\[0\].subcarriers: .* at least 1"),
        ([user((2, 2), (2, 3))], r"subcarriers\[1\]: is 2 x 3, but the first is 2 x 2"),
        (
            [user((2, 2), (2, 2)), {"channel": np.eye(2)}],
            r"users\[1\].channel: covers 1 subcarrier,",
        ),
        ([user((2, 2)), user((3, 2))], r"users\[1\].subcarriers: has 3 rows"),
        ([user(*[(1, 1)] * (limits.SUBCARRIERS + 1))], "at most 4096"),
        ([user(*[(1024, 1)] * 20)], "received covariances of its subcarriers; the limit"),
    ],
)
def test_a_bad_band_is_refused_with_its_place(users, message):
    with pytest.raises(InputError, match=message):
        mimoloop.solve({"users": users})


@pytest.mark.parametrize("isolated", [False, True])
@pytest.mark.parametrize("suffix", ["npy", "mat"])
def test_a_file_gives_its_whole_band_when_asked(tmp_path, suffix, isolated):
    path = tmp_path / f"h.{suffix}"
    np.save(path, CUBE) if suffix == "npy" else scipy.io.savemat(path, {"H": CUBE})
    scenario = mimoloop.load(path, axes="knmf", subcarrier="all", isolated=isolated)
    np.testing.assert_array_equal(scenario.series, [CUBE.transpose(3, 0, 1, 2)])
    assert scenario.read_as.endswith("5 subcarriers")
    assert mimoloop.solve(scenario).warnings == []


def test_dropping_subcarriers_unasked_is_a_warning():
    def warnings(**options):
        scenario = mimoloop.from_arrays(CUBE, axes="knmf", **options)
        return (
            mimoloop.solve(scenario).warnings + mimoloop.simulate(scenario, iterations=1).warnings
        )

    assert ["first of 5 subcarriers" in text for text in warnings()] == [True, True]
    assert warnings(subcarrier=0) == []
    with pytest.raises(InputError, match=r"subcarrier: should be a whole number.*, or all$"):
        warnings(subcarrier="every")


def test_the_snr_is_that_of_the_whole_band_and_a_nan_names_its_subcarrier():
    sloped = CUBE * np.arange(1, 6)
    scenario = mimoloop.from_arrays(sloped, axes="knmf", subcarrier="all", snr_db=10)
    assert np.mean(abs(scenario.series) ** 2) == pytest.approx(10)
    sloped[1, 0, 0, 3] = np.nan
    with pytest.raises(InputError, match=r"user 1, .* subcarrier 3 is NaN"):
        mimoloop.from_arrays(sloped, axes="knmf", subcarrier="all")


@pytest.mark.parametrize("network", [helpers.wideband(BAND), rayleigh(2, 3, 2, subcarriers=6)])
def test_a_file_that_describes_a_band_keeps_it(tmp_path, network):
    (path := tmp_path / "network.json").write_text(json.dumps(network))
    whole = mimoloop.load(path)
    np.testing.assert_array_equal(whole.series, as_scenario(network).series)
    one = mimoloop.load(path, subcarrier=4)
    np.testing.assert_array_equal(one.series, whole.series[:, 4:5])
    if one.law:
        result = mimoloop.simulate(one, "iwf", iterations=5, fading={"model": "jakes"})
        assert result.sum_rate > 0


@pytest.mark.parametrize("k_factor", [0, 2])
@pytest.mark.parametrize("delay_spread", [0, 30e-9, 300e-9, 3e-6])
def test_frequency_correlation_is_that_of_an_exponential_delay_profile(delay_spread, k_factor):
    network = rayleigh(60, 24, 8, subcarriers=16, bandwidth_hz=10e6, delay_spread_s=delay_spread)
    if k_factor:
        network |= {"model": "rician", "k_factor_db": 10 * np.log10(k_factor)}
    band = as_scenario(network).series[0].reshape(16, -1)
    for first, lag in [(0, 0), (0, 1), (7, 1), (2, 4), (0, 15)]:
        scattered = 1 / (1 + 2j * np.pi * lag * 10e6 / 16 * delay_spread)
        measured = np.mean(band[first + lag] * band[first].conj())
        assert measured == pytest.approx((k_factor + scattered) / (k_factor + 1), abs=0.03)


def test_a_models_bandwidth_gives_bits_per_second():
    result = mimoloop.solve(rayleigh(2, 2, 2, subcarriers=4, bandwidth_hz=5e6))
    assert result.sum_rate_bit_per_s == pytest.approx(5e6 * result.sum_rate_bits)
    assert mimoloop.solve(rayleigh(2, 2, 2, subcarriers=4)).sum_rate_bit_per_s is None


ROUTE = Route(np.array([[30.0, 20.0, 1.5]]), np.array([1.0, 0.0, 0.0]))


def test_cost2100_turns_the_direct_path_by_its_time_of_flight():
    cell, offsets = PRESETS["2.6ghz-los"], np.array([0, 1e6, -7e6])
    band = sum_paths(direct_path(cell, np.ones(1), ROUTE), 1, 1, offsets).ravel()
    delay = np.linalg.norm(ROUTE.places[0] - cell.base) / LIGHT_SPEED
    assert band / band[0] == pytest.approx(np.exp(-2j * np.pi * offsets * delay))


@pytest.mark.parametrize("cluster", ["far", "local"])
def test_cost2100s_frequency_correlation_is_the_transform_of_its_delay_profile(cluster):
    cell, rng = PRESETS["2.6ghz-nlos"], np.random.default_rng(0)
    if cluster == "far":
        paths = far_paths(cell, Environment(cell, 1).clusters_seen_from(ROUTE.places), ROUTE)
    else:
        paths = local_paths(cell, LocalCluster(cell, rng), ROUTE)
    flight = np.linalg.norm(ROUTE.places[0] - cell.base) / LIGHT_SPEED
    assert cluster == "far" or paths.delays.min() >= flight
    # Each frequency far from the carrier gives the paths fresh phases, and so a fresh sample.
    centres, lags = rng.uniform(0, 1e11, 300), np.array([0, 1e6, 10e6, 60e6])
    band = sum_paths(paths, 8, 4, np.add.outer(centres, lags).ravel()).reshape(300, 4, -1)
    measured = np.mean(band * band[:, :1].conj(), axis=(0, 2))
    profile = abs(paths.amplitudes[0]) ** 2
    theory = np.exp(-2j * np.pi * np.outer(lags, paths.delays[0])) @ profile
    assert abs(theory[-1]) < 0.8 * theory[0].real
    assert measured / measured[0] == pytest.approx(theory / theory[0], abs=0.1)


def test_cost2100s_middle_subcarrier_is_its_flat_channel():
    network = {"model": "cost2100", "users": 2, "rx_antennas": 4, "tx_antennas": 2, "snapshots": 3}
    flat, band = as_scenario(network), as_scenario(network | {"subcarriers": 5})
    np.testing.assert_allclose(band.series[:, 2], flat.snapshots, rtol=1e-12)
    assert not np.allclose(band.series[:, 0], flat.snapshots, rtol=0.1)
    with pytest.raises(InputError, match="subcarriers: snapshots x users x paths"):
        as_scenario(cost2100(200, 8, 4, subcarriers=1000))


@pytest.mark.parametrize("fading", [{"model": "jakes", "doppler": 0.02}, {"model": "independent"}])
def test_fading_keeps_the_frequency_correlation(fading):
    scenario = as_scenario(rayleigh(30, 20, 4, subcarriers=4, bandwidth_hz=8e6))
    process = create_process(scenario, Plan(iterations=1, fading=fading), seed=0)
    first, later = process.channels(1), process.channels(20)  # J0's first zero is at 19.1
    for band in (first, later):
        correlation = np.vdot(band[0], band[1]) / np.vdot(band[0], band[0])
        assert correlation == pytest.approx(1 / (1 + 2j * np.pi * 2e6 * 100e-9), abs=0.06)
    assert abs(np.vdot(first, later) / np.vdot(first, first)) < 0.1


@pytest.mark.parametrize(
    ("network", "options"),
    [
        (rayleigh(3, 3, 2, subcarriers=4), {"fading": {"model": "jakes", "doppler": 1e-4}}),
        (
            rayleigh(3, 3, 2, subcarriers=4, tx_correlation=0.9),
            {"fading": {"model": "independent"}},
        ),
        (rayleigh(3, 3, 2, subcarriers=4, tx_correlation=0.5), {"jump_at": 20}),
        (cost2100(3, 3, 2, subcarriers=4, snapshots=4), {}),
    ],
    ids=["jakes", "independent", "jump", "recorded"],
)
def test_a_learner_follows_a_fading_band(network, options):
    result = mimoloop.simulate(network, "dxl", iterations=200, trace_points=12, **options)
    assert result.relative_gap < 0.25


@pytest.mark.parametrize("name", ["mxl", "adaptive", "probe-fill", "mxl0+"])
def test_learners_reach_a_bands_optimum(name):
    network = rayleigh(3, 4, [2, 3, 2], subcarriers=8, tx_correlation=0.7)
    result = mimoloop.simulate(network, name, iterations=2000)
    roots = [np.linalg.cholesky(q + 1e-14 * np.eye(len(q))) for q in result.covariances]
    assert result.sum_rate == pytest.approx(helpers.band_rate(band_of(network), roots))
    assert result.relative_gap < 0.05


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        (
            "iwf",
            {},
            "algorithm: iwf is for a flat channel, .* 6 subcarriers. Use mxl0\\+, bayes, adaptive",
        ),
        ("dxl", {"broadcast_clock": 0.5}, "broadcast_clock: is for a flat channel"),
    ],
)
def test_what_needs_a_flat_channel_says_so(name, options, message):
    with pytest.raises(InputError, match=message):
        mimoloop.simulate(helpers.wideband(BAND), name, iterations=5, **options)
