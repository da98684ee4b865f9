"""Compiling every kernel before the first request or job needs it."""

import contextlib
import fcntl

from mimoloop.kernels.compiler import CACHE_DIRECTORY
from mimoloop.learners import ALGORITHMS
from mimoloop.library import simulate
from mimoloop.threads import one_thread

_NETWORK = {"model": "rayleigh", "users": 2, "rx_antennas": 2, "tx_antennas": 2}


def warm_up() -> None:
    """Prepare a server's process: one BLAS thread, and every learner compiled or loaded."""
    one_thread()
    with contextlib.ExitStack() as stack:
        # Of processes that start together one compiles, and the others load its work.
        with contextlib.suppress(OSError):
            CACHE_DIRECTORY.mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context((CACHE_DIRECTORY / "lock").open("w")), fcntl.LOCK_EX)
        for name, algorithm in ALGORITHMS.items():
            for feedback in algorithm.feedbacks:
                simulate(_NETWORK, name, iterations=3, feedback=feedback)
        simulate(_NETWORK | {"users": 6, "rx_antennas": 32}, "iwf", iterations=3)  # updates W^-1
