"""A multiple-access channel at one instant, and its rates."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy.linalg.blas import ztrsm

from mimoloop.arrays import (
    Complex,
    Ints,
    Real,
    adjoint,
    hermitian_part,
    uniform_covariances,
)
from mimoloop.kernels.reception import decode_in_turn, factorise_received


class Network:
    """K users send to one receiver of N antennas; user k has M_k antennas, M being the most.

    `channels` is the (K, N, M) stack of sqrt(P_k / noise power) H_k, so that below powers and
    noise are 1. Covariances are (K, M, M) stacks. Rates are in nats per channel use.
    """

    def __init__(self, channels: Complex, antennas: Ints) -> None:
        self.antennas = antennas
        self._columns = np.ascontiguousarray(channels.swapaxes(1, 2))
        self.channels = self._columns.swapaxes(1, 2)
        receivers = channels.shape[1]
        self._streams = np.empty((antennas.sum(), receivers), np.complex128)
        self._factor = np.zeros((receivers, receivers), np.complex128)

    def with_channels(self, channels: Complex) -> Self:
        return type(self)(channels, self.antennas)

    def sum_rate(self, covariances: Complex) -> float:
        """R = ln det W, with W = I + sum_k H_k Q_k H_k^H."""
        return factorise_received(
            self._columns, self.antennas, covariances, self._streams, self._factor
        )

    def uniform_rate(self) -> float:
        """R at Q_k = I / M_k."""
        return self.sum_rate(uniform_covariances(self.antennas))

    def received_factor(self, covariances: Complex) -> Complex:
        """The lower triangular (N, N) matrix L with L L^H = W."""
        self.sum_rate(covariances)
        return np.tril(self._factor.T)

    def whitened(self, covariances: Complex, users: Sequence[int] | None = None) -> Complex:
        """L^-1 H_k for the given users, or all: (users, N, M)."""
        columns = self._columns if users is None else self._columns[list(users)]
        self.sum_rate(covariances)
        flat = columns.reshape(-1, columns.shape[2])
        solved: Complex = ztrsm(1.0, self._factor.T, flat.T, lower=1)
        return solved.T.reshape(columns.shape).swapaxes(1, 2)

    def gradients(self, covariances: Complex, users: Sequence[int] | None = None) -> Complex:
        """G_k = H_k^H W^-1 H_k for the given users, or all: (users, M, M)."""
        whitened = self.whitened(covariances, users)
        return hermitian_part(adjoint(whitened) @ whitened)

    def own_rates(self, covariances: Complex) -> Real:
        """R_k = -ln det(I - G_k Q_k): each user's rate with the others as noise, (K,)."""
        identity = np.eye(covariances.shape[1])
        determinants = np.linalg.slogdet(identity - self.gradients(covariances) @ covariances)
        rates: Real = np.maximum(-determinants.logabsdet, 0)
        return rates

    def user_rates(self, covariances: Complex) -> Real:
        """Rates under successive decoding, user 0 first and against all others: (K,).

        R_k = ln det W_k - ln det W_k+1, with W_k = I + sum_{l >= k} H_l Q_l H_l^H.
        """
        return decode_in_turn(self._columns, self.antennas, covariances)

    def certificate(self, covariances: Complex) -> float:
        """An upper bound on R* - R(Q)."""
        return certificate(self.gradients(covariances), covariances)


def certificate(gradients: Complex, covariances: Complex) -> float:
    """sum_k (largest eigenvalue of G_k - tr G_k Q_k), which bounds R* - R(Q) as R is concave."""
    largest = np.linalg.eigvalsh(gradients)[:, -1].sum()
    return max(0.0, float(largest - np.vdot(gradients, covariances).real))
