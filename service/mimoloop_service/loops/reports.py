"""From a step's body to what the learner observes."""

import hashlib
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mimoloop import limits
from mimoloop.common.arrays import Complex, adjoint, hermitian_part
from mimoloop.errors import InputError
from mimoloop_service.loops.messages import FrameStep, LoopState, RadioStep

_RADIO_FIELD = {"sum": "rate", "own": "rate", "gradient": "gradient"}
_FRAME_FIELD = {"sum": "rate", "own": "rates", "gradient": "gradients"}
_HERMITIAN_TOLERANCE = 1e-5  # of the largest entry: enough for single precision
_LOST = b"lost\xff\xff\xff\xff"  # a NaN, which no reported rate is


class Report(NamedTuple):
    seq: int
    observation: Any
    digests: list[bytes]  # one for each radio, by which a repeated step is known
    rates: Sequence[float | None]  # as they were reported: one for the frame, or one for each radio


def read_report(
    spec: LoopState, step: RadioStep | FrameStep, radios: Sequence[int], *, whole_frame: bool
) -> Report:
    if spec.algorithm.by_frame_only and not whole_frame and len(spec.antennas) > len(spec.left) + 1:
        raise InputError(
            "radio",
            f"{spec.algorithm.name} takes only whole frames, at POST /v1/loops/{{id}}/step. For "
            "radios that step on their own, use adaptive",
        )
    field = (_FRAME_FIELD if whole_frame else _RADIO_FIELD)[spec.feedback]
    if whole_frame and spec.algorithm.adds_rates and step.model_fields_set >= {"rates"}:
        field = "rates"  # even under sum feedback
    value = _value(step, field, spec.feedback)
    is_list = field in ("rates", "gradients") and value is not None
    values = value if is_list else [value] * len(radios)
    if len(values) != len(radios):
        raise InputError(field, f"has {len(values)} entries for {len(radios)} radios")
    if spec.feedback == "gradient":
        names = [f"{field}[{i}]" if is_list else field for i in range(len(radios))]
        return Report(
            step.seq, *_gradients(values, names, [spec.antennas[k] for k in radios]), [None]
        )

    rates = np.array(values, np.float64)
    digests = [_LOST if rate is None else struct.pack("<d", rate + 0.0) for rate in values]
    if is_list and spec.feedback == "sum":
        rates[:] = rates.sum()
    if spec.algorithm.needs_nats():
        rates *= spec.nats_per_unit() or 1.0
        if (abs(rates) > limits.RATE_NATS).any():
            cause = f"is over {limits.RATE_NATS:g} nats per channel use. Is rate_unit right?"
            raise InputError(field, cause)
    return Report(step.seq, rates, digests, values if is_list else [value])


def _value(step: RadioStep | FrameStep, field: str, feedback: str) -> Any:
    given = step.model_fields_set - {"seq", "radio"}
    if given == {field}:
        return getattr(step, field)
    if given == {"rate"} and step.rate is None:  # under any feedback, the frame was lost
        return None
    if not given:
        raise InputError(field, "is required; null says that the frame was lost")
    unwanted = sorted(given - {field})[0]
    raise InputError(unwanted, f"does not belong in this step: {feedback} feedback takes {field}")


def _gradients(
    values: list[Complex | None], names: list[str], antennas: list[int]
) -> tuple[Complex, list[bytes]]:
    stacked = np.zeros((len(values), max(antennas), max(antennas)), np.complex128)
    digests = []
    for corner, value, name, size in zip(stacked, values, names, antennas, strict=True):
        if value is None:
            corner[0, 0] = np.nan
            digests.append(_LOST)
            continue
        if value.shape != (size, size):
            rows, columns = value.shape
            raise InputError(name, f"is {rows} x {columns}, but the radio has {size} antennas")
        largest = abs(value.view(np.float64)).max()
        if largest > limits.REPORTED_VALUE:
            raise InputError(name, f"has an entry beyond {limits.REPORTED_VALUE:g}")
        if abs(value - adjoint(value)).max() > _HERMITIAN_TOLERANCE * largest:
            raise InputError(name, "is not Hermitian: re is symmetric, and im antisymmetric")
        corner[:size, :size] = hermitian_part(value)
        digests.append(hashlib.blake2b((value + 0.0).tobytes(), digest_size=8).digest())
    return stacked, digests
