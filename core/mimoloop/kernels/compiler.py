"""The decorators that compile a function, and where the machine code is kept."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
_ROUTINE = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}

# Constant sizes. Not plain literals, for each of which numba would compile a routine again.
TWO, THREE, FOUR = (cast(int, np.intp(size)) for size in (2, 3, 4))


def _cache_directory() -> Path:
    # numba checks only a function's own file, and would keep stale copies of what it calls.
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        if b"kernels.compiler" in (source := path.read_bytes()):
            digest.update(source)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    base = os.environ.get("NUMBA_CACHE_DIR") or home
    return Path(base, "mimoloop", digest.hexdigest()[:16])


CACHE_DIRECTORY = _cache_directory()


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(CACHE_DIRECTORY)
    try:
        compiled: Function = numba.njit(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # nowhere to write
        compiled = numba.njit(error_model="numpy", **options)(function)
    finally:
        numba.config.CACHE_DIR = theirs
    return compiled


def in_place_kernel(function: Function) -> Function:
    """A kernel that, like a routine, may not allocate, and so counts no references."""
    return kernel(function, _nrt=False)


def routine(function: Function) -> Function:
    """Compile a function that only kernels call. It may not allocate.

    Counting references to its arrays would cost more than the arithmetic on a small matrix.
    """
    compiled: Function = numba.njit(**_ROUTINE)(function)
    return compiled


def inlined(function: Function) -> Function:
    """A routine that is copied into each caller, and so specialised to its constant arguments."""
    compiled: Function = numba.njit(**_ROUTINE, forceinline=True)(function)
    return compiled


def pasted(function: Function) -> Function:
    """A short routine that calls long ones. It is pasted into its caller before that is compiled.

    Compiled by itself, it would have all that it calls optimised one more time.
    """
    compiled: Function = numba.njit(**_ROUTINE, inline="always")(function)
    return compiled


def unrolled(function: Function) -> Function:
    """A routine on matrices whose size is its first argument, with a copy for each common size.

    With the size a constant, the loops of what is `inlined` into it unroll, which halves the time.
    """
    body = inlined(function)

    def choose(size: int, *arguments: Any) -> Any:
        if size == 2:
            return body(TWO, *arguments)
        if size == 3:
            return body(THREE, *arguments)
        if size == 4:
            return body(FOUR, *arguments)
        return body(size, *arguments)

    return cast(Function, routine(named_after(function, "unrolled", choose)))


def named_after(part: Callable[..., Any], suffix: str, function: Function) -> Function:
    """Name a function that is built from `part`. No two compiled names may be the same."""
    function.__module__, function.__qualname__ = part.__module__, f"{part.__name__}_{suffix}"
    return function
