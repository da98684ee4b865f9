"""Comparisons in Redis: one job for each algorithm and seed, sharing one copy of the network."""

import contextlib
from datetime import datetime
from typing import Any

import orjson
import redis
from pydantic import BaseModel, Field

from mimoloop.channels.scenario import Scenario
from mimoloop.results.values import Result
from mimoloop.simulation.comparison import Contest, Standings, labels_of, standings
from mimoloop_worker import keys, records
from mimoloop_worker.jobs import JobStore, Status
from mimoloop_worker.networks import NetworkShape
from mimoloop_worker.records import Identity

INDEX = "mimoloop:comparisons"


class Comparison(BaseModel):
    id: str
    name: str | None
    status: Status = Field(description="Once all jobs are over: failed or cancelled, if any is.")
    progress: float = Field(description="The share of all frames that is done.")
    error: str | None
    jobs: list[list[str]] = Field(description="For each algorithm, the id of each seed's job.")
    plan: Contest
    network: NetworkShape
    created_at: datetime

    @property
    def is_over(self) -> bool:
        return self.status not in ("queued", "running")


def _key(comparison_id: str) -> str:
    return records.key("comparison", comparison_id)


class ComparisonStore:
    def __init__(self, connection: redis.Redis, jobs: JobStore) -> None:
        self._redis: Any = connection
        self._jobs = jobs

    def exists(self, identity: Identity) -> bool:
        return identity.is_repeat(self._redis.hget(_key(identity.id), "fingerprint"))

    def submit(
        self, identity: Identity, name: str | None, scenario: Scenario, contest: Contest
    ) -> Comparison:
        plans, shape = contest.plans(scenario), NetworkShape.of(scenario).model_dump_json()
        self._jobs.check_room(len(plans))
        members = [Identity.of(None, b"") for _ in plans]
        labels = labels_of(contest.algorithms)
        key, header = _key(identity.id), identity.header()
        fields = {
            "plan": contest.model_dump_json(),
            "network": shape,
            "jobs": " ".join(member.id for member in members),
            "name": name or "",
        }

        def write(pipeline: Any) -> None:
            if identity.is_repeat(pipeline.hget(key, "fingerprint")):
                return
            pipeline.multi()
            pipeline.hset(key, mapping=header | fields)
            pipeline.zadd(INDEX, {header["entry"]: 0})
            self._jobs.add_network(pipeline, identity.id, scenario)
            for index, (member, plan) in enumerate(zip(members, plans, strict=True)):
                label = f"{labels[index // contest.repeats]}, seed {plan.seed}"
                own = {"name": label, "network": shape, "comparison": identity.id}
                self._jobs.add(pipeline, member, plan, own)

        records.transact(self._redis, key, write)
        return self.get(identity.id)

    def get(self, comparison_id: str) -> Comparison:
        version, entry, plan, shape, jobs, name = self._redis.hmget(
            _key(comparison_id), "format", "entry", "plan", "network", "jobs", "name"
        )
        records.check_format(version, "comparison", comparison_id)
        contest, ids = Contest.model_validate(orjson.loads(plan)), jobs.decode().split()
        pipeline = self._redis.pipeline()
        for job_id in ids:
            pipeline.hmget(keys.job(job_id), "status", "iteration", "error")
        statuses, iterations, errors = zip(*pipeline.execute(), strict=True)
        return Comparison(
            id=comparison_id,
            name=name.decode() or None,
            status=_overall({(status or b"cancelled").decode() for status in statuses}),
            progress=sum(int(done or 0) for done in iterations) / (len(ids) * contest.iterations),
            error=next((error.decode() for error in errors if error), None),
            jobs=[ids[i : i + contest.repeats] for i in range(0, len(ids), contest.repeats)],
            plan=contest,
            network=NetworkShape.model_validate_json(shape),
            created_at=records.created_at(entry),
        )

    def result(self, comparison: Comparison) -> Standings:
        """Over the jobs that have finished."""

        def finished(ids: list[str]) -> list[Result]:
            jobs = [job for job in map(self._jobs.get, ids) if job.status == "finished"]
            return [Result.model_validate_json(self._jobs.result(job)) for job in jobs]

        return standings(comparison.plan.algorithms, list(map(finished, comparison.jobs)))

    def cancel(self, comparison_id: str) -> Comparison:
        for job_id in self._last_first(comparison_id):
            self._jobs.cancel(job_id)
        return self.get(comparison_id)

    def delete(self, comparison_id: str) -> None:
        for job_id in self._last_first(comparison_id):
            with contextlib.suppress(records.NotFoundError):
                self._jobs.delete(job_id, as_member=True)
        key = _key(comparison_id)
        entry = self._redis.hget(key, "entry") or ""
        pipeline = records.deletions(self._redis).unlink(key, keys.network(comparison_id))
        pipeline.zrem(INDEX, entry).execute()

    def _last_first(self, comparison_id: str) -> list[str]:
        """In the other order, each job would start as the one before it ends."""
        return [job_id for ids in self.get(comparison_id).jobs for job_id in ids][::-1]


def _overall(statuses: set[str]) -> Status:
    if statuses == {"queued"}:
        return "queued"
    if statuses & {"queued", "running"}:
        return "running"
    if "failed" in statuses:
        return "failed"
    return "cancelled" if "cancelled" in statuses else "finished"
