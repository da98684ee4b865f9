"""The plot of rates by frame."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoloop_report import figures
from mimoloop_report.errors import OptionError
from mimoloop_report.scale import Json, Scale, scale_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_LINEAR_AXIS = 10_000
CHECKS = "check frame, sent at uniform"


class Curve(NamedTuple):
    label: str
    frames: NDArray[Any]
    values: NDArray[Any]  # (1, frames); or (3, frames), a median and the two edges of its band
    check_frames: Sequence[int] = ()
    is_faint: bool = False  # then it has the colour of the curve before it

    @classmethod
    def of(cls, label: str, trace: Json, *names: str, is_estimate: bool = False) -> "Curve":
        values = np.array([trace[name] for name in names], float)
        checks = () if is_estimate else trace.get("check_frames", ())
        return cls(label, np.array(trace["iteration"]), values, checks)

    @classmethod
    def of_bands(cls, label: str, bands: Json) -> "Curve":
        return cls.of(label, bands, "median", "q10", "q90")


class Levels(NamedTuple):
    """The uniform and the best value: numbers, or where the channels move a list for `frames`."""

    uniform: Any
    best: Any
    frames: Sequence[int] | None = None

    @classmethod
    def of(cls, found: Json, trace: Json | None, scale: Scale) -> "Levels":
        if trace and trace.get(scale.best):
            return cls(trace[scale.uniform], trace[scale.best], trace["iteration"])
        return cls(found.get(scale.uniform), found.get(scale.best))


def curves_of_job(result: Json, label: str | None, transmitted: bool) -> list[Curve]:
    scale, trace, runs = scale_of(result), result["trace"], result.get("runs")
    names = "estimate", "transmitted"
    if runs and not trace.get("optimal_rate"):  # or each run has channels of its own
        both = runs.get("estimate_trace"), runs.get("objective_trace") or runs["trace"]
        curves = [Curve.of_bands(name, own) for name, own in zip(names, both, strict=True) if own]
    else:
        curves = [Curve.of(names[1], trace, scale.value)]
        if trace.get(scale.estimate):
            curves.insert(0, Curve.of(names[0], trace, scale.estimate, is_estimate=True))
    if len(curves) == 1 or not transmitted:
        is_solved = result.get("feedback_per_frame") is None
        return [curves[0]._replace(label=label or ("solver" if is_solved else curves[0].label))]
    curves[1] = curves[1]._replace(is_faint=True)
    return [c._replace(label=f"{label}, {c.label}" if label else c.label) for c in curves]


def curves_of_comparison(standings: Json, transmitted: bool) -> list[Curve]:
    def bands(entry: Json) -> Any:
        sent = entry.get("objective_trace") or entry["trace"]
        return sent if transmitted else entry.get("estimate_trace") or sent

    return [Curve.of_bands(entry["label"], bands(entry)) for entry in standings["algorithms"]]


def draw(
    curves: Sequence[Curve],
    levels: Levels,
    scale: Scale,
    *,
    ax: "Axes | None" = None,
    show: str | None = None,
    factor: float = 1.0,
    smooth: int = 1,
    checks: bool = True,
) -> "list[Axes]":
    """The curves between the uniform and the best value, and their gaps on log axes.

    `factor` takes all values to the unit of `scale.quantity`.
    """
    panels = _panels(ax, show, levels, scale)
    for name, axes in panels.items():
        colour = None
        for curve in curves:
            values = factor * curve.values
            if name == "gap":
                values = (levels.best - curve.values) / (levels.best - levels.uniform)
            shown = curve._replace(values=values)
            colour = _draw_curve(axes, shown, colour, smooth, checks and name == "rate")
        axes.set_xlabel("frame")
    if "rate" in panels:
        _draw_levels(panels["rate"], levels, scale, factor)
    if "gap" in panels:
        panels["gap"].plot(1, 1, c="none")  # the start, so that something positive sets the scale
        panels["gap"].set_yscale("log", nonpositive="mask")
        panels["gap"].set(xscale="log", ylabel="gap (1 is uniform, 0 is optimal)")
    next(iter(panels.values())).legend(loc="best", fontsize="small")
    return list(panels.values())


def _panels(ax: "Axes | None", show: str | None, levels: Levels, scale: Scale) -> "dict[str, Axes]":
    is_fixed = levels.frames is None and levels.best is not None
    has_gap = is_fixed and scale.best_is != "equilibrium" and levels.best > levels.uniform
    if show not in (None, "rate", "gap"):
        raise OptionError("show", "should be rate or gap")
    if show == "gap" and not has_gap:
        raise OptionError("show", "gap needs one fixed optimum above uniform, and this has none")
    names = [show] if show else ["rate", "gap"] if has_gap and ax is None else ["rate"]
    return dict(zip(names, figures.new_axes(len(names)) if ax is None else [ax], strict=True))


def _draw_curve(axes: "Axes", curve: Curve, last_colour: Any, smooth: int, checks: bool) -> Any:
    """Returns its colour."""
    is_check = np.isin(curve.frames, curve.check_frames)
    frames = curve.frames[~is_check]
    middle, *band = smoothed(frames, curve.values[:, ~is_check], smooth)
    style: Json = {"c": last_colour, "alpha": 0.4, "lw": 0.8} if curve.is_faint else {"lw": 1.4}
    (line,) = axes.plot(frames, middle, label=figures.literal(curve.label), **style)
    colour = line.get_color()
    if band and not curve.is_faint:
        axes.fill_between(frames, band[0], band[1], color=colour, alpha=0.2, lw=0)
    if checks and is_check.any():
        marks = curve.frames[is_check], curve.values[0, is_check]
        axes.plot(*marks, "|", c=colour, markersize=5, label=_once(axes, CHECKS))
    return colour


def smoothed(frames: NDArray[Any], values: NDArray[Any], window: int) -> NDArray[Any]:
    """At each frame, the mean of those known among the last `window`. values: (rows, frames)."""
    if not isinstance(window, int | np.integer) or window < 1:
        raise OptionError("smooth", "should be a whole number of frames, from 1")
    if window == 1:
        return values
    is_known = ~np.isnan(values)
    first = np.searchsorted(frames, frames - window, side="right")
    totals, counts = (
        np.pad(np.cumsum(part, axis=1), ((0, 0), (1, 0)))
        for part in (np.where(is_known, values, 0), is_known)
    )
    with np.errstate(invalid="ignore"):
        return np.asarray((totals[:, 1:] - totals[:, first]) / (counts[:, 1:] - counts[:, first]))


def _draw_levels(axes: "Axes", levels: Levels, scale: Scale, factor: float) -> None:
    for label, dashes, level in (
        (scale.best_is, "--", levels.best),
        ("uniform", ":", levels.uniform),
    ):
        style: Json = {"c": "0.2", "ls": dashes, "lw": 1, "label": _once(axes, label)}
        if levels.frames is not None:
            axes.plot(levels.frames, factor * np.array(level, float), **style)
        elif level is not None:
            axes.axhline(factor * level, **style)
    axes.set_ylabel(figures.axis_label(scale.quantity))
    if levels.frames is None and axes.dataLim.xmax > _LONGEST_LINEAR_AXIS:
        axes.set_xscale("log")
        axes.set_xlim(left=1)


def _once(axes: "Axes", label: str) -> str | None:
    """So that several results on the same axes share their entries in the legend."""
    return None if label in axes.get_legend_handles_labels()[1] else label
