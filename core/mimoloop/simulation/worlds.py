"""The channel of each frame, and what rates in it are judged against."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mimoloop import limits
from mimoloop.arrays import Complex, complex_normal
from mimoloop.ensemble import Ensemble
from mimoloop.network import Network
from mimoloop.optimum import MOST_ROUNDS, Optimum, find_optimum, round_cost
from mimoloop.scenario import Scenario
from mimoloop.simulation import conditions
from mimoloop.simulation.plan import JAKES_SINUSOIDS, LEAST_ERGODIC_SAMPLES, Plan
from mimoloop.simulation.state import Purpose, Stateful, random_stream

_OPTIMUM_BUDGET = 10**11  # multiplications: about a minute
_REPORTED_TOLERANCE = 1e-4  # of the rate; an optimum that is certified less well is not reported
_ERGODIC_BUDGET, _MOST_ERGODIC_SAMPLES = 10**7, 1000


class Reference(NamedTuple):
    uniform_rate: float
    optimal_rate: float | None


class World(Stateful):
    """A static one. Frames count from 1."""

    moves = False  # whether the reference changes from frame to frame

    def __init__(self, scenario: Scenario, plan: Plan, seed: int) -> None:
        self.scenario = scenario
        self.plan = plan
        self._network, self._epoch = scenario.network(), 0

    @property
    def is_static(self) -> bool:
        return type(self) is World

    def epoch(self, frame: int) -> int:
        """Frames of one epoch have the same channels."""
        return 0

    def channels(self, epoch: int) -> Complex:
        channels: Complex = self.scenario.snapshots[epoch]
        return channels

    def network(self, frame: int) -> Network:
        if (epoch := self.epoch(frame)) != self._epoch:
            self._network, self._epoch = self._network.with_channels(self.channels(epoch)), epoch
        return self._network

    def judge(self, frame: int) -> Network | Ensemble:
        """What gives the rates that are reported for this frame."""
        return self.network(frame)

    def reference(self, frame: int, after_round: Callable[[], None] = lambda: None) -> Reference:
        judge = self.judge(frame)
        optimum = self._optimum(judge, after_round)
        is_certain = optimum.certificate <= _REPORTED_TOLERANCE * max(optimum.rate, 1e-6)
        return Reference(judge.uniform_rate(), optimum.rate if is_certain else None)

    def warnings(self) -> list[str]:
        return []

    def _optimum(self, judge: Network | Ensemble, after_round: Callable[[], None]) -> Optimum:
        if isinstance(judge, Ensemble):
            return judge.optimum(after_round)
        rounds = min(MOST_ROUNDS, _OPTIMUM_BUDGET // round_cost(judge))
        return find_optimum(judge, rounds=rounds, after_round=after_round)


class RecordedWorld(World):
    moves = True

    def __init__(self, scenario: Scenario, plan: Plan, seed: int) -> None:
        super().__init__(scenario, plan, seed)
        given = getattr(plan.fading, "frames_per_snapshot", None)
        self._frames_each = given or max(1.0, plan.iterations / len(scenario.snapshots))

    def epoch(self, frame: int) -> int:
        return int((frame - 1) / self._frames_each) % len(self.scenario.snapshots)

    def warnings(self) -> list[str]:
        count = len(self.scenario.snapshots)
        reached = int((self.plan.iterations - 1) / self._frames_each) + 1
        if reached >= count:
            return []
        return [
            f"The run covers only the first {reached:,} of {count:,} snapshots. Once through "
            f"takes {math.ceil(count * self._frames_each):,} iterations."
        ]


class JakesWorld(World):
    """Each entry of the scattering is a sum of sinusoids from evenly spread directions.

    Every entry has its own phases and its own offset of the directions (Zheng and Xiao, 2002).
    """

    moves = True

    def __init__(self, scenario: Scenario, plan: Plan, seed: int) -> None:
        super().__init__(scenario, plan, seed)
        assert isinstance(plan.fading, conditions.Jakes)
        rng, shape = random_stream(seed, Purpose.FADING), scenario.snapshots.shape[1:]
        turns = (np.arange(JAKES_SINUSOIDS) + rng.random((*shape, 1))) / JAKES_SINUSOIDS
        self._speeds = 2 * np.pi * plan.fading.doppler * np.cos(np.pi * turns)
        self._phases = 2 * np.pi * rng.random((*shape, JAKES_SINUSOIDS))

    def epoch(self, frame: int) -> int:
        return frame

    def channels(self, epoch: int) -> Complex:
        assert self.scenario.law
        waves = np.exp(1j * (self._speeds * epoch + self._phases))
        return self.scenario.law.channels(waves.sum(axis=-1) / math.sqrt(JAKES_SINUSOIDS))


class IndependentWorld(World):
    """Judged on a fixed sample of the same law, which the learner never sees."""

    STATE = ("_fading",)

    def __init__(self, scenario: Scenario, plan: Plan, seed: int) -> None:
        super().__init__(scenario, plan, seed)
        self._fading = random_stream(seed, Purpose.FADING)
        users, receivers, most = scenario.snapshots.shape[1:]
        count = _ERGODIC_BUDGET // (receivers**2 * (users * most + receivers))
        count = min(
            count, _MOST_ERGODIC_SAMPLES, limits.CHANNEL_ENTRIES // (users * receivers * most)
        )
        sample = random_stream(0, Purpose.ERGODIC_SAMPLE)
        samples = self._draw(sample, max(count, LEAST_ERGODIC_SAMPLES))
        self._ensemble = Ensemble(samples, scenario.antennas)

    def _draw(self, rng: np.random.Generator, count: int) -> Complex:
        assert self.scenario.law
        shape = (count, *self.scenario.snapshots.shape[1:])
        return self.scenario.law.channels(complex_normal(rng, shape))

    def epoch(self, frame: int) -> int:
        return frame

    def channels(self, epoch: int) -> Complex:
        channels: Complex = self._draw(self._fading, 1)[0]
        return channels

    def judge(self, frame: int) -> Ensemble:
        return self._ensemble


class JumpingWorld(World):
    """Another world, in which the users change places once."""

    STATE = ("_inner",)
    moves = True

    def __init__(self, inner: World, jump_at: int) -> None:
        super().__init__(inner.scenario, inner.plan, 0)
        self._inner, self._jump_at, self._epoch = inner, jump_at, -1
        self._order = np.arange(len(inner.scenario.antennas))
        for size in np.unique(inner.scenario.antennas):
            alike = inner.scenario.antennas == size
            self._order[alike] = np.roll(self._order[alike], -1)

    def epoch(self, frame: int) -> int:
        return 2 * self._inner.epoch(frame) + (frame > self._jump_at)

    def channels(self, epoch: int) -> Complex:
        channels = self._inner.channels(epoch // 2)
        return channels[self._order] if epoch % 2 else channels

    def warnings(self) -> list[str]:
        return self._inner.warnings()


_WORLDS = {
    "static": World,
    "recorded": RecordedWorld,
    "jakes": JakesWorld,
    "independent": IndependentWorld,
}


def create_world(scenario: Scenario, plan: Plan, seed: int) -> World:
    default = "recorded" if len(scenario.snapshots) > 1 else "static"
    world = _WORLDS[plan.fading.model if plan.fading else default](scenario, plan, seed)
    return JumpingWorld(world, plan.jump_at) if plan.jump_at else world
