"""SciPy's BLAS and LAPACK, called from kernels. They see a C-ordered matrix as its transpose."""

from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.extending import get_cython_function_address

from mimoloop.common.arrays import Complex
from mimoloop.kernels.compiler import kernel


def _bind(library: str, name: str, arguments: int) -> Any:
    # By name, not by address: numba cannot cache a kernel that holds an address.
    symbol = f"mimoloop_{name}"
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    llvmlite.binding.add_symbol(symbol, address)
    return numba.types.ExternalFunction(symbol, numba.void(*[numba.types.voidptr] * arguments))


_zherk = _bind("blas", "zherk", 10)
_zgemm = _bind("blas", "zgemm", 13)
_ztrsm = _bind("blas", "ztrsm", 11)
_zpotrf = _bind("lapack", "zpotrf", 5)

# Fortran takes every argument by reference, so even constants live in arrays.
_LOWER = np.array([ord("L")], np.uint8)
_PLAIN = np.array([ord("N")], np.uint8)
_ADJOINT = np.array([ord("C")], np.uint8)
_LEFT = _LOWER
_COMPLEX_ONE = np.array([1.0 + 0j])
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


@kernel
def solve_triangular(factor: Complex, rows: Complex, adjoint: bool) -> None:
    """Turn each row v into L^-1 v, or L^-H v if flagged; L is the lower triangle of factor^T."""
    sizes = np.empty(2, np.int32)
    sizes[0], sizes[1] = len(factor), len(rows)
    n, s, form = sizes.ctypes, sizes[1:].ctypes, _ADJOINT if adjoint else _PLAIN
    # fmt: off
    _ztrsm(
        _LEFT.ctypes, _LOWER.ctypes, form.ctypes, _PLAIN.ctypes, n, s, _COMPLEX_ONE.ctypes,
        factor.ctypes, n, rows.ctypes, n,
    )
    # fmt: on


@kernel
def multiply(
    out: Complex,
    keep: float,
    factor: float,
    a: Complex,
    adjoint_a: bool,
    b: Complex,
    adjoint_b: bool,
) -> None:
    """out = keep x out + factor x A B, with A or B as its conjugate transpose if flagged."""
    sizes, scalars, forms = np.empty(5, np.int32), np.empty(2, np.complex128), np.empty(2, np.uint8)
    sizes[0], sizes[1], sizes[2] = out.shape[1], out.shape[0], a.shape[0 if adjoint_a else 1]
    sizes[3], sizes[4] = b.shape[1], a.shape[1]
    scalars[0], scalars[1] = factor, keep
    forms[0], forms[1] = ord("C") if adjoint_b else ord("N"), ord("C") if adjoint_a else ord("N")
    # fmt: off
    _zgemm(
        forms.ctypes, forms[1:].ctypes, sizes.ctypes, sizes[1:].ctypes, sizes[2:].ctypes,
        scalars.ctypes, b.ctypes, sizes[3:].ctypes, a.ctypes, sizes[4:].ctypes,
        scalars[1:].ctypes, out.ctypes, sizes.ctypes,
    )
    # fmt: on
