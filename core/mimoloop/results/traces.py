"""Rates over time."""

import numpy as np
from pydantic import BaseModel, Field

from mimoloop.common.arrays import Real

_LITTLE_TO_GAIN = 0.01


def gap(rate: float, uniform_rate: float, optimal_rate: float) -> float | None:
    """1 at the uniform rate and 0 at the optimum; None where there is little to gain."""
    gain = optimal_rate - uniform_rate
    return (optimal_rate - rate) / gain if gain > _LITTLE_TO_GAIN * uniform_rate else None


class Trace(BaseModel):
    """The noiseless rate of what was transmitted, probing included. Frames count from 1."""

    iteration: list[int]
    sum_rate: list[float]
    uniform_rate: list[float] | None = Field(None, description="Only if the channels move.")
    optimal_rate: list[float | None] | None = Field(None, description="Only if the channels move.")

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

    @classmethod
    def of(cls, iteration: list[int], traces: Real) -> "Bands":
        """traces: (runs, len(iteration))."""
        quantiles = np.quantile(traces, [0.1, 0.25, 0.5, 0.75, 0.9], axis=0).tolist()
        return cls(**dict(zip(cls.model_fields, [iteration, *quantiles], strict=True)))
