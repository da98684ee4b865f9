"""Jobs in Redis, as the API sees them."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import datetime
from typing import Any, Literal, NamedTuple

import orjson
import redis
from pydantic import BaseModel, Field

from mimoloop import limits
from mimoloop.channels.scenario import Scenario
from mimoloop.common.arrays import Complex
from mimoloop.common.description import for_result, request_of
from mimoloop.common.packing import pack, unpack
from mimoloop.results.base import REQUEST
from mimoloop.results.values import Result
from mimoloop.simulation.experiment import Checkpoint, Experiment
from mimoloop.simulation.plan import Plan
from mimoloop_worker import effort, keys, migrations, records
from mimoloop_worker.networks import NetworkShape
from mimoloop_worker.records import BusyError, ConflictError, DamagedError, Identity
from mimoloop_worker.storage import pieces, replicas
from mimoloop_worker.tickets import Tickets

Status = Literal["queued", "running", "finished", "failed", "cancelled"]
_OWNERS = ("comparison", "sweep")  # the records that a job may be part of


class Job(BaseModel):
    """Progress is that of the last checkpoint."""

    id: str
    name: str | None = None
    status: Status
    iteration: int = Field(0, description="Frames done in the present run.")
    iterations: int
    run: int = Field(0, description="Which of the `repeats` is running, from 0.")
    progress: float = Field(description="The share of all frames that is done.")
    sum_rate: float | None = Field(None, description="The rate of the present estimates.")
    uniform_rate: float | None = None
    optimal_rate: float | None = None
    error: str | None = Field(None, description="Why it failed.")
    attempts: int = Field(0, description="How often a worker has taken it up.")
    compute_seconds: float = Field(0.0, description="Processor time spent on its frames.")
    comparison: str | None = Field(None, description="The comparison that it is part of.")
    plan: Plan
    network: NetworkShape
    request: dict[str, Any] = Field(description=REQUEST)
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None

    @property
    def is_over(self) -> bool:
        return self.status not in ("queued", "running")

    @property
    def has_checkpoint(self) -> bool:
        """Whether one was ever saved: only a save sets the progress."""
        return self.sum_rate is not None or self.iteration > 0

    def result_json(self, result: Result) -> bytes:
        result.request = for_result(self.request)
        return result.model_dump_json().encode()


class Holdings(NamedTuple):
    """What points to a job from outside its own keys."""

    entry: bytes | None
    ticket: bytes | None
    comparison: bytes | None
    sweep: bytes | None


class JobStore:
    def __init__(self, connection: redis.Redis, min_replicas: int = 0) -> None:
        self._redis: Any = connection
        self._replicas = min_replicas
        self.tickets = Tickets(connection)

    def find_repeat(self, identity: Identity) -> str | None:
        return records.find_repeat(self._redis, identity, self._replicas)

    def check_room(self, jobs: int) -> None:
        if self._redis.scard(keys.WAITING) + jobs > limits.QUEUED_JOBS:
            raise BusyError(f"the queue is full: the limit is {limits.QUEUED_JOBS:,} jobs")

    def submit(
        self,
        identity: Identity,
        scenario: Scenario,
        plan: Plan,
        request: dict[str, Any],
        start: Complex | None = None,
    ) -> Job:
        plan.check(scenario)
        self.check_room(1)
        fields = {
            "plan": plan.model_dump_json(),
            "network": NetworkShape.of(scenario).model_dump_json(),
            "request": orjson.dumps(request),
        }
        if "name" in request:
            fields["name"] = request["name"]

        with self.storing_network(identity.id, scenario, start) as store_network:

            def write(pipeline: Any) -> None:
                if not identity.is_repeat(pipeline.hget(keys.job(identity.id), "fingerprint")):
                    store_network(pipeline)
                    self.add(pipeline, identity, fields)

            records.transact(self._redis, keys.job(identity.id), write, self._replicas)
        return self.get(identity.id)

    def storing_network(
        self, owner_id: str, scenario: Scenario, start: Complex | None = None
    ) -> AbstractContextManager[Callable[[Any], None]]:
        """As `pieces.replacing`, for the owner's copy of its channels, and a job's start."""
        fields = {"format": records.FORMAT, "scenario": pack(scenario.dump())}
        if start is not None:
            fields["start"] = pack(start)
        return pieces.replacing(self._redis, keys.network(owner_id), fields)

    def add(self, pipeline: Any, identity: Identity, fields: dict[str, Any]) -> None:
        """Store and queue a job, as part of the caller's transaction."""
        header = identity.header()
        pipeline.unlink(keys.checkpoint(identity.id))  # an evicted job of this id may have left one
        pipeline.hset(keys.job(identity.id), mapping=header | fields)
        if fields.keys().isdisjoint(_OWNERS):
            pipeline.zadd(keys.INDEX, {header["entry"]: 0})
        self.tickets.issue(pipeline, identity.id)

    def get(self, job_id: str) -> Job:
        stored = self._redis.hgetall(keys.job(job_id))
        # A sweep's batch is queued as a job is, but is none that a user could ask for.
        self._check_format(None if b"sweep" in stored else stored.get(b"format"), job_id)
        needed = ("entry", "plan", "network", "status")
        records.require_whole("job", job_id, **{name: stored.get(name.encode()) for name in needed})
        effort.spend(effort.RECORD + effort.STORED_BYTE * len(stored[b"plan"]))
        fields: dict[str, Any] = {name.decode(): value.decode() for name, value in stored.items()}
        plan = Plan.model_validate(orjson.loads(fields["plan"]))
        frames = int(fields.get("run", 0)) * plan.iterations + int(fields.get("iteration", 0))
        fields |= {
            "progress": frames / (plan.iterations * plan.repeats),
            "id": job_id,
            "plan": plan,
            "iterations": plan.iterations,
            "network": (shape := NetworkShape.model_validate_json(fields["network"])),
            "request": self._request(fields, plan, shape),
            "created_at": records.created_at(stored[b"entry"]),
        }
        return Job.model_validate(fields)

    def _request(self, stored: dict[str, Any], plan: Plan, shape: NetworkShape) -> Any:
        if "request" in stored:
            return orjson.loads(stored["request"])
        owner = stored.get("comparison")
        shared = owner and self._redis.hget(records.key("comparison", owner), "request")
        # Format 1 kept no request, and so of the network only its shape is known.
        network = orjson.loads(shared)["network"] if shared else shape.description()
        return request_of(network, plan, as_given=False)

    def experiment(self, job: Job) -> Experiment:
        """At its first frame."""
        start = None
        if "start" in job.request:
            start = unpack(self._read_part(job, keys.network(job.id), "its start", "start")[1])
        return Experiment(self.scenario(job), job.plan, start)

    def scenario(self, job: Job) -> Scenario:
        key = keys.network(job.comparison or job.id)
        scenario = migrations.scenario(*self._read_part(job, key, "its channels", "scenario"))
        shape = NetworkShape.of(scenario)
        sizes = ("rx_antennas", "tx_antennas", "snapshots", "subcarriers")
        if any(getattr(shape, name) != getattr(job.network, name) for name in sizes):
            # In format 1, a job and a comparison with one Idempotency-Key shared this key.
            raise DamagedError("job", job.id, "its channels, which another request's have replaced")
        return scenario

    def checkpoint(self, job: Job) -> Checkpoint | None:
        """None if there is none, or no whole one. To start again gives the same result."""
        users = [f"user:{k}" for k in range(len(job.network.tx_antennas))]
        try:
            version, rest, *states = self._read_checkpoint(job, "rest", *users)
        except DamagedError:
            return None
        name = job.plan.algorithm.name
        return Checkpoint(
            [migrations.learner_state(version, state, name) for state in states],
            migrations.simulation_state(version, rest),
        )

    def user_state(self, job: Job, user: int) -> bytes | None:
        if not job.has_checkpoint:
            return None
        version, state = self._read_checkpoint(job, f"user:{user}")
        return migrations.learner_state(version, state, job.plan.algorithm.name)

    def result(self, job: Job) -> bytes:
        """The result at the last checkpoint, as JSON."""
        if not job.has_checkpoint:  # no worker has got to it
            return job.result_json(self.experiment(job).result())
        result: bytes = self._read_checkpoint(job, "result")[1]
        return result

    def _read_checkpoint(self, job: Job, *names: str) -> list[Any]:
        return self._read_part(job, keys.checkpoint(job.id), "its checkpoint", *names)

    def _read_part(self, job: Job, key: str, part: str, *names: str) -> list[Any]:
        """The format of that key of the job's, and then the named fields."""
        version, *values = pieces.read(self._redis, key, "format", *names)
        if version is None or None in values:
            self.get(job.id)  # it may have been deleted meanwhile
            raise DamagedError("job", job.id, part)
        return [records.check_format(version, "job", job.id), *values]

    def cancel(self, job_id: str) -> Job:
        """A job that is over stays as it is."""

        def write(pipeline: Any) -> None:
            ticket = self._holdings(pipeline, job_id).ticket
            pipeline.multi()
            if ticket:
                self.tickets.end(pipeline, ticket.decode(), "cancelled")

        records.transact(self._redis, keys.job(job_id), write, self._replicas)
        return self.get(job_id)

    def delete(self, job_id: str, *, as_member: bool = False) -> None:
        """A member's deletion does not wait for the replicas; its owner's does."""
        try:
            holdings = self._holdings(self._redis, job_id)
        except DamagedError:
            holdings = Holdings(None, None, None, None)
        for kind in _OWNERS:
            if (owner := getattr(holdings, kind)) and not as_member:
                raise ConflictError(f"id: the job is part of {kind} {owner.decode()}; delete that")
        pipeline = records.deletions(self._redis)
        pipeline.unlink(keys.job(job_id), keys.checkpoint(job_id), keys.network(job_id))
        pipeline.zrem(keys.INDEX, holdings.entry or "")
        if holdings.ticket:
            self.tickets.forget(pipeline, holdings.ticket.decode())
        replicas.execute(pipeline, 0 if as_member else self._replicas)

    def _holdings(self, connection: Any, job_id: str) -> Holdings:
        version, *values = connection.hmget(keys.job(job_id), "format", *Holdings._fields)
        self._check_format(version, job_id)
        return Holdings(*values)

    def _check_format(self, version: bytes | None, job_id: str) -> None:
        if version is None and self._has_remains(job_id):
            raise DamagedError("job", job_id, "its plan and status")
        records.check_format(version, "job", job_id)

    def _has_remains(self, job_id: str) -> bool:
        """Whether a job that is not there has left a part. A deletion removes all at once."""
        pipeline = self._redis.pipeline(transaction=False)
        pipeline.exists(keys.job(job_id), keys.checkpoint(job_id), keys.network(job_id))
        pipeline.exists(*(records.key(kind, job_id) for kind in _OWNERS))
        parts, is_owner, is_made_since = pipeline.hexists(keys.job(job_id), "format").execute()
        return bool(parts and not is_owner and not is_made_since)
