"""Telling the frames in which a learner sends the uniform start only to measure its gain."""

import functools
from typing import Any

import numpy as np

from mimoloop.common.arrays import Complex, Records
from mimoloop.learners import safeguard
from mimoloop.learners.base import Algorithm, Learner
from mimoloop.learners.delay import KEPT_FRAMES

_OF_THE_SAFEGUARD = ("delay", "frame_types", "was_sent", "is_paused")
_ROUNDING = 1e-9  # of the squared distance between two signals


def due_in(learner: Learner[Any], seq: int) -> int | None:
    """In how many frames a check's report comes, where 0 is the one that it is about to observe.

    None unless frame `seq` sends a check or reports one.
    """
    offsets = _safeguard_offsets(learner.radios.dtype)
    if offsets and _is_reported(learner.radios, seq, offsets):
        return 0
    if learner.parameters.by_frame_only and _is_on_air(learner):
        told = learner.setting.report_delay
        return (learner.report_delay() or 0) if told is None else told
    return None


@functools.cache
def _safeguard_offsets(record: np.dtype[Any]) -> list[int]:
    """Empty for a learner without the safeguard."""
    fields = record.fields
    assert fields
    return [fields[name][1] for name in _OF_THE_SAFEGUARD if name in fields]


def _is_reported(radios: Records, seq: int, offsets: list[int]) -> bool:
    """The safeguard remembers what each of a radio's last frames carried.

    This runs in every step, so it reads the records as bytes: NumPy's indexing is slower.
    """
    raw, size = radios.tobytes(), radios.itemsize
    delay_at, types_at, sent_at, paused_at = offsets
    for delay in set(delays := raw[delay_at::size]):  # each value fits its first byte
        slot = (seq - delay) % KEPT_FRAMES
        if safeguard.UNIFORM in (types := raw[types_at + slot :: size]):
            states = zip(
                delays, types, raw[sent_at + slot :: size], raw[paused_at::size], strict=True
            )
            if (delay, safeguard.UNIFORM, True, False) in states:
                return True
    return False


def _is_on_air(learner: Learner[Any]) -> bool:
    """A learner of whole frames checks by sending uniform while its estimate is something else."""

    def uniform_signal() -> Complex:
        algorithm: Algorithm = learner.parameters
        return algorithm.start(learner.setting, learner.indices.tolist()).estimates

    uniform = learner.setting.memo(uniform_signal)
    return _is_same(learner.on_air, uniform) and not _is_same(learner.estimates, uniform)


def _is_same(first: Complex, second: Complex) -> bool:
    difference = first - second
    return bool(np.vdot(difference, difference).real < _ROUNDING)
