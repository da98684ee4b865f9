"""What a comparison found."""

import math
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from mimoloop.common.spec import added
from mimoloop.results.base import REQUEST, Shown
from mimoloop.results.traces import Bands, Trace, frames_to_gain, median, median_frames
from mimoloop.results.values import Result, levels_of
from mimoloop_report.scale import bandwidth_of
from mimoloop_report.views import ComparisonView

_LEVELS = ("uniform_rate", "optimal_rate", "uniform_objective", "optimal_objective")


class Entry(BaseModel):
    """One algorithm's finished runs."""

    label: str
    algorithm: dict[str, Any]
    rank: int = Field(
        0,
        description="From 1: by the frames to 99% of the gain, to 90%, and then the last rate. If "
        "the channels move, first by the mean gap.",
    )
    frames_to_90_percent: int | None = Field(description="By which half of its runs got there.")
    frames_to_99_percent: int | None
    mean_gap: float | None = Field(description="The median of `mean_gaps`.")
    sum_rates: list[float] = Field(description="Of each run's last estimates.")
    median_sum_rate: float
    mean_gaps: list[float | None] = Field(description="Of each run, over all its frames.")
    trace: Bands = Field(repr=False)
    estimate_trace: Bands | None = added(
        description="Of the estimates' rate, or their objective.", repr=False
    )
    feedback_volume: list[float] = Field(
        description="Real numbers fed back by each traced frame.", repr=False
    )
    ignored: list[str] = Field(description="The conditions that did not act on it.")
    warnings: list[str] = Field(description="Those of its runs, each once.")
    objective_values: list[float] | None = added(description="With an `objective`: of each run.")
    median_objective_value: float | None = added()
    objective_trace: Bands | None = added(repr=False)
    equilibrium_gaps: list[float] | None = added(description="Among cells: of each run.")
    median_equilibrium_gap: float | None = added()

    @classmethod
    def of(
        cls, label: str, algorithm: dict[str, Any], ignored: list[str], runs: list[Result]
    ) -> "Entry":
        frames, rates = runs[0].trace.iteration, [run.sum_rate for run in runs]
        checks = [run.trace.check_frames for run in runs]
        speeds = [frames_to_gain(run.trace, *levels_of(run)) for run in runs]

        def each(values: list[Any]) -> Any:
            return None if None in values else values

        objectives = each([run.trace.objective_value for run in runs])
        estimates = each([run.trace.of_objective().estimate_rate for run in runs])
        return cls(
            label=label,
            algorithm=algorithm,
            frames_to_90_percent=median_frames([own["frames_to_90_percent"] for own in speeds]),
            frames_to_99_percent=median_frames([own["frames_to_99_percent"] for own in speeds]),
            mean_gap=median([run.mean_gap for run in runs]),
            sum_rates=rates,
            median_sum_rate=float(np.median(rates)),
            mean_gaps=[run.mean_gap for run in runs],
            trace=Bands.of(frames, np.array([run.trace.sum_rate for run in runs]), checks),
            estimate_trace=estimates and Bands.of(frames, np.array(estimates)),
            feedback_volume=[frame * (runs[0].feedback_per_frame or 0) for frame in frames],
            ignored=ignored,
            warnings=list(dict.fromkeys(text for run in runs for text in run.warnings)),
            objective_values=each([run.objective_value for run in runs]),
            median_objective_value=median([run.objective_value for run in runs]),
            objective_trace=objectives and Bands.of(frames, np.array(objectives), checks),
            equilibrium_gaps=each([run.equilibrium_gap for run in runs]),
            median_equilibrium_gap=median([run.equilibrium_gap for run in runs]),
        )


def _ranked(entries: list[Entry], channels_move: bool) -> list[Entry]:
    """In the same order, each with its `rank`. Equals share one.

    Where the channels move, reaching the optimum once says little, so the mean gap comes first.
    """

    def score(entry: Entry) -> tuple[float, ...]:
        value = entry.median_objective_value
        return (
            (entry.mean_gap or 0.0) if channels_move else 0.0,
            entry.frames_to_99_percent or math.inf,
            entry.frames_to_90_percent or math.inf,
            -(entry.median_sum_rate if value is None else value),
        )

    scores = sorted(map(score, entries))
    return [own.model_copy(update={"rank": scores.index(score(own)) + 1}) for own in entries]


class Standings(ComparisonView, Shown):
    """Each seed may have its own channels, so the scale is a median over runs, as entries are."""

    uniform_rate: float | None
    optimal_rate: float | None
    reference: Trace | None = Field(description="Only if the channels move.")
    algorithms: list[Entry] = Field(description="In the order of the request.")
    notes: list[str] = Field([], description="What to know in reading it.")
    certified: bool | None = added(description="False if `optimal_rate` is only the best found.")
    objective: str | None = added(description="What was maximised, if not the sum rate.")
    uniform_objective: float | None = added()
    optimal_objective: float | None = added()
    equilibrium_gap: float | None = added(description="Among cells: the median of all runs.")
    bandwidth_hz: float | None = added(description="If the network has one.")
    request: dict[str, Any] | None = added(description=REQUEST)

    @classmethod
    def of(cls, entries: list[Entry], runs: list[Result], notes: list[str]) -> "Standings":
        """runs: those of all entries."""

        def level(name: str) -> float | None:
            values = [getattr(run, name) for run in runs]
            return None if None in values else median(values)

        levels: Any = {name: level(name) for name in (*_LEVELS, "equilibrium_gap")}
        reference = _median_trace([run.trace for run in runs])
        return cls(
            **levels,
            reference=reference,
            algorithms=_ranked(entries, channels_move=reference is not None),
            notes=notes,
            certified=runs[0].certified if runs else None,
            objective=runs[0].objective if runs else None,
            bandwidth_hz=bandwidth_of(vars(runs[0])) if runs else None,
        )


def _median_trace(traces: list[Trace]) -> Trace | None:
    if not traces or traces[0].optimal_rate is None:
        return None

    def medians(name: str) -> list[Any]:
        middle = np.median(np.array([getattr(trace, name) for trace in traces], float), axis=0)
        return [None if np.isnan(value) else value for value in middle.tolist()]

    names = ("sum_rate", "objective_value", "equilibrium_gap", *_LEVELS)
    columns: Any = {name: medians(name) for name in names if getattr(traces[0], name) is not None}
    return Trace(iteration=traces[0].iteration, **columns)
