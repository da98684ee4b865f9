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
    learnt = (
        [("learnt", found.sum_rate)]
        if isinstance(found, Result)
        else [(entry.label, entry.median_sum_rate) for entry in found.algorithms]
    )
    table(("", "nats"), [("uniform", found.uniform_rate), *learnt, ("optimum", found.optimal_rate)])
    for warning in found.raw.get("warnings", ()):
        print(warning)
