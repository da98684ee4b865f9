"""What the radios get to know of each frame."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from mimoloop.learners.base import Learner, Setting
from mimoloop.network import Network
from mimoloop.simulation.plan import Plan
from mimoloop.simulation.state import Purpose, Stateful, random_stream
from mimoloop.sounding import Sounder


class Sensor(Stateful, ABC):
    def __init__(self, plan: Plan, setting: Setting, uniform_rate: float) -> None:
        self.plan = plan
        self.setting = setting
        self.uniform_rate = uniform_rate

    @abstractmethod
    def report(self, learner: Learner[Any], network: Network, sum_rate: float) -> None:
        """Tell the learner what came of the covariances that it has on the air."""


class RateSensor(Sensor):
    STATE = ("noise",)

    def __init__(self, plan: Plan, setting: Setting, uniform_rate: float) -> None:
        super().__init__(plan, setting, uniform_rate)
        self.deviation = plan.rate_noise * uniform_rate
        self.noise = random_stream(setting.seed, Purpose.RATE_NOISE)
        self.rates = np.zeros(len(setting.antennas))

    def report(self, learner: Learner[Any], network: Network, sum_rate: float) -> None:
        own = self.setting.feedback == "own"
        rates = network.own_rates(learner.covariances) if own else sum_rate
        if self.deviation:
            rates = rates + self.noise.normal(0, self.deviation, len(self.rates) if own else None)
        self.rates[:] = rates
        learner.observe(self.rates, learner.everyone)


class GradientSensor(Sensor):
    def report(self, learner: Learner[Any], network: Network, sum_rate: float) -> None:
        learner.observe(network.gradients(learner.covariances), learner.everyone)


class ChannelSensor(Sensor):
    def report(self, learner: Learner[Any], network: Network, sum_rate: float) -> None:
        learner.observe(Sounder(network, learner.covariances), learner.everyone)


SENSORS: dict[str, type[Sensor]] = {
    "sum": RateSensor,
    "own": RateSensor,
    "gradient": GradientSensor,
    "channels": ChannelSensor,
}
