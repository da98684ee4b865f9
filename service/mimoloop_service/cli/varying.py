"""The values of `--vary`."""

import json
import math
import re
from decimal import Decimal
from typing import Any

from mimoloop import limits
from mimoloop.errors import InputError
from mimoloop_service.cli.values import name_or_json

_NUMBER = re.compile(r"[-+]?(\d{1,20}\.?\d{0,20}|\.\d{1,20})([eE][-+]?\d{1,2})?", re.ASCII)
_EXAMPLE = "network.snr_db=-10,0,10, or network.snr_db=-10:5:20 for first:step:last"


def vary_of(pairs: list[str] | None) -> dict[str, list[Any]]:
    vary = {}
    for pair in pairs or ():
        # A minus sign that was copied from a paper is not the keyboard's.
        name, equals, text = (part.strip() for part in pair.replace("\u2212", "-").partition("="))
        if not (name and equals and text):
            raise InputError("--vary", f"takes a field and its values, as in {_EXAMPLE}")
        if name in vary:
            raise InputError("--vary", f"names {name} twice")
        vary[name] = _values(f"--vary {name}", text)
    return vary


def _values(option: str, text: str) -> list[Any]:
    if text.startswith(("[", "{")):
        values = name_or_json(option, text)
        return values if isinstance(values, list) else [values]
    if ":" in text:
        return _range(option, [part.strip() for part in text.split(":")])
    return [_value(word) for word in re.split(r"[,\s]+", text) if word]


def _value(word: str) -> Any:
    if _NUMBER.fullmatch(word):
        return _plain(Decimal(word))
    return json.loads(word) if word in ("true", "false", "null") else word


def _range(option: str, parts: list[str]) -> list[Any]:
    """As MATLAB's colon, in decimal arithmetic, so that 0:0.1:0.3 ends at exactly 0.3."""
    if len(parts) > 3 or not all(map(_NUMBER.fullmatch, parts)):
        raise InputError(option, f"should be as in {_EXAMPLE}")
    first, *middle, last = map(Decimal, parts)
    step = middle[0] if middle else Decimal(1)
    count = math.floor((last - first) / step) + 1 if step else 0
    if count < 2 and (middle or first != last):  # most likely written as Python's first:last:step
        cause = "has fewer than two values. The step stands in the middle: first:step:last"
        raise InputError(option, cause)
    if count > limits.SWEEP_POINTS:
        raise InputError(option, f"has over {limits.SWEEP_POINTS:,} values, which is the limit")
    if middle and (first + (count - 1) * step) != last:
        raise InputError(option, f"does not end at {last}. It is read as first:step:last")
    return [_plain(first + index * step) for index in range(count)]


def _plain(number: Decimal) -> int | float:
    return int(number) if number == number.to_integral_value() else float(number)
