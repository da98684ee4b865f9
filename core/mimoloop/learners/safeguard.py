"""A wrapper that lets a learner go on only while it measurably beats the uniform covariance.

Now and then a radio runs a check of three frames: its estimate twice, then I / M. The outcome
raises or lowers its confidence, and the higher that is, the rarer the checks. When confidence runs
out, the learner is reset and paused: the radio sends I / M, with one small test perturbation in 32
frames. The reports around these test frames tell what is wrong, and when it has come right.

Radios exchange no messages. Those that step together see the same sum rate, so they check in the
same frames and decide alike. A radio on its own clock, or with its own rate, measures its share of
the gain.
"""

import math
from collections.abc import Callable
from typing import Any

from mimoloop.common.arrays import Complex, Real
from mimoloop.kernels import hermitian
from mimoloop.kernels.compiler import named_after, pasted, routine
from mimoloop.kernels.median import median
from mimoloop.kernels.streams import draw_hermitian, stream_of_frame
from mimoloop.learners import delay

PROBE, ESTIMATE, UNIFORM, TEST = range(4)  # what a frame carries
UNKNOWN, LATE, CONSTANT, TOO_FAST, NOISE, NO_GAIN, RECOVERING = range(7)  # why a radio is paused

# Checks.
KEPT_CHECKS = 3
_SLOT = delay.WINDOW
_CHECK_PHASE = 10  # so that a check never falls on a round frame number, where runs end
FIRST_CONFIDENCE, _FULL_CONFIDENCE, _CONFIDENCE_PER_DOUBLING = 2.5, 6.5, 1.2
_CLEAR_WIN, _WIN, _LOSS = 1.2, 0.15, -1.0  # on pure noise these lose 0.3 a check
_CLEAR_MARGIN = 3.5  # times the difference between the estimate's two reports

# Test frames during a pause.
_PERIOD, _TEST_PHASE, _TEST_SIZE = 32, 20, math.sqrt(1 / 8)
_RESPONSE_DEVIATIONS = 5.0  # median deviations: 3.4 standard ones
_NO_RESPONSE_WEIGHT, _RESPONSES_TO_RESUME, _LONGEST_PAUSE = 0.2, 3, 32_000
_MEDIAN_DEVIATION = 0.62  # of 20 normal samples, in standard deviations
_FAINT_DROP, _EVIDENCE_TO_RESUME = 0.7, 6.0
# Under heavy noise, tests that cost three times as much and come a third as often show more.
_HEAVY_NOISE, _LARGE_TEST_SIZE, _PERIODS_PER_LARGE_TEST = 0.01, math.sqrt(1 / 2), 3

# The safeguard's part of a radio's record.
FIELDS = (
    ("first_rate", "<f8"),  # infinite until the uniform first frame reports; NaN if it never will
    ("mean_rate", "<f8"),
    ("membership", "<i8"),  # `Setting.membership` when those and the checks were measured
    ("frame_type", "<i8"),
    ("since", "<i8"),  # the frame at which it last began to learn or to pause
    ("is_paused", "<i8"),
    ("reports", "<f8", (_PERIOD,)),  # of a check and then of its slot, or of a period of a pause
    ("is_checking", "<i8"),
    ("checks", "<i8"),
    ("confidence", "<f8"),
    ("gains", "<f8", (KEPT_CHECKS,)),  # estimate - uniform, in the last checks
    ("uniform_rates", "<f8", (KEPT_CHECKS,)),
    ("failures", "<i8"),  # pauses since it last had full confidence
    ("responses", "<f8"),  # recent test frames that moved the report after `lag` frames
    ("evidence", "<f8"),  # the log of the odds that a test frame lowers its own report
    ("lag", "<i8"),  # beyond the delay that is known
    ("spread", "<f8"),  # of the reports of uniform frames, about their median
    ("jitter", "<f8"),  # of the same reports, from one to the next
    ("cause", "<i8"),
    *delay.FIELDS,
)
# Its part of a radio's settings, which never change.
SETTINGS = (
    ("is_guarded", "<i8"),
    ("unknowns", "<f8"),  # how many its reports depend on, which sets how long learning takes
    ("stagger", "<i8"),  # radios for which this differs check in different frames
    ("finds_delay", "<i8"),
)


def around(
    *,
    learn: Callable[[Any, Any, Any, float], None],
    probe: Callable[[Any, Any, Any, bool], bool],
    reset: Callable[[Any, Any], None],
    back_off: Callable[[Any, Any], None],
) -> Callable[[Any, Any, Any, float], None]:
    """One radio's step, `step(radio, arrays, settings, rate)`, from a learner's four routines.

        learn(radio, arrays, settings, rate)       take the report of a frame that was the learner's
        probe(radio, arrays, settings, may_probe)  set `arrays.covariance`, or return false
        reset(radio, arrays)                       forget everything
        back_off(radio, arrays)                    uniform has just won a check beyond doubt

    `arrays` has at least the radio's `covariance` and `estimate`, and matrices of `scratch`.
    """

    def step(radio: Any, arrays: Any, settings: Any, rate: float) -> None:
        answered = radio.frame - radio.delay
        slot, stream, frame_type = answered % delay.KEPT_FRAMES, radio.stream, radio.frame_type
        report = rate
        if radio.delay:
            radio.frame_type = radio.frame_types[slot]
            report = rate if radio.was_sent[slot] else math.nan
        radio.frame += 1
        _note_level(radio, report)
        if radio.antennas == 1:
            delay.remember_frame(radio, False)
            return
        if settings.is_guarded and _take_report(radio, settings, rate, report):
            reset(radio, arrays)
            delay.forget_frames(radio)
        elif _has_just_lost(radio):
            back_off(radio, arrays)
        elif radio.frame_type == PROBE and not math.isnan(report):
            if radio.delay:  # draw that frame's probe again
                frame, radio.frame = radio.frame, answered
                radio.stream = stream_of_frame(stream, answered)
                probe(radio, arrays, settings, radio.was_perturbed[slot] > 0)
                radio.frame = frame
            learn(radio, arrays, settings, report)

        radio.frame_type = frame_type
        if settings.is_guarded:
            _choose_frame_type(radio, settings)
        if radio.delay:
            radio.stream = stream_of_frame(stream, radio.frame)
        is_perturbed = probe(radio, arrays, settings, radio.frame_type == PROBE)
        if not is_perturbed:
            _transmit(radio, arrays.covariance, arrays.estimate, arrays.scratch[0])
        if radio.delay:
            radio.stream = stream
        delay.remember_frame(radio, is_perturbed)

    return pasted(named_after(learn, "safeguarded", step))


@routine
def _note_level(radio: Any, rate: float) -> None:
    """Keep the first report and a mean of the last ten, for a gain where there is no check."""
    if math.isinf(radio.first_rate):
        radio.first_rate = radio.mean_rate = rate
    elif not math.isnan(rate):
        radio.mean_rate += 0.1 * (rate - radio.mean_rate)


@routine
def _take_report(radio: Any, settings: Any, posted: float, report: float) -> bool:
    """True if the learner must begin again: a pause has begun or ended, or the delay has changed.

    `posted` came with frame `radio.frame - 1`. `report` is the same, or NaN if the frame that it
    answers does not count.
    """
    frame = radio.frame - 1
    if radio.is_paused:
        radio.reports[(frame - radio.delay) % _PERIOD] = posted
        is_whole = (frame - radio.delay) % _PERIOD == _PERIOD - 1
        if is_whole and frame - radio.since >= _PERIOD - 1 and _may_resume(radio, settings):
            _resume(radio)
            return True
        return False
    if settings.finds_delay and _has_found_delay(radio, settings, posted):
        _resume(radio)
        return True
    if radio.frame_type in (ESTIMATE, UNIFORM):
        radio.reports[_check_position(frame - radio.delay, settings.stagger)] = report
        if radio.frame_type == UNIFORM:
            _score_check(radio)
            if radio.confidence < -6 - settings.unknowns / 40:
                radio.is_paused, radio.since, radio.failures = 1, radio.frame, radio.failures + 1
                radio.cause, radio.responses, radio.lag, radio.spread = UNKNOWN, 0, -1, -1.0
                if settings.finds_delay:
                    delay.drop_if_unsupported(radio)
                return True
    return False


@routine
def _resume(radio: Any) -> None:
    radio.is_paused, radio.since, radio.checks = 0, radio.frame, 0
    radio.confidence, radio.evidence = FIRST_CONFIDENCE, 0.0


@routine
def _has_found_delay(radio: Any, settings: Any, rate: float) -> bool:
    """Keep the reports of a slot. If it began with a check, look for that check's mark in them."""
    frame, window = radio.frame - 1, radio.reports[3:]
    position = _check_position(frame, settings.stagger)
    window[position] = rate
    first = (frame - position) % delay.KEPT_FRAMES
    if position < _SLOT - 1 or not (radio.was_sent[first] and radio.frame_types[first] == ESTIMATE):
        return False
    found = delay.likeliest_delay(radio, window)
    if found == radio.delay or radio.confidence == _FULL_CONFIDENCE:
        return False
    radio.delay = found
    return True


@routine
def _choose_frame_type(radio: Any, settings: Any) -> None:
    """Decide what frame `radio.frame` carries."""
    if radio.is_paused:
        period = _PERIOD * (_PERIODS_PER_LARGE_TEST if _is_noise_heavy(radio) else 1)
        radio.frame_type = TEST if radio.frame % period == _TEST_PHASE else UNIFORM
        return
    position = _check_position(radio.frame, settings.stagger)
    if position == 0 and radio.frame - radio.since >= 100 + 2 * settings.unknowns:
        slots = 1 << max(0, int(radio.confidence / _CONFIDENCE_PER_DOUBLING))
        is_due = (radio.frame // _SLOT + settings.stagger // 8) % slots == 0
        radio.is_checking = is_due or not radio.checks
    if radio.is_checking and position <= 2:
        radio.frame_type = UNIFORM if position == 2 else ESTIMATE
    else:
        radio.frame_type, radio.is_checking = PROBE, 0


@routine
def _is_noise_heavy(radio: Any) -> bool:
    return bool(radio.cause != TOO_FAST and radio.spread > _HEAVY_NOISE * abs(radio.mean_rate))


@routine
def _transmit(radio: Any, covariance: Complex, estimate: Complex, scratch: Complex) -> None:
    """Set the covariance of a frame in which the learner does not probe."""
    size = radio.antennas
    if radio.frame_type in (PROBE, ESTIMATE):
        hermitian.scale(covariance, 1.0, estimate, size)
    elif radio.frame_type == UNIFORM:
        hermitian.set_diagonal(covariance, 1 / size, size)
    else:  # (I / sqrt(M) + s Z)^2 / (1 + s^2), for a random traceless Z of unit norm
        draw_hermitian(radio, scratch, size)
        hermitian.shift(scratch, -hermitian.trace(scratch, size) / size, size)
        hermitian.normalise(scratch, size)
        test_size = _LARGE_TEST_SIZE if _is_noise_heavy(radio) else _TEST_SIZE
        hermitian.shift(scratch, 1 / (test_size * math.sqrt(size)), size)
        hermitian.multiply(covariance, 1 / (1 + test_size**-2), scratch, scratch, size)


@routine
def _has_just_lost(radio: Any) -> bool:
    """Whether the report just taken ended a check that uniform won beyond doubt."""
    first, second, uniform = radio.reports[0], radio.reports[1], radio.reports[2]
    is_clear = uniform - (first + second) / 2 > _CLEAR_MARGIN * abs(first - second)
    return bool(radio.frame_type == UNIFORM and not radio.is_paused and is_clear)


@routine
def _check_position(frame: int, stagger: int) -> int:
    return (frame - _CHECK_PHASE - 3 * (stagger % 8)) % _SLOT


@routine
def _score_check(radio: Any) -> None:
    """Change the confidence by a fixed amount, so that a wild report counts like any other.

    If reports are a frame late, the last two are both the estimate's, and the check is lost.
    """
    first, second, uniform = radio.reports[0], radio.reports[1], radio.reports[2]
    if math.isnan(second) or math.isnan(uniform):
        return
    gain = second - uniform if math.isnan(first) else (first + second) / 2 - uniform
    radio.gains[radio.checks % KEPT_CHECKS] = gain
    radio.uniform_rates[radio.checks % KEPT_CHECKS] = uniform
    radio.checks += 1
    if gain <= 0 or second == uniform:
        radio.confidence = min(radio.confidence + _LOSS, 1.0)
    elif gain > _CLEAR_MARGIN * abs(first - second):
        radio.confidence = min(radio.confidence + _CLEAR_WIN, _FULL_CONFIDENCE)
    else:
        radio.confidence = min(radio.confidence + _WIN, _FULL_CONFIDENCE)
    if radio.confidence == _FULL_CONFIDENCE:
        radio.failures = 0


@routine
def _may_resume(radio: Any, settings: Any) -> bool:
    """Read the reports of one period of a pause. True if it is time to learn again."""
    reports = radio.reports
    centre = median(reports, _TEST_PHASE, 0.0, False)
    if math.isnan(centre) or math.isnan(reports[_TEST_PHASE]):
        return False
    spread = median(reports, _TEST_PHASE, centre, True)
    gain = 1.0 if radio.spread < 0 or spread == 0 else 0.25
    radio.spread += gain * (spread - radio.spread)
    threshold = _RESPONSE_DEVIATIONS * max(radio.spread, spread) + 1e-9 * abs(centre)
    test_frame = radio.frame - radio.delay - _PERIOD + _TEST_PHASE
    had_test = radio.frame_types[test_frame % delay.KEPT_FRAMES] == TEST
    lag = _response_lag(reports, centre, threshold)
    if had_test or _TEST_PHASE + lag >= _PERIOD:  # the latter answers the period before
        _count_response(radio, lag)
    if had_test and radio.spread > 0:
        _weigh_drop(radio, (centre - reports[_TEST_PHASE]) * _MEDIAN_DEVIATION / radio.spread)

    for index in range(_TEST_PHASE - 1):
        reports[index] -= reports[index + 1]
    jitter = median(reports, _TEST_PHASE - 1, 0.0, True)
    radio.jitter += 0.0 if math.isnan(jitter) else gain * (jitter - radio.jitter)
    radio.cause = _diagnose(radio)

    # Each failure in a row waits ten times longer, as test frames cannot show every cause.
    patience = 10 ** min(radio.failures - 1, 3)
    is_prompt = radio.lag == 0 and radio.responses >= _RESPONSES_TO_RESUME * patience
    if settings.finds_delay and radio.cause == LATE and radio.responses >= _RESPONSES_TO_RESUME:
        radio.delay, radio.failures, is_prompt = (radio.delay + radio.lag) % _PERIOD, 0, True
    is_evident = radio.evidence >= _EVIDENCE_TO_RESUME * patience
    is_overdue = radio.frame - radio.since >= _LONGEST_PAUSE
    return bool(is_prompt or (is_evident and radio.cause not in (LATE, TOO_FAST)) or is_overdue)


@routine
def _response_lag(reports: Real, centre: float, threshold: float) -> int:
    """Frames from a test frame to the first report that stands out, or -1. Long lags wrap round."""
    for lag in range(_PERIOD):
        if abs(reports[(_TEST_PHASE + lag) % _PERIOD] - centre) > threshold:
            return lag
    return -1


@routine
def _weigh_drop(radio: Any, drop: float) -> None:
    """Under heavy noise no test frame stands out, but on average they lower the rate.

    This is Page's CUSUM test for that. `drop` is in standard deviations of the other reports.
    """
    support = _FAINT_DROP * (max(-2.5, min(2.5, drop)) - _FAINT_DROP / 2)
    radio.evidence = max(0.0, radio.evidence + support)


@routine
def _count_response(radio: Any, lag: int) -> None:
    """Noise can hide a test frame, so one with no response counts for less than one with."""
    if lag < 0:
        radio.responses = max(0.0, radio.responses - _NO_RESPONSE_WEIGHT)
    elif lag == radio.lag:
        radio.responses = min(radio.responses + 1, _RESPONSES_TO_RESUME if lag else math.inf)
    elif radio.responses > 1:
        radio.responses -= 1
    else:
        radio.lag, radio.responses = lag, 1.0


@routine
def _diagnose(radio: Any) -> int:
    if radio.spread > 1.2 * radio.jitter:  # white noise has 0.7
        return TOO_FAST
    if radio.responses > 1:  # one response may be chance
        return LATE if radio.lag else RECOVERING if radio.failures == 1 else NO_GAIN
    return NOISE if radio.spread > 0 else UNKNOWN if radio.responses == 1 else CONSTANT
