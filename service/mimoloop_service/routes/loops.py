"""Live loops over HTTP."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from mimoloop import limits
from mimoloop.common.arrays import Complex
from mimoloop.errors import InputError
from mimoloop_service.context import context_of
from mimoloop_service.loops import history, index, timeline, views
from mimoloop_service.loops.messages import (
    AnyAssignment,
    Assignments,
    CreatedLoop,
    Joining,
    LoopSpec,
    LoopStatus,
    LoopSummary,
    NewLoop,
)
from mimoloop_service.loops.store import LoopStore
from mimoloop_service.routes import common
from mimoloop_service.routes.common import Cursor, IdempotencyKey, Limit, Page, json_response
from mimoloop_worker import records

router = APIRouter(prefix="/v1/loops", tags=["loops"])


@router.post("", status_code=201, response_model=CreatedLoop)
async def create_loop(request: Request, body: NewLoop, key: IdempotencyKey = None) -> Response:
    """Start a loop: one receiver and its radios."""
    context, identity = context_of(request), common.identity_of("loop", key, body)

    async def start() -> Complex | None:
        if not body.start:
            return None
        return await run_in_threadpool(common.start_of, context, body.start, body.setting())

    loop_id = await context.control.create(identity, body.part(LoopSpec), start)
    radios = await context.stepper.assignments(loop_id, None)
    return json_response({"id": loop_id, "radios": radios}, 201)


@router.get("")
async def list_loops(
    request: Request,
    limit: Limit = common.PAGE_SIZE,
    cursor: Cursor = None,
    name: Annotated[
        str | None,
        Query(min_length=1, max_length=200, description="Only loops of exactly this name."),
    ] = None,
) -> Page[LoopSummary]:
    store = context_of(request).loops
    if name is not None:
        return await _page_named(store, name, cursor, limit)
    entries, next_cursor = await index.page(store.links, cursor, limit)
    items = [summary for entry in entries if (summary := await _summary_of(store, entry))]
    return Page(items=items, next_cursor=next_cursor)


async def _page_named(
    store: LoopStore, name: str, cursor: str | None, limit: int
) -> Page[LoopSummary]:
    found: dict[bytes, LoopSummary] = {}
    async for entry in store.names.candidates(name, cursor):
        if (summary := await _summary_of(store, entry)) and summary.name == name:
            found[entry] = summary
            if len(found) > limit:
                break
    entries, next_cursor = records.page_of(list(found), limit)
    return Page(items=[found[entry] for entry in entries], next_cursor=next_cursor)


async def _summary_of(store: LoopStore, entry: bytes) -> LoopSummary | None:
    with common.skipping_unreadable():
        if (loop := await store.get(records.id_in(entry))).entry == entry:
            return views.summary(loop)
    return None


@router.get("/{id}")
async def get_loop(request: Request, id: str) -> LoopStatus:
    context = context_of(request)
    loop, _, stored = await context.stepper.read(id, None, shared=True)
    return views.status(loop, stored, await context.loops.history(loop, views.RECENT_STEPS))


@router.get("/{id}/radios", response_model=Assignments)
async def get_assignments(request: Request, id: str) -> Response:
    """Every radio's current assignment."""
    return json_response({"radios": await context_of(request).stepper.assignments(id, None)})


@router.get("/{id}/radios/{k}", response_model=AnyAssignment)
async def get_assignment(request: Request, id: str, k: int) -> Response:
    """One radio's current assignment."""
    return json_response((await context_of(request).stepper.assignments(id, k))[0])


@router.post("/{id}/radios", status_code=201, response_model=AnyAssignment)
async def join_loop(
    request: Request, id: str, body: Joining, key: IdempotencyKey = None
) -> Response:
    """Add a radio. It gets the next free number, and the `seq` that the others have reached."""
    context = context_of(request)
    k = await context.control.join(id, body, common.identity_of("radio", key, body))
    return json_response((await context.stepper.assignments(id, k))[0], 201)


@router.delete("/{id}/radios/{k}", status_code=204)
async def leave_loop(request: Request, id: str, k: int) -> None:
    """Remove a radio. The others keep their numbers."""
    await context_of(request).control.leave(id, k)


@router.post("/{id}/hold")
async def hold_loop(request: Request, id: str) -> LoopStatus:
    """Stop probing and learning: from its next step on, each radio is handed its estimate."""
    await context_of(request).control.set_held(id, True)
    return await get_loop(request, id)


@router.post("/{id}/resume")
async def resume_loop(request: Request, id: str) -> LoopStatus:
    """Go on learning from where the hold began."""
    await context_of(request).control.set_held(id, False)
    return await get_loop(request, id)


@router.get(
    "/{id}/history", response_model=history.History, responses={200: {"content": {"text/csv": {}}}}
)
async def get_history(
    request: Request,
    id: str,
    format: Literal["csv", "json"] = "csv",
    last: Annotated[int, Query(ge=1, le=limits.HISTORY_STEPS)] = limits.HISTORY_STEPS,
) -> Response:
    """What was reported in the last steps."""
    loops = context_of(request).loops
    entries = await loops.whole_history(await loops.get(id), last)
    if format == "json":
        return json_response(await run_in_threadpool(history.as_json, entries))
    return common.download(await run_in_threadpool(history.as_csv, entries), f"loop-{id}.csv")


@router.get("/{id}/timeline", response_model=timeline.Timeline)
async def get_timeline(
    request: Request,
    id: str,
    points: Annotated[
        int, Query(ge=1, le=limits.HISTORY_STEPS, description="At most this many.")
    ] = timeline.DEFAULT_POINTS,
    first: Annotated[int, Query(ge=0, le=limits.SEED, description="The first seq.")] = 0,
    last: Annotated[int | None, Query(ge=0, le=limits.SEED, description="The last seq.")] = None,
) -> Response:
    """The rate over the loop's whole life. Frames older than its history are kept more coarsely."""
    if last is not None and last < first:
        raise InputError("last", f"is {last}, which is before first, {first}")
    loop = await context_of(request).loops.get(id)
    return json_response(await timeline.as_json(loop, points, first, last))


@router.delete("/{id}", status_code=204)
async def delete_loop(request: Request, id: str) -> None:
    await context_of(request).loops.delete(id)
