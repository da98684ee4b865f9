"""Resting at the start while nothing can be learnt, and noticing when that has changed.

One frame in 40 then tests a random signal. Learning begins again once the reports of those frames,
at some lag, stand out from the others or are lower on average.
"""

import numpy as np

from mimoloop import limits
from mimoloop.learners.bayes.design import Design
from mimoloop.learners.bayes.log import Log
from mimoloop.learners.bayes.status import Cause, Status

PERIOD = 40
TEST_SHARE = 0.5  # of a wholly random signal
_EVIDENCE_TO_WAKE = 14.0  # log odds; with 32 lags, chance reaches it once in a million frames
_LARGEST_DEVIATION = 3.5  # so that no few wild reports are enough
_FAINT_DROP = 0.7  # standard deviations
_PATIENCE = 400  # reports with no evidence that they answer, before it rests
_LOSSES_TO_REST = 8.0
_WIN = 1.3  # counts for this many losses, so that on pure chance the count falls
_REST_PER_FRAME = 10  # after learning in vain, so that the next try costs little
_LONGEST_REST = 32_000

CAUSES = {
    Cause.CONSTANT: (
        "the rate is constant. The precoder may not be applied, or the reports may be too coarse"
    ),
    Cause.NOISE: (
        "the reports are noise that does not answer the probes. The precoder may not be applied, "
        f"or the reports may be over {limits.FOUND_DELAY} frames late; if neither, measure each "
        "rate for longer"
    ),
    Cause.NO_GAIN: (
        "the rate answers the probes, but nothing beat uniform. There may be little to gain, or "
        "the channel changes too fast to be learnt at this rate of frames"
    ),
}


def update(status: Status, design: Design, log: Log, told_lag: int | None, new_frames: int) -> bool:
    """Whether a rest has just begun or ended."""
    frames, before = status.frames_in_state, status.cause
    if before:
        if frames >= _LONGEST_REST or (frames >= status.least_rest and _is_answered(log, told_lag)):
            status.cause = Cause.NONE
    elif status.unanswered > _PATIENCE:
        is_constant = not (np.fmax.reduce(log.reports) > np.fmin.reduce(log.reports)).any()
        status.cause, status.least_rest = Cause.CONSTANT if is_constant else Cause.NOISE, 0
    elif frames > 200 + 4 * design.unknowns:  # long enough to have learnt
        _score_checks(status, log, new_frames)
        if status.losses > _LOSSES_TO_REST:
            status.cause, status.least_rest = Cause.NO_GAIN, _REST_PER_FRAME * frames
    if status.cause != before:
        status.frames_in_state, status.losses = 0, 0.0
    return status.cause != before


def _score_checks(status: Status, log: Log, new_frames: int) -> None:
    """Each uniform frame against the frame before it."""
    rows, reports = log.paired(status.lag)
    rows, reports = rows[-new_frames - 1 :], reports[-new_frames - 1 :]
    for rise in np.diff(reports.sum(axis=1))[log.is_check[rows[1:]]].tolist():
        status.losses = max(0.0, status.losses + (rise > 0) - _WIN * (rise <= 0))


def _is_answered(log: Log, told_lag: int | None) -> bool:
    """Page's CUSUM tests of the test frames' reports, for each lag."""
    lags = np.arange(limits.FOUND_DELAY + 1) if told_lag is None else np.array([told_lag])
    totals = log.reports.sum(axis=1)
    tests = np.flatnonzero(log.is_check[log.sent[: max(0, len(totals) - lags[-1])]])
    known = np.flatnonzero(~np.isnan(totals))
    if not len(tests) or len(known) < PERIOD:
        return False
    # Against the median of the frames around it, so that a slow drift does not count.
    filled = np.pad(np.interp(np.arange(len(totals)), known, totals[known]), 4, "reflect")
    around = np.lib.stride_tricks.sliding_window_view(filled, 9)[:, [0, 1, 2, 3, 5, 6, 7, 8]]
    drops = np.median(around, axis=1) - totals
    deviation = 1.5 * np.median(abs(drops[known])) + 1e-9 * np.median(abs(totals[known])) + 1e-200
    scaled = (drops[tests[:, None] + lags] / deviation).clip(
        -_LARGEST_DEVIATION, _LARGEST_DEVIATION
    )
    is_lower = _FAINT_DROP * (scaled - _FAINT_DROP / 2)
    stands_out = scaled**2 / 4 - np.log(2) / 2  # twice the variance
    newest_first = np.nan_to_num(np.array([is_lower, stands_out]))[:, ::-1]
    return bool(newest_first.cumsum(axis=1).max() > _EVIDENCE_TO_WAKE)
