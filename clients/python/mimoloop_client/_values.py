"""What the server answers, as typed values. `raw` keeps each whole answer."""

from dataclasses import dataclass, field, fields
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Json: TypeAlias = dict[str, Any]
Matrix: TypeAlias = NDArray[np.complex128]
Vector: TypeAlias = NDArray[np.float64]


def to_matrix(encoded: Json) -> Matrix:
    matrix = np.array(encoded["re"], np.complex128)
    matrix.imag = encoded["im"]
    return matrix


def covariance_of(raw: Json, name: str) -> Matrix:
    """The covariance in that field. Under `phases` the server sends only the precoder."""
    if name in raw:
        return to_matrix(raw[name])
    precoder = to_matrix(raw["precoder"])
    return precoder @ precoder.conj().T


def _estimate(raw: Json) -> Json:
    precoder = to_matrix(raw["precoder"]) if "precoder" in raw else None
    return {"estimate": covariance_of(raw, "estimate"), "precoder": precoder}


@dataclass(frozen=True)
class Answer:
    raw: Json = field(repr=False, compare=False)

    @classmethod
    def _of(cls, raw: Json, **converted: Any) -> Self:
        # Fields that a newer server adds stay in `raw`.
        plain = {item.name: raw.get(item.name) for item in fields(cls)}
        return cls(**{**plain, "raw": raw, **converted})

    @classmethod
    def from_json(cls, raw: Json) -> Self:
        return cls._of(raw)


@dataclass(frozen=True)
class Network(Answer):
    """A network stored on the server. Pass it wherever a network is wanted."""

    id: str
    rx_antennas: int
    tx_antennas: list[int]
    snapshots: int
    read_as: str | None
    subcarriers: int = 1
    warnings: list[str] = field(default_factory=list)
    file: str | None = None

    @classmethod
    def from_json(cls, raw: Json) -> Self:
        return cls._of(raw, subcarriers=raw.get("subcarriers", 1), warnings=raw.get("warnings", []))


@dataclass(frozen=True)
class Job(Answer):
    """A job as it was when it was fetched."""

    id: str
    name: str | None
    status: str
    iteration: int
    iterations: int
    progress: float
    sum_rate: float | None
    uniform_rate: float | None
    optimal_rate: float | None
    error: str | None
    request: Json | None = field(default=None, repr=False)

    @property
    def is_over(self) -> bool:
        return self.status not in ("queued", "running")


@dataclass(frozen=True)
class UserState(Answer):
    user: int
    iteration: int
    estimate: Matrix
    scalars: Json
    matrices: dict[str, Matrix] = field(repr=False)
    precoder: Matrix | None = field(repr=False)
    choice: Json | None

    @classmethod
    def from_json(cls, raw: Json) -> Self:
        matrices = {name: to_matrix(matrix) for name, matrix in raw["matrices"].items()}
        return cls._of(raw, matrices=matrices, **_estimate(raw))


@dataclass(frozen=True)
class RadioStatus(Answer):
    radio: int
    seq: int
    estimate: Matrix = field(repr=False)
    last_contact: str | None
    precoder: Matrix | None = field(repr=False)
    choice: Json | None

    @classmethod
    def from_json(cls, raw: Json) -> Self:
        return cls._of(raw, **_estimate(raw))


@dataclass(frozen=True)
class Gain(Answer):
    """Over the uniform covariance: 0.25 is a quarter more. `method` says how it was measured."""

    relative: float | None
    uniform_rate: float | None
    estimate_rate: float | None
    method: str
    uncertainty: float | None = None  # from `bayes`: the standard error of `relative`


@dataclass(frozen=True)
class LoopStatus(Answer):
    id: str
    name: str | None
    radios: list[RadioStatus]
    warnings: list[str]
    held: bool
    gain: Gain
    report_delay: int | None = None  # as told, or as found

    @classmethod
    def from_json(cls, raw: Json) -> Self:
        radios = list(map(RadioStatus.from_json, raw["radios"]))
        return cls._of(raw, radios=radios, gain=Gain.from_json(raw["gain"]))


@dataclass(frozen=True)
class Token(Answer):
    """Give `token` to a client as its `api_key`. It is None in a listing, as it is not stored."""

    id: str
    radio: int | None
    token: str | None = field(repr=False)
