"""The rows of each kind of result, and the part of them that is printed."""

from typing import Any, NamedTuple

from mimoloop_report.scale import Json, bandwidth_of, in_unit, per_nat, scale_of

_SPEEDS = {
    "frames_to_90_percent": "frames to 90%",
    "frames_to_99_percent": "frames to 99%",
    "mean_gap": "mean gap",
}
_ALWAYS = ("sum_rate", "uniform_rate", "optimal_rate", "relative_gap", *_SPEEDS)
IF_PRESENT = (
    *("sum_rate_bit_per_s", "objective_value", "uniform_objective", "optimal_objective"),
    "equilibrium_gap",
)
_IN_NATS = ("sum_rate", "uniform_rate", "optimal_rate", *IF_PRESENT[1:])


class Printed(NamedTuple):
    headings: list[str]
    rows: list[list[Any]]
    notes: list[str]


def frames_of(result: Json) -> list[Json]:
    """A row for each traced frame of a job."""
    columns = {name: values for name, values in result["trace"].items() if values is not None}
    checks = set(columns.pop("check_frames", ()))
    columns["is_check"] = [frame in checks for frame in columns["iteration"]]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def outcome_of(result: Json) -> Json:
    """A job in one row, with what it ran."""
    request = dict(result.get("request") or {})
    network, algorithm = request.pop("network", {}), request.pop("algorithm", {})
    asked = {f"network.{name}": value for name, value in network.items()}
    asked |= {"algorithm": algorithm.get("name")}
    asked |= {f"algorithm.{name}": value for name, value in algorithm.items() if name != "name"}
    extras = {name: result[name] for name in IF_PRESENT if result.get(name) is not None}
    return asked | request | {name: result.get(name) for name in _ALWAYS} | extras


def ranking_of(standings: Json) -> list[Json]:
    """A row for each algorithm of a comparison, the fastest first. Figures are medians."""

    def row(entry: Json) -> Json:
        own = {
            "rank": entry.get("rank"),
            "algorithm": entry["label"],
            "runs": len(entry["sum_rates"]),
            "sum_rate": entry["median_sum_rate"],
            "uniform_rate": standings["uniform_rate"],
            "optimal_rate": standings["optimal_rate"],
        }
        extras = {
            "objective_value": entry.get("median_objective_value"),
            "uniform_objective": standings.get("uniform_objective"),
            "optimal_objective": standings.get("optimal_objective"),
            "equilibrium_gap": entry.get("median_equilibrium_gap"),
        }
        own |= {name: entry.get(name) for name in _SPEEDS}
        own |= {name: value for name, value in extras.items() if value is not None}
        return own | {"ignored": " ".join(entry.get("ignored", ()))}

    return sorted(map(row, standings["algorithms"]), key=lambda own: own["rank"] or 0)


def printed_job(result: Json, unit: str) -> Printed:
    is_learnt = result.get("feedback_per_frame") is not None
    algorithm = (result.get("request") or {}).get("algorithm")
    label = f"learnt by {algorithm['name']}" if algorithm else "learnt" if is_learnt else "solved"
    return _between_levels(
        result, [result | {"algorithm": label}], is_learnt, result["warnings"], unit
    )


def printed_comparison(standings: Json, unit: str) -> Printed:
    labels: dict[str, list[str]] = {}
    for entry in standings["algorithms"]:
        for warning in entry.get("warnings", ()):
            labels.setdefault(warning, []).append(entry["label"])
    warnings = [f"{', '.join(names)}: {warning}" for warning, names in labels.items()]
    notes = [*standings.get("notes", ()), *warnings]
    return _between_levels(standings, ranking_of(standings), True, notes, unit)


def _between_levels(
    found: Json, rows: list[Json], has_speeds: bool, notes: list[str], unit: str
) -> Printed:
    def level(label: str, name: str) -> Json:
        values = {
            "sum_rate": found[f"{name}_rate"],
            "objective_value": found.get(f"{name}_objective"),
        }
        return {"algorithm": label, **values}

    columns = {"algorithm": "", **_value_columns(found, has_speeds, unit)}
    rows = [level("uniform", "uniform"), *rows, level(scale_of(found).best_is, "optimal")]
    factor = per_nat(unit, bandwidth_of(found))
    cells = [[_shown(row, name, factor) for name in columns] for row in rows]
    return Printed(list(columns.values()), cells, notes)


def printed_sweep(sweep: Json, unit: str) -> Printed:
    scale, figures = scale_of(sweep), _value_columns(sweep, True, unit)
    columns = {name: name for name in (*sweep["varied"], "algorithm")}
    columns |= {scale.value: figures[scale.value], f"{scale.value}_ci95": "+/- (95%)"}
    columns |= {scale.uniform: "uniform", scale.best: scale.best_is} | figures
    cells = [
        [_shown(row, name, per_nat(unit, row.get("bandwidth_hz"))) for name in columns]
        for row in sweep["summary"]
    ]
    return Printed(list(columns.values()), cells, [*sweep["notes"], *sweep["warnings"]])


def _value_columns(found: Json, has_speeds: bool, unit: str) -> dict[str, str]:
    columns = {"sum_rate": unit}
    if found.get("objective"):
        columns["objective_value"] = in_unit(found["objective"], unit)
    if found.get("equilibrium_gap") is not None:
        return columns | {"equilibrium_gap": "cells would gain"}
    return columns | _SPEEDS if has_speeds else columns


def _shown(row: Json, name: str, factor: float) -> Any:
    value = row.get(name, "")
    if value is None and name.startswith("frames_to") and row.get("mean_gap") is not None:
        return "never"  # without a mean gap, there was no gain to reach
    if isinstance(value, float) and name.removesuffix("_ci95") in _IN_NATS:
        value *= factor
    if isinstance(value, float) and name.endswith(("_gap", "_ci95")):
        return f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) and name in _SPEEDS else value
