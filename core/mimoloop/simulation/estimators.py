"""Imperfect knowledge of gradients and channels."""

import numpy as np
from scipy.linalg import solve_triangular

from mimoloop.common.arrays import (
    Complex,
    Ints,
    adjoint,
    antenna_mask,
    complex_normal,
    hermitian_part,
)


def relative_errors(rng: np.random.Generator, antennas: Ints) -> Complex:
    """A Gaussian Hermitian matrix for each user, with E |.|^2 = 1: (K, M, M)."""
    mask = antenna_mask(antennas)
    draws = complex_normal(rng, (*mask.shape, mask.shape[1])) * mask[:, :, None] * mask[:, None, :]
    return hermitian_part(draws * np.sqrt(2) / antennas[:, None, None])


def perturbed(matrices: Complex, errors: Complex) -> Complex:
    """V + |V| E, in the Frobenius norm, for stacks V and E."""
    noisy: Complex = matrices + np.linalg.norm(matrices, axis=(1, 2), keepdims=True) * errors
    return noisy


def precision(factor: Complex) -> Complex:
    """W^-1 from the lower triangular L with L L^H = W."""
    inverse = solve_triangular(factor, np.eye(len(factor)), lower=True, check_finite=False)
    product: Complex = adjoint(inverse) @ inverse
    return product


def sampled_precision(rng: np.random.Generator, factor: Complex, samples: int) -> Complex:
    """(S - N) / S times the inverse of the covariance of S samples, whose mean is W^-1.

    Equation 4.16 has S - N - 1, which is right for real samples only. The sum of y y^H is drawn
    as (L T) (L T)^H with Bartlett's triangular T, so that its cost does not grow with S.
    """
    size = len(factor)
    bartlett = np.tril(complex_normal(rng, (size, size)), -1)
    np.fill_diagonal(bartlett, np.sqrt(rng.gamma(samples - np.arange(size))))
    return (samples - size) * precision(factor @ bartlett)


def sampled_gradients(
    rng: np.random.Generator,
    channels: Complex,
    antennas: Ints,
    inverse: Complex,
    measurements: int,
    noise: float,
) -> Complex:
    """Equation 4.17: the mean of H_s^H P H_s' over pairs s != s' of noisy measurements H_s.

    channels: (K, N, M). inverse: P, (N, N). Returns (K, M, M), with mean H^H P H.
    """
    entries = channels.shape[1] * antennas[:, None, None]
    sizes = np.linalg.norm(channels, axis=(1, 2), keepdims=True) / np.sqrt(entries)
    errors = complex_normal(rng, (measurements, *channels.shape)) * antenna_mask(antennas)[:, None]
    measured = channels + noise * sizes * errors
    total = measured.sum(axis=0)
    pairs = adjoint(total) @ inverse @ total - (adjoint(measured) @ inverse @ measured).sum(axis=0)
    return hermitian_part(pairs / (measurements * (measurements - 1)))


def piloted_gains(
    rng: np.random.Generator, gains: Complex, rx_antennas: int, symbols: int
) -> Complex:
    """E^H E, E being the least-squares estimate of an effective channel of Gram matrix `gains`.

    The user sends `symbols` pilots at its full power, along random orthogonal directions. With
    fewer than its M antennas it learns the channel on their span alone. gains: (M, M).
    """
    size = len(gains)
    values, vectors = np.linalg.eigh(gains)
    modes = adjoint(vectors * np.sqrt(np.maximum(values, 0)))[::-1][:rx_antennas]
    estimate = complex_normal(rng, (rx_antennas, size)) * np.sqrt(min(1.0, size / symbols))
    estimate[: len(modes)] += modes  # the noise is isotropic, so any root of the gains will do
    if symbols < size:
        span = np.linalg.qr(complex_normal(rng, (size, symbols))).Q
        estimate = estimate @ span @ adjoint(span)
    return hermitian_part(adjoint(estimate) @ estimate)
