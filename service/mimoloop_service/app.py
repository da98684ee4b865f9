"""The ASGI application."""

import asyncio
import contextlib
import gc
import importlib.metadata
from collections.abc import AsyncIterator, Callable
from typing import Any

import redis
from fastapi import FastAPI
from fastapi.routing import iter_route_contexts
from fastapi_offline import FastAPIOffline

from mimoloop.warmup import warm_up
from mimoloop_service import forwarding, openapi, problems
from mimoloop_service.access import AccessControl
from mimoloop_service.context import Context
from mimoloop_service.routes import (
    comparisons,
    dashboard,
    health,
    jobs,
    loops,
    networks,
    steps,
    stream,
    sweeps,
    tokens,
)
from mimoloop_service.settings import Settings
from mimoloop_worker import effort, records

# Tried in order, so steps come first.
_V1 = (steps, stream, loops, tokens, jobs, comparisons, sweeps, networks)

_DESCRIPTION = (
    "Learns the transmit covariances of multi-antenna radios from their rate alone. Jobs simulate "
    "a network; loops drive real radios. A loop also takes its steps as messages on the WebSocket "
    "`/v1/loops/{id}/stream`.\n\nThe examples work as they stand, once you have run the POST that "
    "creates their network, job, comparison, sweep or loop. If you edit its body, clear its key."
)


def create_app(settings: Settings, is_stopping: Callable[[], bool] = lambda: False) -> FastAPI:
    context = Context(settings, is_stopping)

    @contextlib.asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        # FastAPI would prepare them at the first request, hiding a warning as it does so. The
        # compiler, in its thread, changes the filters of warnings meanwhile.
        list(iter_route_contexts(app.routes))
        async with asyncio.TaskGroup() as tasks:
            background = tasks.create_task(_prepare_then_recover_jobs(context))
            yield
            background.cancel()
        await context.close()

    app: FastAPI = FastAPIOffline(
        title="mimoloop",
        version=importlib.metadata.version("mimoloop"),
        description=_DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.context = context
    modules = (*_V1, health, dashboard)
    for module in modules:
        app.include_router(module.router)
    problems.install(app)
    routes = [route for module in modules for route in module.router.routes]
    app.add_exception_handler(effort.LargeRequest, forwarding.run_again_in_helper)
    app.add_middleware(forwarding.Forwarding)
    app.add_middleware(AccessControl, context=context, routes=routes)  # the last added runs first

    def document() -> dict[str, Any]:
        if app.openapi_schema is None:
            openapi.complete(FastAPI.openapi(app), settings)
        return app.openapi_schema or {}

    app.openapi = document  # type: ignore[method-assign]
    return app


def create_helper_app(settings: Settings) -> FastAPI:
    """For requests that an API process has already let in."""
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.state.context = Context(settings)
    for router in (*(module.router for module in _V1), stream.helper_router):
        app.include_router(router)
    problems.install(app)
    return app


async def _prepare_then_recover_jobs(context: Context) -> None:
    await asyncio.to_thread(warm_up)
    gc.freeze()  # or each full collection walks numba's objects, and stalls a step for 50 ms
    context.mark_warm()
    while True:  # the workers do this too, but there may be none left
        with contextlib.suppress(redis.RedisError, records.BusyError):
            await asyncio.to_thread(context.jobs.tickets.recover)
        await asyncio.sleep(1)
