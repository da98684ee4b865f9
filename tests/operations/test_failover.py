"""A primary with replicas, under Sentinels."""

import contextlib

import httpx
import pytest

import faults
import redis_servers
from helpers import assert_problem
from mimoloop_client import Client
from networks import rayleigh
from servers import is_ready, temporary_server, wait_for


@pytest.fixture(scope="module")
def group():
    with redis_servers.replicated(replicas=1, down_after=30) as running:
        yield running


@pytest.fixture(scope="module")
def server(group):
    with temporary_server("--min-replicas", 1, workers=0, redis_url=group.url) as running:
        yield running
    assert "Traceback" not in running.final_log


@contextlib.contextmanager
def stalled(node):
    node.process.suspend()
    try:
        yield
    finally:
        node.process.resume()


def test_nothing_is_acknowledged_before_the_replica_has_it_not_even_a_repeat(group, http, client):
    loop, (replica,) = client.create_loop([2]), group.replicas()
    requests = {
        f"/v1/loops/{loop.id}/step": {"seq": 0, "rate": 1},
        "/v1/jobs": {"network": rayleigh(2, 2, 2), "iterations": 1},
        "/v1/networks": rayleigh(2, 2, 2),
    }

    def post(path):
        return http.post(path, json=requests[path], headers={"Idempotency-Key": "same"})

    with stalled(replica):
        for path in [*requests, *requests]:
            assert_problem(post(path), 503, "0 of the 1", "--min-replicas")
        assert_problem(http.get("/readyz"), 503, "--min-replicas")
    assert [post(path).status_code for path in requests] == [200, 202, 201]
    assert replica.client.llen(f"mimoloop:loop:{{{loop.id}}}:history") == 1
    assert replica.client.zcard("mimoloop:jobs") == 1


def test_it_leaves_an_old_primary_that_still_answers(group, server, client):
    old, loop = group.primary(), client.create_loop([2])
    with loop.radio(0, stream=True) as radio, Client(server.url) as submitter:
        radio.step(1.0)
        wait_for(group.is_settled)
        group.sentinels[0].call("SENTINEL", "FAILOVER", redis_servers.NAME)
        steps = 1
        while group.primary() is old or steps < 100:
            radio.step(1.0)
            steps += 1
            assert radio.seq == steps
        job = submitter.submit(rayleigh(2, 2, 2), iterations=1)
    new = group.primary().client
    assert new.llen(f"mimoloop:loop:{{{loop.id}}}:history") == steps
    assert new.exists(f"mimoloop:job:{{{job.id}}}")


def test_it_goes_on_while_the_sentinels_are_away(group, server):
    wait_for(lambda: is_ready(server.url))
    with contextlib.ExitStack() as stalls:
        for sentinel in group.sentinels:
            stalls.enter_context(stalled(sentinel))
        with httpx.Client(base_url=server.url, timeout=30, verify=False) as http:
            assert http.post("/v1/loops", json={"antennas": [2]}).status_code == 201
            assert http.get("/v1/jobs").status_code == 200


def test_killing_the_primary_under_load_loses_nothing():
    assert faults.fail_over(1, down_after=1, shrink=3)["frames"] > 100
