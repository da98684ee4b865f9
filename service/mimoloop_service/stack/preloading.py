"""What the supervisor imports once, on behalf of the children that it forks."""

import contextlib
import gc
import importlib
import os
from collections.abc import Iterable, Iterator


def load(modules: Iterable[str], environment: dict[str, str]) -> None:
    """`environment` has the variables that libraries read as they are imported."""
    gc.disable()  # nearly all that an import makes stays
    try:
        with _set(environment):
            for module in modules:
                importlib.import_module(module)
            _prepare_numba()
    finally:
        gc.freeze()
        gc.enable()


def _prepare_numba() -> None:
    """It imports half of itself only for the first kernel.

    The kernels are left to the children, which share any compiling and answer meanwhile.
    """
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()


@contextlib.contextmanager
def _set(environment: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in environment if name in os.environ}
    os.environ.update(environment)
    try:
        yield
    finally:
        for name in environment:
            del os.environ[name]
        os.environ.update(before)
