"""Late reports, for the learners that use each report once.

A report that is d frames late answers the frame d before. A radio remembers what kind each of its
last frames was, and does not store the probes: it draws each from a stream that the frame's number
gives, and draws it again when its report comes.

`adaptive` also finds d. Each of the safeguard's checks leaves a mark in the reports, two alike and
then one that stands out, and d is how long after the check that mark comes.
"""

import math
from typing import Any

from mimoloop import limits
from mimoloop.common.arrays import Real
from mimoloop.kernels.compiler import routine
from mimoloop.kernels.median import median

KEPT_FRAMES = limits.REPORT_DELAY + 1
WINDOW = 25  # reports, from the start of a check
_LAGS = WINDOW - 2
_SCORE_FADING = 0.9
_SCORE_TO_CHANGE = 9.0  # log odds
_LARGEST_DEVIATION = 4.0

# Its part of a radio's record.
FIELDS = (
    ("delay", "<i8"),
    ("was_sent", "u1", (KEPT_FRAMES,)),  # by frame: whether its report is to be used at all
    ("frame_types", "u1", (KEPT_FRAMES,)),
    ("was_perturbed", "u1", (KEPT_FRAMES,)),
    ("delay_scores", "<f4", (_LAGS + 1,)),  # one is spare, for the alignment
)


@routine
def remember_frame(radio: Any, is_perturbed: bool) -> None:
    slot = radio.frame % KEPT_FRAMES
    radio.was_sent[slot], radio.was_perturbed[slot] = 1, is_perturbed
    radio.frame_types[slot] = radio.frame_type


@routine
def forget_frames(radio: Any) -> None:
    """The reports that are still on their way will not be used."""
    for slot in range(KEPT_FRAMES):
        radio.was_sent[slot] = 0


@routine
def likeliest_delay(radio: Any, reports: Real) -> int:
    """Add the evidence of the `WINDOW` reports that follow a check's start, which it overwrites."""
    centre = median(reports, WINDOW, 0.0, False)
    deviation = 1.5 * median(reports, WINDOW, centre, True)
    if not deviation > 0:
        return int(radio.delay)
    total = 0.0
    for lag in range(_LAGS):
        first, second, uniform = reports[lag], reports[lag + 1], reports[lag + 2]
        reports[lag] = _odds_of_mark(first - centre, second - centre, uniform - centre, deviation)
        total += reports[lag]
    best = 0
    for lag in range(_LAGS):
        # As a share of all lags' odds, so that reports which are often alike favour none.
        odds = 0.9 * _LAGS * reports[lag] / total + 0.1
        radio.delay_scores[lag] = _SCORE_FADING * radio.delay_scores[lag] + math.log(odds)
        best = lag if radio.delay_scores[lag] > radio.delay_scores[best] else best
    if radio.delay >= _LAGS:
        return int(radio.delay)
    present = max(radio.delay_scores[radio.delay], -_SCORE_TO_CHANGE / 3)
    return best if radio.delay_scores[best] > present + _SCORE_TO_CHANGE else int(radio.delay)


@routine
def drop_if_unsupported(radio: Any) -> None:
    """A delay that the last checks do not bear out may have been found by chance."""
    if radio.delay < _LAGS and radio.delay_scores[radio.delay] < 0:
        radio.delay = 0


@routine
def _odds_of_mark(first: float, second: float, uniform: float, deviation: float) -> float:
    """That three reports are those of a check, against their being like any others."""
    if math.isnan(first + second + uniform):
        return 1.0
    level, difference = (first + second) / math.sqrt(2), (first - second) / math.sqrt(2)
    alike = _odds(difference / deviation, 0.01) + _odds(difference / deviation, 0.3) + 1
    return alike / 3 * _odds(level / deviation, 2.0) * _odds(uniform / deviation, 3.0)


@routine
def _odds(value: float, deviation: float) -> float:
    """That a normal value has this standard deviation, against its having 1."""
    square = min(value**2, _LARGEST_DEVIATION**2)
    return math.exp(square / 2 * (1 - deviation**-2)) / deviation
