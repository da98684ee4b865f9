"""Do no harm: a self-scaling learner goes on only while it measurably beats the uniform covariance.

Now and then a radio checks, in three frames: its estimate twice, then I / M. The outcome raises or
lowers its trust, and the more trust, the rarer the checks. When trust runs out the radio forgets
what it learnt and rests at I / M, with one small poke in 32 frames. The reports around the pokes
tell what is wrong, and when it has come right.

Radios never talk. Those that step together see the same sum rate, so they check in the same frames
and decide alike. A radio on its own clock, or with its own rate, measures its share of the gain.
"""

import math
from typing import Any

from mimoloop.arrays import Complex, Real
from mimoloop.kernels import hermitian
from mimoloop.kernels.compiler import routine
from mimoloop.kernels.streams import draw_hermitian

PROBE, ESTIMATE, UNIFORM, POKE = range(4)  # what a frame carries
UNKNOWN, LATE, CONSTANT, TOO_FAST, NOISE, NO_GAIN, HEALING = range(7)  # why a radio rests

KEPT_CHECKS = 3
_SLOT, _CHECK_PHASE = 25, 10  # a check never falls on a round frame number, where runs end
FIRST_TRUST, _MOST_TRUST, _TRUST_PER_DOUBLING = 2.5, 6.5, 1.2
_CLEAR_WIN, _WIN, _LOSS = 1.2, 0.15, -1.0  # on pure noise these lose 0.3 a check
_CLEAR_MARGIN = 3.5  # times the difference between the estimate's two reports
_PERIOD, _POKE_PHASE, _POKE_SIZE = 32, 20, math.sqrt(1 / 8)
_ANSWER_DEVIATIONS = 5.0  # median deviations: 3.4 standard ones
_SILENCE, _ANSWERS_TO_WAKE, _LONGEST_REST = 0.2, 3, 32_000
_MEDIAN_DEVIATION = 0.62  # of 20 normal samples, in standard deviations
_FAINT_DROP, _EVIDENCE = 0.5, 6.0

FIELDS = (
    ("first_rate", "<f8"),  # infinite until the uniform first frame reports; NaN if it never will
    ("mean_rate", "<f8"),
    ("roster", "<i8"),  # of the radios with which those and the checks were measured
    ("duty", "<i8"),
    ("since", "<i8"),  # the frame at which it last began to learn or to rest
    ("is_resting", "<i8"),
    ("reports", "<f8", (_PERIOD,)),  # of the present check, or the present period of rest
    ("is_checking", "<i8"),
    ("checks", "<i8"),
    ("trust", "<f8"),
    ("gains", "<f8", (KEPT_CHECKS,)),  # estimate - uniform, in the last checks
    ("uniform_rates", "<f8", (KEPT_CHECKS,)),
    ("failures", "<i8"),  # rests since it last had full trust
    ("answers", "<f8"),  # how sure it is of `lag`
    ("evidence", "<f8"),  # the log of the odds that pokes lower the rate in their own frame
    ("lag", "<i8"),  # frames after a poke at which the report moves
    ("spread", "<f8"),  # of quiet reports about their median
    ("jitter", "<f8"),  # of quiet reports from one to the next
    ("cause", "<i8"),
)


@routine
def note_level(radio: Any, rate: float) -> None:
    """Keep the first report and a mean of the last ten, for a gain where there is no check."""
    if math.isinf(radio.first_rate):
        radio.first_rate = radio.mean_rate = rate
    elif not math.isnan(rate):
        radio.mean_rate += 0.1 * (rate - radio.mean_rate)


@routine
def take_report(radio: Any, rate: float, unknowns: float, stagger: int) -> bool:
    """Note the report of frame `radio.frame - 1`. True if the learner must start afresh."""
    frame = radio.frame - 1
    if radio.is_resting:
        radio.reports[frame % _PERIOD] = rate
        is_whole = frame % _PERIOD == _PERIOD - 1 and frame - radio.since >= _PERIOD - 1
        if is_whole and _listen(radio):
            radio.is_resting, radio.since, radio.checks = 0, radio.frame, 0
            radio.trust, radio.evidence = FIRST_TRUST, 0.0
            return True
    elif radio.duty != PROBE:
        radio.reports[_check_position(frame, stagger)] = rate
        if radio.duty == UNIFORM:
            _judge(radio)
            if radio.trust < -6 - unknowns / 40:
                radio.is_resting, radio.since, radio.failures = 1, radio.frame, radio.failures + 1
                radio.cause, radio.answers, radio.lag, radio.spread = UNKNOWN, 0, -1, -1.0
                return True
    return False


@routine
def choose_duty(radio: Any, unknowns: float, stagger: int) -> None:
    """Decide what frame `radio.frame` carries. Radios with different `stagger` check in turn."""
    if radio.is_resting:
        radio.duty = POKE if radio.frame % _PERIOD == _POKE_PHASE else UNIFORM
        return
    position = _check_position(radio.frame, stagger)
    if position == 0 and radio.frame - radio.since >= 100 + 2 * unknowns:
        slots = 1 << max(0, int(radio.trust / _TRUST_PER_DOUBLING))
        is_due = (radio.frame // _SLOT + stagger // 8) % slots == 0
        radio.is_checking = is_due or not radio.checks
    if radio.is_checking and position <= 2:
        radio.duty = UNIFORM if position == 2 else ESTIMATE
    else:
        radio.duty, radio.is_checking = PROBE, 0


@routine
def transmit(radio: Any, covariance: Complex, estimate: Complex, scratch: Complex) -> None:
    """Set the covariance of a frame in which the learner does not probe."""
    size = radio.antennas
    if radio.duty in (PROBE, ESTIMATE):
        hermitian.scale(covariance, 1.0, estimate, size)
    elif radio.duty == UNIFORM:
        hermitian.set_diagonal(covariance, 1 / size, size)
    else:
        draw_hermitian(radio, scratch, size)
        hermitian.shift(scratch, -hermitian.trace(scratch, size) / size, size)
        hermitian.normalise(scratch, size)
        hermitian.shift(scratch, 1 / (_POKE_SIZE * math.sqrt(size)), size)
        hermitian.multiply(covariance, 1 / (1 + _POKE_SIZE**-2), scratch, scratch, size)


@routine
def has_just_lost(radio: Any) -> bool:
    """Whether the report just taken ended a check that uniform won beyond doubt."""
    first, second, uniform = radio.reports[0], radio.reports[1], radio.reports[2]
    is_clear = uniform - (first + second) / 2 > _CLEAR_MARGIN * abs(first - second)
    return bool(radio.duty == UNIFORM and not radio.is_resting and is_clear)


@routine
def _check_position(frame: int, stagger: int) -> int:
    return (frame - _CHECK_PHASE - 3 * (stagger % 8)) % _SLOT


@routine
def _judge(radio: Any) -> None:
    """Only order counts, so that a wild report is one vote. A late report can never win."""
    first, second, uniform = radio.reports[0], radio.reports[1], radio.reports[2]
    if math.isnan(second) or math.isnan(uniform):
        return
    gain = second - uniform if math.isnan(first) else (first + second) / 2 - uniform
    radio.gains[radio.checks % KEPT_CHECKS] = gain
    radio.uniform_rates[radio.checks % KEPT_CHECKS] = uniform
    radio.checks += 1
    if gain <= 0 or second == uniform:
        radio.trust = min(radio.trust + _LOSS, 1.0)
    elif gain > _CLEAR_MARGIN * abs(first - second):
        radio.trust = min(radio.trust + _CLEAR_WIN, _MOST_TRUST)
    else:
        radio.trust = min(radio.trust + _WIN, _MOST_TRUST)
    if radio.trust == _MOST_TRUST:
        radio.failures = 0


@routine
def _listen(radio: Any) -> bool:
    """Read one period of rest. True if it is time to learn again."""
    reports = radio.reports
    centre = median(reports, _POKE_PHASE, 0.0, False)
    if math.isnan(centre) or math.isnan(reports[_POKE_PHASE]):
        return False
    spread = median(reports, _POKE_PHASE, centre, True)
    gain = 1.0 if radio.spread < 0 or spread == 0 else 0.25
    radio.spread += gain * (spread - radio.spread)
    threshold = _ANSWER_DEVIATIONS * max(radio.spread, spread) + 1e-9 * abs(centre)
    _count_answer(radio, _first_answer(reports, centre, threshold))
    if radio.spread > 0:
        _weigh_drop(radio, (centre - reports[_POKE_PHASE]) * _MEDIAN_DEVIATION / radio.spread)

    for index in range(_POKE_PHASE - 1):
        reports[index] -= reports[index + 1]
    jitter = median(reports, _POKE_PHASE - 1, 0.0, True)
    radio.jitter += 0.0 if math.isnan(jitter) else gain * (jitter - radio.jitter)
    radio.cause = _diagnose(radio)

    # Each failure in a row waits ten times longer: the cause may be one that pokes cannot show.
    patience = 10 ** min(radio.failures - 1, 3)
    is_answered = radio.lag == 0 and radio.answers >= _ANSWERS_TO_WAKE * patience
    is_evident = radio.cause not in (LATE, TOO_FAST) and radio.evidence >= _EVIDENCE * patience
    return bool(is_answered or is_evident or radio.frame - radio.since >= _LONGEST_REST)


@routine
def _first_answer(reports: Real, centre: float, threshold: float) -> int:
    """Frames from a poke to the first report that stands out, or -1. A long lag wraps round."""
    for lag in range(_PERIOD):
        if abs(reports[(_POKE_PHASE + lag) % _PERIOD] - centre) > threshold:
            return lag
    return -1


@routine
def _weigh_drop(radio: Any, drop: float) -> None:
    """Under heavy noise no poke stands out, but on average they lower the rate (Page's CUSUM).

    `drop` is in standard deviations of the quiet reports.
    """
    support = _FAINT_DROP * (max(-2.5, min(2.5, drop)) - _FAINT_DROP / 2)
    radio.evidence = max(0.0, radio.evidence + support)


@routine
def _count_answer(radio: Any, lag: int) -> None:
    """Under noise not every poke shows, so silence counts for less than an answer."""
    if lag < 0:
        radio.answers = max(0.0, radio.answers - _SILENCE)
    elif lag == radio.lag:
        radio.answers = min(radio.answers + 1, _ANSWERS_TO_WAKE if lag else math.inf)
    elif radio.answers > 1:
        radio.answers -= 1
    else:
        radio.lag, radio.answers = lag, 1.0


@routine
def _diagnose(radio: Any) -> int:
    if radio.spread > 1.2 * radio.jitter:  # white noise has 0.7
        return TOO_FAST
    if radio.answers > 1:  # one answer may be chance
        return LATE if radio.lag else HEALING if radio.failures == 1 else NO_GAIN
    return NOISE if radio.spread > 0 else UNKNOWN if radio.answers == 1 else CONSTANT


@routine
def median(values: Real, count: int, centre: float, of_distances: bool) -> float:
    """The lower median of the first `count` values, or of their distances from `centre`.

    NaNs are left out. By counting, which needs no memory.
    """
    known = 0
    for i in range(count):
        known += not math.isnan(values[i])
    least = math.inf
    for i in range(count):
        candidate = abs(values[i] - centre) if of_distances else values[i]
        at_most = 0
        for j in range(count):
            at_most += (abs(values[j] - centre) if of_distances else values[j]) <= candidate
        if 2 * at_most >= known and candidate < least:
            least = candidate
    return least if known else math.nan
