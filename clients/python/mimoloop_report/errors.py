"""What goes wrong in showing a result."""

import contextlib
from collections.abc import Iterator


class OptionError(ValueError):
    """An argument that cannot be used."""

    def __init__(self, field: str, cause: str) -> None:
        super().__init__(field, cause)
        self.field = field
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.field}: {self.cause}"


@contextlib.contextmanager
def needing(package: str, purpose: str) -> Iterator[None]:
    """Around the import of a package that the SDK does not install."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"{purpose} needs {package}: pip install {package}") from error
