"""The rates under each of many precoders of one user, while the other users' stay fixed.

Let A be the other users' S received layers, W = I + A A^H = L L^H, and X = L^-1 A. A candidate F
of l layers arrives as Y = L^-1 H F. With I + Y^H Y = C C^H, ln det W rises by ln det C C^H, and a
linear receiver's mean squared errors are

    of another's layer s:       1 - |x_s|^2 + |C^-1 Y^H x_s|^2
    of the user's own layer i:  |C^-1 e_i|^2

So W is factorised once for all candidates. Subcarriers are the last axis of every array here, so
that the processor works on several at once.
"""

import math
from typing import NamedTuple

import numpy as np

from mimoloop.common.arrays import Complex, Ints, Real
from mimoloop.kernels import lapack
from mimoloop.kernels.compiler import inlined, kernel, pasted, routine, unrolled
from mimoloop.kernels.hermitian import times

LEAST_ERROR = 1e-16  # rounding can take a mean squared error below zero


class _Work(NamedTuple):
    """What one setting of the other users leaves for all candidates, and room to work in."""

    arriving: Complex  # (beams, N + S, F): each beam's column y of L^-1 H, and then its X^H y
    powers: Real  # (beams, F): |y|^2
    errors: Real  # (S, F): 1 - |x_s|^2
    owners: Ints  # (S,): whose layers they are
    small: Complex  # (l, l, F): the conjugate of C
    solved: Complex  # (l, F)
    error: Real  # (F,)


@kernel
def add_candidate_rates(
    channels: Complex,
    precoders: Complex,
    layers: Ints,
    user: int,
    beams: Complex,
    places: Ints,
    amplitudes: Real,
    log_dets: Real,
    capacities: Real,
) -> None:
    """Add the sums over these subcarriers, for B settings of the others and C candidates.

    channels: (K, M, N, F). precoders: (B, K, M, L). layers: (B, K), in use; 0 for `user`.
    Column i of candidate c is amplitudes[c, i] x beams[places[c, i]]; both are (C, L).
    log_dets: (B, C). capacities: each user's ln(1 + SINR) over its layers, (B, C, K); or (B, C, 0)
    if they are not wanted.
    """
    _, antennas, receivers, width = channels.shape
    largest = places.shape[1]
    factor = np.empty((receivers, receivers, width), np.complex128)  # L
    small = np.empty((largest, largest, width), np.complex128)
    for b in range(len(precoders)):
        count = layers[b].sum()
        kept = count if capacities.shape[2] else 0
        others = np.zeros((count, receivers, width), np.complex128)  # A^T, then X^T
        by_antenna = np.zeros((antennas, receivers + kept, width), np.complex128)
        work = _Work(
            np.empty((len(beams), receivers + kept, width), np.complex128),
            np.zeros((len(beams), width)),
            np.empty((kept, width)),
            np.empty(count, np.int64),
            small,
            np.empty((largest, width), np.complex128),
            np.empty(width),
        )
        _receive(others, work.owners, channels, precoders[b], layers[b])
        log_det = _whiten(others, by_antenna, channels[user], factor, work.errors)
        flat = work.arriving.reshape(len(beams), -1)
        lapack.multiply(flat, 0.0, 1.0, beams, False, by_antenna.reshape(antennas, -1), False)
        _score_all(work, user, places, amplitudes, log_det, log_dets[b], capacities[b])


@routine
def _receive(
    others: Complex, owners: Ints, channels: Complex, precoders: Complex, layers: Ints
) -> None:
    stream = 0
    for k in range(len(layers)):
        for layer in range(layers[k]):
            owners[stream] = k
            for m in range(channels.shape[1]):
                weight = precoders[k, m, layer]
                for n in range(channels.shape[2] if weight else 0):
                    for f in range(channels.shape[3]):
                        others[stream, n, f] += weight * channels[k, m, n, f]
            stream += 1


@routine
def _whiten(
    others: Complex, by_antenna: Complex, channel: Complex, factor: Complex, errors: Real
) -> float:
    """Factorise W, and fill `by_antenna` and the others' `errors`. Returns the sum of ln det W."""
    count, receivers, width = others.shape
    for i in range(receivers):
        for j in range(i + 1):
            _fill(factor[i, j], i == j)
            for s in range(count):
                _add_product(factor[i, j], 1.0, others[s, i], others[s, j])
    _cholesky(factor, receivers)
    for s in range(count):
        _substitute(others[s], factor, receivers)
    for m in range(len(channel)):
        for n in range(receivers):
            for f in range(width):
                by_antenna[m, n, f] = channel[m, n, f]
        _substitute(by_antenna[m], factor, receivers)
        for s in range(len(errors)):
            for n in range(receivers):
                _add_product(by_antenna[m, receivers + s], 1.0, by_antenna[m, n], others[s, n])
    for s in range(len(errors)):
        _fill(errors[s], 1.0)
        _add_power(errors[s], -1.0, others[s], receivers)
    return _log_det(factor, receivers)


@pasted
def _score_all(
    work: _Work,
    user: int,
    places: Ints,
    amplitudes: Real,
    log_det: float,
    log_dets: Real,
    capacities: Real,
) -> None:
    receivers = work.arriving.shape[1] - len(work.errors)
    for beam in range(len(work.arriving)):
        _add_power(work.powers[beam], 1.0, work.arriving[beam], receivers)
    for c in range(len(places)):
        size = 0
        while size < places.shape[1] and amplitudes[c, size]:
            size += 1
        for i in range(size):
            own, amplitude = work.arriving[places[c, i]], amplitudes[c, i]
            for f in range(len(work.error)):
                work.small[i, i, f] = 1 + amplitude * amplitude * work.powers[places[c, i], f]
            for j in range(i):
                other, weight = work.arriving[places[c, j]], amplitude * amplitudes[c, j]
                _fill(work.small[i, j], 0.0)
                for n in range(receivers):
                    _add_product(work.small[i, j], weight, own[n], other[n])
        _cholesky(work.small, size)
        if capacities.shape[1]:
            _add_capacities(size, work, user, places[c], amplitudes[c], capacities[c])
        else:
            log_dets[c] += log_det + _log_det(work.small, size)


@unrolled
def _add_capacities(
    size: int, work: _Work, user: int, places: Ints, amplitudes: Real, capacities: Real
) -> None:
    small, solved, error, count = work.small, work.solved, work.error, len(work.errors)
    receivers = work.arriving.shape[1] - count
    for s in range(count):
        for f in range(len(error)):
            error[f] = max(work.errors[s, f], LEAST_ERROR)
        for i in range(size):
            overlap, amplitude = work.arriving[places[i], receivers + s], amplitudes[i]
            for f in range(len(error)):
                entry = times(amplitude, overlap[f])
                for p in range(i):
                    entry -= small[i, p, f] * solved[p, f]
                solved[i, f] = entry = times(small[i, i, f].real, entry)
                error[f] += entry.real * entry.real + entry.imag * entry.imag
        capacities[work.owners[s]] -= _sum_of_logarithms(error)
    for own in range(size):
        for f in range(len(error)):
            solved[own, f] = small[own, own, f]
            error[f] = small[own, own, f].real * small[own, own, f].real
        for i in range(own + 1, size):
            for f in range(len(error)):
                entry = 0j
                for p in range(own, i):
                    entry -= small[i, p, f] * solved[p, f]
                solved[i, f] = entry = times(small[i, i, f].real, entry)
                error[f] += entry.real * entry.real + entry.imag * entry.imag
        capacities[user] -= _sum_of_logarithms(error)


@inlined
def _cholesky(matrix: Complex, size: int) -> None:
    """Factorise a lower triangle that is at least I, in place, and invert the diagonal."""
    for i in range(size):
        for j in range(i + 1):
            for p in range(j):
                _add_product(matrix[i, j], -1.0, matrix[i, p], matrix[j, p])
            if j < i:
                _scale(matrix[i, j], matrix[j, j])
        for f in range(matrix.shape[2]):
            matrix[i, i, f] = 1 / math.sqrt(max(matrix[i, i, f].real, 1.0))


@inlined
def _log_det(factor: Complex, size: int) -> float:
    """The sum over subcarriers of ln det L L^H, for an L from `_cholesky`."""
    total = 0.0
    for i in range(size):
        total -= 2 * _sum_of_logarithms(factor[i, i])
    return total


@inlined
def _substitute(vector: Complex, factor: Complex, size: int) -> None:
    """v <- L^-1 v, for an L from `_cholesky`."""
    for i in range(size):
        for p in range(i):
            for f in range(vector.shape[1]):
                vector[i, f] -= factor[i, p, f] * vector[p, f]
        _scale(vector[i], factor[i, i])


@inlined
def _add_product(out: Complex, sign: float, left: Complex, right: Complex) -> None:
    for f in range(len(out)):
        out[f] += times(sign, left[f] * right[f].conjugate())


@inlined
def _add_power(out: Real, sign: float, vector: Complex, size: int) -> None:
    for i in range(size):
        for f in range(len(out)):
            out[f] += sign * (
                vector[i, f].real * vector[i, f].real + vector[i, f].imag * vector[i, f].imag
            )


@inlined
def _scale(out: Complex, factors: Complex) -> None:
    for f in range(len(out)):
        out[f] = times(factors[f].real, out[f])


@inlined
def _fill(out: Complex | Real, value: float) -> None:
    for f in range(len(out)):
        out[f] = value


@inlined
def _sum_of_logarithms(values: Complex | Real) -> float:
    """Of real values between `LEAST_ERROR` and about 1, with as few logarithms as can be."""
    total, product = 0.0, 1.0
    for f in range(len(values)):
        product *= values[f].real
        if product < 1e-250:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)
