"""The baseline that learns nothing."""

from typing import Any, Literal

from mimoloop.arrays import Flags
from mimoloop.learners.base import Algorithm, Learner, Setting


class Uniform(Algorithm):
    """Equal power on every antenna, Q = I / M."""

    name: Literal["uniform"] = "uniform"
    feedbacks = ("sum", "own", "gradient")

    def learner(self, setting: Setting) -> type["UniformLearner"]:
        return UniformLearner

    def feedback_volume(self, setting: Setting, rx_antennas: int) -> float:
        return 0


class UniformLearner(Learner[Uniform]):
    def observe(self, observation: Any, stepping: Flags) -> None:
        self.radios["frame"] += stepping
