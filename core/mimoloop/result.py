"""What a solver or a simulation found."""

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import BaseModel, Field

from mimoloop import exports
from mimoloop.arrays import Complex, Real, unstack
from mimoloop.ensemble import Ensemble
from mimoloop.network import Network
from mimoloop.spec import Matrix
from mimoloop.theory import Theory

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LITTLE_TO_GAIN = 0.01
_FAINT_RATE = 1e-3  # nats; below it, the noise power was likely forgotten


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
        return _gap(rate, uniform, optimum)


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
    sum_rate_bit_per_s: float | None = Field(None, description="If the network has a bandwidth.")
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
    mean_gap: float | None = Field(None, description="The gap of what was sent, over all frames.")
    feedback_per_frame: float | None = Field(None, description="In real numbers.")
    theory: Theory | None = None
    average: Average | None = None
    runs: Runs | None = None
    read_as: str | None = Field(None, description="How the network's file was read.")
    warnings: list[str] = []

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as .json, .csv, .npz or .mat, by the path's suffix."""
        Path(path).write_bytes(exports.export(self, exports.format_of(Path(path), "path")))

    def plot(self) -> "Figure":
        """The rate over time, and the gap to the optimum on log axes."""
        from mimoloop.plots import convergence  # matplotlib is slow to import

        moving = self.trace if self.trace.optimal_rate else None
        curve = self.runs.trace if self.runs and not moving else self.trace
        return convergence({"transmitted": curve}, self.uniform_rate, self.optimal_rate, moving)


def _gap(rate: float, uniform_rate: float, optimal_rate: float) -> float | None:
    gain = optimal_rate - uniform_rate
    return (optimal_rate - rate) / gain if gain > _LITTLE_TO_GAIN * uniform_rate else None


def assess(
    network: Network | Ensemble,
    covariances: Complex,
    optimal_rate: float | None,
    bandwidth_hz: float | None,
) -> dict[str, Any]:
    """The fields of a `Result` that follow from the covariances."""
    rate, uniform_rate = network.sum_rate(covariances), network.uniform_rate()
    relative_gap, warnings = None, []
    if optimal_rate is not None:
        optimal_rate = max(optimal_rate, rate)
        if (relative_gap := _gap(rate, uniform_rate, optimal_rate)) is None:
            loss = 1 - rate / optimal_rate if optimal_rate else 0.0
            warnings.append(
                "There is little to gain: the optimum is within 1% of the uniform rate. "
                f"These covariances lose {loss:.3%} of the optimum."
            )
    if (optimal_rate or uniform_rate) < _FAINT_RATE:
        warnings.append(
            "These channels are far below the noise, whose power is 1 unless given. If that is "
            "not meant, give noise_power or snr_db."
        )
    return {
        "sum_rate": rate,
        "sum_rate_bits": rate / math.log(2),
        "sum_rate_bit_per_s": bandwidth_hz and bandwidth_hz * rate / math.log(2),
        "uniform_rate": uniform_rate,
        "optimal_rate": optimal_rate,
        "optimality_gap": network.certificate(covariances),
        "relative_gap": relative_gap,
        "user_rates": network.user_rates(covariances).tolist(),
        "own_rates": network.own_rates(covariances).tolist(),
        "covariances": unstack(covariances, network.antennas),
        "warnings": warnings,
    }
