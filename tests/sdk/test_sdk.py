import asyncio
import contextlib
import inspect
import socket
import threading

import numpy as np
import pytest

import helpers
import mimoloop_client
from mimoloop_client import ApiError, AsyncClient, Client, ConflictError, UnavailableError
from networks import rayleigh
from servers import free_port

CHANNELS = helpers.random_channels(0, 3, [2, 3])


def test_arrays_in_and_out(client):
    result = client.solve(CHANNELS, power=[4, 0.25], noise_power=4)
    scaled = [CHANNELS[0], CHANNELS[1] / 4]
    assert result.sum_rate == pytest.approx(helpers.sum_rate(scaled, result.covariances))
    assert client.solve(np.diag([2, 1j])).sum_rate == pytest.approx(1.621860, abs=1e-6)


def test_five_lines_drive_a_radio(client):
    def measure(covariance):
        return helpers.sum_rate(CHANNELS[1:], [covariance])

    loop = client.create_loop([3])
    with loop.radio(0, stream=True) as radio:
        for _ in range(1000):
            radio.step(measure(radio.covariance))
    optimum = client.solve(CHANNELS[1:])
    gain = measure(loop.status().radios[0].estimate) - optimum.uniform_rate
    assert gain > 0.9 * (optimum.sum_rate - optimum.uniform_rate)


def test_the_bar_shows_progress(client, capsys):
    client.run(CHANNELS, iterations=1000, progress=True)
    assert "100%" in capsys.readouterr().err


def test_wait_may_time_out(client):
    job = client.submit(CHANNELS, iterations=10**9)
    with pytest.raises(TimeoutError, match=job.id):
        client.wait(job, timeout=0.1)
    client.delete_job(job)


@pytest.mark.parametrize("stream", [False, True])
def test_errors_carry_the_cause_and_the_handle_goes_on(client, stream):
    loop = client.create_loop([2])
    with loop.radio(0, stream=stream) as radio:
        with pytest.raises(ApiError, match="rate: should be a finite number"):
            radio.step(np.float32("nan"))
        loop.radio(0).step(1.0)
        with pytest.raises(ConflictError):
            radio.step(2.0)
        radio.step(None)
        assert radio.seq == 2


def test_a_server_that_never_answers():
    with Client(f"http://127.0.0.1:{free_port()}", retry_for=0.1) as client:
        with pytest.raises(UnavailableError, match="is not available"):
            client.solve(CHANNELS)
        with pytest.raises(TypeError, match="upload"):
            client.solve("channels.npz")


@contextlib.contextmanager
def losing_every_other_answer(port):
    """A proxy on which each request reaches the server, but its first answer is lost."""
    listener = socket.create_server(("127.0.0.1", 0))

    def relay():
        with contextlib.suppress(OSError):
            for count in range(1000):
                near, _ = listener.accept()
                with near, socket.create_connection(("127.0.0.1", port)) as far:
                    near.settimeout(0.05)
                    with contextlib.suppress(TimeoutError):
                        while data := near.recv(65536):
                            far.sendall(data.replace(b"keep-alive", b"close"))
                    answer = far.makefile("rb").read()
                    if count % 2:
                        near.sendall(answer)

    threading.Thread(target=relay, daemon=True).start()
    with listener:
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        listener.shutdown(socket.SHUT_RDWR)


def test_nothing_happens_twice_when_answers_are_lost(server, client):
    with losing_every_other_answer(server.port) as url, Client(url) as unlucky:
        job = unlucky.submit(CHANNELS, iterations=5, name="only once")
        loop = unlucky.create_loop([2], name="only once")
        loop.radio(0).step(1.0)
        assert [item.id for item in client.jobs() if item.name == "only once"] == [job.id]
        loops = [status for item in client.loops() if (status := item.status()).name == "only once"]
        assert [status.radios[0].seq for status in loops] == [1]
        unlucky.delete_job(job)


def test_the_async_client(server, client):
    network = rayleigh(2, 2, 2)

    async def drive(loop, k):
        async with await loop.radio(k, stream=k == 0) as radio:
            for rate in range(10):
                await radio.step(rate)
            return radio.covariance

    async def session():
        async with AsyncClient(server.url) as twin:
            result = await twin.run(await twin.upload(network), iterations=100)
            assert (await anext(twin.jobs())).status == "finished"
            loop = await twin.create_loop([2, 3])
            covariances = await asyncio.gather(drive(loop, 0), drive(loop, 1))
            await loop.delete()
            return result, covariances

    result, covariances = asyncio.run(session())
    assert result.raw == client.run(network, iterations=100).raw
    frame = client.create_loop([2, 3]).frame()
    for rate in range(10):
        frame.step(rate)
    for ours, theirs in zip(covariances, frame.covariances, strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("name", ["Client", "Loop", "Radio", "Frame"])
def test_sync_and_async_offer_the_same(name):
    def surface(kind):
        methods = inspect.getmembers(kind, inspect.isfunction)
        return {n: inspect.signature(f).parameters for n, f in methods if not n.startswith("_")}

    twins = getattr(mimoloop_client, name), getattr(mimoloop_client, f"Async{name}")
    assert surface(twins[0]) == surface(twins[1])
