"""Transmit covariances and precoders for multi-antenna radios that share one receiver."""

import importlib
from typing import TYPE_CHECKING, Any

from mimoloop.errors import InputError

if TYPE_CHECKING:
    from mimoloop.channels.files import load
    from mimoloop.library import compare, from_arrays, simulate, solve, sweep
    from mimoloop.results.values import Result
    from mimoloop.sdp import solve_stochastic_sdp

__all__ = [
    "InputError",
    "Result",
    "compare",
    "from_arrays",
    "load",
    "simulate",
    "solve",
    "solve_stochastic_sdp",
    "sweep",
]

_MODULES = {"load": "channels.files", "Result": "results.values", "solve_stochastic_sdp": "sdp"}


def __getattr__(name: str) -> Any:
    # On first use, so that the command line and the supervisor start without numba.
    if name not in __all__:
        raise AttributeError(f"module 'mimoloop' has no attribute {name!r}")
    return getattr(importlib.import_module(f"mimoloop.{_MODULES.get(name, 'library')}"), name)
