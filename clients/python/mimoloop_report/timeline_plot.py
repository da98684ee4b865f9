"""The plot of what a loop's radios reported."""

from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from mimoloop_report import figures
from mimoloop_report.convergence import CHECKS, smoothed
from mimoloop_report.errors import OptionError
from mimoloop_report.scale import Json

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw(timeline: Json, *, ax: "Axes | None", x: str, smooth: int, checks: bool) -> "Axes":
    if x not in ("frame", "time"):
        raise OptionError("x", "should be frame or time")
    if all(rate is None for rate in timeline["rate"]):
        raise OptionError("plot", "the loop has no reported rate to draw")
    began = datetime.fromisoformat(timeline["time"][0])

    def places(points: Json) -> list[float]:
        if x == "frame":
            return list(points["seq"])
        return [(datetime.fromisoformat(time) - began).total_seconds() for time in points["time"]]

    axes = figures.new_axes(1)[0] if ax is None else ax
    columns = np.array([timeline[name] for name in ("rate", "low", "high")], float)
    rates, low, high = smoothed(np.array(timeline["seq"]), columns, smooth)
    (line,) = axes.plot(places(timeline), rates, lw=1.2, label="reported")
    axes.fill_between(places(timeline), low, high, color=line.get_color(), alpha=0.2, lw=0)
    if checks and (marks := timeline["checks"])["seq"]:
        axes.plot(places(marks), marks["rate"], "|", c=line.get_color(), ms=5, label=CHECKS)
    axes.set_xlabel("frame" if x == "frame" else "seconds since the first report")
    axes.set_ylabel(f"reported rate ({timeline['rate_unit']})")
    axes.legend(loc="best", fontsize="small")
    return axes
