"""Sending, with retries, for the async client."""

import asyncio

import httpx
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus

from mimoloop_client._calls import Answer, Call
from mimoloop_client._retries import RETRIABLE, refusal_from
from mimoloop_client._server import Server
from mimoloop_client._stepping import read_message
from mimoloop_client._values import Json


class AsyncHttp:
    def __init__(self, server: Server) -> None:
        self.server = server
        self._client = httpx.AsyncClient(**server.http_options())

    async def send(self, call: Call[Answer]) -> Answer:
        retries = self.server.retries()
        while True:
            try:
                response = await self._client.request(call.method, call.path, **call.options)
                return retries.read(call, response)
            except RETRIABLE as error:
                await asyncio.sleep(retries.pause_after(error))

    async def pause(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def close(self) -> None:
        await self._client.aclose()


class AsyncSocket:
    """Connects when it is first used, and again whenever the connection is lost."""

    def __init__(self, server: Server, path: str) -> None:
        self._server = server
        self._path = path
        self._connection: ClientConnection | None = None

    async def exchange(self, message: bytes) -> Json:
        retries = self._server.retries()
        while True:
            try:
                return read_message(await self._round_trip(message))
            except RETRIABLE as error:
                await asyncio.sleep(retries.pause_after(error))

    async def _round_trip(self, message: bytes) -> str | bytes:
        try:
            if self._connection is None:
                self._connection = await connect(**self._server.socket_options(self._path))
            async with asyncio.timeout(self._server.timeout):
                await self._connection.send(message)
                return await self._connection.recv()
        except InvalidStatus as denial:
            answer = denial.response
            raise refusal_from(answer.status_code, answer.body, answer.headers) from None
        except BaseException:
            await self.close()  # or a late answer would be taken for the next message's
            raise

    async def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            await connection.close()
