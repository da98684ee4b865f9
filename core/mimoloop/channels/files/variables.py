"""The named contents of a file, and which of them is the channel."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mimoloop import limits
from mimoloop.channels.files.layout import Content, Shape, shape_text
from mimoloop.errors import InputError

MOST_VARIABLES = 10_000
_MOST_LISTED = 30
_MOST_SKIPPED = 8
_LONGEST_NAME = 80

Loader = Callable[[], Content]


@dataclass(frozen=True)
class Variable:
    name: str
    description: str
    load: Loader | None = None  # None if it cannot be a channel
    shape: Shape | list[Shape] | None = None  # as declared, if known before loading
    is_minor: bool = False  # such as a scalar or a vector: chosen only if there is nothing else
    parts: Sequence[str] = ()  # the other variables that it is made of

    @property
    def label(self) -> str:
        """The name, fit for a message or a terminal."""
        name = self.name[:_LONGEST_NAME]
        return name if name.isprintable() else ascii(name)


@dataclass(frozen=True)
class Contents:
    variables: list[Variable]
    matlab: bool = False
    notes: Sequence[str] = ()  # what was skipped or assumed


def numeric(name: str, shape: Shape, kind: str, load: Loader) -> Variable:
    small = sum(length > 1 for length in shape) < 2
    description = f"{shape_text(shape)} {kind}"
    return Variable(name, description, load if math.prod(shape) else None, shape, small)


def cell(name: str, shape: Shape, numeric_shapes: list[Shape], load: Loader) -> Variable:
    others = math.prod(shape) - len(numeric_shapes)
    if others or not numeric_shapes:
        kinds = f"{len(numeric_shapes)} numeric entries and {others} others, such as text or cells"
        return Variable(name, f"a {shape_text(shape)} cell of {kinds}")
    if sum(length > 1 for length in shape) > 1:
        return Variable(name, f"a {shape_text(shape)} cell: save one row or column, a user each")
    return Variable(name, f"a {shape_text(shape)} cell of arrays", load, numeric_shapes)


def check_unpacked(name: str, size: int) -> None:
    if size > limits.UNPACKED_BYTES:
        cause = f"unpacks to {size:,} bytes; the limit is {limits.UNPACKED_BYTES:,}"
        raise InputError(name, cause)


def choose(variables: list[Variable], wanted: str | None) -> tuple[Variable, Loader]:
    """The variable asked for; else the one named H; else the only one that could be a channel."""
    held = "; ".join(f"{item.label} ({item.description})" for item in variables[:_MOST_LISTED])
    more = f"; and {len(variables) - _MOST_LISTED} more" if len(variables) > _MOST_LISTED else ""
    listing = f"It holds {held or 'nothing'}{more}"
    usable = [item for item in variables if item.load]
    if wanted is not None:
        found = [item for item in variables if item.name == wanted]
        if not found:
            raise InputError("variable", f"the file has no {wanted[:_LONGEST_NAME]!a}. {listing}")
    else:
        named = [item for item in variables if item.name == "H"]
        found = named or [item for item in usable if not item.is_minor]
        if usable and not found and len(variables) > 1:
            # Beside a channel that cannot be read, an SNR must not pass for a 1 x 1 one.
            raise InputError("variable", f"is needed, as none is plainly a channel. {listing}")
        found = found or usable
    if len(found) > 1:
        raise InputError("variable", f"is needed, as several could be the channel. {listing}")
    if not found or found[0].load is None:
        raise InputError(
            "file" if wanted is None else "variable",
            f"holds no channel: an array of numbers, or a cell or list of them. {listing}",
        )
    return found[0], found[0].load


def skipped(variables: list[Variable], chosen: Variable) -> list[str]:
    """A note that names the others, which may be an imaginary part or a power that was meant."""
    used = {chosen.name, *chosen.parts}
    others = [item for item in variables if item.name not in used and not item.parts]
    names = ", ".join(item.label for item in others[:_MOST_SKIPPED])
    more = f" and {len(others) - _MOST_SKIPPED:,} more" if len(others) > _MOST_SKIPPED else ""
    return [f"skipped the variable{'s' * (len(others) > 1)} {names}{more}"] if others else []
