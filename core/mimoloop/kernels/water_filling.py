"""One user's best response, and a round of them."""

import math

import numpy as np

from mimoloop.common.arrays import Complex, Ints, Real
from mimoloop.kernels.compiler import kernel, routine
from mimoloop.kernels.hermitian import scale, set_diagonal, solve_shifted, times

_JACOBI_SWEEPS = 40
_ROUNDING = 1e-16


@routine
def _rotate(matrix: Complex, p: int, q: int, cosine: float, sine: complex, size: int) -> None:
    for i in range(size):
        left, right = matrix[i, p], matrix[i, q]
        matrix[i, p] = times(cosine, left) - sine.conjugate() * right
        matrix[i, q] = sine * left + times(cosine, right)


@routine
def _diagonalise(matrix: Complex, vectors: Complex, size: int) -> None:
    """Turn Hermitian A into the diagonal V^H A V by Jacobi's rotations; V goes to `vectors`."""
    set_diagonal(vectors, 1.0, size)
    for _ in range(_JACOBI_SWEEPS):
        settled = True
        for p in range(size):
            for q in range(p + 1, size):
                entry, first, second = matrix[p, q], matrix[p, p].real, matrix[q, q].real
                magnitude = math.sqrt(entry.real**2 + entry.imag**2)
                if magnitude <= _ROUNDING * (abs(first) + abs(second)):
                    continue
                settled = False
                ratio = (second - first) / (2 * magnitude)
                tangent = math.copysign(1, ratio) / (abs(ratio) + math.sqrt(1 + ratio**2))
                cosine = 1 / math.sqrt(1 + tangent**2)
                sine = times(tangent * cosine / magnitude, entry)
                _rotate(matrix, p, q, cosine, sine, size)
                _rotate(vectors, p, q, cosine, sine, size)
                for i in range(size):
                    matrix[p, i] = matrix[i, p].conjugate()
                    matrix[q, i] = matrix[i, q].conjugate()
                matrix[p, p] = first - tangent * magnitude
                matrix[q, q] = second + tangent * magnitude
                matrix[p, q] = matrix[q, p] = 0
        if settled:
            return


@routine
def _pour(powers: Real, gains: Complex, size: int) -> bool:
    """p_i = max(0, level - 1 / s_i) with sum p_i = 1, s_i on the diagonal; false if no s_i > 0."""
    best = 0.0
    for i in range(size):
        best = max(best, gains[i, i].real)
    if best < 1e-300:
        return False
    # Floors are measured from the lowest, as 1 + 1 / s would round the power away at low SNR.
    for i in range(size):
        gain = gains[i, i].real
        powers[i] = (best - gain) / best / gain if gain > 0 else math.inf
    level = 1.0
    for _ in range(size + 1):
        wet, floors = 0, 0.0
        for i in range(size):
            if powers[i] < level:
                wet += 1
                floors += powers[i]
        level = (1 + floors) / wet
    for i in range(size):
        powers[i] = max(0.0, level - powers[i])
    return True


@routine
def _best_response(out: Complex, gains: Complex, size: int, vectors: Complex, powers: Real) -> None:
    """Maximise ln det(I + S Q) over Q; S is used up. Where S = 0, `out` stays as it is."""
    _diagonalise(gains, vectors, size)
    if not _pour(powers, gains, size):
        return
    for i in range(size):
        for j in range(i + 1):
            total = 0j
            for n in range(size):
                total += times(powers[n], vectors[i, n]) * vectors[j, n].conjugate()
            out[i, j] = total
            out[j, i] = total.conjugate()
        out[i, i] = out[i, i].real


@kernel
def water_fill(covariances: Complex, users: Ints, gains: Complex, antennas: Ints) -> None:
    """Give each of `users` the Q_k that maximises ln det(I + S_k Q_k).

    covariances: (K, M, M). gains: (users, M, M), the Hermitian S_k.
    """
    work, vectors = np.empty_like(gains[0]), np.empty_like(gains[0])
    powers = np.empty(len(work))
    for index in range(len(users)):
        k = users[index]
        scale(work, 1.0, gains[index], antennas[k])
        _best_response(covariances[k], work, antennas[k], vectors, powers)


@kernel
def water_fill_in_turn(columns: Complex, antennas: Ints, covariances: Complex) -> None:
    """One round of iterative water-filling (Yu, Rhee, Boyd and Cioffi, 2004), in place.

    columns: (K, M, N), the transposes of channels whitened so that W = I at `covariances`.
    With B = W^-1 H and G = H^H B, user k fills S = (I - G Q)^-1 G, and its change C in Q makes
    W^-1 <- W^-1 - B (I + C G)^-1 C B^H.
    """
    largest, receivers = columns.shape[1:]
    inverse = np.zeros((receivers, receivers), np.complex128)  # (W^-1)^T
    for n in range(receivers):
        inverse[n, n] = 1
    small = np.zeros((5, largest, largest), np.complex128)
    gradient, gains, change, vectors, work = small[0], small[1], small[2], small[3], small[4]
    powers = np.empty(largest)
    filtered = np.zeros((largest, receivers), np.complex128)  # B^T
    for k in range(len(antennas)):
        size, channel, covariance = antennas[k], columns[k], covariances[k]
        if size == 1:
            continue
        _filter(filtered, gradient, channel, inverse, size)
        scale(gains, 1.0, gradient, size)
        solve_shifted(gains, -1.0, gradient, covariance, size, work)
        scale(change, -1.0, covariance, size)
        _best_response(covariance, gains, size, vectors, powers)
        for i in range(size):
            for j in range(size):
                change[i, j] += covariance[i, j]
        solve_shifted(change, 1.0, change, gradient, size, work)
        _subtract_sandwich(inverse, filtered, change, size)


@routine
def _filter(
    filtered: Complex, gradient: Complex, channel: Complex, inverse: Complex, size: int
) -> None:
    receivers = len(inverse)
    for i in range(size):
        for n in range(receivers):
            filtered[i, n] = 0
        for row in range(receivers):
            weight = channel[i, row]
            for n in range(receivers):
                filtered[i, n] += weight * inverse[row, n]
        for j in range(size):
            total = 0j
            for n in range(receivers):
                total += channel[j, n].conjugate() * filtered[i, n]
            gradient[j, i] = total


@routine
def _subtract_sandwich(inverse: Complex, filtered: Complex, middle: Complex, size: int) -> None:
    for row in range(len(inverse)):
        for i in range(size):
            weight = 0j
            for j in range(size):
                weight += middle[i, j] * filtered[j, row].conjugate()
            for n in range(len(inverse)):
                inverse[row, n] -= weight * filtered[i, n]
