"""Answers as text."""

import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

from mimoloop_report import text


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print(text.table(headings, rows))


def choices(chosen: Sequence[dict[str, Any]], user_rates: Iterable[float]) -> None:
    """A row for each user, with its rate and whatever names its precoder; then an empty line."""
    names = list(dict.fromkeys(name for choice in chosen for name in choice))
    rows = [
        (k, float(rate) / math.log(2), *map(choice.get, names))
        for k, (choice, rate) in enumerate(zip(chosen, user_rates, strict=True))
    ]
    table(("user", "bits", *("TPMI" if name == "tpmi" else name for name in names)), rows)
    print()


def outcome(found: Any, as_json: bool, unit: str = "nats") -> None:
    """Of the SDK's result or the library's."""
    if as_json:
        print(json.dumps(found._json(matrices=True)))
        return
    if getattr(found, "choices", None):
        choices(found.choices, found.user_rates)
    print(found.text(unit))
