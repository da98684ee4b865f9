"""The classic methods, which need each user's effective channel."""

from typing import Literal

import numpy as np

from mimoloop.arrays import Flags
from mimoloop.kernels.water_filling import water_fill
from mimoloop.learners.base import Algorithm, Learner, Setting
from mimoloop.sounding import Sounder


class Iwf(Algorithm):
    """Iterative water-filling (Yu, Rhee, Boyd and Cioffi, 2004): one user a frame, in turn."""

    name: Literal["iwf"] = "iwf"
    feedbacks = ("channels",)

    def learner(self, setting: Setting) -> type["IterativeWaterFilling"]:
        return IterativeWaterFilling


class IterativeWaterFilling(Learner[Iwf]):
    def observe(self, observation: Sounder, stepping: Flags) -> None:
        turn = np.flatnonzero(stepping & (self.radios["frame"] % len(self.radios) == self.indices))
        if len(turn):
            water_fill(self.covariances, turn, observation.effective_gains(turn), self.antennas)
        self.radios["frame"] += stepping
