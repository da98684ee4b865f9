"""The runs of a sweep: checking them, and running some."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from mimoloop import limits
from mimoloop.channels.models import parse_network
from mimoloop.channels.scenario import Scenario
from mimoloop.common.packing import pack, unpack
from mimoloop.common.spec import Decibels, Spec, parse
from mimoloop.errors import InputError, within
from mimoloop.results import sweeps
from mimoloop.simulation.comparison import Contest
from mimoloop.simulation.conditions import Recorded
from mimoloop.simulation.experiment import Checkpoint, Experiment
from mimoloop.simulation.grid import Grid, network_at
from mimoloop_report.scale import Json
from mimoloop_report.text import value_text

_SNR = "network.snr_db"


class _Rescaling(Spec):
    snr_db: Decibels


class Sweep:
    """`network` is a model's fields, from which channels are drawn; or else the channels.

    Draw d of a model has its seed plus d. Run r on draw d has the seed `seed` + d `repeats` + r. So
    all algorithms and all values meet the same channels and noise.
    """

    def __init__(self, network: Json | Scenario, grid: Grid) -> None:
        self.network = network
        self.grid = grid
        self._points = grid.points()
        self._contest = functools.cache(self._contest_at)
        self._last: tuple[Any, Scenario] | None = None  # what was last built, and from what

    def _contest_at(self, point: int) -> Contest:
        return self.grid.contest_at(self._points[point])

    def network_description(self) -> Json:
        return self.network.description() if isinstance(self.network, Scenario) else self.network

    def check(self, before: Callable[[float], None] = lambda seconds: None) -> Scenario:
        """Raise `InputError` unless the first draw can run everywhere. Returns its first network.

        `before` is told roughly how many seconds that will take, and may raise.
        """
        if isinstance(self.network, Scenario):
            self._check_given(self.network)
        first, seconds = None, []
        for point in range(len(self._points)):
            with self.naming(point):
                seconds.append(self._check_seconds(point))
        before(sum(seconds))
        for point in range(len(self._points)):
            with self.naming(point):
                scenario = self._scenario(0, point)
                self._contest(point).model_copy(update={"repeats": 1}).plans(scenario)
                first = first or scenario
        assert first
        return first

    def _check_seconds(self, point: int) -> float:
        seconds = 5e-4 + 1e-4 * len(self.grid.algorithms)
        if isinstance(self.network, Scenario):
            return seconds + 5e-8 * self.network.series.size
        return seconds + float(self._model(0, point).build_seconds())

    def _check_given(self, scenario: Scenario) -> None:
        for name in self.grid.vary:
            if name.startswith("network.") and name != _SNR:
                cause = f"needs a model. Of channels that are given, only {_SNR} can be varied"
                raise InputError(f"vary.{name}", cause)
        if self.grid.draws > (snapshots := len(scenario.series)):
            raise InputError(
                "draws",
                f"is {self.grid.draws:,}, but these channels have {snapshots:,} "
                f"snapshot{'s' * (snapshots > 1)}. Give a model, or a file with a draw at each "
                "index of its t axis. For more seeds on the same channels, use repeats",
            )

    @contextlib.contextmanager
    def naming(self, point: int, draw: int = 0) -> Iterator[None]:
        """Say in any `InputError` where in the sweep it arose."""
        try:
            yield
        except InputError as error:
            values = self.grid.shown_points()[point].items()
            where = [f"{name} = {value_text(value)}" for name, value in values]
            if not (where := where + [f"draw = {draw}"] * (draw > 0)):
                raise
            raise InputError(error.field, f"{error.cause} (at {', '.join(where)})") from None

    def _model(self, draw: int, point: int) -> Any:
        assert isinstance(self.network, dict)
        with within("network"):
            model: Any = parse_network(network_at(self.network, self._points[point]))
        return model.model_copy(update={"seed": (model.seed + draw) % (limits.SEED + 1)})

    def _scenario(self, draw: int, point: int) -> Scenario:
        own = [value for name, value in self._points[point].items() if name.startswith("network.")]
        key = draw, own, self._is_played(point)
        if self._last is None or self._last[0] != key:
            self._last = key, self._build(draw, point)
        return self._last[1]

    def _is_played(self, point: int) -> bool:
        """Whether given snapshots follow each other in time, rather than being the draws."""
        return self.grid.draws == 1 and isinstance(self._contest(point).fading, Recorded)

    def _build(self, draw: int, point: int) -> Scenario:
        if not isinstance(scenario := self.network, Scenario):
            model = self._model(draw, point)
            with within("network"):
                built: Scenario = model.build()
                return built
        if _SNR in self.grid.vary:  # over all draws, which so keep their differences in strength
            with within("network"):
                snr_db = parse(_Rescaling, {"snr_db": self._points[point][_SNR]}).snr_db
                scenario = scenario.at_snr(snr_db)
        if (snapshots := len(scenario.series)) == 1 or self._is_played(point):
            return scenario
        dropped = (
            f"Only the first of {snapshots:,} snapshots is used. Give draws to average over them, "
            "or recorded fading to play them in order."
        )
        warnings = scenario.warnings + [dropped] * (self.grid.draws == 1)
        return replace(scenario, series=scenario.series[draw : draw + 1], warnings=warnings)

    def experiment(self, run: int) -> Experiment:
        place = self.grid.place(run)
        with self.naming(place.point, place.draw):
            contest = self._contest(place.point)
            plan = contest.plan_of(contest.algorithms[place.algorithm])
            seeded = plan.model_copy(update={"seed": self.grid.seed_at(place)})
            return Experiment(self._scenario(place.draw, place.point), seeded)

    def batches(self, count: int) -> list[range]:
        """All runs, in at most that many parts of equal size."""
        runs = self.grid.runs
        count = min(count, runs)
        return [range(runs * i // count, runs * (i + 1) // count) for i in range(count)]


class Batch:
    """Some runs of a sweep, one after another. It can be saved in the middle of any."""

    def __init__(self, sweep: Sweep, runs: range) -> None:
        self._sweep = sweep
        self._runs = runs
        self.outcomes: list[Json] = []  # of those that have finished
        self._running: Experiment | None = None
        self._last: Experiment | None = None

    @property
    def finished(self) -> bool:
        return len(self.outcomes) == len(self._runs)

    @property
    def progress(self) -> float:
        """In runs."""
        running = self._running
        return len(self.outcomes) + (running.run.frame / running.plan.iterations if running else 0)

    def advance(
        self, advance: Callable[[Experiment], Any], after_round: Callable[[], None] = lambda: None
    ) -> None:
        """Let `advance` take the present run further. `after_round` is for finding its optimum."""
        if self._running is None:
            self._running = self._begin(after_round)
        advance(self._running)
        if self._running.finished:
            self.outcomes.append(sweeps.outcome_of(self._running.result()))
            self._last, self._running = self._running, None

    def _begin(self, after_round: Callable[[], None]) -> Experiment:
        run = self._runs[len(self.outcomes)]
        experiment = self._sweep.experiment(run)
        is_same_problem = self._sweep.grid.place(run)[:2] == self._sweep.grid.place(run - 1)[:2]
        if self._last and is_same_problem and experiment.run.process.is_static:
            experiment.run.known = self._last.run.known
        experiment.certify_optimum(after_round)
        return experiment

    def dump(self) -> Checkpoint:
        running = self._running and vars(self._running.dump())
        return Checkpoint([], pack({"outcomes": self.outcomes, "running": running}))

    def load(self, checkpoint: Checkpoint) -> None:
        state = unpack(checkpoint.rest)
        self.outcomes = state["outcomes"]
        if state["running"]:
            self._running = self._sweep.experiment(self._runs[len(self.outcomes)])
            self._running.load(Checkpoint(**state["running"]))
