"""`bayes` and late reports in live loops."""

import numpy as np
import pytest

import helpers
from helpers import assert_problem
from mimoloop.common.arrays import stack
from mimoloop.library import as_scenario
from mimoloop.rates.mmse import Mmse
from mimoloop_client import ApiError, Client
from networks import rayleigh
from servers import temporary_server

NETWORK = rayleigh(3, 4, [2, 4, 4], subcarriers=4, snr_db=8, tx_correlation=0.6)
RATE = Mmse().rate(as_scenario(NETWORK).channel())
KINDS = ["nr", "free", {"kind": "phases", "bits": 2}]
CHANNELS = helpers.random_channels(1, 2, [2, 3])


def user_rates(frame):
    return RATE.user_rates(stack(frame.precoders, (4, 4)))


@pytest.fixture(scope="module")
def other(server):
    with temporary_server(workers=0, redis_url=server.redis_url) as running:
        yield running


@pytest.mark.parametrize("feedback", ["sum", "own"])
def test_two_api_processes_in_turn_give_what_a_job_does_bit_for_bit(other, client, feedback):
    fields = {"precoding": KINDS, "seed": 3, "feedback": feedback}
    loop = client.create_loop([2, 4, 4], **fields)
    with Client(other.url) as other_client:
        for turn in range(30):
            with (
                (other_client if turn % 2 else client).loop(loop.id).frame(stream=turn < 9) as frame
            ):
                for _ in range(3):
                    if feedback == "own":
                        frame.step(rates=user_rates(frame))
                    else:
                        frame.step(RATE.sum_rate(stack(frame.precoders, (4, 4))))
    result = client.run(NETWORK, iterations=90, receiver="mmse", **fields)
    for k, radio in enumerate(loop.status().radios):
        np.testing.assert_array_equal(radio.precoder, result.precoders[k])
        assert radio.choice == result.choices[k]
    assert result.sum_rate > result.uniform_rate


def test_a_step_sent_again_changes_nothing_even_if_it_made_a_fit(server, client, http):
    loop = client.create_loop([4], precoding="nr")
    key, path = f"mimoloop:loop:{{{loop.id}}}", f"/v1/loops/{loop.id}/step"
    for seq in range(15):
        first = http.post(path, json={"seq": seq, "rate": seq % 4})
        stored = server.redis().hgetall(key)
        assert http.post(path, json={"seq": seq, "rate": seq % 4}).json() == first.json()
        assert server.redis().hgetall(key) == stored
    assert b"shared:log" in stored


def test_each_users_rates_may_be_posted_for_their_sum(client):
    frames = [client.create_loop([2, 4, 4], precoding="nr").frame() for _ in range(2)]
    for _ in range(25):
        frames[0].step(user_rates(frames[0]).sum())
        frames[1].step(rates=user_rates(frames[1]))
        assert frames[0].choices == frames[1].choices


@pytest.mark.parametrize(
    ("name", "told", "frames"),
    [("bayes", None, 120), ("adaptive", None, 900), ("mxl0+", 4, 900), ("probe-fill", 4, 300)],
)
def test_late_reports_are_learnt_from_and_the_delay_is_given(client, name, told, frames):
    loop, rates = client.create_loop([2, 3], name, report_delay=told), []
    assert loop.status().report_delay == told
    with loop.frame(stream=True) as frame:
        for _ in range(frames):
            rates.append(helpers.sum_rate(CHANNELS, frame.covariances))
            frame.step(rates[-5] if len(rates) > 4 else None)
    status, best = loop.status(), client.solve(CHANNELS)
    assert (status.report_delay, status.warnings) == (4, [])
    assert best.sum_rate - np.median(rates[-50:]) < 0.15 * (best.sum_rate - best.uniform_rate)


@pytest.mark.parametrize("name", ["bayes", "adaptive"])
def test_a_gain_from_reports_in_db_is_one_of_power(client, name):
    loop, channel = client.create_loop([2], name, rate_unit="dB"), np.array([1, 1j])
    with loop.radio(0, stream=True) as radio:
        for _ in range(300):
            radio.step(10 * np.log10((channel @ radio.covariance @ channel.conj()).real) - 70)
    gain = loop.status().gain
    assert gain.relative == pytest.approx(1, abs=0.03)
    assert gain.uniform_rate == pytest.approx(10 * np.log10(2) - 73, abs=0.1)
    assert (gain.uncertainty is not None) == (name == "bayes")


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"report_delay": 64}, "report_delay"),
        ({"report_delay": 1.5}, "report_delay"),
        ({"algorithm": {"name": "probe-fill"}, "rate_unit": "dB"}, "needs a rate, not dB"),
        ({"antennas": [513], "precoding": {"kind": "phases"}}, "at most 1,024 unknowns"),
    ],
)
def test_what_is_refused(http, fields, words):
    assert_problem(http.post("/v1/loops", json={"antennas": [2], **fields}), 422, words)


def test_several_radios_step_together_and_none_joins_past_the_limit(client):
    loop = client.create_loop([30, 2], "bayes")
    with pytest.raises(ApiError, match=r"only whole frames.*use adaptive"):
        loop.radio(1).step(1.0)
    with pytest.raises(ApiError, match="at most 1,024 unknowns"):
        loop.join(12)
    assert len(loop.status().radios) == 2
