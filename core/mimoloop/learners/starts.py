"""Where the radios of a job or a loop begin, if not from nothing."""

import reprlib
from collections.abc import Callable, Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mimoloop import limits
from mimoloop.common.arrays import (
    Complex,
    adjoint,
    covariances_of,
    eigen_precoder,
    hermitian_part,
    stack,
)
from mimoloop.common.spec import LISTED, Matrix, Spec, added
from mimoloop.errors import InputError
from mimoloop.learners.base import Setting
from mimoloop.precoding.base import padded
from mimoloop.precoding.codebook import precoder_fault
from mimoloop.results.values import Result

_LEAST_LAYER_POWER = 1e-3  # less may be the rounding of a printed covariance
_TOLERANCE = 1e-4  # enough for covariances printed to a few digits
_Matrices = Annotated[list[Matrix], Field(max_length=limits.USERS, fail_fast=True), LISTED]


class Start(Spec):
    """One of the three."""

    covariances: _Matrices | None = None
    job: Annotated[str, Field(max_length=200)] | None = Field(None, description="A finished job.")
    precoders: _Matrices | None = added()

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if sum(part is not None for part in (self.covariances, self.job, self.precoders)) != 1:
            raise ValueError("should have either covariances or job, or else precoders")
        return self

    def signal(self, setting: Setting, result_of: Callable[[str], Result]) -> Complex:
        """What a learner of all radios starts from. `result_of` finds a job's result by its id."""
        if self.job is not None:
            signal = _from_result(setting, result := result_of(self.job))
            if len((result.subband_covariances or [[]])[0]) == setting.subbands:
                return _by_subband(result)
        elif self.precoders is not None:
            signal = _from_precoders("start.precoders", setting, self.precoders)
        else:
            radios = range(len(setting.antennas))
            signal = from_covariances("start.covariances", setting, radios, self.covariances or [])
        return signal[:, None].repeat(setting.subbands, axis=1) if setting.subbands else signal


def _by_subband(result: Result) -> Complex:
    """(K, B, M, M)."""
    users = result.subband_covariances or []
    stacked = stack([matrix for own in users for matrix in own])
    return stacked.reshape(len(users), -1, *stacked.shape[1:])


def _checked(
    field: str, matrices: Sequence[Complex], antennas: Sequence[int], setting: Setting
) -> list[Complex]:
    """The nearest exact covariances. Raises `InputError` if they are not near.

    Their traces are 1, or less under power control or a precoding: some TPMIs use less power.
    """
    if len(matrices) != len(antennas):
        raise InputError(field, f"has {len(matrices)} covariances for {len(antennas)} radios")
    exact, may_be_weaker = [], bool(setting.sets) or setting.power_control
    for k, (matrix, size) in enumerate(zip(matrices, antennas, strict=True)):
        name = f"{field}[{k}]" if len(matrices) > 1 else field
        if matrix.shape != (size, size):
            rows, columns = matrix.shape
            raise InputError(name, f"is {rows} x {columns}, but the radio has {size} antennas")
        is_bounded = abs(matrix.view(np.float64)).max() <= 2
        if setting.power_control and abs(matrix).max() <= _TOLERANCE:  # silent, and so with no beam
            exact.append(np.eye(size, dtype=np.complex128) * _TOLERANCE / size)
            continue
        is_weaker = may_be_weaker and is_bounded and _TOLERANCE < np.trace(matrix).real < 1
        power = np.trace(matrix).real if is_weaker else 1.0
        if not is_bounded or abs(np.trace(matrix) - power) > _TOLERANCE * size:
            raise InputError(name, "should have unit trace: divide it by the radio's power")
        values, vectors = np.linalg.eigh(matrix)
        if abs(matrix - adjoint(matrix)).max() > _TOLERANCE or values[0] < -_TOLERANCE * size:
            raise InputError(name, "should be Hermitian and positive semidefinite")
        powers = np.maximum(values, 0)
        exact.append(hermitian_part((vectors * powers / (powers.sum() / power)) @ adjoint(vectors)))
    return exact


def from_covariances(
    field: str, setting: Setting, radios: Sequence[int], matrices: Sequence[Complex]
) -> Complex:
    """What a learner of these radios starts from: under a precoding, the nearest precoders."""
    antennas = setting.antennas[list(radios)].tolist()
    covariances = _checked(field, matrices, antennas, setting)
    if not setting.sets:
        return stack(covariances)
    precoders = [
        eigen_precoder(own, _LEAST_LAYER_POWER * np.trace(own).real) for own in covariances
    ]
    return _nearest(setting, radios, precoders)


def _from_precoders(field: str, setting: Setting, precoders: Sequence[Complex]) -> Complex:
    """Likewise for all radios."""
    radios = range(len(setting.antennas))
    if len(precoders) != len(radios):
        raise InputError(field, f"has {len(precoders)} precoders for {len(radios)} radios")
    for k, (precoder, size) in enumerate(zip(precoders, setting.antennas, strict=True)):
        if cause := precoder_fault(precoder, size, f"the radio has {size} antennas"):
            raise InputError(f"{field}[{k}]", cause)
    if setting.sets:
        return _nearest(setting, radios, precoders)
    least = float(setting.power_control)
    covariances = [
        covariances_of(own / np.maximum(np.linalg.norm(own), least)) for own in precoders
    ]
    return from_covariances(field, setting, radios, covariances)


def _from_result(setting: Setting, result: Result) -> Complex:
    """Likewise for all radios, from a job whose users have the same antennas."""
    if result.encoding_order is not None:
        raise InputError("start", "is of the downlink, whose covariances are the receiver's")
    radios, antennas = range(len(setting.antennas)), setting.antennas.tolist()
    if (theirs := [len(matrix) for matrix in result.precoders or result.covariances]) != antennas:
        raise InputError("start.job", f"its users have other antennas: {reprlib.repr(theirs)}")
    if result.precoders:
        return _from_precoders("start.job", setting, result.precoders)
    return from_covariances("start.job", setting, radios, result.covariances)


def _nearest(setting: Setting, radios: Sequence[int], precoders: Sequence[Complex]) -> Complex:
    assert setting.sets
    sets = [setting.sets[k] for k in radios]
    pairs = zip(sets, precoders, strict=True)
    nearest = padded([own.nearest(matrix[:, : own.max_layers]) for own, matrix in pairs], sets)
    if setting.power_control:
        nearest *= np.minimum(list(map(np.linalg.norm, precoders)), 1)[:, None, None]
    return nearest
