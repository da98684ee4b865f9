"""What the routes of one API process share. It holds nothing that another process would need."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from starlette.requests import HTTPConnection

from mimoloop import limits
from mimoloop_service.helpers import Helpers
from mimoloop_service.links.cluster import Cluster
from mimoloop_service.links.primary import Primary
from mimoloop_service.loops.control import Control
from mimoloop_service.loops.stepping import Stepper
from mimoloop_service.loops.store import LoopStore
from mimoloop_service.loops.tokens import TokenStore
from mimoloop_service.settings import Settings
from mimoloop_worker import records
from mimoloop_worker.comparisons import ComparisonStore
from mimoloop_worker.jobs import JobStore
from mimoloop_worker.networks import NetworkStore
from mimoloop_worker.storage import client
from mimoloop_worker.storage.sentinels import Sentinels
from mimoloop_worker.storage.urls import RedisUrl
from mimoloop_worker.sweeps import SweepStore


class Context:
    def __init__(self, settings: Settings, is_stopping: Callable[[], bool] = lambda: False) -> None:
        self.settings = settings
        self.is_stopping = is_stopping
        url, replicas = RedisUrl.parse(settings.redis_url), settings.min_replicas
        if sentinels := Sentinels(url) if url.service else None:
            sentinels.watch()
        self.redis = client.connect(url, sentinels)
        self.jobs = JobStore(self.redis, replicas)
        self.comparisons = ComparisonStore(self.redis, self.jobs, replicas)
        self.sweeps = SweepStore(self.redis, self.jobs, replicas)
        self.networks = NetworkStore(self.redis, replicas)
        self.cluster = None
        if settings.cluster_url:
            seeds = RedisUrl.of_cluster(settings.cluster_url)
            self.cluster = Cluster(seeds, settings.cluster_min_replicas)
        primary = Primary(url, sentinels, replicas)
        self.loops = LoopStore([self.cluster, primary] if self.cluster else [primary])
        self.tokens = TokenStore(self.loops)
        # Apart, so that no upload makes a large loop wait; and that comes before simulations.
        self.loop_helpers = Helpers(settings, niceness=5)
        self.other_helpers = Helpers(settings, niceness=10)
        self.stepper = Stepper(self.loops)
        self.control = Control(self.loops, self.stepper)
        self._is_warm = False
        self.workers_started = False
        self._open_streams = 0

    async def close(self) -> None:
        for part in (self.loops, self.loop_helpers, self.other_helpers):
            await part.close()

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
