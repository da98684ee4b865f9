"""How many steps a second one machine holds, with the clients on that machine too."""

import asyncio
import random
import time

import msgpack
import uvloop
from websockets.asyncio.client import connect

from mimoloop_client import Client
from servers import temporary_server
from speeds.measuring import duration, figure
from speeds.steps import ALWAYS_PROBING

RADIOS, SECONDS = 64, 6


async def drive(url, deadline):
    seq = 0
    async with connect(url) as socket:
        while time.monotonic() < deadline:
            await socket.send(msgpack.packb({"seq": seq, "rate": random.random(), "radio": 0}))
            seq += 1
            assert msgpack.unpackb(await socket.recv()).get("seq") == seq
    return seq


async def drive_all(urls):
    deadline = time.monotonic() + SECONDS
    return sum(await asyncio.gather(*(drive(url, deadline) for url in urls)))


def steps_a_second():
    for processes in (1, 2):
        with (
            temporary_server("--api-processes", processes, workers=0) as server,
            Client(server.url) as client,
        ):
            loops = [client.create_loop([4], ALWAYS_PROBING) for _ in range(RADIOS)]
            (redis,) = server.processes("redis")
            before = sum(redis.cpu_times()[:2])
            steps = uvloop.run(
                drive_all(
                    [f"ws://127.0.0.1:{server.port}/v1/loops/{loop.id}/stream" for loop in loops]
                )
            )
            cost = (sum(redis.cpu_times()[:2]) - before) / steps
        label = f"{RADIOS} radios flat out, {processes} API process{'es' * (processes > 1)}"
        yield figure(label, f"{steps / SECONDS:,.0f} steps/s, each {duration(cost)} of Redis")
