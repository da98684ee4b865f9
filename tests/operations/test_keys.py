"""Tokens for a loop or a radio, and the key that can only read."""

import json

import httpx
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from helpers import assert_problem, command
from mimoloop_client import ApiError, Client
from networks import rayleigh
from servers import temporary_server

KEY, READ_KEY = "the-full-key", "the-key-that-reads"
OPEN = {("get", "/healthz"), ("get", "/readyz")}
OF_A_RADIO = {("get", "/v1/loops/{id}/radios/{k}"), ("post", "/v1/loops/{id}/radios/{k}/step")}
OF_A_LOOP = OF_A_RADIO | {
    ("post", "/v1/loops/{id}/step"),
    *(("get", f"/v1/loops/{{id}}{part}") for part in ("", "/radios", "/history", "/timeline")),
}


@pytest.fixture(scope="module")
def server():
    with temporary_server(workers=0, MIMOLOOP_API_KEY=KEY, MIMOLOOP_READ_KEY=READ_KEY) as running:
        yield running
    assert not any(word in running.final_log for word in (KEY, READ_KEY, "mlt_", "Traceback"))


@pytest.fixture
def client(server):
    with Client(server.url, KEY) as connected:
        yield connected


def bearing(key):
    return {"Authorization": f"Bearer {key}"}


def routes(http):
    paths = http.get("/openapi.json").json()["paths"]
    return {(method, path) for path, methods in paths.items() for method in methods}


def let_in(http, key, loop, radio=0):
    def status(method, path):
        url = path.format(id=loop.id, k=radio, token_id="a")
        return http.request(method, url, headers=bearing(key)).status_code

    return {route for route in routes(http) if status(*route) not in (401, 403)} - OPEN


def socket_to(server, loop, key):
    url = f"ws://127.0.0.1:{server.port}/v1/loops/{loop.id}/stream"
    return connect(url, additional_headers=bearing(key))


def test_what_each_key_opens(server, http, client):
    loop, other = client.create_loop([2, 2]), client.create_loop([2, 2])
    whole, single = loop.create_token().token, loop.create_token(radio=1).token
    assert let_in(http, whole, loop) == OF_A_LOOP
    assert let_in(http, single, loop, radio=1) == OF_A_RADIO
    for radio in (0, 10, "01", "1%2F..%2F0"):
        assert not let_in(http, single, loop, radio)
    assert not let_in(http, whole, other)
    assert not let_in(http, whole.replace(loop.id, other.id), other)
    assert not let_in(http, whole[:-1] + "01"[whole[-1] == "0"], loop)
    assert let_in(http, READ_KEY, loop) == {r for r in routes(http) if r[0] == "get"} - OPEN
    for key, target in ((whole, other), (READ_KEY, loop)):
        with pytest.raises(InvalidStatus, match="403"), socket_to(server, target, key):
            pass


@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize("antennas", [2, 128], ids=["small", "large"])
def test_a_radios_host_steps_its_radio_and_no_other(server, client, stream, antennas):
    loop = client.create_loop([antennas] * 3)
    token = loop.create_token(radio=1).token
    with Client(server.url, token) as host, host.loop(loop.id).radio(1, stream=stream) as radio:
        radio.step(1.0)
        with pytest.raises(ApiError, match="only read and step radio 1"):
            host.loop(loop.id).delete()
    with socket_to(server, loop, token) as socket:
        for fields in ({"radio": 0}, {}, {"radio": 0, "rate": None}):
            socket.send(json.dumps({"seq": 0, "rate": 1, **fields}).ljust(antennas**3 // 2))
            assert json.loads(socket.recv())["status"] == 403
    assert [loop.radio(k).seq for k in range(3)] == [0, 1, 0]


def test_a_revoked_token_stops_at_once_and_none_is_stored(server, http, client):
    loop = client.create_loop([2])
    token, kept = loop.create_token(), loop.create_token(0)
    secret = token.token.rpartition("_")[2].encode()
    assert not any(secret in log.read_bytes() for log in server.data_dir.glob("appendonlydir/*"))
    assert [(item.id, item.token) for item in loop.tokens()] == [(kept.id, None), (token.id, None)]
    with socket_to(server, loop, token.token) as socket:
        loop.revoke_token(token)
        socket.send(json.dumps({"seq": 0, "rate": 1}))
        assert json.loads(socket.recv())["status"] == 401
        with pytest.raises(ConnectionClosed):
            socket.recv()
    assert not let_in(http, token.token, loop)
    assert let_in(http, kept.token, loop) == OF_A_RADIO
    assert loop.frame().seq == 0
    loop.delete()
    response = http.get(f"/v1/loops/{loop.id}/radios/0", headers=bearing(kept.token))
    assert_problem(response, 401, "deleted")


def test_bad_requests_for_tokens(http, client):
    path, headers = f"/v1/loops/{client.create_loop([2]).id}/tokens", bearing(KEY)
    assert http.post(path, headers=headers).json()["radio"] is None
    assert_problem(http.post(path, json={"radio": 1}, headers=headers), 404, "no radio 1")
    assert_problem(http.post(path, json={"radios": 0}, headers=headers), 422, "radios")
    assert_problem(http.delete(f"{path}/a", headers=headers), 404, "no token")
    assert_problem(http.post("/v1/loops/a/tokens", headers=headers), 404, "no loop")


def test_the_read_key_serves_prometheus_and_dashboards(server, client):
    job = client.submit(rayleigh(2, 2, 2), iterations=1)
    metrics = httpx.get(f"{server.url}/metrics", headers=bearing(READ_KEY), verify=False)
    assert "mimoloop_queue_depth 1" in metrics.text
    with Client(server.url, READ_KEY) as reader:
        assert reader.job(job).status == "queued"
        with pytest.raises(ApiError, match="can only read"):
            reader.cancel(job)


def test_a_read_key_alone_is_refused(tmp_path):
    ended = command("serve", "--port", 0, cwd=tmp_path, MIMOLOOP_READ_KEY=READ_KEY)
    assert (ended.returncode, "needs MIMOLOOP_API_KEY" in ended.stderr) == (2, True)
