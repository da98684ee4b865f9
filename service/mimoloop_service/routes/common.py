"""What several routes share: paging, idempotency, and plain JSON answers."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from typing import Annotated, Any, Generic, TypeVar

from fastapi import Header, Query, Response
from pydantic import BaseModel, Field

from mimoloop.common.arrays import Complex
from mimoloop.common.description import request_of
from mimoloop.learners.base import Setting
from mimoloop.learners.starts import Start
from mimoloop.results.base import Shown
from mimoloop.results.values import Result
from mimoloop_report.exports import Format
from mimoloop_service import encoding
from mimoloop_service.context import Context
from mimoloop_worker import records
from mimoloop_worker.groups import Group
from mimoloop_worker.jobs import Job

Item = TypeVar("Item")

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=200,
        description="Sent again with the same body, the request makes nothing new.",
    ),
]
Limit = Annotated[int, Query(ge=1, le=1000)]
Cursor = Annotated[
    str | None, Query(pattern=records.CURSOR_PATTERN, description="The last page's `next_cursor`.")
]
Partial = Annotated[bool, Query(description="Answer before it is over, too.")]
PAGE_SIZE = 50
DOWNLOADS: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {}, "application/octet-stream": {}}}
}
_log = logging.getLogger(__name__)


class Page(BaseModel, Generic[Item]):
    """Newest first."""

    items: list[Item]
    next_cursor: str | None = Field(description="Null on the last page.")


@contextlib.contextmanager
def skipping_unreadable() -> Iterator[None]:
    """A listing leaves out what was deleted meanwhile, is damaged, or is a newer release's."""
    try:
        yield
    except records.DamagedError as error:
        _log.warning("left out of a listing: %s", error)
    except (records.NotFoundError, records.NewerFormatError):
        pass


def read_page(
    context: Context, index: str, get: Callable[[str], Item], cursor: str | None, limit: int
) -> Page[Item]:
    entries = context.redis.execute_command(*records.page_query(index, cursor, limit))
    entries, next_cursor = records.page_of(entries, limit)
    items = []
    for record_id in dict.fromkeys(map(records.id_in, entries)):
        with skipping_unreadable():
            items.append(get(record_id))
    return Page(items=items, next_cursor=next_cursor)


def require_over(work: Job | Group, partial: bool) -> None:
    if not work.is_over and not partial:
        cause = f"it is still {work.status}. Wait for it, or ask with ?partial=true."
        raise records.ConflictError(f"status: {cause}")


def start_of(context: Context, start: Start, setting: Setting) -> Complex:
    def result_of(job_id: str) -> Result:
        try:
            job = context.jobs.get(job_id)
        except records.NotFoundError:
            raise records.NotFoundError(f"start.job: there is no job {job_id[:40]!a}") from None
        if not job.is_over:
            raise records.ConflictError(f"start.job: is still {job.status}")
        return Result.model_validate_json(context.jobs.result(job))

    return start.signal(setting, result_of)


def asked(network: dict[str, Any], plan: BaseModel, name: str | None) -> dict[str, Any]:
    """A new record's `request`."""
    return request_of(network, plan) | ({"name": name} if name else {})


def identity_of(kind: str, key: str | None, body: BaseModel) -> records.Identity:
    return records.Identity.of(kind, key, body.model_dump_json().encode() if key else b"")


def json_response(body: Any, status: int = 200) -> Response:
    """Skips FastAPI's validation and encoding of an answer that is already right."""
    content = body if isinstance(body, bytes) else encoding.as_json(body)
    return Response(content, status, media_type="application/json")


def download(content: bytes, name: str) -> Response:
    """`name` is made of ids, never of a user's text."""
    media_type = "text/csv" if name.endswith(".csv") else "application/octet-stream"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, headers=headers, media_type=media_type)


def result_response(result: Shown, format: Format, name: str) -> Response:
    if format == "json":
        return json_response(result.model_dump_json().encode())
    return download(result._export(format), f"{name}.{format}")
