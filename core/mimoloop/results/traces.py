"""Rates over time."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from mimoloop.common.arrays import Real
from mimoloop.common.spec import added

_LITTLE_TO_GAIN = 0.01
_CHECK_FRAMES = "Those in which the learner sent the uniform start, to measure its gain."


def gap(rate: float, uniform_rate: float, optimal_rate: float) -> float | None:
    """1 at the uniform rate and 0 at the optimum; None where there is little to gain."""
    gain = optimal_rate - uniform_rate
    return (optimal_rate - rate) / gain if gain > _LITTLE_TO_GAIN * uniform_rate else None


class Trace(BaseModel):
    """Noiseless rates, by frame from 1. `sum_rate` is of what was sent, probing included."""

    iteration: list[int]
    sum_rate: list[float]
    uniform_rate: list[float] | None = Field(None, description="Only if the channels move.")
    optimal_rate: list[float | None] | None = Field(None, description="Only if the channels move.")
    objective_value: list[float] | None = added(description="With an `objective`.")
    uniform_objective: list[float] | None = added(description="Likewise, if the channels move.")
    optimal_objective: list[float | None] | None = added()
    equilibrium_gap: list[float] | None = added(description="Among cells: of the estimates.")
    estimate_rate: list[float] | None = added(description="Of the estimates after that frame.")
    estimate_objective: list[float] | None = added()
    check_frames: list[int] = added([], description=_CHECK_FRAMES)

    def of_objective(self) -> "Trace":
        """With the objective's values in place of the rates, if it has any."""
        if self.objective_value is None:
            return self
        return Trace(
            iteration=self.iteration,
            sum_rate=self.objective_value,
            uniform_rate=self.uniform_objective,
            optimal_rate=self.optimal_objective,
            estimate_rate=self.estimate_objective,
        )

    def mean_gap(self, uniform_rate: float, optimal_rate: float | None) -> float | None:
        """The gap of the mean rates over all frames; the arguments serve if nothing moves."""
        if not self.iteration:
            return None
        weights = np.diff(self.iteration, prepend=0) / self.iteration[-1]
        rates = self.sum_rate, self.uniform_rate or uniform_rate, self.optimal_rate or optimal_rate
        rate, uniform, optimum = (float((weights * np.array(r, float)).sum()) for r in rates)
        return gap(rate, uniform, optimum)


class Bands(BaseModel):
    """Quantiles of the trace over runs: 10%, 25%, 50%, 75% and 90%."""

    iteration: list[int]
    q10: list[float]
    q25: list[float]
    median: list[float]
    q75: list[float]
    q90: list[float]
    check_frames: list[int] = added([], description=f"{_CHECK_FRAMES} In a tenth of the runs.")

    @classmethod
    def of(
        cls, iteration: list[int], traces: Real, check_frames: Sequence[list[int]] = ()
    ) -> "Bands":
        """traces: (runs, len(iteration)). check_frames: those of each run."""
        quantiles = np.quantile(traces, [0.1, 0.25, 0.5, 0.75, 0.9], axis=0).tolist()
        counts = Counter(frame for own in check_frames for frame in own)
        common = sorted(frame for frame, count in counts.items() if 10 * count >= len(traces))
        return cls(**dict(zip(cls.model_fields, [iteration, *quantiles, common], strict=True)))


def frames_to_gain(trace: Trace, uniform: float, best: float | None) -> dict[str, int | None]:
    """A result's `frames_to_90_percent` and `frames_to_99_percent`.

    Each is the first traced frame after which the estimate has that share of the gain. `uniform`
    and `best` serve if the channels do not move.
    """
    trace = trace.of_objective()
    levels = trace.uniform_rate or uniform, trace.optimal_rate or best
    start, optimum = (np.array(level, float) for level in levels)
    gains = np.array(trace.estimate_rate or trace.sum_rate) - start  # format 1 kept no estimates
    has_gain = optimum - start > _LITTLE_TO_GAIN * start
    frames = {}
    for percent in (90, 99):
        reached = np.flatnonzero(has_gain & (gains >= percent / 100 * (optimum - start)))
        frames[f"frames_to_{percent}_percent"] = (
            trace.iteration[reached[0]] if len(reached) else None
        )
    return frames


def median_frames(frames: Sequence[int | None]) -> int | None:
    """The frame by which half of the runs have got there; None stands for never."""
    reached = sorted(own for own in frames if own is not None)
    middle = (len(frames) - 1) // 2
    return reached[middle] if 0 <= middle < len(reached) else None


def median(values: Sequence[Any]) -> float | None:
    """Of those that are known."""
    known = [value for value in values if value is not None]
    return float(np.median(known)) if known else None
