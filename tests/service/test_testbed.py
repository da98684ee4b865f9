"""What a testbed needs of a loop."""

import csv
import io

import numpy as np
import pytest

import helpers
from helpers import assert_problem
from mimoloop_client import ApiError

CHANNELS = helpers.random_channels(1, 2, [2, 3, 2])


def drive(loop, frames, report=lambda rate: rate):
    """Steps by frame. Returns the true rate of each."""
    channels, rates = [CHANNELS[radio.radio] for radio in loop.status().radios], []
    with loop.frame(stream=True) as frame:
        for _ in range(frames):
            rates.append(helpers.sum_rate(channels, frame.covariances))
            frame.step(report(rates[-1]))
    return rates


def end_gap(client, channels, rates):
    best = client.solve(channels)
    return (best.sum_rate - np.median(rates[-50:])) / (best.sum_rate - best.uniform_rate)


def true_gain(client, channels):
    best = client.solve(channels)
    return best.sum_rate / best.uniform_rate - 1


def estimates(loop):
    return [radio.estimate for radio in loop.status().radios]


@pytest.mark.parametrize("name", ["adaptive", "bayes", "probe-fill", "mxl0+"])
def test_the_measured_gain_is_the_true_one(client, name):
    loop = client.create_loop([2, 3], name, rate_unit="Mbit/s", bandwidth_hz=1e7)
    assert loop.status().gain.relative is None
    drive(loop, 900, lambda rate: rate * 10 / np.log(2))
    optimum, status = client.solve(CHANNELS[:2]), loop.status()
    assert status.gain.relative == pytest.approx(true_gain(client, CHANNELS[:2]), rel=0.1)
    assert status.gain.uniform_rate == pytest.approx(optimum.uniform_rate * 10 / np.log(2))
    assert "uniform" in status.gain.method
    assert status.warnings == []


@pytest.mark.parametrize("name", ["adaptive", "bayes", "mxl0+"])
def test_a_constant_rate_pauses_learning_until_it_heals(client, name):
    loop = client.create_loop([2, 3], name)
    drive(loop, 600, lambda _: 5.0)
    (warning,) = loop.status().warnings
    assert "the rate is constant" in warning
    np.testing.assert_array_equal(estimates(loop)[1], np.eye(3) / 3)
    rates = drive(loop, 1000)
    assert loop.status().warnings == []
    assert end_gap(client, CHANNELS[:2], rates) < 0.15


@pytest.mark.parametrize("name", ["adaptive", "bayes", "probe-fill", "mxl0+"])
def test_hold_hands_out_the_estimate_and_resume_goes_on(client, name):
    loop = client.create_loop([2, 3], name)
    drive(loop, 30)
    held = [radio.estimate for radio in loop.hold().radios]
    frame = loop.frame()
    for rate in (9.0, 0.0, 3.0):
        for ours, theirs in zip(frame.step(rate), held, strict=True):
            np.testing.assert_array_equal(ours, theirs)
    assert not loop.resume().held
    frame.step(1e4)  # the report on a held frame teaches nothing
    np.testing.assert_array_equal(estimates(loop)[1], held[1])
    assert end_gap(client, CHANNELS[:2], drive(loop, 600)) < 0.15


@pytest.mark.parametrize("name", ["adaptive", "bayes", "probe-fill"])
def test_radios_join_and_leave(client, http, name):
    loop = client.create_loop([2, 3], name)
    drive(loop, 300)
    stale = loop.frame()
    assert loop.join(2) == 2
    assert len(stale.step(None)) == 3
    assert [radio.seq for radio in loop.status().radios] == [301] * 3
    for channels in (CHANNELS, CHANNELS[1:]):
        assert end_gap(client, channels, drive(loop, 700)) < 0.02
        assert loop.status().gain.relative == pytest.approx(true_gain(client, channels), rel=0.1)
        if channels is CHANNELS:
            loop.leave(0)
    assert loop.status().warnings == []
    assert_problem(http.get(f"/v1/loops/{loop.id}/radios/0"), 404, "it has left")
    loop.leave(1)
    assert_problem(http.delete(f"/v1/loops/{loop.id}/radios/2"), 409, "last")


@pytest.mark.parametrize(("seq", "status"), [(0, 409), (1, 200), (4, 200), (5, 409)])
def test_a_joined_radio_keeps_up_until_it_steps(client, http, seq, status):
    loop = client.create_loop([2])
    first, path = loop.radio(0), f"/v1/loops/{loop.id}/radios"
    first.step(1.0)
    loop.join(2)
    for _ in range(3):
        first.step(1.0)
    assert http.get(f"{path}/1").json() == http.get(path).json()["radios"][1]
    for _ in range(2):
        assert http.post(f"{path}/1/step", json={"seq": seq, "rate": 1}).status_code == status
    assert loop.radio(1).seq == (seq + 1 if status == 200 else 4)


def test_a_loop_that_gets_no_rates_says_so(client):
    loop = client.create_loop([2, 3], "adaptive")
    drive(loop, 100, lambda _: None)
    assert "had no rate" in loop.status().warnings[0]
    drive(loop, 1)
    assert loop.status().warnings == []


def test_a_complex_rate_is_named(client):
    with pytest.raises(TypeError, match="rate: is complex"):
        client.create_loop([2]).radio(0).step(np.complex128(1))


def test_one_key_joins_one_radio(client, http):
    path = f"/v1/loops/{client.create_loop([2]).id}/radios"
    for _ in range(2):
        joined = http.post(path, json={"antennas": 4}, headers={"Idempotency-Key": "a"})
        assert (joined.status_code, joined.json()["radio"]) == (201, 1)


@pytest.mark.parametrize("name", ["adaptive", "bayes", "probe-fill", "mxl0+"])
def test_a_start_from_a_job_or_from_covariances(client, name):
    job = client.submit(CHANNELS[:2], "iwf", iterations=50)
    best = client.wait(job)
    for start in (job, [np.round(covariance, 6) for covariance in best.covariances]):
        loop = client.create_loop([2, 3], name, start=start)
        np.testing.assert_allclose(loop.radio(1).covariance, best.covariances[1], atol=1e-5)
        lost = best.sum_rate - np.mean(drive(loop, 100))
        assert lost < 0.15 * (best.sum_rate - best.uniform_rate)


@pytest.mark.parametrize(
    ("start", "words"),
    [
        ([np.eye(2)], "unit trace"),
        ([np.diag([1.5, -0.5])], "positive semidefinite"),
        ([np.eye(3) / 3], "the radio has 2 antennas"),
        ([np.eye(2) / 2] * 2, "2 covariances for 1 radios"),
        ("absent", "start.job: there is no job"),
        ({}, "either covariances or job"),
    ],
)
def test_bad_starts(client, start, words):
    with pytest.raises(ApiError, match=words):
        client.create_loop([2], start=start)


def test_a_start_may_have_rounding_on_its_diagonal(client):
    loop = client.create_loop([2], start=[np.diag([0.75 + 1e-17j, 0.25])])
    helpers.assert_covariance(loop.radio(0).covariance)


def test_history_is_bounded_and_as_reported(client):
    loop = client.create_loop([2, 2], feedback="own", rate_unit="bits", history=3)
    frame = loop.frame()
    for rates in ([1, 2], [3, 4], [5.5, None]):
        frame.step(rates=rates)
    loop.radio(1).step(7)
    rows = [
        (row["seq"], row["radio"], row["rate"])
        for row in csv.DictReader(io.StringIO(loop.history()))
    ]
    assert rows == [
        ("1", "0", "3.0"),
        ("1", "1", "4.0"),
        ("2", "0", "5.5"),
        ("2", "1", ""),
        ("3", "1", "7.0"),
    ]


def test_probe_fill_takes_whole_frames_in_a_true_unit(client):
    with pytest.raises(ApiError, match="takes only whole frames"):
        client.create_loop([2, 2], "probe-fill").radio(0).step(1.0)
    with pytest.raises(ApiError, match="bandwidth_hz: is required"):
        client.create_loop([2], "probe-fill", rate_unit="kbit/s")
