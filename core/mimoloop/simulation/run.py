"""One learner on one network with one seed."""

from collections.abc import Callable

import numpy as np

from mimoloop.arrays import Complex, Ints
from mimoloop.ensemble import Ensemble
from mimoloop.learners.base import Algorithm
from mimoloop.network import Network
from mimoloop.result import Trace
from mimoloop.scenario import Scenario
from mimoloop.simulation.meter import LowRankMeter
from mimoloop.simulation.plan import Plan
from mimoloop.simulation.sensors import SENSORS
from mimoloop.simulation.state import Stateful
from mimoloop.simulation.worlds import Reference, create_world


def traced_frames(iterations: int, points: int) -> Ints:
    """At most `points` frames from 1 to `iterations`, dense enough for linear and for log axes."""
    if iterations <= points:
        return np.arange(1, iterations + 1)
    geometric = points // 4
    spreads = np.linspace(1, iterations, points - geometric), np.geomspace(1, iterations, geometric)
    return np.unique(np.concatenate(spreads).round().astype(np.int64))


class Run(Stateful):
    STATE = ("frame", "rates", "references", "known", "estimate_sum", "sensor", "world", "meter")

    def __init__(self, scenario: Scenario, plan: Plan, algorithm: Algorithm, index: int) -> None:
        setting = plan.setting(scenario.antennas, index)
        self.world = create_world(scenario, plan, setting.seed)
        self.learner = algorithm.start(setting)
        self.sensor = SENSORS[setting.feedback](plan, setting, scenario.network().uniform_rate())
        first, changing = scenario.network(), algorithm.changing_users(len(scenario.antennas))
        is_sparse = self.world.is_static and LowRankMeter.pays(first, changing)
        self.meter = LowRankMeter(first) if is_sparse else None
        self.traced: list[int] = traced_frames(plan.iterations, plan.trace_points).tolist()
        self.frame = 0
        self.rates: list[float] = []  # at the traced frames so far
        self.references: list[Reference] = []  # likewise, if they move
        self.known: tuple[int, Reference] | None = None  # the last reference, and its epoch
        self.estimate_sum = np.zeros_like(self.learner.estimates)

    def advance(self, frames: int) -> None:
        world, learner, report = self.world, self.learner, self.sensor.report
        for frame in range(self.frame + 1, self.frame + frames + 1):
            network = world.network(frame)
            rate = (self.meter or network).sum_rate(learner.covariances)
            self.estimate_sum += learner.estimates
            self.frame = frame
            if frame == self.traced[len(self.rates)]:
                self._record(network, rate)
            report(learner, network, frame, rate)

    def _record(self, network: Network, rate: float) -> None:
        judge = self.judge()
        self.rates.append(rate if judge is network else judge.sum_rate(self.learner.covariances))
        if self.world.moves:
            self.references.append(self.reference())

    def judge(self) -> Network | Ensemble:
        return self.world.judge(max(self.frame, 1))

    def reference(self, after_round: Callable[[], None] = lambda: None) -> Reference:
        """The uniform and the optimal rate of the last frame."""
        frame = max(self.frame, 1)
        epoch = self.world.epoch(frame) if self.world.moves else 0
        if self.known is None or self.known[0] != epoch:
            self.known = epoch, self.world.reference(frame, after_round)
        return Reference(*self.known[1])

    def trace(self) -> Trace:
        trace = Trace(iteration=self.traced[: len(self.rates)], sum_rate=self.rates)
        if self.world.moves:
            trace.uniform_rate = [uniform for uniform, _ in self.references]
            trace.optimal_rate = [optimal for _, optimal in self.references]
        return trace

    def estimate_rate(self) -> float:
        return self.judge().sum_rate(self.learner.estimates)

    def average(self) -> Complex:
        """The ergodic average of the estimates: (1 / T) sum_t Q_t."""
        if not self.frame:
            return self.learner.estimates
        # By the traces rather than by T, which takes out the rounding of a long sum.
        traces = np.trace(self.estimate_sum, axis1=1, axis2=2).real
        average: Complex = self.estimate_sum / traces[:, None, None]
        return average
