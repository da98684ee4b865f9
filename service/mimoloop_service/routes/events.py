"""Following a job or a sweep as server-sent events."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from typing import Any

import orjson
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from mimoloop_service import problems
from mimoloop_service.context import Context
from mimoloop_worker import effort
from mimoloop_worker.groups import Group
from mimoloop_worker.jobs import Job

ROUTE: dict[str, Any] = {
    "response_class": StreamingResponse,
    "responses": {200: {"content": {"text/event-stream": {"schema": {"type": "string"}}}}},
}
_POLL_SECONDS = 0.2
_KEEP_ALIVE_SECONDS = 10
Get = Callable[[str], Job | Group]


def follow(context: Context, get: Get, record_id: str) -> StreamingResponse:
    context.check_room_for_stream()
    effort.keep_here()
    headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    events = _events(context, get, get(record_id))
    return StreamingResponse(events, headers=headers, media_type="text/event-stream")


async def _events(context: Context, get: Get, work: Job | Group) -> AsyncIterator[str]:
    sent, sent_at = None, 0.0
    with context.open_stream():
        while not context.is_stopping():
            if work != sent or time.monotonic() > sent_at + _KEEP_ALIVE_SECONDS:
                yield f"data: {work.model_dump_json()}\n\n" if work != sent else ": waiting\n\n"
                sent, sent_at = work, time.monotonic()
            if work.is_over:
                return
            await asyncio.sleep(_POLL_SECONDS)
            try:
                work = await run_in_threadpool(get, work.id)
            except problems.EXPECTED as error:
                problem = orjson.dumps(problems.problem_of(error)).decode()
                yield f"event: problem\ndata: {problem}\n\n"
                return
