"""What to simulate on a network."""

from typing import Annotated

from pydantic import Field

from mimoloop import limits
from mimoloop.arrays import Ints
from mimoloop.errors import InputError
from mimoloop.learners import DEFAULT_ALGORITHM, AnyAlgorithm
from mimoloop.learners.base import Feedback, Setting
from mimoloop.scenario import Scenario
from mimoloop.spec import WHOLE, Seed, Spec


class Plan(Spec):
    algorithm: AnyAlgorithm = DEFAULT_ALGORITHM
    iterations: Annotated[int, Field(ge=1, le=limits.ITERATIONS), WHOLE] = Field(
        description="Frames in each run."
    )
    seed: Seed = 0
    repeats: Annotated[int, Field(ge=1, le=limits.REPEATS), WHOLE] = Field(
        1, description="Runs on the same network, with seeds `seed`, `seed` + 1, and so on."
    )
    feedback: Feedback | None = Field(None, description="The algorithm's own kind if left out.")
    rate_noise: Annotated[float, Field(ge=0, le=1e6)] = Field(
        0.0, description="Standard deviation of observed rates, as a share of the uniform rate."
    )
    trace_points: Annotated[int, Field(ge=2, le=limits.TRACE_POINTS), WHOLE] = Field(
        1000, description="The most frames that the trace keeps."
    )

    def setting(self, antennas: Ints, run: int = 0) -> Setting:
        feedback = self.feedback or self.algorithm.feedbacks[0]
        return Setting(antennas, feedback, self.seed + run)

    def check(self, scenario: Scenario) -> None:
        """Raise `InputError` if the parts make no sense together, or on this network."""
        setting = self.setting(scenario.antennas)
        self.algorithm.check(setting)
        if self.rate_noise and setting.feedback not in ("sum", "own"):
            cause = f"{self.algorithm.name} observes no rate here; leave it out, or use mxl0+"
            raise InputError("rate_noise", cause)
        if self.repeats * min(self.trace_points, self.iterations) > limits.TRACE_VALUES:
            cause = f"repeats x trace_points may be at most {limits.TRACE_VALUES:,}"
            raise InputError("trace_points", cause)
