"""What to simulate on a network."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field, model_validator

from mimoloop import limits
from mimoloop.channels.scenario import Scenario
from mimoloop.common.spec import WHOLE, Seed, added, for_each
from mimoloop.errors import InputError
from mimoloop.learners import (
    ALGORITHMS,
    DEFAULT_ALGORITHM,
    AnyAlgorithm,
    check_setting,
    with_default_algorithm,
)
from mimoloop.learners.base import Algorithm, Feedback, ReportDelay, Setting
from mimoloop.link import Link
from mimoloop.objectives.cells import CellProblem
from mimoloop.problem import Problem
from mimoloop.simulation.conditions import (
    ACTS_ON,
    FLAT_ONLY,
    Conditions,
    Frames,
    Independent,
    Jakes,
    Recorded,
)

JAKES_SINUSOIDS = 16
LEAST_ERGODIC_SAMPLES = 64
_CELL_SEEDS = 2**54  # apart, past any seed that a request can give
_FRAME_OVERHEAD = 100_000  # the smallest frame, in multiplications


class Trial(Link, Conditions):
    """All of a plan but its algorithm."""

    iterations: Frames = Field(description="Frames in each run.")
    seed: Seed = 0
    repeats: Annotated[int, Field(ge=1, le=limits.REPEATS), WHOLE] = Field(
        1, description="Runs on the same network, with seeds `seed`, `seed` + 1, and so on."
    )
    feedback: Feedback | None = Field(None, description="The algorithm's own kind if left out.")
    report_delay: ReportDelay = added()
    trace_points: Annotated[int, Field(ge=2, le=limits.TRACE_POINTS), WHOLE] = Field(
        1000, description="The most frames that the trace keeps."
    )

    def impairments(self) -> list[str]:
        """The conditions on feedback that are not at their defaults."""
        return [name for name in ACTS_ON if getattr(self, name) != Trial.model_fields[name].default]


def acts_on(condition: str, algorithm: Algorithm | type[Algorithm], feedback: str) -> bool:
    return feedback in ACTS_ON[condition] and condition not in algorithm.unsupported


class Plan(Trial):
    algorithm: AnyAlgorithm = DEFAULT_ALGORITHM

    @model_validator(mode="before")
    @classmethod
    def _choose_algorithm(cls, fields: Any) -> Any:
        return with_default_algorithm(fields)

    def setting(self, problem: Problem, run: int = 0) -> Setting:
        feedback = self.feedback or self.algorithm.feedbacks[0]
        return Setting(
            problem.antennas,
            feedback,
            self.seed + run,
            problem.sets,
            self.report_delay,
            subbands=problem.subbands,
            power_control=problem.circuit_share is not None,
            circuit_share=problem.circuit_share,
        )

    def checked_setting(self, scenario: Scenario) -> Setting:
        """That of its first run on this network. Raises `InputError`."""
        self.check(scenario)
        return self.setting(self.problem_on(scenario))

    def cell_settings(self, problem: Problem, run: int = 0) -> list[Setting]:
        """That of each cell's learner. With one seed, the cells would all probe alike."""
        whole = self.setting(problem, run)
        if not isinstance(problem, CellProblem):
            return [whole]
        return [
            replace(
                whole, antennas=whole.antennas[cell.users], seed=whole.seed + _CELL_SEEDS * index
            )
            for index, cell in enumerate(problem.cells)
        ]

    def check(self, scenario: Scenario) -> None:
        """Raise `InputError` if the parts make no sense together, or on this network."""
        if self.direction == "downlink":
            raise InputError("direction", "downlink is only for solve: one sender chooses it all")
        setting = self.setting(problem := self.problem_on(scenario))
        for own in self.cell_settings(problem):
            check_setting(self.algorithm, own)
        if problem.name:
            self._check_problem(problem, setting)
        if setting.sets and setting.feedback == "gradient":
            raise InputError(
                "feedback", "a job with a precoding or a linear receiver has sum or own"
            )
        for condition in self.impairments():
            if not acts_on(condition, self.algorithm, setting.feedback):
                raise _inapplicable(condition, self.algorithm.name, setting.feedback)
        for_each("clocks", self.clocks, len(scenario.antennas))
        self._check_band(scenario)
        self._check_fading(scenario)
        self._check_sizes(scenario)

    def _check_problem(self, problem: Problem, setting: Setting) -> None:
        if setting.feedback not in problem.feedbacks:
            able = [
                name
                for name, other in ALGORITHMS.items()
                if other.feedbacks[0] in problem.feedbacks
            ]
            raise InputError(
                "feedback" if self.feedback else "algorithm",
                f"a job with {problem.name} gives {' or '.join(problem.feedbacks)} feedback, not "
                f"{setting.feedback}. These learn from that: {', '.join(able)}",
            )
        if refused := [name for name in self.impairments() if name in FLAT_ONLY]:
            cause = f"is not offered with {problem.name}; gradient_noise, clocks and delay are"
            raise InputError(refused[0], cause)
        if getattr(self.algorithm, "policy", None):
            cause = (
                f"theory is for the sum rate of one uplink, not for {problem.name}. Leave it out"
            )
            raise InputError("algorithm.policy", cause)
        if problem.subbands and isinstance(self.fading, Independent):
            cause = "independent makes all subbands alike on average. Use jakes, or no subbands"
            raise InputError("fading", cause)

    def _check_band(self, scenario: Scenario) -> None:
        if scenario.subcarriers == 1:
            return
        cause = f"is for a flat channel, and this network has {scenario.subcarriers:,} subcarriers"
        if self.algorithm.flat_only:
            able = ", ".join(name for name, other in ALGORITHMS.items() if not other.flat_only)
            raise InputError("algorithm", f"{self.algorithm.name} {cause}. Use {able}; or solve")
        if refused := [name for name in self.impairments() if name in FLAT_ONLY]:
            raise InputError(refused[0], f"{cause}. gradient_noise, clocks and delay act on a band")

    def _check_fading(self, scenario: Scenario) -> None:
        if self.jump_at and isinstance(self.fading, Independent):
            raise InputError("jump_at", "makes no sense where every frame has new channels")
        if self.jump_at and len(set(scenario.antennas.tolist())) == len(scenario.antennas):
            raise InputError("jump_at", "needs two users of one size, to exchange their channels")
        if isinstance(self.fading, Recorded) and len(scenario.snapshots) == 1:
            raise InputError(
                "fading",
                "recorded needs a series, and this network has one snapshot. Upload a file with a "
                "t axis, or use the cost2100 model with snapshots",
            )
        if isinstance(self.fading, Independent | Jakes) and scenario.law is None:
            raise InputError(
                "fading",
                f"{self.fading.model} draws new channels, which needs the rayleigh or rician "
                "model. For other networks give a series of snapshots, with recorded fading",
            )

    def _check_sizes(self, scenario: Scenario) -> None:
        subcarriers, users, receivers, size = scenario.series.shape[1:]
        entries, size = users * receivers * size, size * (self.subbands or 1)
        if self.gradient_samples and self.gradient_samples.signal <= receivers + 1:
            cause = f"must be more than {receivers + 1}, the receive antennas and one, to invert W"
            raise InputError("gradient_samples.signal", cause)
        taps = scenario.law.taps_shape[0] if scenario.law else 1
        copies = {"jakes": JAKES_SINUSOIDS * taps, "independent": LEAST_ERGODIC_SAMPLES}
        held = {
            "fading": copies.get(self.fading.model, 0) * entries if self.fading else 0,
            "gradient_samples": self.gradient_samples.channel * entries
            if self.gradient_samples
            else 0,
            "delay": self.delay * users * size**2,
        }
        for field, count in held.items():
            if count > limits.CHANNEL_ENTRIES:
                cause = f"needs {count:,} entries here; the limit is {limits.CHANNEL_ENTRIES:,}"
                raise InputError(field, cause)
        frame_work = _FRAME_OVERHEAD + 50 * users * size**3
        frame_work += subcarriers * (users * size + receivers) * receivers**2
        if self.repeats * self.iterations * frame_work > limits.JOB_WORK:
            cause = (
                f"x repeats may be at most {limits.JOB_WORK // frame_work:,} on a network this size"
            )
            raise InputError("iterations", cause)
        if self.repeats * min(self.trace_points, self.iterations) > limits.TRACE_VALUES:
            cause = f"repeats x trace_points may be at most {limits.TRACE_VALUES:,}"
            raise InputError("trace_points", cause)


def _inapplicable(condition: str, name: str, feedback: str) -> InputError:
    others = [
        other
        for other, algorithm in ALGORITHMS.items()
        if acts_on(condition, algorithm, algorithm.feedbacks[0])
    ]
    usable = [item for item in ACTS_ON if acts_on(item, ALGORITHMS[name], feedback)]
    return InputError(
        condition,
        f"does not act on {name} with {feedback} feedback, which takes {', '.join(usable)}. It "
        f"acts on {', '.join(others)}",
    )
