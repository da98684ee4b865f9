"""Telling the frames in which a learner sends the uniform start only to measure its gain."""

from typing import Any

import numpy as np

from mimoloop.common.arrays import Complex, Records
from mimoloop.learners import safeguard
from mimoloop.learners.base import Algorithm, Learner
from mimoloop.learners.delay import KEPT_FRAMES

_ROUNDING = 1e-9  # of the squared distance between two signals


def due_in(learner: Learner[Any], seq: int) -> int | None:
    """In how many frames a check's report comes, where 0 is the one that it is about to observe.

    None unless frame `seq` sends a check or reports one.
    """
    if "frame_types" in (learner.radios.dtype.fields or ()) and _is_reported(learner.radios, seq):
        return 0
    if learner.parameters.by_frame_only and _is_on_air(learner):
        told = learner.setting.report_delay
        return (learner.report_delay() or 0) if told is None else told
    return None


def _is_reported(radios: Records, seq: int) -> bool:
    """The safeguard remembers what each of a radio's last frames carried."""
    for delay in set(radios["delay"].tolist()):
        slot = (seq - delay) % KEPT_FRAMES
        types = radios["frame_types"][:, slot].tolist()
        # Lists, since this runs in every step, and NumPy is slower for a few radios.
        if safeguard.UNIFORM in types and 0 in (paused := radios["is_paused"].tolist()):
            sent, delays = radios["was_sent"][:, slot].tolist(), radios["delay"].tolist()
            if (safeguard.UNIFORM, 0, 1, delay) in zip(types, paused, sent, delays, strict=True):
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
