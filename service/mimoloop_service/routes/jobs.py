"""Submitting jobs and following them."""

from typing import Any

import numpy as np
from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from mimoloop.common.description import describe
from mimoloop.common.spec import Matrix, added
from mimoloop.errors import within
from mimoloop.learners.starts import Start
from mimoloop.results.values import Result
from mimoloop.simulation.plan import Plan
from mimoloop_report.exports import Format
from mimoloop_service.context import context_of
from mimoloop_service.loops import views
from mimoloop_service.loops.messages import Name
from mimoloop_service.routes import common, events
from mimoloop_service.routes.common import Cursor, IdempotencyKey, Limit, Page, Partial
from mimoloop_service.routes.networks import NetworkInput, scenario_of
from mimoloop_worker import effort, keys
from mimoloop_worker.jobs import Job
from mimoloop_worker.records import NotFoundError

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

# A user's scalars are also given under the names that programs may have been written against.
_RELEASED_SCALARS = {
    "roster": "membership",
    "duty": "frame_type",
    "is_resting": "is_paused",
    "trust": "confidence",
    "answers": "responses",
    "surprises": "outliers",
}


class NewJob(Plan):
    network: NetworkInput
    name: Name | None = None
    start: Start | None = added(description="Where the learner begins. Default: uniform.")


class UserState(BaseModel):
    """One user's learner at the job's last checkpoint."""

    user: int
    iteration: int
    estimate: Matrix | None = added(description="Left out only under `phases`.")
    scalars: dict[str, Any]
    matrices: dict[str, Matrix] = Field(description="For MXL0+: Y is `score`, and Z `direction`.")
    precoder: Matrix | None = added(description="With a precoding: the estimate's.")
    choice: dict[str, Any] | None = added(description="What names it.")


@router.post("", status_code=202)
def submit_job(request: Request, body: NewJob, key: IdempotencyKey = None) -> Job:
    """Queue a simulation."""
    context, identity = context_of(request), common.identity_of("job", key, body)
    if earlier := context.jobs.find_repeat(identity):
        return context.jobs.get(earlier)
    with within("network"):
        scenario = scenario_of(context, body.network)
    plan, start = body.part(Plan), None
    asked = common.asked(scenario.description(), plan, body.name)
    if body.start:
        start = common.start_of(context, body.start, plan.checked_setting(scenario))
        asked["start"] = describe(body.start)
    return context.jobs.submit(identity, scenario, plan, asked, start)


@router.get("")
def list_jobs(
    request: Request, limit: Limit = common.PAGE_SIZE, cursor: Cursor = None
) -> Page[Job]:
    context = context_of(request)
    return common.read_page(context, keys.INDEX, context.jobs.get, cursor, limit)


@router.get("/{id}")
def get_job(request: Request, id: str) -> Job:
    return context_of(request).jobs.get(id)


@router.get("/{id}/result", response_model=Result, responses=common.DOWNLOADS)
def get_result(
    request: Request,
    id: str,
    partial: Partial = False,
    format: Format = "json",
) -> Response:
    """The result. That of a cancelled or failed job is from its last checkpoint."""
    jobs = context_of(request).jobs
    job = jobs.get(id)
    common.require_over(job, partial)
    if format == "json":
        return common.json_response(jobs.result(job))
    result = Result.model_validate_json(jobs.result(job))
    return common.result_response(result, format, f"job-{job.id}")


@router.get("/{id}/users/{k}")
def get_user_state(request: Request, id: str, k: int) -> UserState:
    """One user's state, while the job runs or after."""
    jobs = context_of(request).jobs
    job = jobs.get(id)
    antennas = job.network.tx_antennas
    if not 0 <= k < len(antennas):
        raise NotFoundError(f"user: the job has no user {k}; they count from 0")
    effort.spend(effort.ENTRY * antennas[k] ** 2)
    problem = job.plan.problem(np.array(antennas), *job.network.posing())
    settings, place = job.plan.cell_settings(problem, job.run), k
    while place >= len(settings[0].antennas):
        place -= len(settings.pop(0).antennas)
    algorithm, state, setting = job.plan.algorithm, jobs.user_state(job, k), settings[0]
    learner = (
        algorithm.resume(setting, [state], [place]) if state else algorithm.start(setting, [place])
    )
    scalars, matrices = learner.describe(0)
    scalars |= {old: scalars[new] for old, new in _RELEASED_SCALARS.items() if new in scalars}
    return UserState(
        user=k,
        iteration=scalars["frame"],
        scalars=scalars,
        matrices=matrices,
        **views.estimate_fields(learner, 0),
    )


@router.get("/{id}/events", **events.ROUTE)
def job_events(request: Request, id: str) -> StreamingResponse:
    """Server-sent events: the job as `data`, now and at each change, until it is over."""
    context = context_of(request)
    return events.follow(context, context.jobs.get, id)


@router.post("/{id}/cancel")
def cancel_job(request: Request, id: str) -> Job:
    """Stop the job, and keep its result so far. A job that is over stays as it is."""
    return context_of(request).jobs.cancel(id)


@router.delete("/{id}", status_code=204)
def delete_job(request: Request, id: str) -> None:
    """Remove the job and its result, stopping it if need be."""
    context_of(request).jobs.delete(id)
