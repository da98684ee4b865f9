"""Each receiver's rates, gradients and scores, against plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import helpers
from mimoloop.common.arrays import stack
from mimoloop.library import as_scenario
from mimoloop.rates.base import Candidates, Rate
from mimoloop.rates.mcs import TABLES
from mimoloop.rates.mmse import Mmse
from mimoloop.rates.sic import Sic
from peers import mmse_user_rates

RECEIVERS = [Sic(), Mmse(), Mmse(mcs="nr-64qam"), Mmse(mcs="nr-256qam", margin=0.9)]
cases = st.tuples(
    st.integers(0, 1000),
    st.sampled_from([1, 3, 40]),
    st.sampled_from([1, 2, 5, 14]),
    st.lists(st.integers(1, 5), min_size=1, max_size=4),
)


def random_precoder(rng, antennas):
    precoder = helpers.random_channels(rng, antennas, [rng.integers(1, antennas + 1)])[0]
    return precoder / np.linalg.norm(precoder)


def random_case(seed, subcarriers, rx_antennas, antennas):
    band = [3 * h for h in helpers.random_band(seed, subcarriers, rx_antennas, antennas)]
    rng = np.random.default_rng(seed)
    precoders = [random_precoder(rng, size) for size in antennas]
    return band, as_scenario(helpers.wideband(band)).channel(), precoders


@given(cases)
def test_a_linear_receivers_rate_is_that_of_each_layers_sinr(case):
    band, channel, precoders = random_case(*case)
    owners = np.repeat(range(len(band)), [f.shape[1] for f in precoders])
    expected = np.zeros(len(band))
    for channels in zip(*band, strict=True):
        layers = np.hstack([h @ f for h, f in zip(channels, precoders, strict=True)])
        for index, layer in enumerate(layers.T):
            others = np.delete(layers, index, axis=1)
            disturbance = np.eye(len(layer)) + others @ others.conj().T
            sinr = np.vdot(layer, np.linalg.solve(disturbance, layer)).real
            expected[owners[index]] += np.log1p(sinr) / len(band[0])
    rate = Mmse().rate(channel)
    assert rate.user_rates(stack(precoders)) == pytest.approx(expected)
    assert rate.sum_rate(stack(precoders)) <= helpers.band_rate(band, precoders) + 1e-9


@given(cases)
def test_successive_decoding_of_precoders_is_ln_det(case):
    band, channel, precoders = random_case(*case)
    rate, stacked = Sic().rate(channel), stack(precoders)
    tails = [helpers.band_rate(band[k:], precoders[k:]) for k in range(len(band))]
    assert rate.sum_rate(stacked) == pytest.approx(tails[0])
    assert rate.user_rates(stacked) == pytest.approx(-np.diff([*tails, 0]))
    assert rate.own_rates(stacked)[0] == pytest.approx(tails[0] - [*tails, 0][1])


@given(cases, st.sampled_from(list(TABLES)), st.floats(0.1, 1))
def test_a_table_rounds_each_users_mean_layer_down(case, name, margin):
    band, channel, precoders = random_case(*case)
    expected = mmse_user_rates(band, precoders, TABLES[name].efficiencies, margin)
    found = Mmse(mcs=name, margin=margin).rate(channel).user_rates(stack(precoders))
    assert found == pytest.approx(expected)


def test_the_tables_are_the_standards():
    low, high = TABLES["nr-64qam"], TABLES["nr-256qam"]
    assert (len(low.efficiencies), len(high.efficiencies)) == (29, 28)
    bits = np.array([0.2343, 0.2344, 1.327, 2.41, 2.568, 2.6, 5.6, 6.0, 99])
    assert low.carried(bits).tolist() == [0, 0.2344, 1.3262, 2.4063, 2.5664, 2.5703, *[5.5547] * 3]
    assert high.carried(bits)[[2, 4, 6, 7, 8]].tolist() == [1.1758, 2.4063, 5.5547, 5.8906, 7.4063]


@given(cases, st.sampled_from(RECEIVERS))
def test_gradients_agree_with_finite_differences(case, receiver):
    _, channel, precoders = random_case(*case)
    rate, stacked = receiver.rate(channel), stack(precoders)
    direction = stack([helpers.random_channels(7, len(f), [f.shape[1]])[0] for f in precoders])
    for stage in range(rate.stages):
        _, gradient = rate.smooth_rate_and_gradient(stacked, stage)
        ahead, behind = (
            rate.smooth_rate_and_gradient(stacked + step * direction, stage)[0]
            for step in (1e-6, -1e-6)
        )
        slope = 2 * np.vdot(gradient, direction).real
        assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-4, abs=1e-5)


@given(cases, st.sampled_from(RECEIVERS))
def test_fast_scores_are_the_sum_rates(case, receiver):
    _, channel, precoders = random_case(*case)
    rng, user, shape = np.random.default_rng(case[0]), case[0] % len(precoders), (5, 5)
    entries = [random_precoder(rng, channel.antennas[user]) for _ in range(4)]
    entries.append(entries[0][:, :1] / 3)  # a column that is there already, but for its length
    size = channel.antennas.max()
    candidates = Candidates(stack(entries, shape)[:, :size, :size].copy())
    settings = np.array([stack(precoders, (size, size))] * 2)
    settings[1, 0] = 0  # a silent user
    rate = receiver.rate(channel)
    expected = Rate.scores(rate, settings, user, candidates)
    np.testing.assert_allclose(rate.scores(settings, user, candidates), expected, atol=3e-6)
