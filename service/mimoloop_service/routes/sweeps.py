"""Comparing algorithms over channel draws and the values of some fields."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse

from mimoloop.channels.models.base import ChannelModel
from mimoloop.common.description import describe
from mimoloop.errors import within
from mimoloop.results.sweeps import SweepResult
from mimoloop.simulation import sweep as simulation
from mimoloop.simulation.grid import Grid
from mimoloop_report.exports import Format
from mimoloop_service.context import context_of
from mimoloop_service.loops.messages import Name
from mimoloop_service.routes import common, events
from mimoloop_service.routes.common import Cursor, IdempotencyKey, Limit, Page, Partial
from mimoloop_service.routes.networks import NetworkInput, scenario_of
from mimoloop_worker.sweeps import Sweep

router = APIRouter(prefix="/v1/sweeps", tags=["sweeps"])


class NewSweep(Grid):
    network: NetworkInput
    name: Name | None = None


@router.post("", status_code=202)
def submit_sweep(request: Request, body: NewSweep, key: IdempotencyKey = None) -> Sweep:
    """Queue a run for each algorithm, each draw, and each combination of the varied values."""
    context, identity = context_of(request), common.identity_of("sweep", key, body)
    if earlier := context.sweeps.find_repeat(identity):
        return context.sweeps.get(earlier)
    is_model = isinstance(body.network, ChannelModel)
    with within("network"):
        network = describe(body.network) if is_model else scenario_of(context, body.network)
    sweep = simulation.Sweep(network, body.part(Grid))
    asked = common.asked(sweep.network_description(), sweep.grid, body.name)
    return context.sweeps.submit(identity, sweep, asked)


@router.get("")
def list_sweeps(
    request: Request, limit: Limit = common.PAGE_SIZE, cursor: Cursor = None
) -> Page[Sweep]:
    context = context_of(request)
    return common.read_page(context, context.sweeps.INDEX, context.sweeps.get, cursor, limit)


@router.get("/{id}")
def get_sweep(request: Request, id: str) -> Sweep:
    return context_of(request).sweeps.get(id)


@router.get("/{id}/result", response_model=SweepResult, responses=common.DOWNLOADS)
def get_sweep_result(
    request: Request,
    id: str,
    partial: Partial = False,
    format: Format = "json",
    rows: Annotated[bool, Query(description="False leaves JSON's `rows` empty.")] = True,
) -> Response:
    """A row for each run that has finished, and their means. Other formats hold the rows."""
    store = context_of(request).sweeps
    sweep = store.get(id)
    common.require_over(sweep, partial)
    result = store.result(sweep, with_rows=rows or format != "json")
    return common.result_response(result, format, f"sweep-{sweep.id}")


@router.get("/{id}/events", **events.ROUTE)
def sweep_events(request: Request, id: str) -> StreamingResponse:
    """Server-sent events: the sweep as `data`, now and at each change, until it is over."""
    context = context_of(request)
    return events.follow(context, context.sweeps.get, id)


@router.post("/{id}/cancel")
def cancel_sweep(request: Request, id: str) -> Sweep:
    """Stop it, and keep the runs that have finished."""
    return context_of(request).sweeps.cancel(id)


@router.delete("/{id}", status_code=204)
def delete_sweep(request: Request, id: str) -> None:
    context_of(request).sweeps.delete(id)
