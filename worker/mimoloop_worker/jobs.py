"""Jobs in Redis, as the API sees them."""

from datetime import datetime
from typing import Any, Literal

import orjson
import redis
from pydantic import BaseModel, Field

from mimoloop import limits
from mimoloop.scenario import Scenario
from mimoloop.simulation.experiment import Checkpoint, Experiment
from mimoloop.simulation.plan import Plan
from mimoloop_worker import keys, records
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
    sum_rate: float | None = Field(None, description="The rate of the present estimates.")
    uniform_rate: float | None = None
    optimal_rate: float | None = None
    error: str | None = Field(None, description="Why it failed.")
    attempts: int = Field(0, description="How often a worker has taken it up.")
    plan: Plan
    network: NetworkShape
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None

    @property
    def is_over(self) -> bool:
        return self.status not in ("queued", "running")


class JobStore:
    def __init__(self, connection: redis.Redis) -> None:
        self._redis: Any = connection
        self.tickets = Tickets(connection)

    def exists(self, identity: Identity) -> bool:
        """Whether this same request has already made its job."""
        return identity.is_repeat(self._redis.hget(keys.job(identity.id), "fingerprint"))

    def submit(self, identity: Identity, name: str | None, scenario: Scenario, plan: Plan) -> Job:
        plan.check(scenario)
        if self._redis.scard(keys.WAITING) >= limits.QUEUED_JOBS:
            raise BusyError(f"the queue holds {limits.QUEUED_JOBS:,} jobs, which is the limit")
        key, header = keys.job(identity.id), identity.header()
        fields = {
            "plan": plan.model_dump_json(),
            "network": NetworkShape.of(scenario).model_dump_json(),
        }
        if name is not None:
            fields["name"] = name
        channels = {"format": records.FORMAT, "scenario": scenario.dump()}

        def write(pipeline: Any) -> None:
            if not identity.is_repeat(pipeline.hget(key, "fingerprint")):
                pipeline.multi()
                pipeline.hset(key, mapping=header | fields)
                pipeline.hset(keys.network(identity.id), mapping=channels)
                pipeline.zadd(keys.INDEX, {header["entry"]: 0})
                self.tickets.issue(pipeline, identity.id)

        self._redis.transaction(write, key)
        return self.get(identity.id)

    def get(self, job_id: str) -> Job:
        stored = self._redis.hgetall(keys.job(job_id))
        records.check_format(stored.get(b"format"), "job", job_id)
        fields: dict[str, Any] = {name.decode(): value.decode() for name, value in stored.items()}
        plan = Plan.model_validate(orjson.loads(fields["plan"]))
        fields |= {
            "id": job_id,
            "plan": plan,
            "iterations": plan.iterations,
            "network": orjson.loads(fields["network"]),
            "created_at": records.created_at(stored[b"entry"]),
        }
        return Job.model_validate(fields)

    def scenario(self, job_id: str) -> Scenario:
        version, dumped = self._redis.hmget(keys.network(job_id), "format", "scenario")
        records.check_format(version, "job", job_id)
        return Scenario.load(dumped)

    def checkpoint(self, job_id: str) -> Checkpoint | None:
        stored = self._redis.hgetall(keys.checkpoint(job_id))
        if not stored:
            return None
        records.check_format(stored[b"format"], "job", job_id)
        users = sum(name.startswith(b"user:") for name in stored)
        return Checkpoint([stored[b"user:%d" % k] for k in range(users)], stored[b"rest"])

    def user_state(self, job_id: str, user: int) -> bytes | None:
        state: bytes | None = self._redis.hget(keys.checkpoint(job_id), f"user:{user}")
        return state

    def result(self, job: Job) -> bytes:
        """The result at the last checkpoint, as JSON."""
        result: bytes | None = self._redis.hget(keys.checkpoint(job.id), "result")
        if result is None:  # no worker has got to it
            return Experiment(self.scenario(job.id), job.plan).result().model_dump_json().encode()
        return result

    def cancel(self, job_id: str) -> Job:
        """A job that is over stays as it is."""

        def write(pipeline: Any) -> None:
            _, ticket = self._watch(pipeline, job_id)
            if ticket:
                self.tickets.end(pipeline, ticket.decode(), "cancelled")

        self._redis.transaction(write, keys.job(job_id))
        return self.get(job_id)

    def delete(self, job_id: str) -> None:
        def write(pipeline: Any) -> None:
            entry, ticket = self._watch(pipeline, job_id)
            if ticket:
                self.tickets.revoke(pipeline, ticket.decode())
            pipeline.unlink(keys.job(job_id), keys.network(job_id), keys.checkpoint(job_id))
            pipeline.zrem(keys.INDEX, entry)

        self._redis.transaction(write, keys.job(job_id))

    @staticmethod
    def _watch(pipeline: Any, job_id: str) -> tuple[bytes, bytes | None]:
        version, entry, ticket = pipeline.hmget(keys.job(job_id), "format", "entry", "ticket")
        records.check_format(version, "job", job_id)
        pipeline.multi()
        return entry, ticket


def require_over(job: Job) -> None:
    if not job.is_over:
        raise ConflictError(
            f"status: the job is {job.status}. Wait for it, or ask with ?partial=true."
        )
