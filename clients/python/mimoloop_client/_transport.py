"""Sending, with retries, for the sync client."""

import contextlib
import time

import httpx
from websockets.exceptions import InvalidStatus
from websockets.sync.client import ClientConnection, connect

from mimoloop_client._calls import Answer, Call
from mimoloop_client._retries import RETRIABLE, refusal_from
from mimoloop_client._server import Server
from mimoloop_client._stepping import read_message
from mimoloop_client._values import Json


class Http:
    def __init__(self, server: Server) -> None:
        self.server = server
        self._client = httpx.Client(**server.http_options())

    def send(self, call: Call[Answer]) -> Answer:
        retries = self.server.retries()
        while True:
            try:
                return retries.read(
                    call, self._client.request(call.method, call.path, **call.options)
                )
            except RETRIABLE as error:
                time.sleep(retries.pause_after(error))

    def pause(self, seconds: float) -> None:
        time.sleep(seconds)

    def close(self) -> None:
        self._client.close()


class Socket:
    """Connects when it is first used, and again whenever the connection is lost."""

    def __init__(self, server: Server, path: str) -> None:
        self._server = server
        self._path = path
        self._connection: ClientConnection | None = None
        self._open = contextlib.ExitStack()

    def exchange(self, message: bytes) -> Json:
        retries = self._server.retries()
        while True:
            try:
                return read_message(self._round_trip(message))
            except RETRIABLE as error:
                time.sleep(retries.pause_after(error))

    def _round_trip(self, message: bytes) -> str | bytes:
        try:
            if self._connection is None:
                options = self._server.socket_options(self._path)
                self._connection = self._open.enter_context(connect(**options))
            self._connection.send(message)
            return self._connection.recv(self._server.timeout)
        except InvalidStatus as denial:
            answer = denial.response
            raise refusal_from(answer.status_code, answer.body, answer.headers) from None
        except BaseException:
            self.close()  # or a late answer would be taken for the next message's
            raise

    def close(self) -> None:
        self._connection = None
        self._open.close()
