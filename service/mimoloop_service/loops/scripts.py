"""Running one Lua script at the least cost. redis-py's pool and timeouts would double it."""

import asyncio
import functools
import hashlib
from typing import Any

import hiredis
import redis.asyncio

from mimoloop_worker.records import CONNECTION_OPTIONS

_MOST_CONNECTIONS = 64


class Script:
    """The script must be safe to run twice: it is sent again if an idle connection proves dead."""

    def __init__(self, client: redis.asyncio.Redis, source: str) -> None:
        pool: Any = client.connection_pool
        options = pool.connection_kwargs | {"socket_timeout": None}
        self._connect = functools.partial(pool.connection_class, **options)
        self._source = source.encode()
        self._digest = hashlib.sha1(self._source, usedforsecurity=False).hexdigest()
        self._idle: list[Any] = []
        self._room = asyncio.Semaphore(_MOST_CONNECTIONS)

    async def __call__(self, *arguments: Any) -> Any:
        """The arguments are those of EVAL after the script: the number of keys, and so on."""
        try:
            async with asyncio.timeout(CONNECTION_OPTIONS["socket_timeout"]), self._room:
                if self._idle:
                    try:
                        return await self._run(self._idle.pop(), arguments)
                    except redis.ConnectionError:
                        pass
                return await self._run(self._connect(), arguments)
        except TimeoutError:
            raise redis.TimeoutError("no answer from Redis") from None

    async def _run(self, connection: Any, arguments: tuple[Any, ...]) -> Any:
        try:
            try:
                answer = await _exchange(connection, ("EVALSHA", self._digest, *arguments))
            except redis.exceptions.NoScriptError:
                answer = await _exchange(connection, ("EVAL", self._source, *arguments))
        except BaseException:
            await connection.disconnect(nowait=True)
            raise
        self._idle.append(connection)
        return answer

    async def close(self) -> None:
        while self._idle:
            await self._idle.pop().disconnect(nowait=True)


async def _exchange(connection: Any, command: tuple[Any, ...]) -> Any:
    await connection.send_packed_command(hiredis.pack_command(command), check_health=False)
    return await connection.read_response()
