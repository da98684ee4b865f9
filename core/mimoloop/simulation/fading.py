"""The channel of each frame."""

import math

import numpy as np

from mimoloop import limits
from mimoloop.channels.channel import Channel
from mimoloop.channels.scenario import Scenario
from mimoloop.common.arrays import Complex, complex_normal
from mimoloop.simulation import conditions
from mimoloop.simulation.plan import JAKES_SINUSOIDS, LEAST_ERGODIC_SAMPLES, Plan
from mimoloop.simulation.state import Purpose, Stateful, random_stream

_ERGODIC_BUDGET, _MOST_ERGODIC_SAMPLES = 10**7, 1000


class Process(Stateful):
    """How the channel changes. This one is static. Frames count from 1."""

    moves = False  # whether the uniform and the optimal rate change from frame to frame
    sample: Channel | None = None  # draws as its subcarriers, if results are ergodic rates

    def __init__(self, scenario: Scenario, plan: Plan, seed: int) -> None:
        self.scenario = scenario
        self.plan = plan

    @property
    def is_static(self) -> bool:
        return type(self) is Process

    def epoch(self, frame: int) -> int:
        """Frames of one epoch have the same channel."""
        return 0

    def channels(self, epoch: int) -> Complex:
        """(F, K, N, M)."""
        channels: Complex = self.scenario.series[epoch]
        return channels

    def warnings(self) -> list[str]:
        return []


class RecordedProcess(Process):
    moves = True

    def __init__(self, scenario: Scenario, plan: Plan, seed: int) -> None:
        super().__init__(scenario, plan, seed)
        given = getattr(plan.fading, "frames_per_snapshot", None)
        self._frames_each = given or max(1.0, plan.iterations / len(scenario.series))

    def epoch(self, frame: int) -> int:
        return int((frame - 1) / self._frames_each) % len(self.scenario.series)

    def warnings(self) -> list[str]:
        count = len(self.scenario.series)
        reached = int((self.plan.iterations - 1) / self._frames_each) + 1
        if reached >= count:
            return []
        return [
            f"The run covers only the first {reached:,} of {count:,} snapshots. Once through "
            f"takes {math.ceil(count * self._frames_each):,} iterations."
        ]


class JakesProcess(Process):
    """Each entry of the scattering is a sum of sinusoids from evenly spread directions.

    Every entry has its own phases and its own offset of the directions (Zheng and Xiao, 2002).
    """

    moves = True

    def __init__(self, scenario: Scenario, plan: Plan, seed: int) -> None:
        super().__init__(scenario, plan, seed)
        assert isinstance(plan.fading, conditions.Jakes)
        assert scenario.law
        rng, shape = random_stream(seed, Purpose.FADING), scenario.law.taps_shape
        turns = (np.arange(JAKES_SINUSOIDS) + rng.random((*shape, 1))) / JAKES_SINUSOIDS
        self._speeds = 2 * np.pi * plan.fading.doppler * np.cos(np.pi * turns)
        self._phases = 2 * np.pi * rng.random((*shape, JAKES_SINUSOIDS))

    def epoch(self, frame: int) -> int:
        return frame

    def channels(self, epoch: int) -> Complex:
        assert self.scenario.law
        waves = np.exp(1j * (self._speeds * epoch + self._phases))
        return self.scenario.law.band(waves.sum(axis=-1) / math.sqrt(JAKES_SINUSOIDS))


class IndependentProcess(Process):
    """Results are means over a fixed sample of the same law, which the learner never sees.

    Every subcarrier has that law, so the sample needs no band.
    """

    STATE = ("_fading",)

    def __init__(self, scenario: Scenario, plan: Plan, seed: int) -> None:
        super().__init__(scenario, plan, seed)
        assert scenario.law
        self._law, self._fading = scenario.law, random_stream(seed, Purpose.FADING)
        users, receivers, size = shape = scenario.series.shape[2:]
        count = _ERGODIC_BUDGET // (receivers**2 * (users * size + receivers))
        count = min(count, _MOST_ERGODIC_SAMPLES, limits.CHANNEL_ENTRIES // math.prod(shape))
        self._count, rng = (
            max(count, LEAST_ERGODIC_SAMPLES),
            random_stream(0, Purpose.ERGODIC_SAMPLE),
        )
        draws = self._law.channels(complex_normal(rng, (self._count, *shape)))
        self.sample = Channel(draws, scenario.antennas)

    def epoch(self, frame: int) -> int:
        return frame

    def channels(self, epoch: int) -> Complex:
        return self._law.band(complex_normal(self._fading, self._law.taps_shape))

    def warnings(self) -> list[str]:
        return [f"Rates are ergodic: means over {self._count} draws of the channel."]


class JumpingProcess(Process):
    """Another process, in which the users change places once."""

    STATE = ("_inner",)
    moves = True

    def __init__(self, inner: Process, jump_at: int) -> None:
        super().__init__(inner.scenario, inner.plan, 0)
        self._inner, self._jump_at = inner, jump_at
        self._order = np.arange(len(inner.scenario.antennas))
        for size in np.unique(inner.scenario.antennas):
            alike = inner.scenario.antennas == size
            self._order[alike] = np.roll(self._order[alike], -1)

    def epoch(self, frame: int) -> int:
        return 2 * self._inner.epoch(frame) + (frame > self._jump_at)

    def channels(self, epoch: int) -> Complex:
        channels = self._inner.channels(epoch // 2)
        return channels[:, self._order] if epoch % 2 else channels

    def warnings(self) -> list[str]:
        return self._inner.warnings()


_PROCESSES = {
    "static": Process,
    "recorded": RecordedProcess,
    "jakes": JakesProcess,
    "independent": IndependentProcess,
}


def create_process(scenario: Scenario, plan: Plan, seed: int) -> Process:
    default = "recorded" if len(scenario.series) > 1 else "static"
    process = _PROCESSES[plan.fading.model if plan.fading else default](scenario, plan, seed)
    return JumpingProcess(process, plan.jump_at) if plan.jump_at else process
