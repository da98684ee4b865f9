"""Live loops over HTTP."""

from typing import Any

from fastapi import APIRouter, Request, Response

from mimoloop_service.context import context_of
from mimoloop_service.loops import store, views
from mimoloop_service.loops.messages import (
    Assignment,
    Assignments,
    CreatedLoop,
    FrameStep,
    LoopStatus,
    LoopSummary,
    NewLoop,
    RadioStep,
)
from mimoloop_service.routes import common
from mimoloop_service.routes.common import Cursor, IdempotencyKey, Limit, Page, json_response
from mimoloop_worker import records

router = APIRouter(prefix="/v1/loops", tags=["loops"])


# The steps come first, since routes are tried in order.
@router.post("/{id}/radios/{k}/step", response_model=Assignment)
async def step_radio(request: Request, id: str, k: int, body: RadioStep) -> Response:
    """Report one radio's frame, and get its next assignment.

    Posting the last step again returns the same answer. Any other `seq` gets 409, with `current`.
    """
    return json_response(await context_of(request).stepper.step(id, k, body))


@router.post("/{id}/step", response_model=Assignments)
async def step_frame(request: Request, id: str, body: FrameStep) -> Response:
    """Report a whole frame, and get every radio's next assignment."""
    return json_response(await context_of(request).stepper.step(id, None, body))


@router.post("", status_code=201, response_model=CreatedLoop)
async def create_loop(request: Request, body: NewLoop, key: IdempotencyKey = None) -> Response:
    """Start a loop: one receiver and its radios."""
    identity, learner = common.identity_of(key, body), body.algorithm.start(body.setting())
    await context_of(request).loops.create(identity, body, learner.dump())
    return json_response({"id": identity.id, "radios": await _current(request, identity.id)}, 201)


@router.get("")
async def list_loops(
    request: Request, limit: Limit = common.PAGE_SIZE, cursor: Cursor = None
) -> Page[LoopSummary]:
    context = context_of(request)
    query = records.page_query(store.INDEX, cursor, limit)
    ids, next_cursor = records.page_of(await context.async_redis.execute_command(*query), limit)
    items = []
    for loop_id in ids:
        with common.skipping_unreadable():
            items.append(views.summary(await context.loops.get(loop_id)))
    return Page(items=items, next_cursor=next_cursor)


@router.get("/{id}")
async def get_loop(request: Request, id: str) -> LoopStatus:
    loop, _, stored = await context_of(request).stepper.read(id, None)
    return views.status(loop, stored)


@router.get("/{id}/radios", response_model=Assignments)
async def get_assignments(request: Request, id: str) -> Response:
    """Every radio's current assignment."""
    return json_response({"radios": await _current(request, id)})


@router.get("/{id}/radios/{k}", response_model=Assignment)
async def get_assignment(request: Request, id: str, k: int) -> Response:
    """One radio's current assignment."""
    return json_response((await _current(request, id, k))[0])


@router.delete("/{id}", status_code=204)
async def delete_loop(request: Request, id: str) -> None:
    await context_of(request).loops.delete(id)


async def _current(request: Request, loop_id: str, radio: int | None = None) -> list[Any]:
    loop, radios, stored = await context_of(request).stepper.read(loop_id, radio)
    return views.assignments(views.learner_of(loop, radios, stored), precoder=loop.spec.precoder)
