"""What the routes of one API process share. It holds nothing that another process would need."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import redis.asyncio
from starlette.requests import HTTPConnection

from mimoloop import limits
from mimoloop_service.loops.control import Control
from mimoloop_service.loops.stepping import Stepper
from mimoloop_service.loops.store import LoopStore
from mimoloop_service.settings import Settings
from mimoloop_worker import records
from mimoloop_worker.comparisons import ComparisonStore
from mimoloop_worker.jobs import JobStore
from mimoloop_worker.networks import NetworkStore

_STEP_CONNECTIONS = 64


class Context:
    def __init__(self, settings: Settings, is_stopping: Callable[[], bool]) -> None:
        self.settings = settings
        self.is_stopping = is_stopping
        self.redis = records.connect(settings.redis_url)
        pool = redis.asyncio.BlockingConnectionPool.from_url(
            settings.redis_url,
            max_connections=_STEP_CONNECTIONS,
            timeout=2,
            **records.CONNECTION_OPTIONS,
        )
        self.async_redis = redis.asyncio.Redis.from_pool(pool)
        self.jobs = JobStore(self.redis)
        self.comparisons = ComparisonStore(self.redis, self.jobs)
        self.networks = NetworkStore(self.redis)
        self.loops = LoopStore(self.async_redis)
        self.stepper = Stepper(self.loops)
        self.control = Control(self.loops, self.stepper)
        self._is_warm = False
        self.workers_started = False
        self._open_streams = 0

    def mark_warm(self) -> None:
        self._is_warm = True
        if self.settings.api_processes > 1:
            Path(self.settings.shared_dir, f"warm-{os.getpid()}").touch()

    def is_warm(self) -> bool:
        """Whether every API process is, since any of them may get the next request."""
        if self._is_warm and self.settings.api_processes > 1:
            marks = list(Path(self.settings.shared_dir).glob("warm-*"))
            return len(marks) >= self.settings.api_processes
        return self._is_warm

    def check_room_for_stream(self) -> None:
        if self._open_streams >= limits.OPEN_STREAMS:
            raise records.BusyError(f"{limits.OPEN_STREAMS:,} streams are open, which is the limit")

    @contextlib.contextmanager
    def open_stream(self) -> Iterator[None]:
        self._open_streams += 1
        try:
            yield
        finally:
            self._open_streams -= 1


def context_of(connection: HTTPConnection) -> Context:
    # Not a FastAPI dependency, which would add a fifth to the cost of a step.
    context: Context = connection.app.state.context
    return context
