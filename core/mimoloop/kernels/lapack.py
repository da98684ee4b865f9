"""SciPy's BLAS and LAPACK, called from kernels. They see a C-ordered matrix as its transpose."""

from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.extending import get_cython_function_address

from mimoloop.arrays import Complex
from mimoloop.kernels.compiler import kernel


def _bind(library: str, name: str, arguments: int) -> Any:
    # By name, not by address: numba cannot cache a kernel that holds an address.
    symbol = f"mimoloop_{name}"
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    llvmlite.binding.add_symbol(symbol, address)
    return numba.types.ExternalFunction(symbol, numba.void(*[numba.types.voidptr] * arguments))


_zherk = _bind("blas", "zherk", 10)
_zpotrf = _bind("lapack", "zpotrf", 5)

# Fortran takes every argument by reference, so even constants live in arrays.
_LOWER = np.array([ord("L")], np.uint8)
_PLAIN = np.array([ord("N")], np.uint8)
_ONE = np.array([1.0])
_ZERO = np.array([0.0])


@kernel
def gram(rows: Complex, out: Complex) -> None:
    """Set the lower triangle of out^T to F F^H, where the (S, N) array `rows` is F^T."""
    sizes = np.empty(2, np.int32)
    sizes[0], sizes[1] = len(out), len(rows)
    n, s = sizes.ctypes, sizes[1:].ctypes
    _zherk(
        _LOWER.ctypes, _PLAIN.ctypes, n, s, _ONE.ctypes, rows.ctypes, n, _ZERO.ctypes, out.ctypes, n
    )


@kernel
def cholesky(matrix: Complex) -> bool:
    """Factorise the lower triangle of matrix^T in place; false if it is not positive definite."""
    integers = np.empty(2, np.int32)
    integers[0] = len(matrix)
    n, status = integers.ctypes, integers[1:].ctypes
    _zpotrf(_LOWER.ctypes, n, matrix.ctypes, n, status)
    return bool(integers[1] == 0)
