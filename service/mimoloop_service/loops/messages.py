"""The bodies of the loop routes and of the socket's messages."""

import math
from datetime import datetime
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from mimoloop import limits
from mimoloop.common.arrays import Ints
from mimoloop.common.sizes import check_radios, check_transmit_antennas
from mimoloop.common.spec import LISTED, WHOLE, ComplexMatrix, Matrix, Seed, Spec, TxAntennas, added
from mimoloop.errors import InputError
from mimoloop.learners import (
    DEFAULT_ALGORITHM,
    AnyAlgorithm,
    check_setting,
    with_default_algorithm,
)
from mimoloop.learners.base import ReportDelay, Setting
from mimoloop.learners.gain import Gain
from mimoloop.learners.starts import Start
from mimoloop.objectives.efficiency import CircuitPower
from mimoloop.precoding import AnyPrecoding, PrecodingOfUsers
from mimoloop.precoding.base import PrecoderSet, precoder_sets

Name = Annotated[str, Field(min_length=1, max_length=200, description="A label of your own.")]
_EACH = Field(max_length=limits.USERS, fail_fast=True)
_BITS_PER_SECOND = {"bit/s": 1.0, "kbit/s": 1e3, "Mbit/s": 1e6}


class LoopSpec(Spec):
    antennas: Annotated[
        list[TxAntennas], Field(min_length=1, max_length=limits.USERS, fail_fast=True), LISTED
    ] = Field(description="Each radio's transmit antennas.")
    algorithm: AnyAlgorithm = DEFAULT_ALGORITHM
    feedback: Literal["sum", "own", "gradient"] = "sum"
    seed: Seed = 0
    rate_unit: Literal["nats", "bits", "bit/s", "kbit/s", "Mbit/s", "dB"] = "nats"
    bandwidth_hz: Annotated[float, Field(ge=1e-3, le=1e15)] | None = Field(
        None, description="Needed only by a learner that needs the rate's true unit."
    )
    precoder: bool = Field(
        False,
        description="Without a precoding: also hand out the covariance's Hermitian root.",
    )
    history: Annotated[int, Field(ge=0, le=limits.HISTORY_STEPS), WHOLE] = Field(
        10_000, description="How many of the last steps to keep."
    )
    name: Name | None = None
    precoding: PrecodingOfUsers | None = added(
        description="What a radio can transmit: one for all, or one for each. Default: anything."
    )
    report_delay: ReportDelay = added()
    utility: Literal["sum", "fair"] = added(
        "sum", description="How `bayes` adds up `rates`: as they are, or their logarithms."
    )
    power_control: bool = added(
        False, description="Lets traces fall below 1. Report what is to be maximised as the rate."
    )
    circuit_power: CircuitPower | None = added(
        description="With `power_control`: of all radios together, over one radio's full power."
    )

    @model_validator(mode="before")
    @classmethod
    def _choose_algorithm(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and fields.get("utility") == "fair":
            fields = {"feedback": "own"} | fields
        return with_default_algorithm(fields)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        check_radios("antennas", self.antennas)
        self.algorithm.check_live()
        self._check_objective()
        check_setting(self.algorithm, self.setting())
        if self.rate_unit == "dB" and (self.algorithm.needs_nats() or self.feedback == "gradient"):
            cause = (
                f"as given, {self.algorithm.name} needs a rate, not dB. bayes and adaptive take dB"
            )
            raise InputError("rate_unit", cause)
        if self.algorithm.needs_nats() and self.nats_per_unit() is None:
            raise InputError(
                "bandwidth_hz",
                f"is required: as given, {self.algorithm.name} needs the rate in "
                f"nats per channel use, and {self.rate_unit} alone does not give it",
            )
        return self

    def _check_objective(self) -> None:
        if self.utility == "fair" and self.feedback != "own":
            raise InputError("feedback", "should be own under a fair utility, or be left out")
        if self.utility == "fair" and self.rate_unit == "dB":
            raise InputError("utility", "fair needs rates. Reports in dB are logarithms already")
        if self.circuit_power is not None and not self.power_control:
            raise InputError("circuit_power", "needs power_control")

    def setting(self) -> Setting:
        antennas = self.present_antennas()
        return Setting(
            antennas,
            self.feedback,
            self.seed,
            self._sets(),
            self.report_delay,
            is_decibels=self.rate_unit == "dB",
            is_fair=self.utility == "fair",
            power_control=self.power_control,
            circuit_share=self.circuit_power and self.circuit_power / np.count_nonzero(antennas),
        )

    def present_antennas(self) -> Ints:
        return np.array(self.antennas, np.int64)

    def present_precoding(self) -> PrecodingOfUsers | None:
        return self.precoding

    def _sets(self) -> list[PrecoderSet] | None:
        if (precoding := self.present_precoding()) is None:
            check_transmit_antennas("antennas", max(self.antennas))
            return None
        return precoder_sets(precoding, self.antennas)

    def nats_per_unit(self) -> float | None:
        if self.rate_unit not in _BITS_PER_SECOND:
            return 1.0 if self.rate_unit == "nats" else math.log(2)
        if self.bandwidth_hz is None:
            return None
        return _BITS_PER_SECOND[self.rate_unit] * math.log(2) / self.bandwidth_hz


class LoopState(LoopSpec):
    """A loop's settings as they are stored, with what has changed since it began."""

    held: bool = False
    left: list[int] = Field(default_factory=list)
    # For each radio that has joined a loop with a precoding: its own, or None for the loop's.
    joined_precodings: list[AnyPrecoding | None] = added([])

    def present_precoding(self) -> PrecodingOfUsers | None:
        if self.precoding is None or not self.joined_precodings:
            return self.precoding
        founders = len(self.antennas) - len(self.joined_precodings)
        first = self.precoding if isinstance(self.precoding, list) else [self.precoding] * founders
        return [*first, *(own or first[0] for own in self.joined_precodings)]

    def joined_by(self, antennas: int, precoding: AnyPrecoding | None) -> dict[str, Any]:
        """The fields that change when such a radio joins."""
        changes: dict[str, Any] = {"antennas": [*self.antennas, antennas]}
        if self.precoding is None:
            if precoding is not None:
                cause = "this loop has none, and hands out covariances. Create it with a precoding"
                raise InputError("precoding", cause)
            return changes
        first, *others = self.precoding if isinstance(self.precoding, list) else [self.precoding]
        if precoding is None and any(own != first for own in others):
            raise InputError("precoding", "is required, as the loop's radios differ in theirs")
        return changes | {"joined_precodings": [*self.joined_precodings, precoding]}

    def present_antennas(self) -> Ints:
        antennas = super().present_antennas()
        antennas[self.left] = 0
        return antennas


class NewLoop(LoopSpec):
    start: Start | None = Field(None, description="Where to begin. Default: uniform.")


class Joining(Spec):
    antennas: TxAntennas
    covariance: Matrix | None = Field(None, description="Where to begin. Default: uniform.")
    precoding: AnyPrecoding | None = added(description="Default: the loop's.")


Rate = Annotated[float, Field(ge=-limits.REPORTED_VALUE, le=limits.REPORTED_VALUE)]
Count = Annotated[int, Field(ge=0, le=limits.SEED), WHOLE]


class RadioStep(Spec):
    """`rate`, or `gradient` under gradient feedback. Null says that the frame was lost."""

    seq: Count
    rate: Rate | None = None
    gradient: Matrix | None = None


class FrameStep(Spec):
    """`rate`, `rates` or `gradients`, by the loop's feedback. Null says that the frame was lost."""

    seq: Count
    rate: Rate | None = None
    rates: Annotated[list[Rate | None], _EACH, LISTED] | None = None
    gradients: Annotated[list[Matrix | None], _EACH, LISTED] | None = None


class StreamStep(RadioStep, FrameStep):
    radio: Count | None = None


class Assignment(BaseModel):
    """Transmit with this, measure the rate, and post it with this `seq`.

    With a precoding it has `precoder`, and the fields that name it under that kind.
    """

    radio: int
    seq: int
    covariance: ComplexMatrix
    precoder: ComplexMatrix | None = None
    layers: int | None = added(description="Under `free`, `per-antenna` and `nr`.")
    tpmi: int | None = added(description="Under `nr`.")
    index: int | None = added(description="Under `codebook`, from 0.")


class PhasesAssignment(BaseModel):
    """An assignment under `phases`. It has no covariance, which would be large."""

    # Declaring any further field a matrix lets typed clients that never use phases read
    # `covariance` from either kind of assignment.
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, ComplexMatrix]

    radio: int
    seq: int
    precoder: ComplexMatrix
    phases: list[float] = Field(description="In radians.")
    states: list[int] | None = added(description="With `bits`: phase = 2 pi state / 2^bits.")


AnyAssignment = Assignment | PhasesAssignment


class Assignments(BaseModel):
    radios: list[AnyAssignment]


class CreatedLoop(Assignments):
    id: str


class RadioStatus(BaseModel):
    radio: int
    seq: int
    estimate: Matrix | None = added(
        description="The covariance without the probing perturbation. Left out only under `phases`."
    )
    last_contact: datetime | None
    precoder: Matrix | None = added(description="With a precoding: the estimate's.")
    choice: dict[str, Any] | None = added(description="What names it, as in an assignment.")


class LoopSummary(BaseModel):
    id: str
    name: str | None
    antennas: list[int]
    algorithm: dict[str, Any]
    feedback: str
    seed: int
    rate_unit: str
    bandwidth_hz: float | None
    precoder: bool
    held: bool
    left: list[int] = Field(description="The radios that have left.")
    created_at: datetime
    utility: str = added("sum")
    power_control: bool = added(False)
    circuit_power: float | None = added()
    precoding: PrecodingOfUsers | None = added()


class LoopStatus(LoopSummary):
    radios: list[RadioStatus]
    warnings: list[str]
    gain: Gain
    report_delay: int | None = Field(None, description="As told, or as found; null until then.")
