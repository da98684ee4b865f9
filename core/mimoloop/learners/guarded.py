"""What the learners that run under the guard share."""

import math
from collections.abc import Sequence

from mimoloop.arrays import Complex, Flags
from mimoloop.learners import guard, health
from mimoloop.learners.base import Learner, Parameters
from mimoloop.learners.gain import Gain


class GuardedLearner(Learner[Parameters]):
    FIELDS = guard.FIELDS

    def start_from(self, estimates: Complex, *, is_warm: bool) -> None:
        super().start_from(estimates, is_warm=is_warm)
        radios = self.radios
        radios["since"], radios["trust"] = radios["frame"], guard.FIRST_TRUST
        radios["first_rate"] = math.nan if is_warm or radios["frame"].any() else math.inf
        radios["roster"] = self.setting.roster

    def load(self, states: Sequence[bytes]) -> None:
        super().load(states)
        if min(self.radios["roster"].tolist()) != self.setting.roster:
            self._forget_gain(self.radios["roster"] != self.setting.roster)

    def _forget_gain(self, is_stale: Flags) -> None:
        """What was measured before a radio joined or left no longer holds."""
        radios = self.radios
        radios["roster"], radios["first_rate"][is_stale] = self.setting.roster, math.nan
        radios["checks"][is_stale & (radios["is_resting"] == 0)] = 0
        radios["trust"][is_stale] = radios["trust"][is_stale].clip(max=guard.FIRST_TRUST)

    def warnings(self) -> list[str]:
        return health.guard_warnings(self.radios, self.indices)

    def gain(self) -> Gain:
        if checked := health.guard_gain(self.radios, self.setting.feedback):
            return checked
        return health.gain_since_first_frame(self.radios, self.setting.feedback)
