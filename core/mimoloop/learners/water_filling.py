"""The classic methods, which need each user's effective channel."""

from typing import Any, Literal

import numpy as np

from mimoloop.common.arrays import Flags, Ints
from mimoloop.kernels.water_filling import water_fill
from mimoloop.learners.base import Algorithm, CovarianceLearner, Setting
from mimoloop.learners.sounding import Sounder


class Iwf(Algorithm):
    """Iterative water-filling (Yu, Rhee, Boyd and Cioffi, 2004): one user a frame, in turn."""

    name: Literal["iwf"] = "iwf"
    feedbacks = ("channels",)
    flat_only = True
    unsupported = ("clocks",)

    def learner(self, setting: Setting) -> type["IterativeWaterFilling"]:
        return IterativeWaterFilling

    def changing_users(self, users: int) -> float:
        return 1

    def feedback_volume(self, setting: Setting, rx_antennas: int) -> float:
        return float(np.minimum(setting.antennas**2, rx_antennas**2).mean())


class IterativeWaterFilling(CovarianceLearner[Iwf]):
    def observe(self, observation: Sounder, stepping: Flags) -> None:
        is_turn = self.radios["frame"] % len(self.radios) == self.indices
        _fill(self, observation, np.flatnonzero(stepping & is_turn))
        self.radios["frame"] += stepping


class Swf(Algorithm):
    """Simultaneous water-filling: every user's best response, in every frame. It may cycle."""

    name: Literal["swf"] = "swf"
    feedbacks = ("channels",)
    flat_only = True

    def learner(self, setting: Setting) -> type["SimultaneousWaterFilling"]:
        return SimultaneousWaterFilling


class SimultaneousWaterFilling(CovarianceLearner[Swf]):
    def observe(self, observation: Sounder, stepping: Flags) -> None:
        _fill(self, observation, np.flatnonzero(stepping))
        self.radios["frame"] += stepping


def _fill(learner: CovarianceLearner[Any], sounder: Sounder, users: Ints) -> None:
    if len(users):
        gains = np.ascontiguousarray(sounder.effective_gains(users))
        water_fill(learner.covariances, users, gains, learner.antennas)
