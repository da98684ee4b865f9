"""A codebook of the user's own."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mimoloop import limits
from mimoloop.common.arrays import Complex
from mimoloop.common.spec import LISTED, ComplexMatrix
from mimoloop.errors import InputError
from mimoloop.precoding.base import Precoding
from mimoloop.precoding.finite import Entry, FiniteSet

_LARGEST_POWER = 1.002  # 1, for entries that are printed to three digits


class Codebook(Precoding):
    """One of your own precoders, used as given."""

    kind: Literal["codebook"] = "codebook"
    precoders: Annotated[
        list[ComplexMatrix],
        Field(min_length=1, max_length=limits.CODEBOOK_PRECODERS, fail_fast=True),
        LISTED,
    ] = Field(
        description="Each has a row per antenna, a column per layer, and a power of at most 1."
    )

    @model_validator(mode="after")
    def _check_precoders(self) -> Self:
        antennas = len(self.precoders[0].re)
        for index, precoder in enumerate(self.precoders):
            if cause := precoder_fault(precoder.to_array(), antennas, f"the first has {antennas}"):
                raise InputError(f"precoders[{index}]", cause)
        return self

    def for_radio(self, antennas: int) -> FiniteSet:
        if (rows := len(self.precoders[0].re)) != antennas:
            raise InputError("precoders", f"these have {rows} rows, and a row is an antenna")
        matrices = [precoder.to_array() for precoder in self.precoders]
        return FiniteSet(self, [Entry(own, {"index": i}) for i, own in enumerate(matrices)])

    def stored_entries(self) -> int:
        return sum(len(precoder.re) * len(precoder.re[0]) for precoder in self.precoders)


def precoder_fault(matrix: Complex, antennas: int, reason: str) -> str | None:
    """What is wrong with a user's precoder. `reason` says why it needs that many rows."""
    rows, layers = matrix.shape
    if rows != antennas:
        return f"has {rows} rows, but {reason}; a row is an antenna"
    if layers > rows:
        return f"has {layers} layers for {rows} antennas. A row is an antenna, and a column a layer"
    with np.errstate(over="ignore"):
        powers = (abs(matrix) ** 2).sum(axis=0)
        if powers.sum() > _LARGEST_POWER:
            return f"has the power tr F F^H = {powers.sum():.4g}; scale it to at most 1"
    if not powers.all():
        return f"column {powers.argmin()} is zero. Leave it out: precoders may differ in layers"
    return None
