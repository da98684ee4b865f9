"""Where a loop's radios begin, if not from nothing."""

import reprlib
from collections.abc import Sequence

import numpy as np

from mimoloop.common.arrays import (
    Complex,
    adjoint,
    covariances_of,
    eigen_precoder,
    hermitian_part,
    stack,
)
from mimoloop.errors import InputError
from mimoloop.learners.base import Setting
from mimoloop.precoding.base import padded
from mimoloop.results.values import Result

_LEAST_LAYER_POWER = 1e-3  # less may be the rounding of a printed covariance
_TOLERANCE = 1e-4  # enough for covariances printed to a few digits


def checked_covariances(
    field: str, matrices: Sequence[Complex], antennas: Sequence[int]
) -> list[Complex]:
    """The nearest exact covariances. Raises `InputError` if they are not near."""
    if len(matrices) != len(antennas):
        raise InputError(field, f"has {len(matrices)} covariances for {len(antennas)} radios")
    exact = []
    for k, (matrix, size) in enumerate(zip(matrices, antennas, strict=True)):
        name = f"{field}[{k}]" if len(matrices) > 1 else field
        if matrix.shape != (size, size):
            rows, columns = matrix.shape
            raise InputError(name, f"is {rows} x {columns}, but the radio has {size} antennas")
        if abs(matrix.view(np.float64)).max() > 2 or abs(np.trace(matrix) - 1) > _TOLERANCE * size:
            raise InputError(name, "should have unit trace: divide it by the radio's power")
        values, vectors = np.linalg.eigh(matrix)
        if abs(matrix - adjoint(matrix)).max() > _TOLERANCE or values[0] < -_TOLERANCE * size:
            raise InputError(name, "should be Hermitian and positive semidefinite")
        powers = np.maximum(values, 0)
        exact.append(hermitian_part((vectors * powers / powers.sum()) @ adjoint(vectors)))
    return exact


def from_covariances(
    setting: Setting, radios: Sequence[int], covariances: Sequence[Complex]
) -> Complex:
    """What a learner of these radios starts from: under a precoding, the nearest precoders."""
    if not setting.sets:
        return stack(covariances)
    precoders = [eigen_precoder(covariance, _LEAST_LAYER_POWER) for covariance in covariances]
    return _nearest(setting, radios, precoders)


def from_result(setting: Setting, result: Result) -> Complex:
    """Likewise for all radios, from a job whose users have the same antennas."""
    radios, antennas = range(len(setting.antennas)), setting.antennas.tolist()
    if (theirs := [len(matrix) for matrix in result.precoders or result.covariances]) != antennas:
        raise InputError("start.job", f"its users have other antennas: {reprlib.repr(theirs)}")
    if result.precoders and setting.sets:
        return _nearest(setting, radios, result.precoders)
    covariances = result.covariances
    if result.precoders:  # a codebook's entry may have less than full power
        covariances = [covariances_of(own / np.linalg.norm(own)) for own in result.precoders]
    return from_covariances(
        setting, radios, checked_covariances("start.job", covariances, antennas)
    )


def _nearest(setting: Setting, radios: Sequence[int], precoders: Sequence[Complex]) -> Complex:
    assert setting.sets
    sets = [setting.sets[k] for k in radios]
    pairs = zip(sets, precoders, strict=True)
    return padded([own.nearest(matrix[:, : own.max_layers]) for own, matrix in pairs], sets)
