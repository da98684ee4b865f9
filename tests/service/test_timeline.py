"""A loop's timeline, and finding a loop by its name."""

import contextlib
import json
from datetime import datetime

import numpy as np
import pytest
from websockets.sync.client import connect

import helpers
from helpers import assert_problem
from mimoloop.library import as_scenario
from mimoloop_service.loops import archive, history
from mimoloop_service.loops.messages import LoopState
from networks import rayleigh
from servers import wait_for

CHANNELS = list(as_scenario(rayleigh(2, 2, 2, tx_correlation=0.8)).snapshots[0])
UNIFORM = np.eye(2) / 2
WARM = [np.diag([0.7, 0.3])] * 2  # `bayes` is sure to check once, as it has not seen uniform
UNIFORM_RATE = helpers.sum_rate(CHANNELS, [UNIFORM] * 2)


class Loop:
    def __init__(self, server, http, socket, loop_id):
        self.http, self.socket, self.redis = http, socket, server.redis()
        self.path, self.key = f"/v1/loops/{loop_id}", f"mimoloop:loop:{{{loop_id}}}"

    def step(self, seq, rate=None, **fields):
        self.socket.send(json.dumps({"seq": seq, **(fields or {"rate": rate})}))
        assert "status" not in (answer := json.loads(self.socket.recv())), answer

    def step_radio(self, radio, seq, rate):
        self.socket.send(json.dumps({"radio": radio, "seq": seq, "rate": rate}))
        assert "status" not in (answer := json.loads(self.socket.recv())), answer

    def timeline(self, **query):
        return self.http.get(f"{self.path}/timeline", params=query).raise_for_status().json()

    def rates(self):
        line = self.timeline()
        return dict(zip(line["seq"], line["rate"], strict=True))

    def history(self):
        return self.http.get(f"{self.path}/history?format=json").raise_for_status().json()

    def replace_history(self, entries):
        self.redis.delete(f"{self.key}:history")
        self.redis.rpush(f"{self.key}:history", *entries)

    def age(self, rates):
        """As if it had stepped through these rates, with its archive behind."""
        self.step(0, rates[0])
        state = bytearray(self.redis.hget(self.key, "radio:0"))
        frame = state.index(b"uniform 1\n") + len(b"uniform 1\n") + 8
        state[frame : frame + 8] = (len(rates) - 1).to_bytes(8, "little")
        self.redis.hset(self.key, mapping={"radio:0": bytes(state), "version:0": "aged"})
        self.replace_history(whole_frames(rates[:-1]))
        self.step(len(rates) - 1, rates[-1])


@pytest.fixture
def new_loop(server, http):
    with contextlib.ExitStack() as stack:

        def create(antennas=(2,), **fields):
            body = {"antennas": antennas, "algorithm": {"name": "uniform"}, **fields}
            loop_id = http.post("/v1/loops", json=body).raise_for_status().json()["id"]
            stack.callback(http.delete, f"/v1/loops/{loop_id}")
            url = f"ws://127.0.0.1:{server.port}/v1/loops/{loop_id}/stream"
            return Loop(server, http, stack.enter_context(connect(url)), loop_id)

        yield create


def whole_frames(rates):
    return [
        history.entry(1e9 + seq, seq, [history.WHOLE_FRAME], [rate])
        for seq, rate in enumerate(rates)
    ]


def test_a_name_finds_its_loops_page_by_page(http, client):
    names = ["bench ä&b", "Bench ä&b", None, "bench ä&b", "bench", "bench ä&b", "bench ä&b"]
    loops = [client.create_loop([2], name=name) for name in names]

    def page(**query):
        found = http.get("/v1/loops", params={"name": names[0], **query}).json()
        return [item["id"] for item in found["items"]], found["next_cursor"]

    first, cursor = page(limit=2)
    assert first == [loops[6].id, loops[5].id]
    assert page(limit=2, cursor=cursor) == ([loops[3].id, loops[0].id], None)
    loops[0].delete()
    loops[0] = client.create_loop([2], name=names[0])
    assert page() == ([loops[k].id for k in (0, 6, 5, 3)], None)
    assert page(name="ben") == ([], None)
    for loop in loops:
        loop.delete()


def test_points_ranges_and_lost_frames(new_loop):
    loop, empty = new_loop(rate_unit="Mbit/s"), {"seq": [], "time": [], "rate": []}
    assert loop.timeline() == empty | {
        "low": [],
        "high": [],
        "checks": empty,
        "rate_unit": "Mbit/s",
    }
    for seq, rate in enumerate([1, 2, 6, None, 5, 7]):
        loop.step(seq, rate)
    loop.step(5, 7)  # sent again
    assert loop.rates() == {0: 1, 1: 2, 2: 6, 4: 5, 5: 7}
    line = loop.timeline(points=2)
    assert [line[name] for name in ("seq", "rate", "low", "high")] == [
        [0, 4],
        [3, 6],
        [1, 5],
        [6, 7],
    ]
    shown, stepped = (
        datetime.fromisoformat(time) for time in (line["time"][1], loop.history()["time"][4])
    )
    assert abs((shown - stepped).total_seconds()) < 2e-6
    assert loop.timeline(first=2, last=4)["seq"] == [2, 4]
    assert loop.timeline(first=6)["seq"] == []


def test_bad_requests_and_tokens(new_loop, http):
    loop, other = new_loop(), new_loop()
    assert_problem(http.get(f"{loop.path}/timeline?points=0"), 422, "points")
    assert_problem(http.get(f"{loop.path}/timeline?first=3&last=2"), 422, "before first")
    assert_problem(http.get("/v1/loops/nothing/timeline"), 404, "no loop")

    def status(path, **token):
        secret = http.post(f"{loop.path}/tokens", json=token).json()["token"]
        return http.get(
            f"{path}/timeline", headers={"Authorization": f"Bearer {secret}"}
        ).status_code

    assert [status(loop.path), status(other.path), status(loop.path, radio=0)] == [200, 403, 403]


def test_gradients_have_no_rate(new_loop):
    loop = new_loop(algorithm={"name": "mxl"}, feedback="gradient")
    loop.step(0, gradients=[{"re": [[1, 0], [0, 2]], "im": [[0, 0], [0, 0]]}])
    assert loop.rates() == {}


@pytest.mark.parametrize("kept", [0, 300])
def test_it_covers_what_the_history_has_dropped(new_loop, kept):
    loop, rates = new_loop(history=kept), np.arange(9000.0)
    rates[1234] = -5
    loop.age(rates.tolist())
    wait_for(lambda: loop.redis.llen(f"{loop.key}:history") <= kept + archive.BATCH_STEPS)
    assert loop.history()["seq"] == list(range(9000 - kept, 9000))
    line = loop.timeline()
    assert (len(line["seq"]), line["seq"][0], line["high"][-1]) == (1000, 0, 8999)
    parts = np.split(rates, line["seq"][1:])
    for name, summary in (("rate", np.mean), ("low", np.min), ("high", np.max)):
        np.testing.assert_allclose(line[name], list(map(summary, parts)))
    assert loop.timeline(first=8700)["rate"] == rates[8700:].tolist()
    assert loop.timeline(last=49)["rate"] == rates[:50].tolist()
    assert loop.timeline(first=1234, last=1234)["low"] == [-5]
    loop.http.delete(loop.path)
    assert not loop.redis.keys(f"{loop.key}*")


def test_the_archive_is_bounded():
    spec, kept, size = LoopState(antennas=[2]), archive.Archive.unpacked(None), 50_000
    ones = np.ones(size, np.int64)
    for seq in np.arange(20 * size).reshape(20, size):
        due_in = np.where(seq % 25 == 12, 0, -1)
        steps = history.Columns(seq + 1e9, seq, due_in, ones, -ones, 2.0 + due_in)
        kept = archive.Archive.unpacked(kept.followed_by(spec, steps).coarsened().packed())
    assert len(kept.packed()) < 170_000
    assert len(kept.ordinary) >= 1000
    assert kept.ordinary["count"].sum() == 20 * size * 24 // 25
    assert (set(kept.ordinary["high"]), set(kept.checks["rate"])) == ({1}, {2})
    assert set(kept.checks["seq"] % 25) == {12}


@pytest.mark.parametrize("feedback", ["sum", "own"])
def test_archiving_in_batches_changes_no_frame(feedback):
    rng, spec = np.random.default_rng(0), LoopState(antennas=[2] * 3, feedback=feedback)
    entries = [
        history.entry(
            seq, seq, [k], [rng.choice([None, *rng.random(3)])], {7: 0, 9: 4}.get(seq % 11)
        )
        for seq in range(60)
        for k in range(3)
    ]
    parts = nothing = archive.Archive.unpacked(None)
    for start in range(0, len(entries), 9):
        parts = parts.followed_by(spec, history.columns(entries[start : start + 9]))
        parts = archive.Archive.unpacked(parts.packed())
    whole = nothing.followed_by(spec, history.columns(entries))
    assert parts.packed() == whole.packed()
    assert set(whole.checks["seq"] % 11) == {7, 2}


def test_own_rates_are_added_through_losses_joins_and_leaves(new_loop, http):
    loop = new_loop(feedback="own")
    loop.step(0, rates=[1])
    http.post(f"{loop.path}/radios", json={"antennas": 2})
    loop.step(1, rates=[2, 10])
    loop.step(2, rates=[3, None])
    loop.step(3, None)
    loop.step_radio(1, 4, 20)
    loop.step_radio(0, 4, 4)
    http.post(f"{loop.path}/radios", json={"antennas": 2})
    http.delete(f"{loop.path}/radios/1")
    loop.step(5, rates=[5, 100])
    assert loop.rates() == {0: 1, 1: 12, 2: 13, 4: 24, 5: 105}


@pytest.mark.parametrize(
    ("feedback", "expected"), [("own", [11, 12, 13, 24, 25]), ("sum", [5.5, 2, 3, 12, 5])]
)
def test_a_slow_radio_counts_when_it_reports(new_loop, feedback, expected):
    loop = new_loop([2, 2], feedback=feedback)
    for seq in range(5):
        loop.step_radio(0, seq, seq + 1)
        if seq % 3 == 0:
            loop.step_radio(1, seq // 3, 10 + 10 * seq // 3)
    assert loop.rates() == dict(enumerate(expected))


def test_own_decibels_are_added_as_powers(new_loop):
    loop = new_loop([2, 2], feedback="own", rate_unit="dB")
    loop.step(0, rates=[-60, -60])
    loop.step(1, rates=[1e30, -1e30])
    assert loop.rates() == {0: pytest.approx(-56.9897), 1: 1e30}


def test_an_older_releases_history_may_begin_within_a_frame(new_loop):
    loop = new_loop([2, 2], feedback="own")
    loop.replace_history(history.entry(1e9, n // 2, [n % 2], [1.0]) for n in range(101, 106))
    assert loop.rates() == {51: 2, 52: 2}


def drive(loop, frames, delay=0):
    """Returns the seqs whose reports were those of uniform covariances."""
    rates = [None] * delay
    with loop.frame(stream=True) as frame:
        for _ in range(frames):
            rates.append(helpers.sum_rate(CHANNELS, frame.covariances))
            frame.step(rates[-1 - delay])
    return [seq for seq, rate in enumerate(rates[:frames]) if rate == pytest.approx(UNIFORM_RATE)]


@pytest.mark.parametrize(
    ("algorithm", "fields", "frames"),
    [
        ("adaptive", {}, 200),
        ("mxl0+", {"report_delay": 3}, 200),
        ("adaptive", {"precoding": {"kind": "free"}}, 150),
        ("bayes", {"start": WARM}, 45),
        ("bayes", {"report_delay": 2, "start": WARM}, 45),
    ],
)
def test_checks_are_given_apart(http, client, algorithm, fields, frames):
    loop = client.create_loop([2, 2], algorithm, **fields)
    at_uniform = drive(loop, frames, fields.get("report_delay", 0))
    line = http.get(f"/v1/loops/{loop.id}/timeline").json()
    checks = line["checks"]["seq"]
    assert checks
    assert checks == [seq for seq in at_uniform if seq > 12]  # the first are the start itself
    assert sorted(line["seq"] + checks) == list(range(fields.get("report_delay", 0), frames))
    np.testing.assert_allclose(line["checks"]["rate"], UNIFORM_RATE)
    reported = http.get(f"/v1/loops/{loop.id}/history?format=json").json()
    assert reported["seq"] == list(range(frames))
    loop.delete()


def test_a_pause_at_uniform_is_no_check(http, client):
    loop = client.create_loop([2, 2], "adaptive")
    with loop.frame(stream=True) as frame:
        for _ in range(500):
            frame.step(1.0)
    assert "paused" in loop.status().warnings[0]
    line = http.get(f"/v1/loops/{loop.id}/timeline").json()
    assert {seq % 25 for seq in line["checks"]["seq"]} == {12}
    assert line["seq"][-50:] == list(range(450, 500))
    loop.delete()


def test_a_held_frame_is_no_check(http, client):
    loop = client.create_loop([2, 2], "adaptive")
    loop.hold()
    drive(loop, 150)
    assert http.get(f"/v1/loops/{loop.id}/timeline").json()["seq"] == list(range(150))
    loop.delete()


def test_a_check_of_one_radio_is_one_of_its_frame(http, client):
    """A radio with one antenna never checks, but its report shows the other's check."""
    loop, at_uniform = client.create_loop([1, 2], "adaptive"), []
    with loop.radio(0, stream=True) as plain, loop.radio(1, stream=True) as learning:
        for seq in range(150):
            if seq and np.allclose(learning.covariance, UNIFORM):
                at_uniform.append(seq)
            rate = helpers.sum_rate(CHANNELS[:1], [learning.covariance])
            plain.step(rate)
            learning.step(rate)
    line = http.get(f"/v1/loops/{loop.id}/timeline").json()
    assert line["checks"]["seq"] == at_uniform != []
    assert sorted(line["seq"] + at_uniform) == list(range(150))
    loop.delete()


def test_probe_fill_checks_after_a_join(http, client):
    loop = client.create_loop([2], "probe-fill")
    frame = loop.frame()
    for _ in range(20):
        frame.step(helpers.sum_rate(CHANNELS[:1], frame.covariances))
    loop.join(2)
    assert drive(loop, 4) == [1]
    assert http.get(f"/v1/loops/{loop.id}/timeline").json()["checks"]["seq"] == [21]
    loop.delete()
