"""Compiling every kernel before the first request or job needs it."""

import contextlib
import fcntl
from collections.abc import Iterator

import numpy as np

from mimoloop.common.threads import one_thread
from mimoloop.kernels.compiler import CACHE_DIRECTORY
from mimoloop.learners import ALGORITHMS
from mimoloop.learners.base import Setting
from mimoloop.library import simulate, solve

_NETWORK = {"model": "rayleigh", "users": 2, "rx_antennas": 2, "tx_antennas": 2}


def warm_up() -> None:
    """Prepare a server's process: one BLAS thread, and every learner compiled or loaded.

    Processes that start together share the compiling: each first takes what no other is at.
    """
    one_thread()
    with _claim("precoders", wait=False) as is_ours:
        if is_ours:
            solve(_NETWORK, receiver="mmse", precoding="nr")
    with _claim("solver", wait=True):
        solve(_NETWORK)
    for name in [name for name in ALGORITHMS if not _try_out(name, wait=False)]:
        _try_out(name, wait=True)
    with _claim("precoders", wait=True):
        simulate(_NETWORK, "adaptive", iterations=3, receiver="mmse")
    with _claim("solver", wait=True):
        simulate(_NETWORK | {"users": 6, "rx_antennas": 32}, "iwf", iterations=3)  # updates W^-1


def _try_out(name: str, *, wait: bool) -> bool:
    """False if another process is compiling this algorithm's learner."""
    algorithm = ALGORITHMS[name].model_validate({})
    learner = algorithm.learner(Setting(np.array([2]), algorithm.feedbacks[0], 0))
    with _claim(learner.__name__, wait=wait) as is_ours:
        for feedback in algorithm.feedbacks if is_ours else ():
            simulate(_NETWORK, name, iterations=3, feedback=feedback)
    return is_ours


@contextlib.contextmanager
def _claim(name: str, *, wait: bool) -> Iterator[bool]:
    with contextlib.ExitStack() as stack:
        is_ours = True
        try:
            CACHE_DIRECTORY.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context((CACHE_DIRECTORY / f"{name}.lock").open("w"))
            fcntl.flock(lock, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            is_ours = False
        except OSError:  # with nowhere to write, each process compiles for itself
            pass
        yield is_ours
