"""One learner on one network with one seed."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mimoloop.channels.channel import Channel
from mimoloop.channels.scenario import Scenario
from mimoloop.common.arrays import Complex, Ints, traces
from mimoloop.learners.base import Algorithm, Learner
from mimoloop.objectives.cells import CellProblem, CellRate
from mimoloop.rates.base import AnyRate
from mimoloop.results.traces import Trace
from mimoloop.simulation.cells import CellLearners
from mimoloop.simulation.fading import create_process
from mimoloop.simulation.feedback import REPORTERS, CellReporter, Reporter
from mimoloop.simulation.incremental import IncrementalLogDet
from mimoloop.simulation.plan import Plan
from mimoloop.simulation.state import Stateful
from mimoloop.solvers import equilibrium, find_optimum
from mimoloop.solvers.base import DEFAULT_TOLERANCE, WORK, Budget

_DISTANCE_TOLERANCE = 1e-6
_SAME = 1e-9  # between the entries of two signals
_REPORTED_TOLERANCE = 1e-4  # of the rate; an optimum that is certified less well is not reported


class Reference(NamedTuple):
    uniform_rate: float
    optimal_rate: float | None
    uniform_objective: float | None = None
    optimal_objective: float | None = None


def traced_frames(iterations: int, points: int) -> Ints:
    """At most `points` frames from 1 to `iterations`, dense enough for linear and for log axes."""
    if iterations <= points:
        return np.arange(1, iterations + 1)
    geometric = points // 4
    spreads = np.linspace(1, iterations, points - geometric), np.geomspace(1, iterations, geometric)
    return np.unique(np.concatenate(spreads).round().astype(np.int64))


class Run(Stateful):
    STATE = (
        *("frame", "rates", "references", "known", "estimate_sum"),
        *("reporter", "process", "incremental", "values", "distances"),
        *("estimate_rates", "estimate_values", "check_frames"),
    )

    def __init__(
        self,
        scenario: Scenario,
        plan: Plan,
        algorithm: Algorithm,
        index: int,
        estimates: Complex | None = None,
    ) -> None:
        """The learner begins at `estimates`, if they are given."""
        self.problem = plan.problem_on(scenario)
        setting, first = plan.setting(self.problem, index), scenario.channel()
        self._uniform = start = self.problem.start()
        self.process = create_process(scenario, plan, setting.seed)
        self._rate, self._epoch = self.problem.rate(first), 0
        self._ergodic = self.process.sample and self.problem.rate(self.process.sample)
        given = plan, setting, start, self._rate.value(start)
        self.reporter: Reporter[Any] = REPORTERS[setting.feedback](*given)
        self.learner: Learner[Any]
        if isinstance(self.problem, CellProblem):
            cells, settings = self.problem.cells, plan.cell_settings(self.problem, index)
            self.learner = CellLearners(algorithm, setting, cells, settings)
            if estimates is not None:
                self.learner.start(estimates)
            if setting.feedback == "sum":
                self.reporter = CellReporter(*given, cells)
        else:
            self.learner = algorithm.start(setting, estimates=estimates)
        is_incremental = (
            self.process.is_static
            and not (setting.sets or self.problem.name)
            and IncrementalLogDet.is_faster(first, algorithm.changing_users(len(first.antennas)))
        )
        self.incremental = IncrementalLogDet(first) if is_incremental else None
        self.traced: list[int] = traced_frames(plan.iterations, plan.trace_points).tolist()
        self.frame = 0
        self.rates: list[float] = []  # at the traced frames so far
        self.values: list[float] = []  # likewise, if there is an objective
        self.distances: list[float] = []  # likewise from an equilibrium, if there are cells
        self.estimate_rates: list[float] = []  # likewise, after each one's report
        self.estimate_values: list[float] = []
        self.check_frames: list[int] = []
        self.references: list[Reference] = []  # likewise, if they move
        self.known: tuple[int, Reference] | None = None  # the last reference, and its epoch
        self.estimate_sum = np.zeros_like(self.learner.estimates)

    def advance(self, frames: int) -> None:
        learner, report = self.learner, self.reporter.report
        for frame in range(self.frame + 1, self.frame + frames + 1):
            rate, is_traced = self._rate_in(frame), frame == self.traced[len(self.rates)]
            if self.incremental:
                value = self.incremental.sum_rate(learner.on_air)
            elif is_traced or self.reporter.needs_value:
                value = rate.value(learner.on_air)
            else:
                value = np.nan
            self.estimate_sum += learner.estimates
            self.frame = frame
            if is_traced:
                self._record(value)
            report(learner, rate, frame, value)
            if is_traced:
                self._record_estimates()

    def _rate_in(self, frame: int) -> AnyRate:
        if (epoch := self.process.epoch(frame)) != self._epoch:
            channel = Channel(self.process.channels(epoch), self.problem.antennas)
            self._rate, self._epoch = self.problem.rate(channel), epoch
        return self._rate

    def _record(self, value: float) -> None:
        rate, on_air = self.result_rate(), self.learner.on_air
        value = rate.value(on_air) if self._ergodic else value
        self.rates.append(rate.sum_rate(on_air) if self.problem.objective else value)
        if self.problem.objective:
            self.values.append(value)
        # On a band, that would cost far more than the frames themselves.
        if rate.channel.is_flat and (distance := self.equilibrium_gap()) is not None:
            self.distances.append(distance)
        if self.process.moves:
            self.references.append(self.reference())
        if self._is_checking():
            self.check_frames.append(self.frame)

    def _is_checking(self) -> bool:
        """Whether the uniform start is on the air in place of estimates that have left it."""
        on_air, estimates, uniform = self.learner.on_air, self.learner.estimates, self._uniform
        if on_air is estimates:
            return False
        is_sent = (abs(on_air - uniform) < _SAME).reshape(len(uniform), -1).all(axis=1)
        # A single radio may check on its own clock. But a probe may well be its first codeword.
        if not (is_sent.all() if self.problem.sets else is_sent.any()):
            return False
        return bool((abs(estimates - uniform)[is_sent] > _SAME).any())

    def _record_estimates(self) -> None:
        self.estimate_rates.append(self.estimate_rate())
        if self.problem.objective:
            self.estimate_values.append(self.result_rate().value(self.learner.estimates))

    def equilibrium_gap(self) -> float | None:
        """Of the estimates, if there are cells."""
        if not isinstance(rate := self.result_rate(), CellRate):
            return None
        return equilibrium.distance(rate, self.learner.estimates, _DISTANCE_TOLERANCE, Budget(WORK))

    def result_rate(self) -> AnyRate:
        """What gives the rates in results: the last frame's channel, or the ergodic sample."""
        return self._ergodic or self._rate_in(max(self.frame, 1))

    def reference(self, after_round: Callable[[], None] = lambda: None) -> Reference:
        """The uniform and the optimal rate of the last frame."""
        epoch = self.process.epoch(max(self.frame, 1)) if self.process.moves else 0
        if self.known is None or self.known[0] != epoch:
            self.known = epoch, self._find_reference(Budget(WORK, after_round))
        return Reference(*self.known[1])

    def _find_reference(self, budget: Budget) -> Reference:
        rate = self.result_rate()
        # A channel that moves needs an optimum for each of up to thousands of traced frames.
        optimum = find_optimum(
            self.problem, rate.channel, DEFAULT_TOLERANCE, budget, thorough=not self.process.moves
        )
        is_known = (optimum.certificate or 0) <= _REPORTED_TOLERANCE * max(optimum.rate, 1e-6)
        start, best = self.problem.start(), optimum.rate if is_known else None
        if not self.problem.objective:
            return Reference(rate.sum_rate(start), best)
        optimal_rate = rate.sum_rate(optimum.signal) if is_known else None
        return Reference(rate.sum_rate(start), optimal_rate, rate.value(start), best)

    def trace(self) -> Trace:
        trace = Trace(iteration=self.traced[: len(self.rates)], sum_rate=self.rates)
        trace.objective_value = self.values if self.problem.objective else None
        trace.equilibrium_gap, trace.check_frames = self.distances or None, self.check_frames
        if len(self.estimate_rates) == len(self.rates):  # not if it began under format 1
            trace.estimate_rate = self.estimate_rates
            trace.estimate_objective = self.estimate_values if self.problem.objective else None
        if self.process.moves:
            references = [Reference(*stored) for stored in self.references]
            trace.uniform_rate = [own.uniform_rate for own in references]
            trace.optimal_rate = [own.optimal_rate for own in references]
            if self.problem.objective:
                trace.uniform_objective = [own.uniform_objective or 0.0 for own in references]
                trace.optimal_objective = [own.optimal_objective for own in references]
        return trace

    def estimate_rate(self) -> float:
        return self.result_rate().sum_rate(self.learner.estimates)

    def average(self) -> Complex:
        """The ergodic average of the estimates, if they are covariances: (1 / T) sum_t Q_t."""
        if not self.frame:
            return self.learner.estimates
        # By the traces rather than by T, which takes out the rounding of a long sum.
        average: Complex = self.estimate_sum / traces(self.estimate_sum)[:, None, None]
        return average
