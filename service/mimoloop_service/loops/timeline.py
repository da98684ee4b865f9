"""A loop's rate over its whole life, in few enough points for a chart."""

from datetime import datetime
from typing import Any

import numpy as np
import orjson
from pydantic import BaseModel, Field

from mimoloop.common.arrays import Records
from mimoloop_service.loops import archive, history, points
from mimoloop_service.loops.stored import Loop
from mimoloop_worker import effort

DEFAULT_POINTS = 1000
_POINT_SECONDS = 1.5e-6  # of processor time, to write one out


class Checks(BaseModel):
    """Frames that sent the uniform start to measure the gain. A sample, if there are too many."""

    seq: list[int]
    time: list[datetime]
    rate: list[float]


class Timeline(BaseModel):
    """Columns, oldest first. A point stands for one frame or several. Lost frames have none."""

    seq: list[int] = Field(description="Of the point's first frame.")
    time: list[datetime]
    rate: list[float] = Field(
        description="The mean. Own rates are added up, those in dB as powers."
    )
    low: list[float]
    high: list[float]
    checks: Checks
    rate_unit: str


async def as_json(loop: Loop, most: int, first: int, last: int | None) -> bytes:
    older, entries = await archive.read(loop, last)
    whole = older.followed_by(loop.spec, history.columns(entries))
    ordinary, checks = (_within(own, first, last) for own in (whole.ordinary, whole.checks))
    ordinary = points.merged(ordinary, points.even_groups(ordinary["seq"], most))
    checks = points.sampled(checks, points.even_groups(checks["seq"], most))
    effort.spend(_POINT_SECONDS * (len(ordinary) + len(checks)))
    answer = _columns(ordinary, first, "rate", "low", "high")
    answer |= {"checks": _columns(checks, first, "rate"), "rate_unit": loop.spec.rate_unit}
    return orjson.dumps(answer, option=orjson.OPT_SERIALIZE_NUMPY)


def _within(series: Records, first: int, last: int | None) -> Records:
    """The points that have any frame in that range."""
    end = None if last is None else series["seq"].searchsorted(last, "right")
    return series[series["last"].searchsorted(first) : end]


def _columns(series: Records, first: int, *rates: str) -> dict[str, Any]:
    seconds = np.maximum.accumulate(series["time"])  # the API processes' clocks may differ
    times = (seconds * 1e6).round().astype(np.int64).view("datetime64[us]")
    return {
        "seq": series["seq"].clip(min=first),
        "time": np.datetime_as_string(times, timezone="UTC").tolist(),
        **{name: series[name].copy() for name in rates},
    }
