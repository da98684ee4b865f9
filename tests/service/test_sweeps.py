import csv
import io
import json
import signal

import numpy as np
import pandas as pd
import pytest

import mimoloop
from helpers import assert_problem
from mimoloop_client import ApiError, Client, JobFailedError
from mimoloop_worker import keys, records
from networks import rayleigh
from servers import wait_for

NETWORK = rayleigh(3, 3, 2, seed=1)
ALGORITHMS = [{"name": "mxl0+"}, {"name": "iwf"}]
FIELDS = {"iterations": 40, "vary": {"network.snr_db": [-10, 0, 10]}, "draws": 5, "seed": 2}
BODY = {"network": NETWORK, "algorithms": ALGORITHMS, **FIELDS}


def batches_of(server, sweep_id):
    return server.redis().hget(records.key("sweep", sweep_id), "jobs").decode().split()


def test_a_sweep_over_http_is_the_librarys(http):
    created = http.post("/v1/sweeps", json=BODY | {"name": "snr"}, headers={"Idempotency-Key": "s"})
    assert (created.status_code, created.json()["runs"]) == (202, 30)
    path = f"/v1/sweeps/{created.json()['id']}"
    with http.stream("GET", f"{path}/events") as events:
        *_, last = (json.loads(line[6:]) for line in events.iter_lines() if line[:5] == "data:")
    assert (last["status"], last["progress"], last["runs_done"]) == ("finished", 1, 30)
    assert last["request"] == BODY | {"name": "snr", "network": {"snr_db": 0} | NETWORK}
    again = http.post("/v1/sweeps", json=BODY | {"name": "snr"}, headers={"Idempotency-Key": "s"})
    assert again.json() == last == http.get("/v1/sweeps").json()["items"][0]

    result, here = http.get(f"{path}/result").json(), mimoloop.sweep(NETWORK, ALGORITHMS, **FIELDS)
    assert (result["rows"], result["summary"]) == (here.rows, here.summary)
    assert http.get(f"{path}/result?rows=false").json() == result | {"rows": []}
    table = csv.DictReader(io.StringIO(http.get(f"{path}/result?format=csv").text))
    assert list(table) == [
        {name: "" if value is None else str(value) for name, value in row.items()}
        for row in here.rows
    ]


def test_the_sdk_sweeps_the_snapshots_of_a_file(client, tmp_path):
    np.save(tmp_path / "draws.npy", np.random.default_rng(0).standard_normal((4, 2, 3, 2)))
    uploaded = client.upload(tmp_path / "draws.npy", axes="tknm")
    fields = {"iterations": 20, "vary": {"network.snr_db": np.arange(0, 11, 10)}, "draws": 4}
    found = client.sweep(uploaded, ["iwf"], **fields)
    here = mimoloop.sweep(mimoloop.load(tmp_path / "draws.npy", axes="tknm"), ["iwf"], **fields)
    pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(here))
    assert found.request["network"]["file"] == "draws.npy"
    client.download(found, tmp_path / "theirs.csv")
    found.save(tmp_path / "ours.csv")
    assert (tmp_path / "theirs.csv").read_bytes() == (tmp_path / "ours.csv").read_bytes()
    with pytest.raises(ApiError, match="no job"):  # although it keeps channels as a job does
        client.job(found.id)


def test_it_spreads_over_the_workers_and_cancels_and_deletes_as_one(server, http, client):
    sweep_id = client.submit_sweep(NETWORK, ["mxl0+"], vary={"iterations": [5, 10**9]}, draws=3)
    batches, store = batches_of(server, sweep_id), server.redis()
    slow = [keys.job(batch) for batch in batches[1:4:2]]
    wait_for(lambda: all(float(store.hget(key, "done") or 0) > 0 for key in slow))
    assert_problem(http.get(f"/v1/sweeps/{sweep_id}/result"), 409, "running")
    assert [row["draw"] for row in client.sweep_result(sweep_id, partial=True).rows] == [0, 1]
    assert not {job.id for job in client.jobs()} & set(batches)
    assert client.cancel_sweep(sweep_id)["status"] == "cancelled"
    found = client.sweep_result(sweep_id)
    assert (found.status, len(found.rows)) == ("cancelled", 2)
    assert "Only 2 of 6 runs" in found.notes[-1]

    store.delete(keys.checkpoint(batches[0]))
    assert_problem(http.get(f"/v1/sweeps/{sweep_id}/result"), 409, "missing from Redis")
    client.delete_sweep(found)
    assert not [key for id in (sweep_id, *batches) for key in store.keys(f"mimoloop:*{id}*")]


def test_a_draw_that_cannot_be_run_is_named_and_the_others_are_kept(client):
    # The preset draws each user's antennas, and the codebook is for 2 or 4 of them.
    network = {"model": "cost2100", "preset": "table-iv", "users": 1, "rx_antennas": 2}
    sizes = [mimoloop.library.as_scenario(network | {"seed": s}).antennas[0] for s in range(8)]
    first = next(seed for seed in range(7) if sizes[seed] < 8 == sizes[seed + 1])
    fields = {"iterations": 2, "precoding": "nr", "draws": 2}
    sweep_id = client.submit_sweep(network | {"seed": first}, ["uniform"], **fields)
    with pytest.raises(JobFailedError, match=r"failed: precoding.*\(at draw = 1\)"):
        client.sweep_result(sweep_id)
    assert [row["draw"] for row in client.sweep_result(sweep_id, partial=True).rows] == [0]


@pytest.mark.parametrize(
    ("fields", "status", "words"),
    [
        ({"vary": {"snr_db": [0]}}, 422, "as in network.snr_db"),
        (
            {"vary": {"network.snr_db": [0, "high"]}},
            422,
            "network.snr_db: should be a valid number",
        ),
        ({"draws": 10**5}, 422, "the limit is 100,000"),
        ({"network": {"id": "gone"}}, 404, "there is no network"),
    ],
)
def test_refusals(http, fields, status, words):
    assert_problem(http.post("/v1/sweeps", json=BODY | fields), status, words)


def test_kills_lose_nothing_and_change_nothing(own_server):
    fields = {"iterations": 40_000, "draws": 3, "rate_noise": 0.01}
    with Client(own_server.url) as client:
        sweep_id = client.submit_sweep(NETWORK, ["adaptive"], **fields)
        for batch, role in zip(batches_of(own_server, sweep_id), ("horse", "redis"), strict=False):
            wait_for(lambda own=batch: own_server.redis().hget(keys.job(own), "done"))
            for process in own_server.processes(role):
                process.send_signal(signal.SIGKILL)
        found = client.sweep_result(sweep_id, timeout=120)
        attempts = own_server.redis().hget(
            keys.job(batches_of(own_server, sweep_id)[0]), "attempts"
        )
    assert int(attempts) > 1
    assert found.rows == mimoloop.sweep(NETWORK, ["adaptive"], **fields).rows
