"""The ASGI application."""

import asyncio
import contextlib
import gc
import importlib.metadata
from collections.abc import AsyncIterator, Callable
from typing import Any

import redis
from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline

from mimoloop.warmup import warm_up
from mimoloop_service import openapi, problems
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
)
from mimoloop_service.settings import Settings

_DESCRIPTION = (
    "Learns the transmit covariances of multi-antenna radios from their rate alone. Jobs simulate "
    "a network; loops drive real radios. A loop also takes its steps as messages on the WebSocket "
    "`/v1/loops/{id}/stream`.\n\nThe examples work as they stand, once you have run the POST that "
    "creates their network, job, comparison or loop. If you edit its body, clear its key."
)


def create_app(settings: Settings, is_stopping: Callable[[], bool] = lambda: False) -> FastAPI:
    context = Context(settings, is_stopping)

    @contextlib.asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        async with asyncio.TaskGroup() as tasks:
            background = tasks.create_task(_prepare_then_recover_jobs(context))
            yield
            background.cancel()
        await context.loops.close()

    app: FastAPI = FastAPIOffline(
        title="mimoloop",
        version=importlib.metadata.version("mimoloop"),
        description=_DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        redirect_slashes=False,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
    )
    app.state.context = context
    modules = (steps, stream, loops, jobs, comparisons, networks, health, dashboard)
    for module in modules:
        app.include_router(module.router)  # tried in order, so the steps come first
    app.mount("/static", StaticFiles(directory=dashboard.FILES))
    problems.install(app)
    routes = [route for module in modules for route in module.router.routes]
    app.add_middleware(AccessControl, settings=settings, routes=routes)

    def document() -> dict[str, Any]:
        if app.openapi_schema is None:
            openapi.complete(FastAPI.openapi(app), settings)
        return app.openapi_schema or {}

    app.openapi = document  # type: ignore[method-assign]
    return app


async def _prepare_then_recover_jobs(context: Context) -> None:
    await asyncio.to_thread(warm_up)
    gc.freeze()  # or each full collection walks numba's objects, and stalls a step for 50 ms
    context.mark_warm()
    while True:  # the workers do this too, but there may be none left
        with contextlib.suppress(redis.RedisError):
            await asyncio.to_thread(context.jobs.tickets.recover)
        await asyncio.sleep(2)
