"""An id for each request, in its answer's `X-Request-ID` and in each log line that it causes."""

import logging
import os
import re
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mimoloop_service import logs

_HEADER = b"x-request-id"
_PLAIN = re.compile(rb"[\w.-]{1,64}")
_log = logging.getLogger(__name__)


class RequestLog:
    """ASGI middleware. Reads and steps that succeed are logged only at the debug level."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        given = dict(scope["headers"]).get(_HEADER, b"")
        identifier = given.decode() if _PLAIN.fullmatch(given) else os.urandom(8).hex()
        logs.request_id.set(identifier)
        started = time.perf_counter()

        async def labelled(message: Message) -> None:
            if "status" in message:
                message["headers"] = [*message.get("headers", ()), (_HEADER, identifier.encode())]
                _log_answer(scope, message["status"], started)
            await send(message)

        await self._app(scope, receive, labelled)


def _log_answer(scope: Scope, status: int, started: float) -> None:
    method, path = scope.get("method", "GET"), scope["path"]  # no query, which may hold anything
    is_routine = path == "/readyz" or (status < 400 and (method == "GET" or path.endswith("/step")))
    if _log.isEnabledFor(level := logging.DEBUG if is_routine else logging.INFO):
        milliseconds = round(1e3 * (time.perf_counter() - started), 2)
        fields = {"method": method, "path": path[:200], "status": status, "ms": milliseconds}
        _log.log(level, "request", extra={"fields": fields})
