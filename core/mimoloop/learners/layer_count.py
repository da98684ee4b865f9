"""How many layers a radio sends. The count follows its estimate and the reports, not its probes.

Two rules act. A layer is dropped when its power is small beside what the probes change, as its
direction is then mostly noise; it returns at twice that power.

And radios take turns to try one layer fewer for a few frames. Small probes cannot find that gain:
even a weak layer takes up one of a linear receiver's dimensions, so the rate first falls as a layer
fades, and rises only when it is gone. A layer dropped for this reason is tried again later. All
radios know the trials' frames from their own count of frames, and learn nothing else in them.
"""

import math
from typing import Any

import numpy as np

from mimoloop.common.arrays import Flags, Ints, Real, Records
from mimoloop.kernels.compiler import kernel, routine
from mimoloop.learners.delay import KEPT_FRAMES
from mimoloop.learners.safeguard import PROBE

# bench/constants.py shows what the constants are worth.
_DROP_PER_PROBE_SIZE = 0.3
_LEAST_DROP = 0.005  # of the power
_LARGEST_DROP = 0.4  # of an even share of the power
_RETURN_PER_DROP = 2.0
_PROBE_SIZE_GAIN = 0.02

_SLOT, _TRIAL_PHASE, _TRIAL_FRAMES = 50, 15, 4  # a slot has one trial, clear of the checks
_FREQUENT_FRAMES_PER_UNKNOWN = 30  # each time that many have passed, trials become half as frequent
_MOST_HALVINGS = 4
_LEVEL_GAIN = 0.1
_ZERO_REPORTS = 8
_LARGEST_DEVIATION = 4.0  # standard deviations; a wild report counts no more
_WORTHWHILE_GAIN = 0.005  # of the rate; a layer that costs less may yet find a better direction
_EVIDENCE_TO_CHANGE = 2.0  # standard errors, added over trials

UNIFORM_SPREAD = 1e-12  # eigenvalues that differ by less are those of I / M

# A frame's role: none; an ordinary probe; a trial of fewer or more layers, or another radio's
# trial; or one of the first frames of a layer that has returned.
IDLE, _ORDINARY, _FEWER, _MORE, _OTHERS_TRIAL, _PROBATION = range(6)

RECORD = np.dtype(
    [
        ("layers", "<i8"),  # of the estimate
        ("layers_on_air", "<i8"),
        ("ceiling", "<i8"),  # the most that trials allow
        ("probe_size", "<f8"),  # the running mean of |probe - estimate|
        ("roles", "u1", (KEPT_FRAMES,)),  # of the last frames, whose reports may be late
        ("is_trial", "<i8"),  # whether the frame on the air is some radio's trial
        ("frames_on_probation", "<i8"),  # left, of those that test a layer that has just returned
        ("mean_report", "<f8"),  # outside trials, like the next two
        ("report_variance", "<f8"),
        ("mean_samples", "<i8"),
        ("evidence_for_fewer", "<f8"),
        ("evidence_for_more", "<f8"),
    ]
)
SETTINGS = np.dtype(
    [
        ("max_layers", "<i8"),
        ("turn", "<i8"),  # its place among the radios that have a choice of layers
        ("turns", "<i8"),  # how many of those there are
        ("unknowns", "<i8"),  # D
    ]
)


@kernel
def update(
    counts: Records,
    settings: Records,
    frames: Ints,
    frame_types: Ints,
    delays: Ints,
    members: Ints,
    stepping: Flags,
    rates: Real,
    powers: Real,
    probe_sizes: Real,
) -> None:
    """Take each stepping radio's report, and choose the layers of its next frame.

    The last two have a row for each of `members`: the eigenvalues of its estimate, the largest
    first, and the norm of its probe. `frames` and their types are the next ones.
    """
    for row, k in enumerate(members):
        if not stepping[k]:
            continue
        count, is_probe = counts[k], frame_types[k] == PROBE
        if not math.isnan(rates[k]):
            role = count.roles[(frames[k] - 1 - delays[k]) % KEPT_FRAMES]
            _take_report(count, role, rates[k])
            if is_probe and probe_sizes[row] > 0:
                gain = _PROBE_SIZE_GAIN if count.probe_size else 1.0
                count.probe_size += gain * (probe_sizes[row] - count.probe_size)
            if role in (IDLE, _ORDINARY) and not (count.is_trial or count.frames_on_probation):
                _decide(count, settings[k], powers[row], role)
        _choose_frame(count, settings[k], frames[k], is_probe, powers[row])


@routine
def _take_report(count: Any, role: int, rate: float) -> None:
    """Add it to the evidence if its frame tested a layer, and else to the mean and the variance."""
    deviation = rate - count.mean_report
    if count.report_variance:
        limit = _LARGEST_DEVIATION * math.sqrt(count.report_variance)
        limit += _LARGEST_DEVIATION * _WORTHWHILE_GAIN * abs(count.mean_report)
        deviation = max(-limit, min(limit, deviation))
    if role == _FEWER:
        count.evidence_for_fewer += _evidence(count, deviation)
    elif role == _MORE:
        # A layer is dropped if that gains enough, and so returns unless it loses that much.
        allowance = 2 * _WORTHWHILE_GAIN * abs(count.mean_report)
        count.evidence_for_more += _evidence(count, deviation + allowance)
    elif role == _PROBATION:
        count.evidence_for_fewer += _evidence(count, -deviation)
    elif role == _ORDINARY:
        count.mean_samples += 1
        gain = max(_LEVEL_GAIN, 1 / count.mean_samples)
        count.mean_report += gain * deviation
        if count.mean_samples > 1:
            count.report_variance += gain * (deviation**2 - count.report_variance)


@routine
def _evidence(count: Any, rise: float) -> float:
    """One frame's share of a trial's outcome, in standard errors."""
    # The trial's frames share the error of the mean report.
    error = math.sqrt(count.report_variance * (1 / _TRIAL_FRAMES + _LEVEL_GAIN / 2))
    excess = rise - _WORTHWHILE_GAIN * abs(count.mean_report)
    return float(excess / _TRIAL_FRAMES / error) if error else 0.0


@routine
def _decide(count: Any, settings: Any, powers: Real, role: int) -> None:
    before = count.layers
    if count.evidence_for_fewer > _EVIDENCE_TO_CHANGE:
        count.ceiling = max(1, count.layers - 1)
    elif count.evidence_for_more > _EVIDENCE_TO_CHANGE:
        count.ceiling = min(count.layers + 1, settings.max_layers)
    count.layers = min(_strong_layers(count, powers), count.ceiling)
    if powers[0] - powers[-1] < UNIFORM_SPREAD and role == IDLE:  # the learner was reset
        count.layers = count.ceiling = settings.max_layers
        count.mean_report, count.report_variance, count.mean_samples = 0.0, 0.0, 0
    elif count.mean_samples >= _ZERO_REPORTS and count.mean_report == count.report_variance == 0:
        # No layer reaches the lowest modulation and coding scheme. One with all the power may.
        count.layers = count.ceiling = 1
    elif count.layers > before:
        count.frames_on_probation = _TRIAL_FRAMES
    # Evidence against a change is not kept, as the other radios and the channel move on.
    keep = count.layers == before
    count.evidence_for_fewer = max(count.evidence_for_fewer, 0.0) * keep
    count.evidence_for_more = max(count.evidence_for_more, 0.0) * keep


@routine
def _strong_layers(count: Any, powers: Real) -> int:
    drop, total = max(_DROP_PER_PROBE_SIZE * count.probe_size, _LEAST_DROP), powers[0]
    for layer in range(1, len(powers)):
        total += powers[layer]
        needed = min(drop, _LARGEST_DROP / (layer + 1))
        if powers[layer] < total * needed * (_RETURN_PER_DROP if layer >= count.layers else 1.0):
            return layer
    return len(powers)


@routine
def _choose_frame(count: Any, settings: Any, frame: int, is_probe: bool, powers: Real) -> None:
    count.layers_on_air, count.is_trial = count.layers, 0
    role = _ORDINARY if is_probe else IDLE
    if is_probe and settings.turns and frame >= 100 + 2 * settings.unknowns:
        lap, turn = divmod(frame // _SLOT, settings.turns)
        age = frame // (_FREQUENT_FRAMES_PER_UNKNOWN * settings.unknowns + 10 * _SLOT)
        stride = 1 << min(age, _MOST_HALVINGS)
        count.is_trial = lap % stride == 0 and 0 <= frame % _SLOT - _TRIAL_PHASE < _TRIAL_FRAMES
        role = _OTHERS_TRIAL if count.is_trial else role
        if count.is_trial and turn == settings.turn:
            is_held_down = min(_strong_layers(count, powers), settings.max_layers) > count.layers
            if is_held_down and (count.layers == 1 or lap // stride % 2):
                count.layers_on_air, role = count.layers + 1, _MORE
            elif count.layers > 1:
                count.layers_on_air, role = count.layers - 1, _FEWER
    if role == _ORDINARY and count.frames_on_probation:
        count.frames_on_probation, role = count.frames_on_probation - 1, _PROBATION
    count.roles[frame % KEPT_FRAMES] = role
