"""What a sweep found: a row for each run, and their means over the draws."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.special
from pydantic import Field

from mimoloop.common.spec import added
from mimoloop.results.base import REQUEST, Shown
from mimoloop.results.traces import median_frames
from mimoloop.results.values import Result
from mimoloop_report.scale import Json, bandwidth_of
from mimoloop_report.tables import IF_PRESENT
from mimoloop_report.views import SweepView

_FRAMES = ("frames_to_90_percent", "frames_to_99_percent")
_ALWAYS = ("sum_rate", "uniform_rate", "optimal_rate", *_FRAMES, "relative_gap", "mean_gap")
_WITH_BANDS = ("sum_rate", "objective_value", "relative_gain", "relative_gap", "mean_gap")
_ABOUT = ("objective", "certified", "warnings")


class SweepResult(SweepView, Shown):
    """Rates are in nats per channel use, and are those of each run's last estimates."""

    varied: list[str] = Field(description="The names of the varied fields.")
    rows: list[Json] = Field(
        description="One for each finished run: the varied fields, `algorithm`, `draw`, `seed`, "
        f"and of its result {', '.join(f'`{name}`' for name in _ALWAYS)}."
    )
    summary: list[Json] = Field(
        description="One for each combination of values and each algorithm: means over its `runs`, "
        "but the frames by which half of them got there, and as `runs_at_90_percent` how many "
        "did. `relative_gain` is over uniform. For it, the rate and the gaps, `..._ci95` is half "
        "the mean's 95% confidence interval, and `..._q10` and `..._q90` are quantiles of the runs."
    )
    notes: list[str] = Field(description="What to know in reading it.")
    warnings: list[str] = Field(description="Those of its runs, each once.")
    certified: bool | None = added(description="False if `optimal_rate` is only the best found.")
    objective: str | None = added(description="What was maximised, if not the sum rate.")
    equilibrium_gap: float | None = added(description="Among cells: the median of all runs.")
    request: Json | None = added(description=REQUEST)


def outcome_of(result: Result) -> Json:
    """All that a sweep keeps of a run."""
    outcome = {name: getattr(result, name) for name in (*_ALWAYS, *IF_PRESENT, *_ABOUT)}
    outcome["bandwidth_hz"] = bandwidth_of(vars(result))
    return {name: value for name, value in outcome.items() if value not in (None, [])}


def figure_names(outcomes: Sequence[Json]) -> list[str]:
    """The columns that the rows of these runs need."""
    return [*_ALWAYS, *(name for name in IF_PRESENT if any(name in own for own in outcomes))]


def summary_of(runs: Sequence[Json], draws: Sequence[int], names: Sequence[str]) -> Json:
    """Of the outcomes of one algorithm at one combination of values, and the draw of each."""
    summary: Json = {"runs": len(runs)}
    columns: Json = {name: [run.get(name) for run in runs] for name in names}
    columns["relative_gain"] = list(map(_relative_gain, runs))
    for name, values in columns.items():
        known = [(own, draw) for own, draw in zip(values, draws, strict=True) if own is not None]
        if name in _FRAMES:
            summary[name] = median_frames(values)
            summary[name.replace("frames_to", "runs_at")] = len(known)
        # A gap is unknown in a draw that has little to gain, and is averaged over the others.
        elif not known or (len(known) < len(values) and not name.endswith("_gap")):
            summary[name] = None
        else:
            samples, their_draws = zip(*known, strict=True)
            summary[name] = float(np.mean(samples))
            if name in _WITH_BANDS:
                low, high = np.quantile(samples, [0.1, 0.9]).tolist()
                half_width = _half_width(samples, their_draws)
                summary |= {f"{name}_ci95": half_width, f"{name}_q10": low, f"{name}_q90": high}
    bandwidth_hz = runs[0].get("bandwidth_hz")
    return summary | ({"bandwidth_hz": bandwidth_hz} if bandwidth_hz else {})


def _relative_gain(run: Json) -> float | None:
    """0.25 for a quarter more than uniform gives."""
    value = run.get("objective_value", run["sum_rate"])
    uniform = run.get("uniform_objective", run["uniform_rate"])
    return value / uniform - 1 if uniform else None


def _half_width(values: Sequence[float], draws: Sequence[int]) -> float | None:
    """Of the mean's 95% confidence interval: t s / sqrt(n), over the n means of the draws.

    Repeats on one draw are not independent samples of the channel. They count singly only where
    there is no other draw.
    """
    _, places, counts = np.unique(draws, return_inverse=True, return_counts=True)
    samples = np.bincount(places, values) / counts if len(counts) > 1 else np.array(values)
    if (count := len(samples)) < 2:
        return None
    return float(scipy.special.stdtrit(count - 1, 0.975) * samples.std(ddof=1) / math.sqrt(count))
