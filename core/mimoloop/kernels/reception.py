"""The sum rate of one frame."""

import math

import numpy as np

from mimoloop.arrays import Complex, Ints
from mimoloop.kernels import lapack
from mimoloop.kernels.compiler import kernel, routine
from mimoloop.kernels.hermitian import scale, times

_NEGLIGIBLE_POWER = 1e-15


@routine
def _add_streams(
    streams: Complex, count: int, columns: Complex, residual: Complex, size: int
) -> int:
    """Append the columns of H F to `streams`, with F F^H = `residual`, which is used up.

    Cholesky with diagonal pivoting, which is stable on the singular Q that optima have.
    """
    for _ in range(size):
        pivot = 0
        for i in range(1, size):
            if residual[i, i].real > residual[pivot, pivot].real:
                pivot = i
        power = residual[pivot, pivot].real
        if power <= _NEGLIGIBLE_POWER:
            break
        stream, inverse_root = streams[count], 1 / math.sqrt(power)
        amplitude = power * inverse_root
        for n in range(len(stream)):
            stream[n] = times(amplitude, columns[pivot, n])
        for i in range(size):
            weight = times(inverse_root, residual[i, pivot])
            if i == pivot or weight == 0:
                continue
            for n in range(len(stream)):
                stream[n] += weight * columns[i, n]
            for j in range(size):
                residual[i, j] -= weight * times(inverse_root, residual[pivot, j])
        for i in range(size):
            residual[i, pivot] = residual[pivot, i] = 0
        count += 1
    return count


@kernel
def factorise_received(
    columns: Complex, antennas: Ints, covariances: Complex, streams: Complex, factor: Complex
) -> float:
    """Return ln det W, W = I + sum_k H_k Q_k H_k^H, and leave its Cholesky factor in `factor`.

    columns: (K, M, N), the transposed channels. covariances: (K, M, M).
    streams: (sum of M_k, N), working space. factor: (N, N); the lower triangle of its transpose
    becomes L, with L L^H = W.
    """
    residual = np.empty_like(covariances[0])
    count = 0
    for k in range(len(antennas)):
        scale(residual, 1.0, covariances[k], antennas[k])
        count = _add_streams(streams, count, columns[k], residual, antennas[k])
    lapack.gram(streams[:count], factor)
    for n in range(len(factor)):
        factor[n, n] += 1
    if not lapack.cholesky(factor):
        return math.nan
    rate = 0.0
    for n in range(len(factor)):
        rate += math.log(factor[n, n].real)
    return 2 * rate
