"""Comparing algorithms."""

from fastapi import APIRouter, Request, Response

from mimoloop.errors import within
from mimoloop.results.standings import Standings
from mimoloop.simulation.comparison import Contest
from mimoloop_report.exports import Format
from mimoloop_service.context import context_of
from mimoloop_service.loops.messages import Name
from mimoloop_service.routes import common
from mimoloop_service.routes.common import Cursor, IdempotencyKey, Limit, Page, Partial
from mimoloop_service.routes.networks import NetworkInput, scenario_of
from mimoloop_worker.comparisons import Comparison

router = APIRouter(prefix="/v1/comparisons", tags=["comparisons"])


class NewComparison(Contest):
    network: NetworkInput
    name: Name | None = None


@router.post("", status_code=202)
def submit_comparison(
    request: Request, body: NewComparison, key: IdempotencyKey = None
) -> Comparison:
    """Queue a job for each algorithm and seed. One seed means the same channels and noise."""
    context, identity = context_of(request), common.identity_of("comparison", key, body)
    if earlier := context.comparisons.find_repeat(identity):
        return context.comparisons.get(earlier)
    with within("network"):
        scenario = scenario_of(context, body.network)
    contest = body.part(Contest)
    asked = common.asked(scenario.description(), contest, body.name)
    return context.comparisons.submit(identity, scenario, contest, asked)


@router.get("")
def list_comparisons(
    request: Request, limit: Limit = common.PAGE_SIZE, cursor: Cursor = None
) -> Page[Comparison]:
    context = context_of(request)
    store = context.comparisons
    return common.read_page(context, store.INDEX, store.get, cursor, limit)


@router.get("/{id}")
def get_comparison(request: Request, id: str) -> Comparison:
    return context_of(request).comparisons.get(id)


@router.get("/{id}/result", response_model=Standings, responses=common.DOWNLOADS)
def get_comparison_result(
    request: Request, id: str, partial: Partial = False, format: Format = "json"
) -> Response:
    """Ranks, medians and quantiles over the runs that finished. Other formats hold the ranking."""
    store = context_of(request).comparisons
    comparison = store.get(id)
    common.require_over(comparison, partial)
    return common.result_response(store.result(comparison), format, f"comparison-{comparison.id}")


@router.post("/{id}/cancel")
def cancel_comparison(request: Request, id: str) -> Comparison:
    return context_of(request).comparisons.cancel(id)


@router.delete("/{id}", status_code=204)
def delete_comparison(request: Request, id: str) -> None:
    """Remove the comparison and its jobs."""
    context_of(request).comparisons.delete(id)
