"""The errors that bad input and bad stored state raise."""

from collections.abc import Iterator
from contextlib import contextmanager

_MOST_SHOWN = 5


class InputError(ValueError):
    """Input that cannot be used. The message names the field and the cause."""

    def __init__(self, field: str, cause: str, *others: "InputError") -> None:
        super().__init__(field, cause, *others)
        self.field = field
        self.cause = cause
        self.others = others

    def __str__(self) -> str:
        parts = [f"{self.field}: {self.cause}" if self.field else self.cause]
        parts += map(str, self.others[: _MOST_SHOWN - 1])
        if (hidden := len(self.others) + 1 - _MOST_SHOWN) > 0:
            parts.append(f"and {hidden} more")
        return "; ".join(parts)

    def under(self, parent: str) -> "InputError":
        field = f"{parent}.{self.field}" if self.field else parent
        return InputError(field, self.cause, *(other.under(parent) for other in self.others))


class StateError(Exception):
    """Stored state that does not belong to the learner that was asked to load it."""


@contextmanager
def within(parent: str) -> Iterator[None]:
    """Name the field of any `InputError` raised inside as a part of `parent`."""
    try:
        yield
    except InputError as error:
        raise error.under(parent) from None
