"""Uploading networks, and solving small ones at once."""

import threading
import time
from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Discriminator, Field, Tag, TypeAdapter, ValidationError
from starlette.datastructures import FormData, UploadFile

from mimoloop import library
from mimoloop.channels.channel import Channel
from mimoloop.channels.files.options import ReadOptions
from mimoloop.channels.models import AnyNetwork
from mimoloop.channels.models.explicit import ExplicitNetwork
from mimoloop.channels.scenario import Scenario
from mimoloop.common.description import for_result, request_of
from mimoloop.common.spec import Positive, Spec, describe_errors, tag
from mimoloop.errors import InputError, within
from mimoloop.link import Link
from mimoloop.problem import Problem
from mimoloop.results.values import Result
from mimoloop.solvers import least_work
from mimoloop.solvers.base import DEFAULT_TOLERANCE, Budget
from mimoloop_service import uploads
from mimoloop_service.context import Context, context_of
from mimoloop_service.routes import common
from mimoloop_service.routes.common import Cursor, IdempotencyKey, Limit, Page
from mimoloop_worker import effort, networks
from mimoloop_worker.networks import StoredNetwork
from mimoloop_worker.records import Identity, NotFoundError

router = APIRouter(prefix="/v1", tags=["networks"])

_SOLVE_ROUND_COST = 10**8  # multiplications: about 50 ms
_SOLVE_SECONDS = 10
_MULTIPLICATION_SECONDS = 5e-10
# Each solving thread makes a step wait its turn for Python's global lock.
_SOLVING_HERE = threading.Semaphore(2)


class UploadedNetwork(Spec):
    """A network that `POST /v1/networks` stored."""

    id: Annotated[str, Field(max_length=200)]


class NetworkOfJob(Spec):
    """The channels that a job ran on."""

    job: Annotated[str, Field(max_length=200)]


def _form_of(value: Any) -> str:
    fields = value if isinstance(value, dict) else getattr(value, "__dict__", ())
    return tag("uploaded" if "id" in fields else "job" if "job" in fields else "described")


NetworkInput = Annotated[
    Annotated[AnyNetwork, Tag(tag("described"))]
    | Annotated[UploadedNetwork, Tag(tag("uploaded"))]
    | Annotated[NetworkOfJob, Tag(tag("job"))],
    Discriminator(_form_of),
]
_NETWORK_INPUT = TypeAdapter(NetworkInput)


def scenario_of(context: Context, network: NetworkInput) -> Scenario:
    if isinstance(network, NetworkOfJob):
        try:
            return context.jobs.scenario(context.jobs.get(network.job))
        except NotFoundError:
            raise NotFoundError(f"network.job: there is no job {network.job[:40]!a}") from None
    if not isinstance(network, UploadedNetwork):
        effort.spend(network.build_seconds())
        return network.scenario()
    try:
        if context.settings.keep_days:
            context.networks.note_use(network.id)
        scenario = context.networks.scenario(network.id)
    except NotFoundError:
        raise NotFoundError(f"network.id: there is no network {network.id[:40]!a}") from None
    return replace(scenario, source=scenario.description() | {"id": network.id})


class SolveRequest(Link):
    network: NetworkInput
    tolerance: Positive = Field(DEFAULT_TOLERANCE, description="For `optimality_gap`, in nats.")


@router.post("/solve", response_model=Result)
def solve(request: Request, body: SolveRequest) -> Response:
    """A small network's optimum: certified if the problem is concave, or else the best found."""
    with within("network"):
        scenario = scenario_of(context_of(request), body.network)
    problem, channel = body.problem_on(scenario), scenario.channel()
    too_large = InputError("network", f"is too large to wait for. {_instead(problem, channel)}")
    if (work := least_work(problem, channel)) > _SOLVE_ROUND_COST:
        raise too_large
    effort.spend(_MULTIPLICATION_SECONDS * work)
    deadline, counted = time.monotonic() + _SOLVE_SECONDS, time.thread_time()

    def check_deadline() -> None:
        nonlocal counted
        before, counted = counted, time.thread_time()
        effort.spend(
            (counted - before) / 4
        )  # a thread lets steps in between, so it may take longer
        if time.monotonic() > deadline:
            if problem.is_concave:
                raise too_large
            budget.left = 0  # a search still has its best so far

    budget = Budget(after_round=check_deadline)
    effort.spend(effort.ENTRY * int((scenario.antennas**2).sum()))
    with _SOLVING_HERE:
        result = library.solve_problem(scenario, problem, body.tolerance, budget)
    result.request = for_result(request_of(scenario.description(), body.part(Link), as_given=False))
    return common.json_response(result.model_dump_json().encode())


def _instead(problem: Problem, channel: Channel) -> str:
    if problem.sets or problem.name or not channel.is_flat:
        return "Use `mimoloop solve` or the library, which have no deadline"
    frames = 50 * len(channel.antennas)
    return f'Submit it to POST /v1/jobs with {{"name": "iwf"}} and about {frames:,} iterations'


def _upload_schema() -> dict[str, Any]:
    form = ReadOptions.model_json_schema(ref_template="#/components/schemas/{model}")
    del form["$defs"]  # the networks' own schemas put them among the components
    form["properties"]["file"] = {"type": "string", "format": "binary"}
    network = {"$ref": "#/components/schemas/SolveRequest/properties/network"}
    content = {
        "application/json": {"schema": network},
        "multipart/form-data": {"schema": form | {"required": ["file"]}},
    }
    return {"requestBody": {"required": True, "content": content}}


@router.post("/networks", status_code=201, openapi_extra=_upload_schema())
async def create_network(request: Request, key: IdempotencyKey = None) -> StoredNetwork:
    """Store a network, from JSON or from a file, for jobs to name by its id."""
    context = context_of(request)
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    try:
        if media_type == "application/json":
            return await run_in_threadpool(_store_json, context, key, await request.body())
        if media_type == "multipart/form-data":
            async with request.form(max_files=1, max_fields=20) as form:
                return await _store_file(context, key, form)
    except ValidationError as error:
        raise describe_errors(error.errors(include_input=False)) from None
    raise InputError("Content-Type", "should be application/json or multipart/form-data")


def _store_json(context: Context, key: str | None, body: bytes) -> StoredNetwork:
    scenario = scenario_of(context, _NETWORK_INPUT.validate_json(body))
    return context.networks.create(Identity.of("network", key, body), scenario)


async def _store_file(context: Context, key: str | None, form: FormData) -> StoredNetwork:
    upload = form.get("file")
    if not isinstance(upload, UploadFile):
        raise InputError("file", "is required, as a file")
    # A form's values are text, and its empty boxes are sent too.
    given = {name.replace("-", "_"): value for name, value in form.items() if value != ""}
    del given["file"]
    options = ReadOptions.model_validate(given, strict=False)
    scenario, digest = await run_in_threadpool(uploads.read, upload.file, upload.filename, options)
    identity = Identity.of("network", key, digest + options.model_dump_json().encode())
    return await run_in_threadpool(context.networks.create, identity, scenario)


@router.get("/networks")
def list_networks(
    request: Request, limit: Limit = common.PAGE_SIZE, cursor: Cursor = None
) -> Page[StoredNetwork]:
    context = context_of(request)
    return common.read_page(context, networks.INDEX, context.networks.get, cursor, limit)


@router.get("/networks/{id}")
def get_network(request: Request, id: str) -> StoredNetwork:
    return context_of(request).networks.get(id)


@router.get("/networks/{id}/channels", response_model=ExplicitNetwork)
def get_channels(request: Request, id: str) -> Response:
    """The first snapshot's channels, scaled so that each power and the noise are 1."""
    scenario = context_of(request).networks.scenario(id)
    effort.spend(effort.ENTRY * scenario.series[0].size)
    users = []
    for band, size in zip(scenario.series[0].swapaxes(0, 1), scenario.antennas, strict=True):
        matrices = [matrix[:, :size] for matrix in band]
        own = {"subcarriers": matrices} if len(band) > 1 else {"channel": matrices[0]}
        users.append({**own, "power": 1.0})
    cells = networks.NetworkShape.of(scenario).model_dump(include={"cells"})
    return common.json_response({"users": users, "noise_power": 1.0, **cells})


@router.delete("/networks/{id}", status_code=204)
def delete_network(request: Request, id: str) -> None:
    """Jobs that used it keep their own copy."""
    context_of(request).networks.delete(id)
