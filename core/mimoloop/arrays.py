"""Array types, and stacks: the users' matrices in one array, padded with zeros to the largest."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Complex: TypeAlias = NDArray[np.complex128]
Real: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[Any]


def stack(matrices: Sequence[NDArray[Any]]) -> Complex:
    """Put K matrices in the top left corners of one (K, most rows, most columns) array."""
    rows, columns = np.max([matrix.shape for matrix in matrices], axis=0)
    stacked = np.zeros((len(matrices), rows, columns), np.complex128)
    for corner, matrix in zip(stacked, matrices, strict=True):
        corner[: matrix.shape[0], : matrix.shape[1]] = matrix
    return stacked


def unstack(stacked: Complex, antennas: Ints) -> list[Complex]:
    """Copy each user's (M_k, M_k) matrix out of a (K, M, M) stack."""
    return [matrix[:size, :size].copy() for matrix, size in zip(stacked, antennas, strict=True)]


def antenna_mask(antennas: Ints) -> Flags:
    """(K, M): true where the user has that antenna."""
    return np.arange(antennas.max()) < antennas[:, None]


def uniform_covariances(antennas: Ints) -> Complex:
    """The (K, M, M) stack of I / M_k."""
    diagonals = antenna_mask(antennas) / antennas[:, None]
    return np.asarray(diagonals[:, None, :] * np.eye(antennas.max()), np.complex128)


def adjoint(matrices: Complex) -> Complex:
    """The conjugate transpose over the last two axes."""
    return matrices.conj().swapaxes(-1, -2)


def hermitian_part(matrices: Complex) -> Complex:
    """(A + A^H) / 2 over the last two axes."""
    return (matrices + adjoint(matrices)) / 2


def square_root(matrices: Complex) -> Complex:
    """The Hermitian F with F F^H = Q, for positive semidefinite Q of shape (..., M, M)."""
    values, vectors = np.linalg.eigh(matrices)
    root: Complex = (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ adjoint(vectors)
    return hermitian_part(root)


def logarithm(covariance: Complex, least: float) -> Complex:
    """The traceless Y with exp(Y) / tr exp(Y) = Q, once Q's eigenvalues are raised to `least`."""
    values, vectors = np.linalg.eigh(covariance)
    logs = np.log(np.maximum(values, least))
    return hermitian_part((vectors * (logs - logs.mean())) @ adjoint(vectors))


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Complex:
    """Independent circular Gaussian entries of unit variance."""
    parts = rng.standard_normal((*shape, 2)) * np.sqrt(0.5)
    entries: Complex = parts.view(np.complex128)[..., 0]
    return entries
