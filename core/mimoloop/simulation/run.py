"""One learner on one network with one seed."""

import numpy as np

from mimoloop.arrays import Complex, Ints
from mimoloop.scenario import Scenario
from mimoloop.simulation.plan import Plan
from mimoloop.simulation.sensors import SENSORS
from mimoloop.simulation.state import Stateful


def traced_frames(iterations: int, points: int) -> Ints:
    """At most `points` frames from 1 to `iterations`, dense enough for linear and for log axes."""
    if iterations <= points:
        return np.arange(1, iterations + 1)
    geometric = points // 4
    spreads = np.linspace(1, iterations, points - geometric), np.geomspace(1, iterations, geometric)
    return np.unique(np.concatenate(spreads).round().astype(np.int64))


class Run(Stateful):
    STATE = ("frame", "rates", "estimate_sum", "sensor")

    def __init__(self, scenario: Scenario, plan: Plan, index: int) -> None:
        setting = plan.setting(scenario.antennas, index)
        self.network = scenario.network()
        self.learner = plan.algorithm.start(setting)
        self.sensor = SENSORS[setting.feedback](plan, setting, self.network.uniform_rate())
        self.traced: list[int] = traced_frames(plan.iterations, plan.trace_points).tolist()
        self.frame = 0
        self.rates: list[float] = []  # at the traced frames so far
        self.estimate_sum = np.zeros_like(self.learner.estimates)

    def advance(self, frames: int) -> None:
        network, learner, report = self.network, self.learner, self.sensor.report
        for frame in range(self.frame + 1, self.frame + frames + 1):
            rate = network.sum_rate(learner.covariances)
            self.estimate_sum += learner.estimates
            if frame == self.traced[len(self.rates)]:
                self.rates.append(rate)
            report(learner, network, rate)
        self.frame += frames

    def estimate_rate(self) -> float:
        return self.network.sum_rate(self.learner.estimates)

    def average(self) -> Complex:
        """The ergodic average of the estimates: (1 / T) sum_t Q_t."""
        if not self.frame:
            return self.learner.estimates
        # By the traces rather than by T, which takes out the rounding of a long sum.
        traces = np.trace(self.estimate_sum, axis1=1, axis2=2).real
        average: Complex = self.estimate_sum / traces[:, None, None]
        return average
