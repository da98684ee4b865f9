"""What the learners that run under the guard share."""

import math

from mimoloop.arrays import Complex
from mimoloop.learners import guard, health
from mimoloop.learners.base import Learner, Parameters
from mimoloop.learners.gain import Gain


class GuardedLearner(Learner[Parameters]):
    FIELDS = guard.FIELDS

    def start_from(self, estimates: Complex, *, is_warm: bool) -> None:
        super().start_from(estimates, is_warm=is_warm)
        self.radios["since"] = self.radios["frame"]
        self.radios["first_rate"] = math.nan if is_warm else math.inf

    def warnings(self) -> list[str]:
        return health.guard_warnings(self.radios, self.indices)

    def gain(self) -> Gain:
        if checked := health.guard_gain(self.radios, self.setting.feedback):
            return checked
        return health.gain_since_first_frame(self.radios, self.setting.feedback)
