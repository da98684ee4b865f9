"""Data of every format opens whole, and carries on learning.

The file of format 1 also holds where each learner went next in the release that wrote it. That is
not checked: a later learner may do better.
"""

import gzip
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import pytest

import helpers
import mimoloop
from mimoloop.common.arrays import stack
from mimoloop.common.packing import unpack
from mimoloop.library import as_scenario
from mimoloop_client import ApiError, Client
from mimoloop_worker import keys, records
from networks import rayleigh
from servers import temporary_server

ANTENNAS = [2, 1, 3, 2]
NETWORK = rayleigh(4, 3, ANTENNAS, tx_correlation=0.5)
CHANNELS = [h[:, :m] for h, m in zip(as_scenario(NETWORK).snapshots[0], ANTENNAS, strict=True)]
SAVED_AT = 170
FILES = sorted(Path(__file__).parent.glob("format-*.msgpack.gz"))


@pytest.fixture(scope="module")
def idle_server(external_redis):
    """With no worker, so that nothing changes unless a test asks."""
    with external_redis() as url, temporary_server(workers=0, redis_url=url) as running:
        yield running


@pytest.fixture(params=FILES, ids=lambda path: path.name.partition(".")[0])
def saved(request):
    return unpack(gzip.decompress(request.param.read_bytes()))


@pytest.fixture
def client(idle_server, saved):
    restore(idle_server, saved, leases=False)
    with Client(idle_server.url, retry_for=0) as connected:
        yield connected


def restore(server, saved, *, leases):
    transaction = server.redis().pipeline()
    for key, kind, items in saved["keys"]:
        transaction.delete(key)
        if kind == b"hash":
            transaction.hset(key, mapping=dict(items))
        elif kind == b"list":
            transaction.rpush(key, *items)
        elif leases or key != keys.LEASES.encode():  # scores of 0: leases have long run out
            transaction.zadd(key, dict.fromkeys(items, 0))
    transaction.execute()


def hashes(saved):
    return {key.decode(): dict(items) for key, kind, items in saved["keys"] if kind == b"hash"}


def loop_named(client, saved, name):
    loops = map(client.loop, saved["loops"])
    return next(loop for loop in loops if loop.status().raw["algorithm"]["name"] == name)


def gap(covariances):
    best = mimoloop.solve(NETWORK)
    lost = best.sum_rate - helpers.sum_rate(CHANNELS, covariances)
    return lost / (best.sum_rate - best.uniform_rate)


def test_every_format_has_its_file():
    assert {path.name for path in FILES} == {
        f"format-{version}.msgpack.gz" for version in range(1, records.FORMAT + 1)
    }


def test_every_record_reads_as_it_was_written_and_reading_writes_nothing(
    idle_server, client, saved
):
    stored = hashes(saved)
    assert {job.id for job in client.jobs()} == set(saved["jobs"])
    assert {loop.id for loop in client.loops()} == {
        *saved["loops"],
        *saved.get("precoded_loops", ()),
        *saved.get("timelines", ()),
    }
    for job_id in saved["jobs"]:
        result = client.result(job_id, partial=True)
        assert result.raw == json.loads(stored[keys.checkpoint(job_id)][b"result"])
        assert client.job(job_id).request["iterations"] == client.job(job_id).iterations
        assert "uniform" in repr(result)
        assert client.job(job_id).raw["plan"] == json.loads(stored[keys.job(job_id)][b"plan"])
        for k, covariance in enumerate(result.covariances):
            np.testing.assert_allclose(
                client.user_state(job_id, k).estimate, covariance, atol=1e-15
            )
    for loop_id, later in saved["loops"].items():
        loop, report = client.loop(loop_id), later["steps"][0]
        assert len(loop.history().splitlines()) == 6
        assert [radio.seq for radio in loop.status().radios] == [SAVED_AT] * 4
        # The next report was measured with what was on the air when the data was saved.
        on_air = loop.frame().covariances
        if "rate" in report:
            assert helpers.sum_rate(CHANNELS, on_air) == pytest.approx(report["rate"], abs=1e-12)
        else:
            gradients = stack(helpers.gradients(CHANNELS, on_air))
            np.testing.assert_allclose(gradients, stack(report["gradients"]), atol=1e-12)
    for loop_id, precoders in saved.get("precoded_loops", {}).items():
        np.testing.assert_allclose(
            stack(client.loop(loop_id).frame().precoders), stack(precoders), atol=1e-12
        )
    for loop_id, rates in saved.get("timelines", {}).items():
        assert client.loop(loop_id).timeline(10).rate == pytest.approx(rates)
    for network_id, rate in saved["networks"].items():
        assert client.solve({"id": network_id}).sum_rate == pytest.approx(rate)
    for comparison_id, rate in saved["comparisons"].items():
        assert (found := client.comparison(comparison_id)).algorithms[0].median_sum_rate == rate
        assert found.rows[0]["algorithm"] == "mxl"
        assert found.plot().axes[0].get_legend_handles_labels()[1][:2] == ["mxl", "uniform"]
    assert {key: idle_server.redis().hgetall(key) for key in stored} == stored


def test_half_done_jobs_go_on_from_their_checkpoints(own_server, saved):
    restore(own_server, saved, leases=True)
    with Client(own_server.url) as client:
        for job_id in saved["jobs"]:
            before = json.loads(hashes(saved)[keys.checkpoint(job_id)][b"result"])
            result, job = client.wait(job_id, timeout=60), client.job(job_id)
            assert (job.status, result.iteration) == ("finished", job.iterations)
            traced = before["trace"]["sum_rate"]
            assert result.trace.sum_rate[: len(traced)].tolist() == traced
            if not job.raw["plan"]["fading"]:  # twenty frames move no learner far
                assert result.relative_gap == pytest.approx(before["relative_gap"], abs=0.2)
            assert client.user_state(job_id, 0).iteration > 0.6 * job.iterations
        for sweep_id, first_rate in saved.get("sweeps", {}).items():
            rows = client.sweep_result(sweep_id, timeout=60).rows
            assert (len(rows), rows[0]["sum_rate"]) == (52, first_rate)


def test_loops_go_on_learning(client, saved):
    for loop in map(client.loop, saved["loops"]):
        status = loop.status()
        name, gaps = status.raw["algorithm"]["name"], [gap([r.estimate for r in status.radios])]
        with loop.frame(stream=True) as frame:
            for frames in (1, 600):
                for _ in range(frames):
                    if status.raw["feedback"] == "gradient":
                        frame.step(gradients=helpers.gradients(CHANNELS, frame.covariances))
                    else:
                        frame.step(helpers.sum_rate(CHANNELS, frame.covariances))
                gaps.append(gap([radio.estimate for radio in loop.status().radios]))
        assert frame.seq == SAVED_AT + 601
        assert gaps[1] == pytest.approx(gaps[0], abs=0.05), name
        if name not in ("uniform", "mxl0"):  # which learn nothing, and next to nothing
            assert gaps[2] <= max(0.7 * gaps[0], 0.005), name


@pytest.mark.parametrize("saved", FILES[1:], indirect=True)
def test_precoded_loops_go_on_with_their_layers(client, saved):
    for loop_id, precoders in saved["precoded_loops"].items():
        frame = (loop := client.loop(loop_id)).frame()
        frame.step(None)
        if loop.status().raw["algorithm"]["name"] != "bayes":  # whose probes change the layers
            assert [f.shape for f in frame.precoders] == [f.shape for f in precoders]
            continue
        before = loop.status().gain
        for _ in range(25):  # far enough for a fit
            frame.step(before.estimate_rate)
        assert before.uniform_rate != loop.status().gain.uniform_rate


@pytest.mark.parametrize(
    "change",
    [
        lambda loop: loop.radio(2).step(1.0),
        lambda loop: loop.hold(),
        lambda loop: loop.join(2),
        lambda loop: loop.leave(2),
    ],
    ids=["step", "hold", "join", "leave"],
)
def test_any_first_change_upgrades_the_whole_loop(idle_server, client, saved, change):
    loop = loop_named(client, saved, "adaptive")
    before = loop.radio(0).covariance
    change(loop)
    assert int(idle_server.redis().hget(records.key("loop", loop.id), "format")) == records.FORMAT
    np.testing.assert_array_equal(loop.radio(0).covariance, before)
    helpers.assert_covariance(loop.radio(0).step(1.0))


def test_radios_that_step_at_once_upgrade_it_once(client, saved):
    loop = loop_named(client, saved, "mxl0+")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda radio: radio.step(1.0), [loop.radio(k) for k in range(4)]))
    assert [radio.seq for radio in loop.status().radios] == [SAVED_AT + 1] * 4


def test_the_last_step_before_an_upgrade_may_be_sent_again_after_it(idle_server, client, saved):
    loop = loop_named(client, saved, "adaptive")
    last = {"seq": SAVED_AT - 1, "rate": float(loop.history().split(",")[-1])}
    loop.resume()
    answer = httpx.post(f"{idle_server.url}/v1/loops/{loop.id}/step", json=last).json()
    assert [radio["seq"] for radio in answer["radios"]] == [SAVED_AT] * 4


def test_a_submission_sent_again_across_an_upgrade_is_the_same_request(idle_server, client, saved):
    def fingerprint(key):
        return idle_server.redis().hget(key, "fingerprint")

    job = next(job for job in client.jobs() if job.raw["plan"]["algorithm"]["name"] == "iwf")
    again = client.submit(NETWORK, "iwf", iterations=job.iterations, trace_points=8)
    assert fingerprint(keys.job(again.id)) == fingerprint(keys.job(job.id))
    client.delete_job(again)
    loop, again = loop_named(client, saved, "mxl0+"), client.create_loop(ANTENNAS, history=5)
    assert fingerprint(records.key("loop", again.id)) == fingerprint(records.key("loop", loop.id))
    again.delete()


def test_another_learners_state_is_refused_and_left_alone(idle_server, client, saved):
    loops = [loop_named(client, saved, name) for name in ("mxl0+", "adaptive")]
    for loop in loops:
        loop.resume()
    store, (ours, theirs) = idle_server.redis(), (records.key("loop", loop.id) for loop in loops)
    store.hset(ours, "radio:0", store.hget(theirs, "radio:0"))
    before = store.hgetall(ours)
    with pytest.raises(ApiError, match=r"radio 0's is that of 'adaptive 1', not of 'mxl0\+ 1'"):
        loops[0].radio(0)
    assert store.hgetall(ours) == before
    loops[0].delete()


def test_a_write_that_always_loses_gives_up(idle_server):
    store, tries = idle_server.redis(), []

    def write(pipeline):
        tries.append(store.incr("contested"))
        pipeline.multi()
        pipeline.set("contested", "ours")

    with pytest.raises(records.BusyError, match="Nothing was written"):
        records.transact(store, "contested", write)
    assert int(store.get("contested")) == len(tries) == records.MOST_TRIES
