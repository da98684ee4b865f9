"""Comparisons in Redis: one job for each algorithm and seed, sharing one copy of the network."""

from typing import Any

import orjson
from pydantic import Field

from mimoloop.channels.scenario import Scenario
from mimoloop.common.description import request_of
from mimoloop.results.standings import Standings
from mimoloop.results.values import Result
from mimoloop.simulation.comparison import Contest, labels_of
from mimoloop_worker import records
from mimoloop_worker.groups import Group, GroupStore
from mimoloop_worker.jobs import Job
from mimoloop_worker.networks import NetworkShape
from mimoloop_worker.records import Identity


class Comparison(Group):
    jobs: list[list[str]] = Field(description="For each algorithm, the id of each seed's job.")
    plan: Contest


class ComparisonStore(GroupStore[Comparison]):
    KIND = "comparison"
    INDEX = "mimoloop:comparisons"

    def submit(
        self, identity: Identity, scenario: Scenario, contest: Contest, request: dict[str, Any]
    ) -> Comparison:
        plans, shape = contest.plans(scenario), NetworkShape.of(scenario).model_dump_json()
        labels = labels_of(contest.algorithms)
        members = [
            {
                "plan": plan.model_dump_json(),
                "name": f"{labels[index // contest.repeats]}, seed {plan.seed}",
                "network": shape,
            }
            for index, plan in enumerate(plans)
        ]
        fields = {"plan": contest.model_dump_json(), "network": shape}
        return self._create(identity, request, fields, members, scenario)

    def get(self, record_id: str) -> Comparison:
        fields, plan, ids, done = self._read(record_id, "iteration")
        contest = Contest.model_validate(orjson.loads(plan))
        if fields["request"] is None:  # format 1 kept none
            fields["request"] = request_of(fields["network"].description(), contest, as_given=False)
        return Comparison(
            **fields,
            progress=sum(done) / (len(ids) * contest.iterations),
            jobs=[ids[i : i + contest.repeats] for i in range(0, len(ids), contest.repeats)],
            plan=contest,
        )

    def result(self, comparison: Comparison) -> Standings:
        """Over the jobs that have finished."""

        def finished(ids: list[str]) -> list[Result]:
            jobs = [job for job in map(member, ids) if job.status == "finished"]
            return [Result.model_validate_json(self._jobs.result(job)) for job in jobs]

        def member(job_id: str) -> Job:
            try:
                return self._jobs.get(job_id)
            except records.NotFoundError:
                raise self._lacking_now(comparison.id, job_id) from None

        standings = comparison.plan.standings(list(map(finished, comparison.jobs)))
        standings.request = comparison.request
        return standings
