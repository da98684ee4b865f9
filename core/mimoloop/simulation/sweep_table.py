"""A sweep's result, from the outcomes of its runs."""

import itertools
from collections.abc import Mapping

from mimoloop.results import sweeps
from mimoloop.results.sweeps import SweepResult
from mimoloop.results.traces import median
from mimoloop.simulation.comparison import labels_of
from mimoloop.simulation.grid import Grid, Place
from mimoloop_report.scale import Json

_MOST_WARNINGS = 20


def table_of(grid: Grid, outcomes: Mapping[int, Json], *, with_rows: bool = True) -> SweepResult:
    """outcomes: those of the runs that have finished, by their numbers."""
    found, points = list(outcomes.values()), grid.shown_points()
    names, labels = sweeps.figure_names(found), labels_of(grid.algorithms)
    placed = [(grid.place(run), outcomes[run]) for run in sorted(outcomes)]
    placed.sort(key=lambda own: (own[0].point, own[0].algorithm))
    rows, summary = [], []
    for (point, algorithm), group in itertools.groupby(placed, lambda own: own[0][1:3]):
        places, runs = zip(*group, strict=True)
        head = points[point] | {"algorithm": labels[algorithm]}
        summary.append(head | sweeps.summary_of(runs, [own.draw for own in places], names))
        for place, run in zip(places, runs, strict=True) if with_rows else ():
            own = {"draw": place.draw, "seed": grid.seed_at(place)}
            rows.append(head | own | {name: run.get(name) for name in names})
    certified = {run["certified"] for run in found if "certified" in run}
    return SweepResult(
        varied=list(grid.vary),
        rows=rows,
        summary=summary,
        notes=_notes(grid, sorted({place.point for place, _ in placed}), len(found)),
        warnings=_counted_warnings(placed, labels),
        certified=all(certified) if certified else None,
        objective=next((run["objective"] for run in found if "objective" in run), None),
        equilibrium_gap=median([run.get("equilibrium_gap") for run in found]),
    )


def _notes(grid: Grid, points: list[int], finished: int) -> list[str]:
    labels, notes = labels_of(grid.algorithms), []
    # Only the varied fields that are not the network's can change what acts on an algorithm.
    each, own = grid.points(), [name for name in grid.vary if not name.startswith("network.")]
    for point in {repr([each[k][name] for name in own]): each[k] for k in points}.values():
        notes += grid.contest_at(point).notes_on_ignored(labels)
    for name in grid.vary:
        first, parameter, *_ = *name.split("."), ""
        for label, algorithm in zip(labels, grid.algorithms, strict=True):
            if first == "algorithm" and parameter not in type(algorithm).model_fields:
                notes.append(f"{name} did not act on {label}.")
    if grid.draws == 1:
        notes.append("This is one draw of the channels. Give draws to average over several.")
    if finished < grid.runs:
        notes.append(
            f"Only {finished:,} of {grid.runs:,} runs have finished, so the means may be "
            "over different draws."
        )
    return list(dict.fromkeys(notes))


def _counted_warnings(placed: list[tuple[Place, Json]], labels: list[str]) -> list[str]:
    """By their first sentences, as the rest may hold a figure of the run."""
    places: dict[str, list[Place]] = {}
    texts: dict[str, str] = {}
    for place, run in placed:
        for warning in run.get("warnings", ()):
            places.setdefault(first := warning.partition(". ")[0], []).append(place)
            texts[first] = warning if texts.get(first, warning) == warning else f"{first}."
    counted = []
    for first, own in sorted(places.items(), key=lambda item: -len(item[1]))[:_MOST_WARNINGS]:
        who = ", ".join(labels[k] for k in sorted({place.algorithm for place in own}))
        counted.append(f"In {len(own):,} run{'s' * (len(own) > 1)} of {who}: {texts[first]}")
    return counted
