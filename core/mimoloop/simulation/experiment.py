"""All runs of a plan, in steps that can be saved and taken up again."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mimoloop.arrays import unstack
from mimoloop.optimum import MOST_ROUNDS, find_optimum, round_cost
from mimoloop.packing import pack, unpack
from mimoloop.result import Average, Bands, Result, Runs, Trace, assess
from mimoloop.scenario import Scenario
from mimoloop.simulation.plan import Plan
from mimoloop.simulation.run import Run

_OPTIMUM_BUDGET = 10**11  # multiplications: about a minute
_OPTIMUM_TOLERANCE = 1e-5  # of the rate, beyond which it is not reported


@dataclass(frozen=True)
class Checkpoint:
    users: list[bytes]  # the learner's state of each user
    rest: bytes


class Experiment:
    """Loading a checkpoint and going on gives the same result, bit for bit, as never stopping."""

    def __init__(self, scenario: Scenario, plan: Plan) -> None:
        plan.check(scenario)
        self.scenario = scenario
        self.plan = plan
        self.optimal_rate: float | None = None
        self.run = Run(scenario, plan, 0)
        self._first: dict[str, Any] | None = None  # the first run's result, once it is over
        self._earlier: list[dict[str, Any]] = []  # the trace and last rate of each past run

    @property
    def run_index(self) -> int:
        return len(self._earlier)

    @property
    def finished(self) -> bool:
        return self.run_index == self.plan.repeats - 1 and self.run.frame == self.plan.iterations

    def certify_optimum(self, after_round: Callable[[], None] = lambda: None) -> None:
        """Find the rate against which the runs are judged."""
        network = self.run.network
        rounds = min(MOST_ROUNDS, _OPTIMUM_BUDGET // round_cost(network))
        optimum = find_optimum(network, rounds=rounds, after_round=after_round)
        if optimum.certificate <= _OPTIMUM_TOLERANCE * max(optimum.rate, 1e-6):
            self.optimal_rate = optimum.rate

    def advance(self, frames: int) -> None:
        """Run at most that many frames, and no further than the end of one run."""
        if self.run.frame == self.plan.iterations and not self.finished:
            self._first = self._first or self._run_result().model_dump()
            self._earlier.append(self._run_summary())
            self.run = Run(self.scenario, self.plan, self.run_index)
        self.run.advance(min(frames, self.plan.iterations - self.run.frame))

    def result(self) -> Result:
        """The result so far."""
        result = self._run_result() if self._first is None else Result(**self._first)
        over = self.run.frame == self.plan.iterations
        summaries = [*self._earlier, self._run_summary()] if over else self._earlier
        if self.plan.repeats > 1 and summaries:
            rates = [summary["sum_rate"] for summary in summaries]
            result.runs = Runs(
                seeds=[self.plan.seed + index for index in range(len(summaries))],
                sum_rates=rates,
                median_sum_rate=float(np.median(rates)),
                trace=Bands.of(self.run.traced, np.array([run["trace"] for run in summaries])),
            )
        return result

    def dump(self) -> Checkpoint:
        rest = {
            "optimal_rate": self.optimal_rate,
            "first": self._first,
            "earlier": self._earlier,
            "run": self.run.dump(),
        }
        return Checkpoint(self.run.learner.dump(), pack(rest))

    def load(self, checkpoint: Checkpoint) -> None:
        rest = unpack(checkpoint.rest)
        self.optimal_rate = rest["optimal_rate"]
        self._first, self._earlier = rest["first"], rest["earlier"]
        self.run = Run(self.scenario, self.plan, self.run_index)
        self.run.load(rest["run"])
        self.run.learner.load(checkpoint.users)

    def _run_summary(self) -> dict[str, Any]:
        return {"sum_rate": self.run.estimate_rate(), "trace": np.array(self.run.rates)}

    def _run_result(self) -> Result:
        run, network, average = self.run, self.run.network, self.run.average()
        return Result(
            **assess(network, run.learner.estimates, self.optimal_rate),
            trace=Trace(iteration=run.traced[: len(run.rates)], sum_rate=run.rates),
            iteration=run.frame,
            average=Average(
                sum_rate=network.sum_rate(average),
                optimality_gap=network.certificate(average),
                covariances=unstack(average, network.antennas),
            ),
            read_as=self.scenario.read_as,
        )
