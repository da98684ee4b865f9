"""ln det W, the rates of successive decoding, and the filters of a linear receiver."""

import math

import numpy as np

from mimoloop.common.arrays import Complex, Ints, Real
from mimoloop.kernels import lapack
from mimoloop.kernels.compiler import kernel, routine
from mimoloop.kernels.hermitian import scale, set_diagonal, times, trace

_NEGLIGIBLE_POWER = 1e-15
_MOST_ANTENNAS_BY_HAND = 12  # up to there, calling BLAS costs more than the arithmetic
_LINEAR_POWER = 3e-8  # below it tr A is nearer to ln det(I + A) than rounding lets the factor be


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
def factorise(streams: Complex, factor: Complex) -> float:
    """Return ln det W, W = I + A A^H, and leave its Cholesky factor in `factor`.

    streams: A^T, (S, N). factor: (N, N); the lower triangle of its transpose becomes L, with
    L L^H = W.
    """
    lapack.gram(streams, factor)
    power = trace(factor, len(factor))
    for n in range(len(factor)):
        factor[n, n] += 1
    if not lapack.cholesky(factor):
        return math.nan
    if power < _LINEAR_POWER:
        return power
    rate = 0.0
    for n in range(len(factor)):
        rate += math.log(factor[n, n].real)
    return 2 * rate


@kernel
def factorise_received(
    columns: Complex, antennas: Ints, covariances: Complex, streams: Complex, factors: Complex
) -> float:
    """The mean over subcarriers of ln det W, W = I + sum_k H_k Q_k H_k^H.

    columns: (F, K, M, N), the transposed channels. covariances: (K, M, M).
    streams: (sum of M_k, N), working space. factors: (F, N, N), as `factorise` leaves them.
    """
    residual, total = np.empty_like(covariances[0]), 0.0
    for f in range(len(columns)):
        count = 0
        for k in range(len(antennas)):
            scale(residual, 1.0, covariances[k], antennas[k])
            count = _add_streams(streams, count, columns[f, k], residual, antennas[k])
        total += factorise(streams[:count], factors[f])
    return total / len(columns)


@kernel
def filter_streams(streams: Complex) -> tuple[float, Complex]:
    """The mean over subcarriers of ln det W, W = I + A A^H, and the MMSE filters (W^-1 A)^T.

    streams: A^T on each subcarrier, (F, S, N), like the filters.
    """
    factor = np.zeros((streams.shape[2], streams.shape[2]), np.complex128)
    filters, total = streams.copy(), 0.0
    for f in range(len(streams)):
        total += factorise(streams[f], factor)
        if len(factor) <= _MOST_ANTENNAS_BY_HAND:
            _solve_small(factor, filters[f])
        else:
            lapack.solve_triangular(factor, filters[f], False)
            lapack.solve_triangular(factor, filters[f], True)
    return total / len(streams), filters


@routine
def _solve_small(factor: Complex, rows: Complex) -> None:
    """Turn each row v into (L L^H)^-1 v, by substitution. factor: L^T."""
    size = len(factor)
    for n in range(size):
        inverse = 1 / factor[n, n].real
        for s in range(len(rows)):
            entry = rows[s, n]
            for i in range(n):
                entry -= factor[i, n] * rows[s, i]
            rows[s, n] = times(inverse, entry)
    for n in range(size - 1, -1, -1):
        inverse = 1 / factor[n, n].real
        for s in range(len(rows)):
            entry = rows[s, n]
            for i in range(n + 1, size):
                entry -= factor[n, i].conjugate() * rows[s, i]
            rows[s, n] = times(inverse, entry)


@kernel
def whiten(rows: Complex, factors: Complex) -> None:
    """Turn each row v into L^-1 v. rows: (F, S, N). factors: (F, N, N), from `factorise`."""
    for f in range(len(rows)):
        lapack.solve_triangular(factors[f], rows[f], False)


@routine
def _absorb(factor: Complex, stream: Complex) -> float:
    """Turn L into the Cholesky factor of L L^H + v v^H, and return the rise in its ln det.

    factor: (N, N), L^T. stream: (N,), v, which Givens's rotations use up.
    """
    rise = 0.0
    for n in range(len(stream)):
        pivot, entry = factor[n, n].real, stream[n]
        share = (entry.real**2 + entry.imag**2) / pivot**2
        rise += math.log1p(share)
        cosine = 1 / math.sqrt(1 + share)
        sine = times(cosine / pivot, entry)
        column, rest = factor[n, n:], stream[n:]
        for i in range(len(rest)):
            left, right = column[i], rest[i]
            column[i] = times(cosine, left) + sine.conjugate() * right
            rest[i] = times(cosine, right) - sine * left
    return rise


@kernel
def decode_in_turn(columns: Complex, antennas: Ints, covariances: Complex) -> Real:
    """R_k = ln det W_k - ln det W_k+1, with W_k = I + sum_{l >= k} H_l Q_l H_l^H: (K,).

    columns: (K, M, N), the transposed channels. covariances: (K, M, M).
    """
    receivers = columns.shape[2]
    factor = np.zeros((receivers, receivers), np.complex128)
    set_diagonal(factor, 1.0, receivers)
    residual, streams = np.empty_like(covariances[0]), np.empty_like(columns[0])
    rates = np.zeros(len(antennas))
    for k in range(len(antennas) - 1, -1, -1):
        scale(residual, 1.0, covariances[k], antennas[k])
        for index in range(_add_streams(streams, 0, columns[k], residual, antennas[k])):
            rates[k] += _absorb(factor, streams[index])
    return rates
