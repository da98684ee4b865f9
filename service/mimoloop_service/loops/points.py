"""Points of a timeline, each of which stands for one frame or for several in a row."""

import numpy as np

from mimoloop.common.arrays import Ints, Real, Records

POINT = np.dtype(
    [
        ("seq", "<i8"),  # of its first frame, as is the time
        ("last", "<i8"),
        ("time", "<f8"),
        ("count", "<i8"),  # of the values that `rate` is the mean of
        ("rate", "<f8"),
        ("low", "<f8"),
        ("high", "<f8"),
    ]
)
_EARLY_POINTS = 32  # for each doubling of the seq


def single(seq: Ints, time: Real, rate: Real) -> Records:
    points = np.empty(len(seq), POINT)
    points["seq"] = points["last"] = seq
    points["rate"] = points["low"] = points["high"] = rate
    points["time"], points["count"] = time, 1
    return points


def joined(first: Records, second: Records) -> Records:
    # As plain bytes, which NumPy copies many times faster than fields.
    return np.concatenate([first.view(np.uint8), second.view(np.uint8)]).view(POINT)


def starts_of(groups: Ints) -> Ints:
    """Where each run of equal values begins."""
    is_start = np.ones(len(groups), np.bool_)
    is_start[1:] = groups[1:] != groups[:-1]
    return np.flatnonzero(is_start)


def merged(points: Records, groups: Ints) -> Records:
    """One point for each run of equal `groups`."""
    if len(starts := starts_of(groups)) == len(points):
        return points
    result = points.take(starts)
    result["last"] = np.maximum.reduceat(points["last"], starts)
    result["count"] = np.add.reduceat(points["count"], starts)
    result["low"] = np.minimum.reduceat(points["low"], starts)
    result["high"] = np.maximum.reduceat(points["high"], starts)
    means = np.add.reduceat(points["rate"] * points["count"], starts) / result["count"]
    result["rate"] = means.clip(result["low"], result["high"])  # against rounding
    return result


def sampled(points: Records, groups: Ints) -> Records:
    """The first point of each run of equal `groups`."""
    return points.take(starts_of(groups))


def even_groups(seq: Ints, most: int) -> Ints:
    """At most that many groups, of equally many frames."""
    if len(seq) <= most:
        return seq
    return np.asarray((seq - seq[0]) * most // (seq[-1] - seq[0] + 1))


def lasting_groups(seq: Ints, most: int) -> Ints:
    """At most that many groups, each of which lies within one group of any longer series.

    Their widths are powers of two. The first frames' are narrower, as most is learnt in them.
    """
    if len(seq) <= most:
        return seq
    early = np.frexp(seq // (2 * _EARLY_POINTS))[1]
    doublings = int((seq[-1] - seq[0]) // most).bit_length()
    while True:
        shift = np.minimum(early, doublings)
        groups: Ints = seq >> shift << shift
        if len(starts_of(groups)) <= most or doublings >= early[-1]:
            return groups
        doublings += 1
