"""What the service says about a loop's radios."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from mimoloop.arrays import square_root, unstack
from mimoloop.learners.base import Learner
from mimoloop.learners.gain import Gain
from mimoloop.spec import matrix_to_json
from mimoloop_service.loops import history
from mimoloop_service.loops.messages import LoopStatus, LoopSummary, RadioStatus
from mimoloop_service.loops.store import JUST_JOINED, Loop, StoredRadio
from mimoloop_worker import records

RECENT_STEPS = 100


def learner_of(loop: Loop, radios: Sequence[int], stored: list[StoredRadio]) -> Learner[Any]:
    learner = loop.spec.algorithm.resume(loop.setting, [radio.state for radio in stored], radios)
    is_new = [bool(radio.flags & JUST_JOINED) for radio in stored]
    if any(is_new):  # the others may have moved on; it keeps up until it steps
        learner.radios["frame"][is_new] = learner.radios["frame"].max()
    return learner


def assignments(learner: Learner[Any], *, precoder: bool) -> list[dict[str, Any]]:
    """Plain values in the shape of `Assignment`, which is too slow to build on every step."""
    answers = []
    columns = learner.indices.tolist(), learner.radios["frame"].tolist(), learner.antennas.tolist()
    for padded, radio, seq, size in zip(learner.covariances, *columns, strict=True):
        covariance = padded[:size, :size]
        answer = {"radio": radio, "seq": seq, "covariance": matrix_to_json(covariance)}
        if precoder:
            answer["precoder"] = matrix_to_json(square_root(covariance))
        answers.append(answer)
    return answers


def summary(loop: Loop) -> LoopSummary:
    created_at = records.created_at(loop.entry)
    return LoopSummary(id=loop.id, created_at=created_at, **loop.spec.model_dump())


def status(loop: Loop, stored: list[StoredRadio], recent: list[bytes]) -> LoopStatus:
    """`recent` is the last `RECENT_STEPS` of the history."""
    learner = learner_of(loop, loop.radios, stored)
    estimates = unstack(learner.estimates, learner.antennas)
    radios = [
        RadioStatus(
            radio=k,
            seq=seq,
            estimate=estimate,
            last_contact=datetime.fromtimestamp(radio.contact, UTC) if radio.contact else None,
        )
        for k, seq, estimate, radio in zip(
            loop.radios, learner.radios["frame"].tolist(), estimates, stored, strict=True
        )
    ]
    gain = learner.gain()
    if loop.spec.algorithm.needs_nats() and gain.uniform_rate and gain.estimate_rate:
        nats = loop.spec.nats_per_unit() or 1.0
        gain = Gain.of(gain.uniform_rate / nats, gain.estimate_rate / nats, gain.method)
    warnings = learner.warnings()
    wants_rates = loop.spec.feedback != "gradient" and not loop.spec.held
    if wants_rates and len(recent) == RECENT_STEPS and not history.has_rate(recent):
        warnings.append(f"Nothing is being learnt: the last {RECENT_STEPS} steps had no rate.")
    return LoopStatus(**dict(summary(loop)), radios=radios, warnings=warnings, gain=gain)
