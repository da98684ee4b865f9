"""Arithmetic on small Hermitian matrices, for which a call to LAPACK costs more than the work."""

import math

from mimoloop.common.arrays import Complex
from mimoloop.kernels.compiler import inlined, routine


@inlined
def times(factor: float, value: complex) -> complex:
    """A real times a complex number, in two multiplications rather than four."""
    return complex(factor * value.real, factor * value.imag)


@inlined
def trace(matrix: Complex, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += matrix[i, i].real
    return total


@inlined
def inner(left: Complex, right: Complex, size: int) -> float:
    """tr(A B)."""
    total = 0.0
    for i in range(size):
        for j in range(size):
            total += left[i, j].real * right[i, j].real + left[i, j].imag * right[i, j].imag
    return total


@inlined
def combine(out: Complex, a: float, left: Complex, b: float, right: Complex, size: int) -> None:
    """out = a A + b B; `out` may be either of them."""
    for i in range(size):
        for j in range(size):
            out[i, j] = times(a, left[i, j]) + times(b, right[i, j])


@inlined
def scale(out: Complex, factor: float, matrix: Complex, size: int) -> None:
    """out = factor x A; `out` may be A."""
    for i in range(size):
        for j in range(size):
            out[i, j] = times(factor, matrix[i, j])


@inlined
def shift(matrix: Complex, amount: float, size: int) -> None:
    """A += amount x I."""
    for i in range(size):
        matrix[i, i] += amount


@inlined
def set_diagonal(matrix: Complex, value: float, size: int) -> None:
    """A = value x I."""
    for i in range(size):
        for j in range(size):
            matrix[i, j] = value if i == j else 0.0


@inlined
def normalise(matrix: Complex, size: int) -> None:
    """Scale A to unit Frobenius norm."""
    scale(matrix, 1 / math.sqrt(inner(matrix, matrix, size)), matrix, size)


@inlined
def multiply(out: Complex, factor: float, left: Complex, right: Complex, size: int) -> None:
    """out = factor x A B, for A and B that commute, so that the product is Hermitian."""
    for i in range(size):
        for j in range(i + 1):
            total = 0j
            for n in range(size):
                total += left[i, n] * right[n, j]
            total = times(factor, total)
            out[i, j] = total
            out[j, i] = total.conjugate()
        out[i, i] = out[i, i].real


@routine
def solve_shifted(
    right: Complex, sign: float, a: Complex, b: Complex, size: int, work: Complex
) -> float:
    """right <- (I + sign A B)^-1 right, by Gauss-Jordan elimination with row pivoting.

    Returns ln |det(I + sign A B)|. The solution must be Hermitian.
    """
    for i in range(size):
        for j in range(size):
            total = 0j
            for n in range(size):
                total += a[i, n] * b[n, j]
            work[i, j] = times(sign, total)
        work[i, i] += 1
    log_determinant = 0.0
    for p in range(size):
        pivot, largest = p, 0.0
        for i in range(p, size):
            squared = work[i, p].real ** 2 + work[i, p].imag ** 2
            if squared > largest:
                pivot, largest = i, squared
        log_determinant += math.log(largest) / 2
        inverse = times(1 / largest, work[pivot, p].conjugate())
        for j in range(size):
            work[pivot, j], work[p, j] = work[p, j], work[pivot, j] * inverse
            right[pivot, j], right[p, j] = right[p, j], right[pivot, j] * inverse
        for i in range(size):
            if i != p:
                factor = work[i, p]
                for j in range(size):
                    work[i, j] -= factor * work[p, j]
                    right[i, j] -= factor * right[p, j]
    for i in range(size):  # remove the rounding
        for j in range(i + 1):
            mean = times(0.5, right[i, j] + right[j, i].conjugate())
            right[i, j], right[j, i] = mean, mean.conjugate()
    return log_determinant
