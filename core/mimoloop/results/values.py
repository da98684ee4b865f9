"""What a solver or a simulation found."""

import sys
from typing import Any

from pydantic import BaseModel, Field

from mimoloop.common.spec import Matrix, added
from mimoloop.results.base import REQUEST, Shown
from mimoloop.results.theory import Theory
from mimoloop.results.traces import Bands, Trace
from mimoloop_report.views import ResultView

_FRAMES_TO = "The first traced frame after which the estimate had that share of the gain."


class Average(BaseModel):
    """The ergodic average of the estimates, to which the papers' bounds apply."""

    sum_rate: float
    optimality_gap: float
    covariances: list[Matrix]


class Runs(BaseModel):
    """All finished runs of a job with `repeats`."""

    seeds: list[int]
    sum_rates: list[float]
    median_sum_rate: float
    trace: Bands
    objective_values: list[float] | None = added(description="With an `objective`.")
    objective_trace: Bands | None = added()
    estimate_trace: Bands | None = added(description="Of the estimates' rate, or their objective.")


class Result(ResultView, Shown):
    """Rates are in nats per channel use unless their name says otherwise."""

    sum_rate: float = Field(description="The rate of `covariances`, or of `precoders` if given.")
    sum_rate_bits: float
    sum_rate_bit_per_s: float | None = Field(None, description="If the network has a bandwidth.")
    uniform_rate: float
    optimal_rate: float | None = Field(
        description="The best found, unless `certified`. Null if it could not be certified in time."
    )
    optimality_gap: float | None = Field(
        description="A certified bound on optimum - `sum_rate`. Null only if `certified` is false."
    )
    relative_gap: float | None = Field(
        description="(optimum - `sum_rate`) / (optimum - uniform); null if there is little to gain."
    )
    user_rates: list[float] = Field(
        description="They add up. Successive decoding takes user 0 first."
    )
    own_rates: list[float] = Field(description="With the other users as noise.")
    covariances: list[Matrix] = Field(
        description="The last estimates, without probing. Empty past 128 antennas, under `phases`."
    )
    precoders: list[Matrix] | None = added(description="With `precoding` or `receiver`.")
    choices: list[dict[str, Any]] | None = added(
        description="Each precoder's `layers`, `tpmi`, `index`, `phases` or `states`, by its kind."
    )
    certified: bool | None = added(
        description="Whether the problem is concave, and so has a bound."
    )
    solver: str | None = added(
        description="`water-filling`, `ascent`, `exhaustive`, `search` or `best-responses`."
    )
    alone_rate: float | None = added(
        description="From `solve`: the sum rate if each user chose as if it were alone."
    )
    objective: str | None = added(description="What was maximised, if not the sum rate.")
    objective_value: float | None = added(description="Then all gaps are of this, not of the rate.")
    uniform_objective: float | None = added()
    optimal_objective: float | None = added(description="`optimal_rate` is the sum rate there.")
    decoding_order: list[int] | None = added(description="With weights: the users, first to last.")
    subband_covariances: list[list[Matrix]] | None = added(
        description="By user and then subband. `covariances` are their means."
    )
    encoding_order: list[int] | None = added(description="On the downlink: first to last.")
    cell_rates: list[float] | None = added()
    equilibrium_gap: float | None = added(
        description="What the cells would gain by their best responses, added up."
    )
    trace: Trace
    iteration: int = Field(description="Frames run; for the solver, rounds.")
    mean_gap: float | None = Field(None, description="The gap of what was sent, over all frames.")
    frames_to_90_percent: int | None = Field(None, description=f"{_FRAMES_TO} Null for never.")
    frames_to_99_percent: int | None = None
    feedback_per_frame: float | None = Field(None, description="In real numbers.")
    theory: Theory | None = None
    average: Average | None = None
    runs: Runs | None = None
    read_as: str | None = Field(None, description="How the network's file was read.")
    warnings: list[str] = Field([])
    request: dict[str, Any] | None = added(description=REQUEST)

    def __iter__(self) -> Any:
        """Its fields' names and values, as programs rely on; but its rows for `pd.DataFrame`.

        pandas offers no other hook, so it has to be told by the caller's module.
        """
        is_pandas = sys._getframe(1).f_globals.get("__name__", "").startswith("pandas.")
        return iter(self.rows) if is_pandas else BaseModel.__iter__(self)


def levels_of(result: Result) -> tuple[float, float | None]:
    """The uniform and the best value of what was maximised. An equilibrium is no best."""
    if result.objective:
        return result.uniform_objective or 0.0, result.optimal_objective
    return result.uniform_rate, result.optimal_rate if result.equilibrium_gap is None else None
