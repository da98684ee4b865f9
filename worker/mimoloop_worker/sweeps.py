"""Sweeps in Redis. Runs are queued in batches, as starting a job costs more than a small run."""

from typing import Any, NamedTuple

import orjson
from pydantic import Field

from mimoloop.channels.scenario import Scenario
from mimoloop.errors import InputError
from mimoloop.results.sweeps import SweepResult
from mimoloop.simulation import sweep as simulation
from mimoloop.simulation.experiment import Checkpoint
from mimoloop.simulation.grid import Grid
from mimoloop.simulation.sweep_table import table_of
from mimoloop_worker import effort, keys, migrations
from mimoloop_worker.groups import Group, GroupStore
from mimoloop_worker.networks import NetworkShape
from mimoloop_worker.presence import present_workers
from mimoloop_worker.records import DamagedError, Identity
from mimoloop_worker.storage import pieces

# Enough batches that the workers end together although runs differ in length, and that workers
# which join later find some; few enough that starting them costs little.
_BATCHES_PER_WORKER, _LEAST_BATCHES, _MOST_BATCHES = 8, 24, 1_000
_ROW_SECONDS = 1e-5
_MOST_CHECK_SECONDS = 20


class Sweep(Group):
    """`network` is that of the first run."""

    runs: int
    runs_done: int = Field(description="Those that have finished, as of the last checkpoints.")
    plan: Grid


class Member(NamedTuple):
    """A batch, as its job has it."""

    job_id: str
    sweep_id: str
    runs: range


class SweepStore(GroupStore[Sweep]):
    KIND = "sweep"
    INDEX = "mimoloop:sweeps"

    def submit(self, identity: Identity, sweep: simulation.Sweep, request: dict[str, Any]) -> Sweep:
        first = sweep.check(_allow_check)
        fields: dict[str, Any] = {
            "plan": sweep.grid.model_dump_json(),
            "network": NetworkShape.of(first).model_dump_json(),
        }
        channels = sweep.network if isinstance(sweep.network, Scenario) else None
        fields["model"] = orjson.dumps(None if channels else sweep.network)
        wanted = _BATCHES_PER_WORKER * len(present_workers(self._redis))
        batches = sweep.batches(min(max(wanted, _LEAST_BATCHES), _MOST_BATCHES))
        members = [{"first": runs.start, "stop": runs.stop} for runs in batches]
        return self._create(identity, request, fields, members, channels)

    def get(self, record_id: str) -> Sweep:
        fields, plan, _, done = self._read(record_id, "done")
        if fields["request"] is None:
            raise DamagedError(self.KIND, record_id, "its field request")
        grid = Grid.model_validate(orjson.loads(plan))
        counts = {"runs": grid.runs, "runs_done": sum(map(int, done))}
        return Sweep(**fields, **counts, progress=sum(done) / grid.runs, plan=grid)

    def result(self, sweep: Sweep, *, with_rows: bool = True) -> SweepResult:
        """Over the runs that have finished."""
        effort.spend(_ROW_SECONDS * sweep.runs_done)
        ids = self._stored(sweep.id, "jobs")["jobs"].decode().split()
        outcomes: dict[int, Any] = {}
        for job_id, first, done in zip(ids, *self._columns(ids, "first", "done"), strict=True):
            if first is not None and done is None:  # no worker has got to it
                continue
            (saved,) = pieces.read(self._redis, keys.checkpoint(job_id), "result")
            if first is None or saved is None:
                raise self._lacking_now(sweep.id, job_id)
            outcomes |= dict(enumerate(orjson.loads(saved), int(first)))
        result = table_of(sweep.plan, outcomes, with_rows=with_rows)
        result.request = sweep.request
        return result

    def member(self, job_id: str) -> Member | None:
        """None if that job is no sweep's."""
        owner, first, stop = self._redis.hmget(keys.job(job_id), self.KIND, "first", "stop")
        return Member(job_id, owner.decode(), range(int(first), int(stop))) if owner else None

    def batch(self, member: Member) -> simulation.Batch:
        """At its last checkpoint. Without one it starts again, which gives the same result."""
        stored = self._stored(member.sweep_id, "plan", "model")
        network = orjson.loads(stored["model"]) or self._channels(member.sweep_id)
        sweep = simulation.Sweep(network, Grid.model_validate(orjson.loads(stored["plan"])))
        batch = simulation.Batch(sweep, member.runs)
        if rest := pieces.read(self._redis, keys.checkpoint(member.job_id), "rest")[0]:
            batch.load(Checkpoint([], rest))
        return batch

    def _channels(self, sweep_id: str) -> Scenario:
        version, packed = pieces.read(self._redis, keys.network(sweep_id), "format", "scenario")
        if version is None or packed is None:
            raise DamagedError(self.KIND, sweep_id, "its channels")
        return migrations.scenario(int(version), packed)


def _allow_check(seconds: float) -> None:
    if seconds > _MOST_CHECK_SECONDS:
        cause = "has too many values to check in time, on a network this large. Split the sweep"
        raise InputError("vary", cause)
    effort.spend(seconds)
