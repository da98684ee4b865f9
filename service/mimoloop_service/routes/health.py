"""Whether the process lives, whether it can serve, and how it is doing."""

from typing import Any, Literal

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel
from rq.worker_registration import REDIS_WORKER_KEYS

from mimoloop_service import metrics
from mimoloop_service.context import context_of

router = APIRouter(tags=["health"])


class Health(BaseModel):
    status: Literal["ok"] = "ok"


@router.get("/healthz")
async def healthz() -> Health:
    """200 while the process lives."""
    return Health()


@router.get("/readyz")
async def readyz(request: Request) -> Health:
    """200 once the kernels are compiled, Redis answers, and `serve`'s workers have started."""
    context = context_of(request)
    redis: Any = context.async_redis
    if not context.is_warm():
        raise HTTPException(503, "Compiling the kernels. This is slow on the first start only.")
    await redis.ping()
    if not context.workers_started:
        group = context.settings.worker_group.encode()
        started = sum(group in name for name in await redis.smembers(REDIS_WORKER_KEYS))
        if started < context.settings.workers:
            raise HTTPException(503, "The workers are starting.")
        context.workers_started = True
    return Health()


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request) -> PlainTextResponse:
    """Step latency, queue depth and job outcomes, in Prometheus's format."""
    text = metrics.exposition(context_of(request).redis)
    return PlainTextResponse(text, media_type="text/plain; version=0.0.4")
