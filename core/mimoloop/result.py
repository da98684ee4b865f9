"""What a solver or a simulation found."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import BaseModel, Field

from mimoloop.arrays import Complex, Real, unstack
from mimoloop.network import Network
from mimoloop.spec import Matrix

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LITTLE_TO_GAIN = 0.01


class Trace(BaseModel):
    """The noiseless rate of what was transmitted, probing included. Frames count from 1."""

    iteration: list[int]
    sum_rate: list[float]


class Average(BaseModel):
    """The ergodic average of the estimates, to which the papers' bounds apply."""

    sum_rate: float
    optimality_gap: float
    covariances: list[Matrix]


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


class Runs(BaseModel):
    """All finished runs of a job with `repeats`."""

    seeds: list[int]
    sum_rates: list[float]
    median_sum_rate: float
    trace: Bands


class Result(BaseModel):
    """Rates are in nats per channel use unless their name says otherwise."""

    sum_rate: float = Field(description="The rate of `covariances`.")
    sum_rate_bits: float
    uniform_rate: float
    optimal_rate: float | None = Field(description="Null if it could not be certified in time.")
    optimality_gap: float = Field(description="A certified bound on optimum - `sum_rate`.")
    relative_gap: float | None = Field(
        description="(optimum - `sum_rate`) / (optimum - uniform); null if there is little to gain."
    )
    user_rates: list[float] = Field(description="Under successive decoding, user 0 first.")
    own_rates: list[float] = Field(description="With the other users as noise.")
    covariances: list[Matrix] = Field(description="The last estimates, without probing.")
    trace: Trace
    iteration: int = Field(description="Frames run; for the solver, rounds.")
    average: Average | None = None
    runs: Runs | None = None
    read_as: str | None = Field(None, description="How the network's file was read.")
    warnings: list[str] = []

    def plot(self) -> "Figure":
        """The rate over time, and the gap to the optimum on log axes."""
        from mimoloop.plots import convergence  # matplotlib is slow to import

        return convergence({"transmitted": self.trace}, self.uniform_rate, self.optimal_rate)


def assess(network: Network, covariances: Complex, optimal_rate: float | None) -> dict[str, Any]:
    """The fields of a `Result` that follow from the covariances."""
    rate, uniform_rate = network.sum_rate(covariances), network.uniform_rate()
    relative_gap, warnings = None, []
    if optimal_rate is not None:
        optimal_rate = max(optimal_rate, rate)
        if optimal_rate - uniform_rate > _LITTLE_TO_GAIN * uniform_rate:
            relative_gap = (optimal_rate - rate) / (optimal_rate - uniform_rate)
        else:
            loss = 1 - rate / optimal_rate if optimal_rate else 0.0
            warnings.append(
                "There is little to gain: the optimum is within 1% of the uniform rate. "
                f"These covariances lose {loss:.3%} of the optimum."
            )
    return {
        "sum_rate": rate,
        "sum_rate_bits": rate / math.log(2),
        "uniform_rate": uniform_rate,
        "optimal_rate": optimal_rate,
        "optimality_gap": network.certificate(covariances),
        "relative_gap": relative_gap,
        "user_rates": network.user_rates(covariances).tolist(),
        "own_rates": network.own_rates(covariances).tolist(),
        "covariances": unstack(covariances, network.antennas),
        "warnings": warnings,
    }
