import json
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest

import helpers
import mimoloop
from helpers import assert_problem, explicit, wait_for_progress
from networks import rayleigh
from servers import wait_for

NETWORK = rayleigh(4, 3, [2, 1, 3, 2], seed=5)
ENDLESS = 10**9


def test_a_job_gives_what_the_library_gives(http, client):
    options = {"iterations": 5000, "seed": 3, "repeats": 3, "rate_noise": 0.002}
    accepted = http.post("/v1/jobs", json={"network": NETWORK, **options})
    assert accepted.status_code == 202
    result = client.wait(accepted.json()["id"])
    assert result.raw == mimoloop.simulate(NETWORK, **options).model_dump()
    assert result.user_rates.sum() == pytest.approx(result.sum_rate)
    assert len(result.trace.iteration) <= 1000
    assert result.trace.iteration[[0, -1]].tolist() == [1, 5000]
    assert result.raw["runs"]["seeds"] == [3, 4, 5]
    assert result.raw["runs"]["sum_rates"][0] == result.sum_rate
    assert len(set(result.raw["runs"]["sum_rates"])) == 3


def test_iwf_reaches_what_solve_certifies(client):
    optimum = client.solve(NETWORK, tolerance=1e-9)
    assert optimum.optimality_gap <= 1e-9
    assert client.run(NETWORK, "iwf", iterations=400).sum_rate == pytest.approx(optimum.sum_rate)


def test_state_is_readable_while_it_runs_and_cancel_keeps_the_result(http, client):
    job = client.submit(NETWORK, iterations=ENDLESS)
    first = wait_for_progress(client, job)
    early = client.user_state(job, 2)
    assert_problem(http.get(f"/v1/jobs/{job.id}/result"), 409, "running", "partial")
    assert client.result(job, partial=True).iteration >= first.iteration
    wait_for_progress(client, job, beyond=early.iteration)
    late = client.user_state(job, 2)
    assert late.iteration > early.iteration
    np.testing.assert_allclose(
        late.estimate, helpers.exponential_map(late.matrices["score"]), atol=1e-10
    )
    assert_problem(http.get(f"/v1/jobs/{job.id}/users/4"), 404, "no user 4")

    cancelled = client.cancel(job)
    assert cancelled.status == "cancelled"
    assert client.result(job).iteration == cancelled.iteration
    assert client.result(job).sum_rate > cancelled.uniform_rate
    assert client.cancel(job) == cancelled


def test_cancel_and_delete_free_the_workers(server, http, client):
    jobs = [client.submit(NETWORK, iterations=ENDLESS) for _ in range(3)]
    wait_for(lambda: [client.job(job).status for job in jobs] == ["running", "running", "queued"])
    assert client.cancel(jobs[2]).status == "cancelled"
    assert client.result(jobs[2]).iteration == 0
    client.cancel(jobs[1])
    for job in jobs:
        client.delete_job(job)
    wait_for(lambda: not server.processes("horse"))
    assert_problem(http.get(f"/v1/jobs/{jobs[0].id}"), 404, jobs[0].id)
    left = [key for job in jobs for key in server.redis().keys(f"mimoloop:*{job.id}*")]
    assert left == []


def test_events_follow_a_job_to_its_end(http, client):
    job = client.submit(NETWORK, iterations=400_000)
    with http.stream("GET", f"/v1/jobs/{job.id}/events") as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        events = [
            json.loads(line[5:]) for line in response.iter_lines() if line.startswith("data:")
        ]
    iterations = [event["iteration"] for event in events]
    assert iterations == sorted(iterations)
    assert len(events) > 1
    assert (events[-1]["status"], iterations[-1]) == ("finished", 400_000)


def test_paging_survives_deletion(http, client):
    ids = [client.submit(NETWORK, "uniform", iterations=1).id for _ in range(5)][::-1]
    first = http.get("/v1/jobs", params={"limit": 2}).json()
    client.delete_job(ids[1])
    second = http.get("/v1/jobs", params={"limit": 3, "cursor": first["next_cursor"]}).json()
    assert [job["id"] for job in first["items"] + second["items"]] == ids
    assert_problem(http.get("/v1/jobs", params={"cursor": "x"}), 422, "cursor")


def test_one_key_makes_one_job(server, http, client):
    body, headers = {"network": NETWORK, "iterations": 10}, {"Idempotency-Key": "once"}

    def submit(_):
        return httpx.post(f"{server.url}/v1/jobs", json=body, headers=headers, verify=False)

    with ThreadPoolExecutor(8) as pool:
        (job_id,) = {response.json()["id"] for response in pool.map(submit, range(8))}
    client.wait(job_id)
    assert submit(0).json()["attempts"] == 1
    other = http.post("/v1/jobs", json={**body, "iterations": 11}, headers=headers)
    assert_problem(other, 409, "Idempotency-Key")


def test_an_upload_serves_jobs_and_may_then_go(http, client, tmp_path):
    channels = np.array(helpers.random_channels(0, 3, [2, 2]))
    np.savez(tmp_path / "h.npz", H=channels.transpose(1, 2, 0))
    network = client.upload(tmp_path / "h.npz", axes="nmk", power=2, noise_power=0.5)
    assert (network.rx_antennas, network.tx_antennas) == (3, [2, 2])
    expected = mimoloop.solve(2 * channels).sum_rate
    assert client.solve(http.get(f"/v1/networks/{network.id}/channels").json()).sum_rate == (
        pytest.approx(expected)
    )
    job = client.submit(network, "iwf", iterations=100)
    client.delete_network(network)
    assert client.wait(job).sum_rate == pytest.approx(expected)
    assert client.result(job).raw["read_as"] == network.read_as
    assert_problem(http.post("/v1/solve", json={"network": {"id": network.id}}), 404, "network.id")


def test_solve_points_a_large_network_to_jobs(http):
    response = http.post("/v1/solve", json={"network": rayleigh(200, 256, 8)})
    assert_problem(response, 422, "/v1/jobs")


def with_network(network):
    return {"network": network, "iterations": 5}


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"network": NETWORK}, "iterations: is required"),
        ({**with_network(NETWORK), "iterations": 0}, "iterations: should be greater"),
        ({**with_network(NETWORK), "iterations": True}, "iterations: should be a valid integer"),
        ({**with_network(NETWORK), "itertions": 1}, "itertions: unknown field"),
        ({**with_network(NETWORK), "algorithm": "mxl0+"}, "algorithm: should be an object"),
        ({**with_network(NETWORK), "algorithm": {"name": "x"}}, "algorithm.name: should be one of"),
        ({**with_network(NETWORK), "algorithm": {"name": []}}, "algorithm.name: should be one of"),
        ({**with_network(NETWORK), "algorithm": {"gamma": -1}}, "algorithm.gamma.scale: should be"),
        ({**with_network(NETWORK), "algorithm": {"delta": 0.5}}, "algorithm.delta: must be below"),
        ({**with_network(NETWORK), "feedback": "gradient"}, "feedback: mxl0+ learns from sum or"),
        (with_network({**NETWORK, "users": 3}), "network.tx_antennas: has 4 entries for 3 users"),
        (with_network({**NETWORK, "model": "x"}), "network.model: should be one of"),
        (with_network({"users": []}), "network.users: List should have at least 1"),
        (with_network(explicit([np.eye(2), np.eye(3)])), "network.users[1].channel: has 3 rows"),
        (with_network(explicit([np.eye(2)], power=-1)), "network.users[0].power"),
        (with_network(explicit([np.eye(2)], noise_power=0)), "network.noise_power"),
        (with_network(explicit([np.eye(2)], snr_db=0)), "network.snr_db: sets the power"),
        (with_network(explicit([[[1, np.nan]]])), "channel.re[0][1]: should be a finite number"),
        (with_network(explicit([[[np.inf]]])), "channel.re[0][0]: should be a finite number"),
        (with_network({"users": [{"channel": {"re": [[1], [1, 2]]}}]}), "re[1]: has 2 entries"),
        (with_network({"users": [{"channel": {"re": [[1]], "im": [[1], [2]]}}]}), "im: has 2 rows"),
        (with_network({"users": [{"channel": {"re": [1, 2]}}]}), "a row or a column"),
        ([], "body: should be an object"),
    ],
)
def test_bad_input_names_the_field_and_changes_nothing(server, http, body, words):
    before = server.redis().zcard("mimoloop:jobs")
    headers = {"content-type": "application/json"}
    assert_problem(http.post("/v1/jobs", content=json.dumps(body), headers=headers), 422, words)
    assert server.redis().zcard("mimoloop:jobs") == before


@pytest.mark.parametrize("route", ["/v1/jobs", "/v1/solve", "/v1/networks", "/v1/loops"])
@pytest.mark.parametrize(
    "content",
    [b"", b"{", b"\xff\xfe\x00", b'{"\\ud800": 1}', b"[" * 100_000, b'{"seed": 1e999}'],
    ids=range(6),
)
def test_a_body_that_is_no_request(http, route, content):
    response = http.post(route, content=content, headers={"content-type": "application/json"})
    assert_problem(response, 422)
    assert_problem(http.post(route, data={"a": "b"}), 422, "Content-Type")


def test_bad_uploads(http):
    assert_problem(http.post("/v1/networks", files={"file": b""}), 422, "file: is empty")
    assert_problem(http.post("/v1/networks", files={"other": b"1"}), 422, "file: is required")
    response = http.post("/v1/networks", files={"file": b"1"}, data={"snr_db": "loud", "x": "1"})
    assert_problem(response, 422, "snr_db", "x: unknown field")


def test_unknown_routes_and_methods_are_problems(http):
    assert_problem(http.get("/v2"), 404)
    assert_problem(http.put("/v1/solve"), 405)
    assert_problem(http.get("/v1/jobs/x/events"), 404)


@pytest.mark.parametrize(
    ("method", "url", "status", "words"),
    [
        ("GET", "/v1/jobs?limit=1&status=running", 422, "status: is not a query field"),
        ("GET", "/v1/jobs/a/result?fromat=csv", 422, "which takes partial, format"),
        ("GET", "/v1/comparisons/a?format=csv", 422, "format: is not a query field"),
        ("POST", "/v1/loops/a/step?seq", 422, "seq: is not a query field"),
        ("GET", "/v1/loops/a/history?format=json&last=1", 404, "loop"),
        ("GET", "/v1/absent?x=1", 404, ""),
    ],
)
def test_unknown_query_fields_are_refused(http, method, url, status, words):
    assert_problem(http.request(method, url), status, words)
