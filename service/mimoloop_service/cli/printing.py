"""Answers as text."""

import json
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mimoloop_client import Comparison, Result


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    cells = [headings, *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    # A name is anyone's text, and must not steer the terminal.
    return "-" if value is None else "".join(c if c.isprintable() else "?" for c in str(value))


def outcome(found: "Result | Comparison", as_json: bool) -> None:
    from mimoloop_client import Result

    if as_json:
        print(json.dumps(found.raw))
        return
    if isinstance(found, Result):
        learnt, warnings = [("learnt", found.sum_rate)], found.warnings
    else:
        learnt = [(entry.label, entry.median_sum_rate) for entry in found.algorithms]
        warnings = _labelled_warnings(found)
    table(("", "nats"), [("uniform", found.uniform_rate), *learnt, ("optimum", found.optimal_rate)])
    for warning in warnings:
        print(warning)


def _labelled_warnings(found: "Comparison") -> list[str]:
    labels: dict[str, list[str]] = {}
    for entry in found.algorithms:
        for warning in entry.warnings:
            labels.setdefault(warning, []).append(entry.label)
    return [f"{', '.join(names)}: {warning}" for warning, names in labels.items()]
