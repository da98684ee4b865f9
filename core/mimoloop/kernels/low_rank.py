"""The sum rate after a change to a few users, at N^2 a column rather than N^2 times all columns."""

import math

import numpy as np

from mimoloop.common.arrays import Complex, Ints
from mimoloop.kernels import lapack
from mimoloop.kernels.compiler import kernel, routine
from mimoloop.kernels.hermitian import solve_shifted


@routine
def _differs(new: Complex, old: Complex, size: int) -> bool:
    for i in range(size):
        for j in range(i + 1):
            if new[i, j] != old[i, j]:
                return True
    return False


@kernel
def follow_changes(
    columns: Complex, antennas: Ints, covariances: Complex, known: Complex, inverse: Complex
) -> float:
    """Bring `known` and `inverse` up to `covariances`, and return the change in ln det W.

    With C the block diagonal change, B = W^-1 H over its users, and G = H^H B:

        ln det W += ln det(I + C G),  W^-1 -= B (I + C G)^-1 C B^H

    Returns NaN, and does nothing, where so much has changed that starting afresh is cheaper.
    columns: (K, M, N), the transposed channels. known: (K, M, M). inverse: (W^-1)^T, (N, N).
    """
    changed, total = np.empty(len(antennas), np.bool_), 0
    for k in range(len(antennas)):
        changed[k] = _differs(covariances[k], known[k], antennas[k])
        total += antennas[k] * changed[k]
    if not total:
        return 0.0
    if 2 * total > len(inverse):
        return math.nan
    tall = np.empty((3, total, len(inverse)), np.complex128)
    small = np.zeros((3, total, total), np.complex128)
    rows, filtered, weighted, change, gradient = tall[0], tall[1], tall[2], small[0], small[1]
    first = 0
    for k in range(len(antennas)):
        for i in range(antennas[k] * changed[k]):
            for n in range(len(inverse)):
                rows[first + i, n] = columns[k, i, n]
            for j in range(antennas[k]):  # C^T and G^T throughout, which have the same equations
                change[first + j, first + i] = covariances[k, i, j] - known[k, i, j]
                known[k, i, j] = covariances[k, i, j]
        first += antennas[k] * changed[k]
    lapack.multiply(filtered, 0.0, 1.0, rows, False, inverse, False)
    lapack.multiply(gradient, 0.0, 1.0, filtered, False, rows, True)
    rise = solve_shifted(change, 1.0, change, gradient, total, small[2])
    lapack.multiply(weighted, 0.0, 1.0, change, False, filtered, False)
    lapack.multiply(inverse, 1.0, -1.0, filtered, True, weighted, False)
    return rise
