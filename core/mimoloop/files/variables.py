"""The named contents of a file, and which of them is the channel."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from mimoloop import limits
from mimoloop.errors import InputError
from mimoloop.files.axes import Content, shape_text

_MOST_LISTED = 30


@dataclass(frozen=True)
class Variable:
    name: str
    description: str
    load: Callable[[], Content] | None = None  # None if it cannot be a channel
    is_minor: bool = False  # such as a scalar or a vector: chosen only if nothing else could be


@dataclass(frozen=True)
class Contents:
    variables: list[Variable]
    matlab: bool = False


def numeric(name: str, shape: tuple[int, ...], kind: str, load: Callable[[], Content]) -> Variable:
    small = sum(length > 1 for length in shape) < 2
    return Variable(name, f"{shape_text(shape)} {kind}", load if math.prod(shape) else None, small)


def check_unpacked(name: str, size: int) -> None:
    if size > limits.UNPACKED_BYTES:
        cause = f"unpacks to {size:,} bytes; the limit is {limits.UNPACKED_BYTES:,}"
        raise InputError(name, cause)


def choose(variables: list[Variable], wanted: str | None) -> tuple[str, Content]:
    """The variable asked for; else the only one that could be a channel; else the one named H."""
    held = "; ".join(f"{item.name} ({item.description})" for item in variables[:_MOST_LISTED])
    more = f"; and {len(variables) - _MOST_LISTED} more" if len(variables) > _MOST_LISTED else ""
    listing = f"It holds {held or 'nothing'}{more}"
    usable = [item for item in variables if item.load]
    if wanted is not None:
        found = [item for item in variables if item.name == wanted]
        if not found:
            raise InputError("variable", f"the file has no {wanted!a}. {listing}")
    else:
        found = (
            [item for item in usable if item.name == "H"]
            or [item for item in usable if not item.is_minor]
            or usable
        )
    if len(found) > 1:
        raise InputError("variable", f"is needed, as several could be the channel. {listing}")
    if not found or found[0].load is None:
        raise InputError(
            "file" if wanted is None else "variable",
            f"holds no channel: an array of numbers, or a cell or list of them. {listing}",
        )
    return found[0].name, found[0].load()
