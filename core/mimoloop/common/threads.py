"""Keeping BLAS to one thread."""

import functools
from typing import Any

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)
from threadpoolctl import ThreadpoolController


@functools.cache
def _controller() -> Any:
    return ThreadpoolController()


def one_thread() -> Any:
    """Limit BLAS from now on, or within a `with` block.

    On matrices this small more threads are slower, fight other workers for cores, and would make
    results depend on the machine's size.
    """
    return _controller().limit(limits=1)
