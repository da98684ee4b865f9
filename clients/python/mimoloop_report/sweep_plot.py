"""The plot of a sweep's means against a varied field."""

import itertools
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mimoloop_report import figures
from mimoloop_report.errors import OptionError
from mimoloop_report.scale import Json, in_unit, per_nat, scale_of
from mimoloop_report.text import value_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "osD^v<>ph"  # so that the lines can be told apart in grey print
_LOGARITHMIC_SPAN = 100
_LABELS = {
    "network.snr_db": "SNR (dB)",
    "network.users": "users",
    "network.rx_antennas": "receive antennas",
    "network.tx_antennas": "transmit antennas",
    "iterations": "frames",
    "gain": "gain over uniform (%)",
    "relative_gap": "gap of the last estimate",
    "mean_gap": "mean gap of what was transmitted",
    "frames_to_90_percent": "frames to 90% of the gain",
    "frames_to_99_percent": "frames to 99% of the gain",
}
_WITHOUT_UNIT = ("gain", "relative_gap", "mean_gap", "frames_to_90_percent", "frames_to_99_percent")


def draw(
    sweep: Json,
    *,
    ax: "Axes | None",
    x: str | None,
    y: str | None,
    unit: str,
    bandwidth_hz: float | None,
    band: str | None,
) -> "Axes":
    """A line for each algorithm, and for each value of the other varied fields."""
    scale, varied, summary = scale_of(sweep), sweep["varied"], sweep["summary"]
    x, y = x or next(iter(varied), "algorithm"), y or scale.value
    check_axes(x, y, varied, has_objective=bool(sweep.get("objective")))
    _check_choice("band", band, ["confidence", "spread", None])
    scale = scale_of(sweep | {"objective": None}) if y == "sum_rate" else scale

    def column(rows: Sequence[Json], name: str) -> Any:
        if y == "gain":
            return 100 * np.array([row.get(f"relative_{name}") for row in rows], float)
        values = np.array([row.get(name) for row in rows], float)
        if y in _WITHOUT_UNIT:
            return values
        return values * [per_nat(unit, bandwidth_hz or row.get("bandwidth_hz")) for row in rows]

    axes = figures.new_axes(1)[0] if ax is None else ax
    places = _place_values(axes, [row[x] for row in summary])
    others = [name for name in varied if name != x]
    lines = _groups(summary, ["algorithm", *others], x, places)
    for (label, (xs, rows)), marker in zip(lines.items(), itertools.cycle(_MARKERS)):
        means = column(rows, y)
        (line,) = axes.plot(xs, means, marker=marker, ms=4, lw=1.2, label=figures.literal(label))
        if band and not y.startswith("frames"):  # where a run may never arrive
            edges = column(rows, f"{y}_q10"), column(rows, f"{y}_q90")
            if band == "confidence":
                edges = means - column(rows, f"{y}_ci95"), means + column(rows, f"{y}_ci95")
            if len(xs) > 1:
                axes.fill_between(xs, *edges, color=line.get_color(), alpha=0.2, lw=0)
            else:
                axes.vlines(xs, *edges, color=line.get_color())
    if y not in _WITHOUT_UNIT:
        levels = (scale.best_is, "--", scale.best), ("uniform", ":", scale.uniform)
        for index, (xs, rows) in enumerate(_groups(summary, others, x, places).values()):
            for label, dashes, name in levels:
                style: Json = {"c": "0.2", "ls": dashes, "lw": 1, "marker": "_" * (len(xs) == 1)}
                axes.plot(xs, column(rows, name), label=None if index else label, **style)
    quantity = _LABELS.get(y) or in_unit(scale.quantity, unit)
    axes.set(xlabel=_LABELS.get(x, x), ylabel=figures.axis_label(quantity))
    axes.legend(loc="best", fontsize="small")
    return axes


def check_axes(x: str | None, y: str | None, varied: Sequence[str], *, has_objective: bool) -> None:
    if x is not None:
        _check_choice("x", x, varied or ["algorithm"])
    if y is not None:
        _check_choice("y", y, ["sum_rate", *["objective_value"] * has_objective, *_WITHOUT_UNIT])


def _check_choice(field: str, value: Any, choices: Sequence[Any]) -> None:
    if value not in choices:
        raise OptionError(field, f"should be one of {', '.join(map(str, choices))}")


def _place_values(axes: "Axes", values: Sequence[Any]) -> dict[str, float]:
    """Where each value is on the x axis, by its JSON. Those that are not numbers stand in a row."""
    distinct = {json.dumps(value): value for value in values}
    if all(type(value) in (int, float) for value in values):
        if 0 < _LOGARITHMIC_SPAN * min(values) <= max(values):
            axes.set_xscale("log")
        elif all(type(value) is int for value in values):
            axes.locator_params(axis="x", integer=True)
        return distinct
    labels = [figures.literal(value_text(value)) for value in distinct.values()]
    axes.set_xticks(range(len(distinct)), labels)
    axes.set_xlim(-0.5, len(distinct) - 0.5)
    return {key: place for place, key in enumerate(distinct)}


def _groups(
    summary: Sequence[Json], names: Sequence[str], x: str, places: dict[str, float]
) -> dict[str, tuple[list[float], list[Json]]]:
    """By a label of their values of `names`: places on the x axis in order, and a row for each."""
    groups: dict[str, dict[float, Json]] = {}
    for row in summary:
        key = json.dumps([row[name] for name in names])
        groups.setdefault(key, {}).setdefault(places[json.dumps(row[x])], row)
    labelled: dict[str, tuple[list[float], list[Json]]] = {}
    for number, rows in enumerate(groups.values(), 1):
        first = next(iter(rows.values()))
        label = ", ".join(_value_label(name, first[name]) for name in names)
        label += f" #{number}" * (label in labelled)  # long values are cut short
        labelled[label] = sorted(rows), [rows[place] for place in sorted(rows)]
    return labelled


def _value_label(name: str, value: Any) -> str:
    if name == "network.snr_db":
        return f"{value_text(value)} dB"
    return value if name == "algorithm" else f"{_LABELS.get(name, name)} {value_text(value)}"
