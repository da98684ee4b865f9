"""The results of jobs, comparisons and sweeps, and a loop's timeline."""

from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mimoloop_client._values import Answer, Json, Matrix, Vector, to_matrix
from mimoloop_report.views import ComparisonView, ResultView, SweepView, TimelineView, View


class _Shown(Answer):
    __repr__ = View.__repr__  # not the dataclass's, which lists every field

    def _json(self, *, matrices: bool = False) -> Json:
        return self.raw


@dataclass(frozen=True)
class Trace:
    """`uniform_rate` and `optimal_rate` are there only if the channels move."""

    iteration: NDArray[np.int64]
    sum_rate: Vector
    uniform_rate: Vector | None
    optimal_rate: Vector | None
    objective_value: Vector | None = None
    equilibrium_gap: Vector | None = None
    uniform_objective: Vector | None = None
    optimal_objective: Vector | None = None
    estimate_rate: Vector | None = None
    estimate_objective: Vector | None = None
    check_frames: list[int] = field(default_factory=list)

    @classmethod
    def from_json(cls, raw: Json) -> Self:
        return cls(**_arrays(cls, raw))


@dataclass(frozen=True)
class Bands:
    """Quantiles of the sum rate over runs."""

    iteration: NDArray[np.int64]
    q10: Vector
    q25: Vector
    median: Vector
    q75: Vector
    q90: Vector
    check_frames: list[int] = field(default_factory=list)

    @classmethod
    def from_json(cls, raw: Json) -> Self:
        return cls(**_arrays(cls, raw))


def _arrays(kind: Any, raw: Json) -> Json:
    names = [item.name for item in fields(kind)]
    return {
        name: None if raw.get(name) is None else np.array(raw[name], int if i == 0 else float)
        for i, name in enumerate(names)
    } | {"check_frames": raw.get("check_frames", [])}


@dataclass(frozen=True)
class Average(Answer):
    sum_rate: float
    optimality_gap: float
    covariances: list[Matrix] = field(repr=False)

    @classmethod
    def from_json(cls, raw: Json) -> Self:
        return cls._of(raw, covariances=list(map(to_matrix, raw["covariances"])))


@dataclass(frozen=True, repr=False)
class Result(_Shown, ResultView):
    """That of a job, which has its `id`, or of `solve`. A field that does not apply is None."""

    sum_rate: float
    sum_rate_bits: float
    uniform_rate: float
    optimal_rate: float | None
    optimality_gap: float | None
    relative_gap: float | None
    mean_gap: float | None
    iteration: int
    warnings: list[str]
    theory: Json | None
    runs: Json | None
    user_rates: Vector
    own_rates: Vector
    covariances: list[Matrix]
    trace: Trace
    average: Average | None
    precoders: list[Matrix] | None = None
    choices: list[Json] | None = None
    certified: bool | None = None
    solver: str | None = None
    alone_rate: float | None = None
    objective_value: float | None = None
    objective: str | None = None
    uniform_objective: float | None = None
    optimal_objective: float | None = None
    equilibrium_gap: float | None = None
    decoding_order: list[int] | None = None
    encoding_order: list[int] | None = None
    subband_covariances: list[list[Matrix]] | None = None
    cell_rates: list[float] | None = None
    sum_rate_bit_per_s: float | None = None
    frames_to_90_percent: int | None = None
    frames_to_99_percent: int | None = None
    feedback_per_frame: float | None = None
    read_as: str | None = None
    request: Json | None = None
    id: str | None = field(default=None, compare=False)

    @classmethod
    def from_json(cls, raw: Json, id: str | None = None) -> Self:
        return cls._of(
            raw,
            id=id,
            user_rates=np.array(raw["user_rates"]),
            own_rates=np.array(raw["own_rates"]),
            covariances=list(map(to_matrix, raw["covariances"])),
            trace=Trace.from_json(raw["trace"]),
            average=raw["average"] and Average.from_json(raw["average"]),
            precoders=raw.get("precoders") and list(map(to_matrix, raw["precoders"])),
            subband_covariances=[
                list(map(to_matrix, own)) for own in raw.get("subband_covariances", ())
            ]
            or None,
        )


@dataclass(frozen=True)
class Entry(Answer):
    """One algorithm's runs in a comparison."""

    label: str
    median_sum_rate: float
    sum_rates: list[float]
    mean_gaps: list[float | None]
    warnings: list[str]
    trace: Bands = field(repr=False)
    feedback_volume: Vector = field(repr=False)
    objective_values: list[float] | None = None
    equilibrium_gaps: list[float] | None = None
    algorithm: Json | None = field(default=None, repr=False)
    rank: int | None = None
    frames_to_90_percent: int | None = None
    frames_to_99_percent: int | None = None
    mean_gap: float | None = None
    ignored: list[str] | None = None
    median_objective_value: float | None = None
    median_equilibrium_gap: float | None = None
    estimate_trace: Bands | None = field(default=None, repr=False)
    objective_trace: Bands | None = field(default=None, repr=False)

    @classmethod
    def from_json(cls, raw: Json) -> Self:
        names = "trace", "estimate_trace", "objective_trace"
        bands = {name: Bands.from_json(raw[name]) for name in names if name in raw}
        return cls._of(raw, feedback_volume=np.array(raw["feedback_volume"]), **bands)


@dataclass(frozen=True, repr=False)
class Comparison(_Shown, ComparisonView):
    """A comparison's result."""

    id: str
    status: str
    uniform_rate: float | None
    optimal_rate: float | None
    algorithms: list[Entry]
    reference: Trace | None
    certified: bool | None = None
    objective: str | None = None
    uniform_objective: float | None = None
    optimal_objective: float | None = None
    equilibrium_gap: float | None = None
    notes: list[str] | None = None
    bandwidth_hz: float | None = None
    request: Json | None = None

    @classmethod
    def from_json(cls, raw: Json) -> Self:
        reference = raw["reference"] and Trace.from_json(raw["reference"])
        entries = list(map(Entry.from_json, raw["algorithms"]))
        return cls._of(raw, algorithms=entries, reference=reference)


@dataclass(frozen=True, repr=False)
class Sweep(_Shown, SweepView):
    """A sweep's result: `rows` has one for each run, and `summary` their means over the draws."""

    id: str
    status: str
    varied: list[str]
    rows: list[Json]
    summary: list[Json]
    notes: list[str]
    warnings: list[str]
    request: Json
    certified: bool | None = None
    objective: str | None = None
    equilibrium_gap: float | None = None


@dataclass(frozen=True, repr=False)
class Timeline(_Shown, TimelineView):
    """A loop's reports over its whole life. A point may stand for several frames."""

    seq: list[int]
    time: list[str]
    rate: list[float | None]
    low: list[float | None]
    high: list[float | None]
    checks: Json
    rate_unit: str
