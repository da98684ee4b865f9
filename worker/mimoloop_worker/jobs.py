"""Jobs in Redis, as the API sees them."""

from datetime import datetime
from typing import Any, Literal, NamedTuple

import orjson
import redis
from pydantic import BaseModel, Field

from mimoloop import limits
from mimoloop.channels.scenario import Scenario
from mimoloop.common.packing import pack
from mimoloop.simulation.experiment import Checkpoint, Experiment
from mimoloop.simulation.plan import Plan
from mimoloop_worker import keys, migrations, records
from mimoloop_worker.networks import NetworkShape
from mimoloop_worker.records import BusyError, ConflictError, Identity
from mimoloop_worker.tickets import Tickets

Status = Literal["queued", "running", "finished", "failed", "cancelled"]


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
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None

    @property
    def is_over(self) -> bool:
        return self.status not in ("queued", "running")


class Holdings(NamedTuple):
    """What points to a job from outside its own keys."""

    entry: bytes
    ticket: bytes | None
    comparison: bytes | None


def _state(job: Job, stored_format: bytes, state: bytes) -> bytes:
    version = records.check_format(stored_format, "job", job.id)
    return migrations.learner_state(version, state, job.plan.algorithm.name)


class JobStore:
    def __init__(self, connection: redis.Redis) -> None:
        self._redis: Any = connection
        self.tickets = Tickets(connection)

    def exists(self, identity: Identity) -> bool:
        """Whether this same request has already made its job."""
        return identity.is_repeat(self._redis.hget(keys.job(identity.id), "fingerprint"))

    def check_room(self, jobs: int) -> None:
        if self._redis.scard(keys.WAITING) + jobs > limits.QUEUED_JOBS:
            raise BusyError(f"the queue is full: the limit is {limits.QUEUED_JOBS:,} jobs")

    def submit(self, identity: Identity, name: str | None, scenario: Scenario, plan: Plan) -> Job:
        plan.check(scenario)
        self.check_room(1)
        fields = {"network": NetworkShape.of(scenario).model_dump_json()}
        if name is not None:
            fields["name"] = name

        def write(pipeline: Any) -> None:
            if not identity.is_repeat(pipeline.hget(keys.job(identity.id), "fingerprint")):
                pipeline.multi()
                self.add_network(pipeline, identity.id, scenario)
                self.add(pipeline, identity, plan, fields)

        records.transact(self._redis, keys.job(identity.id), write)
        return self.get(identity.id)

    def add_network(self, pipeline: Any, owner_id: str, scenario: Scenario) -> None:
        fields = {"format": records.FORMAT, "scenario": pack(scenario.dump())}
        pipeline.hset(keys.network(owner_id), mapping=fields)

    def add(self, pipeline: Any, identity: Identity, plan: Plan, fields: dict[str, str]) -> None:
        """Store and queue a job, as part of the caller's transaction."""
        header = identity.header()
        pipeline.hset(
            keys.job(identity.id), mapping={**header, **fields, "plan": plan.model_dump_json()}
        )
        if "comparison" not in fields:
            pipeline.zadd(keys.INDEX, {header["entry"]: 0})
        self.tickets.issue(pipeline, identity.id)

    def get(self, job_id: str) -> Job:
        stored = self._redis.hgetall(keys.job(job_id))
        records.check_format(stored.get(b"format"), "job", job_id)
        fields: dict[str, Any] = {name.decode(): value.decode() for name, value in stored.items()}
        plan = Plan.model_validate(orjson.loads(fields["plan"]))
        frames = int(fields.get("run", 0)) * plan.iterations + int(fields.get("iteration", 0))
        fields |= {
            "progress": frames / (plan.iterations * plan.repeats),
            "id": job_id,
            "plan": plan,
            "iterations": plan.iterations,
            "network": orjson.loads(fields["network"]),
            "created_at": records.created_at(stored[b"entry"]),
        }
        return Job.model_validate(fields)

    def scenario(self, job: Job) -> Scenario:
        key = keys.network(job.comparison or job.id)
        version, dumped = self._redis.hmget(key, "format", "scenario")
        return migrations.scenario(records.check_format(version, "job", job.id), dumped)

    def checkpoint(self, job: Job) -> Checkpoint | None:
        stored = self._redis.hgetall(keys.checkpoint(job.id))
        if not stored:
            return None
        users = sum(name.startswith(b"user:") for name in stored)
        states = [_state(job, stored[b"format"], stored[b"user:%d" % k]) for k in range(users)]
        return Checkpoint(
            states, migrations.simulation_state(int(stored[b"format"]), stored[b"rest"])
        )

    def user_state(self, job: Job, user: int) -> bytes | None:
        version, state = self._redis.hmget(keys.checkpoint(job.id), "format", f"user:{user}")
        return None if state is None else _state(job, version, state)

    def result(self, job: Job) -> bytes:
        """The result at the last checkpoint, as JSON."""
        result: bytes | None = self._redis.hget(keys.checkpoint(job.id), "result")
        if result is None:  # no worker has got to it
            return Experiment(self.scenario(job), job.plan).result().model_dump_json().encode()
        return result

    def cancel(self, job_id: str) -> Job:
        """A job that is over stays as it is."""

        def write(pipeline: Any) -> None:
            ticket = self._holdings(pipeline, job_id).ticket
            pipeline.multi()
            if ticket:
                self.tickets.end(pipeline, ticket.decode(), "cancelled")

        records.transact(self._redis, keys.job(job_id), write)
        return self.get(job_id)

    def delete(self, job_id: str, *, as_member: bool = False) -> None:
        holdings = self._holdings(self._redis, job_id)
        if holdings.comparison and not as_member:
            owner = holdings.comparison.decode()
            raise ConflictError(f"id: the job is part of comparison {owner}; delete that")
        pipeline = records.deletions(self._redis)
        pipeline.unlink(keys.job(job_id), keys.network(job_id), keys.checkpoint(job_id))
        pipeline.zrem(keys.INDEX, holdings.entry)
        if holdings.ticket:
            self.tickets.forget(pipeline, holdings.ticket.decode())
        pipeline.execute()

    @staticmethod
    def _holdings(connection: Any, job_id: str) -> Holdings:
        version, *values = connection.hmget(keys.job(job_id), "format", *Holdings._fields)
        records.check_format(version, "job", job_id)
        return Holdings(*values)
