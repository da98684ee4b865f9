"""All runs of a plan, in steps that can be saved and taken up again."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mimoloop.channels.scenario import Scenario
from mimoloop.common.arrays import Complex, unstack
from mimoloop.common.packing import pack, unpack
from mimoloop.rates.log_det import LogDet
from mimoloop.results.assessment import assess
from mimoloop.results.theory import Condition, Theory
from mimoloop.results.traces import Bands, frames_to_gain
from mimoloop.results.values import Average, Result, Runs, levels_of
from mimoloop.simulation.conditions import Jakes
from mimoloop.simulation.plan import Plan
from mimoloop.simulation.run import Reference, Run


@dataclass(frozen=True)
class Checkpoint:
    users: list[bytes]  # the learner's state of each user
    rest: bytes


class Experiment:
    """Loading a checkpoint and going on gives the same result, bit for bit, as never stopping."""

    def __init__(self, scenario: Scenario, plan: Plan, start: Complex | None = None) -> None:
        """`start` is what `Start.signal` returned."""
        plan.check(scenario)
        self.scenario = scenario
        self.plan = plan
        self._start = start
        self._algorithm = plan.algorithm.resolve(scenario.channel(), plan.iterations)
        self._first: dict[str, Any] | None = None  # the first run's result, once it is over
        self._earlier: list[dict[str, Any]] = []  # the trace and last rate of each past run
        self.run = self._new_run()

    def _new_run(self) -> Run:
        return Run(self.scenario, self.plan, self._algorithm, self.run_index, self._start)

    @property
    def run_index(self) -> int:
        return len(self._earlier)

    @property
    def finished(self) -> bool:
        return self.run_index == self.plan.repeats - 1 and self.run.frame == self.plan.iterations

    def certify_optimum(self, after_round: Callable[[], None] = lambda: None) -> None:
        """Find the rate against which the runs are judged. `after_round` may raise to give up."""
        self.run.reference(after_round)

    def advance(self, frames: int) -> None:
        """Run at most that many frames, and no further than the end of one run."""
        if self.run.frame == self.plan.iterations and not self.finished:
            self._first = self._first or self._run_result().model_dump()
            self._earlier.append(self._run_summary())
            known, self.run = self.run.known, self._new_run()
            self.run.known = None if self.run.process.moves else known
        self.run.advance(min(frames, self.plan.iterations - self.run.frame))

    def complete(self) -> Result:
        self.certify_optimum()
        while not self.finished:
            self.advance(self.plan.iterations)
        return self.result()

    def result(self) -> Result:
        """The result so far. It has no optimum before `certify_optimum`."""
        result = self._run_result() if self._first is None else Result(**self._first)
        over = self.run.frame == self.plan.iterations
        summaries = [*self._earlier, self._run_summary()] if over else self._earlier
        if self.plan.repeats > 1 and summaries:
            result.runs = self._runs(summaries)
            if isinstance(self.plan.fading, Jakes):
                result.warnings.append(
                    "Each run has its own channels, and the uniform and optimal rates are the "
                    "first run's. A comparison gives their medians over the runs."
                )
        return result

    def _runs(self, summaries: list[dict[str, Any]]) -> Runs:
        def bands(name: str, *, with_checks: bool = True) -> Bands:
            checks = [run.get("checks", []) for run in summaries if with_checks]
            return Bands.of(self.run.traced, np.array([run[name] for run in summaries]), checks)

        rates = [summary["sum_rate"] for summary in summaries]
        runs = Runs(
            seeds=[self.plan.seed + index for index in range(len(summaries))],
            sum_rates=rates,
            median_sum_rate=float(np.median(rates)),
            trace=bands("trace"),
        )
        if self.run.problem.objective:
            runs.objective_values = [run["value"] for run in summaries]
            runs.objective_trace = bands("values")
        if all("estimates" in run for run in summaries):
            runs.estimate_trace = bands("estimates", with_checks=False)
        return runs

    def dump(self) -> Checkpoint:
        rest = {"first": self._first, "earlier": self._earlier, "run": self.run.dump()}
        if shared := self.run.learner.dump_shared():
            rest["shared"] = shared
        return Checkpoint(self.run.learner.dump(), pack(rest))

    def load(self, checkpoint: Checkpoint) -> None:
        rest = unpack(checkpoint.rest)
        self._first, self._earlier = rest["first"], rest["earlier"]
        self.run = self._new_run()
        self.run.load(rest["run"])
        self.run.learner.load(checkpoint.users)
        self.run.learner.load_shared(rest.get("shared", {}))

    def _run_summary(self) -> dict[str, Any]:
        run = self.run
        summary: dict[str, Any] = {"sum_rate": run.estimate_rate(), "trace": np.array(run.rates)}
        summary["checks"] = run.check_frames
        if estimates := run.trace().of_objective().estimate_rate:
            summary["estimates"] = np.array(estimates)
        if run.problem.objective:
            summary["value"] = run.result_rate().value(run.learner.estimates)
            summary["values"] = np.array(run.values)
        return summary

    def _run_result(self) -> Result:
        run, rate, setting = self.run, self.run.result_rate(), self.run.learner.setting
        known = run.reference() if run.known else Reference(0.0, None)
        best = known.optimal_objective if run.problem.objective else known.optimal_rate
        estimates = run.learner.estimates
        result = Result(
            **assess(self.scenario, run.problem, rate.channel, estimates, known.optimal_rate, best),
            equilibrium_gap=run.equilibrium_gap(),
            trace=run.trace(),
            iteration=run.frame,
            feedback_per_frame=self._algorithm.feedback_volume(setting, self.scenario.rx_antennas),
            theory=self._theory,
        )
        if type(rate) is LogDet:  # the papers' bounds on the average are for their own problem
            average = run.average()
            result.average = Average(
                sum_rate=rate.sum_rate(average),
                optimality_gap=rate.certificate(average),
                covariances=unstack(average, setting.antennas),
            )
        if not self.scenario.cells:
            uniform, _ = levels_of(result)
            result.mean_gap = result.trace.of_objective().mean_gap(uniform, best)
            result = result.model_copy(update=frames_to_gain(result.trace, *levels_of(result)))
        result.warnings += run.learner.warnings() + run.process.warnings()
        return result

    @functools.cached_property
    def _theory(self) -> Theory | None:
        theory = self._algorithm.theory(self.scenario.channel(), self.plan.iterations)
        if theory is None or not theory.conditions:
            return theory
        feedback = self.run.learner.setting.feedback
        if feedback == "gradient":  # its theorems allow for noise, clocks and stationary fading
            in_step = self.plan.clocks == 1 == self.plan.broadcast_clock and not self.plan.delay
            is_covered = not self.run.process.moves and (in_step or theory.conditions[-1].met)
        else:
            is_covered = (
                self.run.process.is_static and feedback == "sum" and not self.plan.impairments()
            )
        is_covered = is_covered and not (self.run.problem.sets or self.run.problem.name)
        is_covered = is_covered and self._start is None  # their constants are for a uniform start
        met = Condition(
            name="world", statement="the theorem covers this fading and feedback", met=is_covered
        )
        theory.conditions.append(met)
        if not is_covered:
            theory.converges, theory.bound, theory.bound_on = False, None, None
        return theory
