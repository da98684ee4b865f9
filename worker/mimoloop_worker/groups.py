"""A record whose work is queued as many jobs, so that all workers share it."""

import contextlib
from abc import ABC, abstractmethod
from datetime import datetime
from typing import Any, ClassVar, Generic, TypeVar

import orjson
import redis
from pydantic import BaseModel, Field

from mimoloop.channels.scenario import Scenario
from mimoloop.results.base import REQUEST
from mimoloop_worker import effort, keys, records
from mimoloop_worker.jobs import JobStore, Status
from mimoloop_worker.networks import NetworkShape
from mimoloop_worker.records import DamagedError, Identity
from mimoloop_worker.storage import replicas

_MEMBER_SECONDS = 3 * effort.RECORD  # to queue, cancel or delete one job


class Group(BaseModel):
    id: str
    name: str | None
    status: Status = Field(description="Once all runs are over: failed or cancelled, if any is.")
    progress: float = Field(description="The share of the work that is done.")
    error: str | None
    network: NetworkShape
    request: dict[str, Any] = Field(description=REQUEST)
    created_at: datetime

    @property
    def is_over(self) -> bool:
        return self.status not in ("queued", "running")


Record = TypeVar("Record", bound=Group)


class GroupStore(ABC, Generic[Record]):
    KIND: ClassVar[str]  # also the field by which each of its jobs names it
    INDEX: ClassVar[str]

    def __init__(self, connection: redis.Redis, jobs: JobStore, min_replicas: int = 0) -> None:
        self._redis: Any = connection
        self._jobs = jobs
        self._replicas = min_replicas

    @abstractmethod
    def get(self, record_id: str) -> Record: ...

    def find_repeat(self, identity: Identity) -> str | None:
        return records.find_repeat(self._redis, identity, self._replicas)

    def _key(self, record_id: str) -> str:
        return records.key(self.KIND, record_id)

    def _create(
        self,
        identity: Identity,
        request: dict[str, Any],
        fields: dict[str, Any],
        members: list[dict[str, Any]],
        scenario: Scenario | None,
    ) -> Record:
        """Store it with a job for each of `members`, and with one copy of any channels."""
        effort.spend(_MEMBER_SECONDS * len(members))
        self._jobs.check_room(len(members))
        jobs = [Identity.of("job", None, b"") for _ in members]
        key, header = self._key(identity.id), identity.header()
        whole = (
            header | fields | {"name": request.get("name", ""), "request": orjson.dumps(request)}
        )
        whole["jobs"] = " ".join(job.id for job in jobs)

        def write(pipeline: Any) -> None:
            if identity.is_repeat(pipeline.hget(key, "fingerprint")):
                return
            if store_network:
                store_network(pipeline)
            else:
                pipeline.multi()
            pipeline.hset(key, mapping=whole)
            pipeline.zadd(self.INDEX, {header["entry"]: 0})
            for job, own in zip(jobs, members, strict=True):
                self._jobs.add(pipeline, job, own | {self.KIND: identity.id})

        storing = scenario and self._jobs.storing_network(identity.id, scenario)
        with storing or contextlib.nullcontext() as store_network:
            records.transact(self._redis, key, write, self._replicas)
        return self.get(identity.id)

    def _stored(self, record_id: str, *needed: str) -> dict[str, bytes]:
        found = self._redis.hgetall(self._key(record_id))
        stored = {name.decode(): value for name, value in found.items()}
        records.check_format(stored.get("format"), self.KIND, record_id)
        records.require_whole(self.KIND, record_id, **{name: stored.get(name) for name in needed})
        effort.spend(effort.RECORD + effort.STORED_BYTE * sum(map(len, stored.values())))
        return stored

    def _read(
        self, record_id: str, progress: str
    ) -> tuple[dict[str, Any], bytes, list[str], list[float]]:
        """The fields of a `Group` but its progress; its plan; its jobs; and that field of each."""
        stored = self._stored(record_id, "entry", "plan", "network", "jobs", "name")
        effort.spend(effort.ENTRY * len(stored["jobs"]))
        ids = stored["jobs"].decode().split()
        statuses, done, errors = self._columns(ids, "status", progress, "error")
        if None in statuses:
            errors = [str(self._lacking(record_id, ids[statuses.index(None)])).encode()]
        fields = {
            "id": record_id,
            "name": stored["name"].decode() or None,
            "status": _overall({(status or b"failed").decode() for status in statuses}),
            "error": next((error.decode() for error in errors if error), None),
            "network": NetworkShape.model_validate_json(stored["network"]),
            "request": orjson.loads(stored.get("request", b"null")),
            "created_at": records.created_at(stored["entry"]),
        }
        return fields, stored["plan"], ids, [float(own or 0) for own in done]

    def finished_at(self, record_id: str) -> float | None:
        """When its last job ended; None while any has not."""
        statuses, times = self._columns(self._last_first(record_id), "status", "finished_at")
        if {b"queued", b"running"} & set(statuses):
            return None
        return max((float(time) for time in times if time), default=0.0)

    def cancel(self, record_id: str) -> Record:
        for job_id in self._last_first(record_id):
            with contextlib.suppress(records.NotFoundError, DamagedError):
                self._jobs.cancel(job_id)
        return self.get(record_id)

    def delete(self, record_id: str) -> None:
        for job_id in self._last_first(record_id):
            with contextlib.suppress(records.NotFoundError):
                self._jobs.delete(job_id, as_member=True)
        key = self._key(record_id)
        entry = self._redis.hget(key, "entry") or ""
        pipeline = records.deletions(self._redis).unlink(key, keys.network(record_id))
        replicas.execute(pipeline.zrem(self.INDEX, entry), self._replicas)

    def _last_first(self, record_id: str) -> list[str]:
        """In the other order, each job would start as the one before it ends."""
        version, jobs = self._redis.hmget(self._key(record_id), "format", "jobs")
        records.check_format(version, self.KIND, record_id)
        ids = (jobs or b"").decode().split()
        effort.spend(_MEMBER_SECONDS * len(ids))
        return ids[::-1]

    def _columns(self, job_ids: list[str], *names: str) -> list[list[Any]]:
        """For each name, that field of every job. No transaction, which a full Redis refuses."""
        pipeline = self._redis.pipeline(transaction=False)
        for job_id in job_ids:
            pipeline.hmget(keys.job(job_id), *names)
        rows = pipeline.execute()
        return [[row[column] for row in rows] for column in range(len(names))]

    def _lacking(self, record_id: str, job_id: str) -> DamagedError:
        return DamagedError(self.KIND, record_id, f"its job {job_id}")

    def _lacking_now(self, record_id: str, job_id: str) -> DamagedError:
        """The same, unless the whole record has been deleted since it was read."""
        self.get(record_id)
        return self._lacking(record_id, job_id)


def _overall(statuses: set[str]) -> Status:
    if statuses == {"queued"}:
        return "queued"
    if statuses & {"queued", "running"}:
        return "running"
    if "failed" in statuses:
        return "failed"
    return "cancelled" if "cancelled" in statuses else "finished"
