"""From a loop's reports to one rate for each frame.

Radios may step on their own clocks, so a report belongs to the frame that the loop had reached when
it came: the highest `seq` so far. That keeps the frames in the order of time.
"""

from typing import NamedTuple

import numpy as np

from mimoloop.common.arrays import Flags, Ints, Real, Records
from mimoloop_service.loops import points
from mimoloop_service.loops.history import WHOLE_FRAME, Columns
from mimoloop_service.loops.messages import LoopState
from mimoloop_worker import effort

_CELL_SECONDS = 1e-8  # of processor time, for one radio in one frame
_CELLS_AT_ONCE = 2**17
_NEPERS_PER_DECIBEL = np.log(10) / 10


class Carried(NamedTuple):
    """What earlier reports say about the frames that follow them."""

    seq: int  # the highest so far, or -1
    rates: Real  # under own feedback, each radio's latest outside a check, or NaN
    due_checks: Ints  # the seqs that will report checks which have been sent


NOTHING_CARRIED = Carried(-1, np.empty(0), np.empty(0, np.int64))


class Frames(NamedTuple):
    """Those that have a rate."""

    ordinary: Records
    checks: Records
    carried: Carried


def frames_of(spec: LoopState, steps: Columns, before: Carried) -> Frames:
    if not len(steps.seq):
        return Frames(np.empty(0, points.POINT), np.empty(0, points.POINT), before)
    reached = np.maximum.accumulate(steps.seq.clip(min=before.seq))
    is_check, due = _checks(steps, reached, before.due_checks)
    if spec.feedback == "own":
        ordinary, checks, latest = _of_own_rates(spec, steps, reached, is_check, before)
    else:
        (ordinary, checks), latest = _of_sum_rates(steps, reached, is_check), before.rates
    return Frames(ordinary, checks, Carried(int(reached[-1]), latest, due))


def _checks(steps: Columns, reached: Ints, earlier: Ints) -> tuple[Flags, Ints]:
    """Which steps report a check, and the seqs of the checks that are still to be reported."""
    is_late = steps.check_due_in > 0
    due = np.concatenate([earlier, steps.seq[is_late] + steps.check_due_in[is_late]])
    is_check = steps.check_due_in == 0
    if len(due):
        is_check |= np.isin(steps.seq, due)
    if is_check.any() and reached[-1] - reached[0] < len(reached) - 1:
        # Radios that report the same frame one by one all see the check, whoever made it.
        frame = reached - reached[0]
        checked = np.full(frame[-1] + 1, -1)
        checked[frame[is_check]] = steps.seq[is_check]
        is_check |= checked[frame] == steps.seq
    return is_check, due[due > reached[-1]]


def _of_sum_rates(steps: Columns, reached: Ints, is_check: Flags) -> tuple[Records, Records]:
    """Each step measures the sum rate. Several rates in one are added up, as by `bayes`."""
    rates = steps.rate
    if len(rates) > len(reached):
        rates = np.add.reduceat(rates, steps.reports.cumsum() - steps.reports)

    def of(is_chosen: Flags) -> Records:
        at = np.flatnonzero(is_chosen & ~np.isnan(rates))
        return points.merged(points.single(reached[at], steps.time[at], rates[at]), reached[at])

    return of(~is_check), of(is_check)


def _of_own_rates(
    spec: LoopState, steps: Columns, reached: Ints, is_check: Flags, before: Carried
) -> tuple[Records, Records, Real]:
    """A radio's rate stands until its next, through lost frames. Once it has left, it has none."""
    starts = points.starts_of(reached)
    frame_of_step = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(reached)))
    frame, is_check = frame_of_step.repeat(steps.reports), is_check.repeat(steps.reports)
    latest = np.full(max(steps.radio.max() + 1, len(before.rates)), np.nan)
    latest[: len(before.rates)] = before.rates
    effort.spend(_CELL_SECONDS * len(starts) * len(latest))
    ends = _ends(spec.left, steps.radio, frame, len(latest))

    totals = np.full((2, len(starts)), np.nan)  # outside checks, and in them
    is_known, is_whole = ~np.isnan(steps.rate), steps.radio == WHOLE_FRAME
    is_own, size = is_known & ~is_whole, max(1, _CELLS_AT_ONCE // (len(latest) + 1))
    for first in range(0, len(starts), size):
        count = min(size, len(starts) - first)
        rows = slice(*frame.searchsorted([first, first + count]))
        place, radio, rate = frame[rows] - first, steps.radio[rows], steps.rate[rows]
        table = np.full((count, len(latest)), np.nan)
        for kind, total in enumerate(totals[:, first : first + count]):
            at = is_own[rows] & (is_check[rows] == kind)
            table[place[at], radio[at]] = rate[at]
            if not kind:  # a check's rate does not stand after it
                table = _filled_down(latest, table)
                latest = table[-1].copy()
            heard = np.flatnonzero(np.bincount(place[at]))
            rates = table[heard]
            if spec.left:
                rates[(first + heard)[:, None] > ends] = np.nan
            total[heard] = _added(rates, is_decibels=spec.rate_unit == "dB")
    at = is_known & is_whole  # the frames of a loop with one radio
    totals[is_check[at].astype(np.int64), frame[at]] = steps.rate[at]

    if before.seq < 0 < reached[0] and steps.radio[0] != WHOLE_FRAME and steps.reports[0] == 1:
        totals[:, 0] = np.nan  # an older release's history may begin within a frame

    def of(total: Real) -> Records:
        has_rate = ~np.isnan(total)
        at = starts[has_rate]
        return points.single(reached[at], steps.time[at], total[has_rate])

    return of(totals[0]), of(totals[1]), latest


def _ends(left: list[int], radio: Ints, frame: Ints, radios: int) -> Ints:
    """The last frame in which each radio counts, which is its last report's if it has left."""
    ends = np.full(radios, frame[-1])
    if gone := [k for k in left if k < radios]:
        ends[gone] = -1
        is_gone = np.isin(radio, gone)
        np.maximum.at(ends, radio[is_gone], frame[is_gone])
    return ends


def _filled_down(above: Real, table: Real) -> Real:
    """Each NaN takes the nearest value above it."""
    if not np.isnan(table).any():
        return table
    table = np.concatenate([above[None], table])
    cells = np.where(np.isnan(table), 0, np.arange(table.size).reshape(table.shape))
    cells[0] = np.arange(len(above))
    return table.take(np.maximum.accumulate(cells)[1:])


def _added(rates: Real, *, is_decibels: bool) -> Real:
    """Each row's sum, without its NaNs. Decibels are added as the powers that they stand for."""
    if not is_decibels or not rates.size:
        return np.asarray(np.nansum(rates, axis=1))
    strongest = np.fmax.reduce(rates, axis=1)
    shares = np.exp((rates - strongest[:, None]) * _NEPERS_PER_DECIBEL)
    return np.asarray(strongest + 10 * np.log10(np.nansum(shares, axis=1)))
