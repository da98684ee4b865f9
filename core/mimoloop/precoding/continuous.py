"""Precoders that vary continuously, under a limit on power and on layers."""

from abc import abstractmethod

import numpy as np

from mimoloop.common.arrays import Complex, Real, adjoint
from mimoloop.precoding import nr
from mimoloop.precoding.base import Choice, PrecoderSet, Precoding, padded


class ContinuousSet(PrecoderSet):
    """F has orthogonal columns, and every group of antennas that shares a limit is at full power.

    Methods that say so take any number of precoders of one shape, (..., M, L).
    """

    def __init__(self, precoding: Precoding, antennas: int, max_layers: int | None) -> None:
        super().__init__(precoding, antennas, min(max_layers or antennas, antennas))

    @abstractmethod
    def pooled(self, of_antennas: Real) -> Real:
        """The means of (..., M) values over the antennas that share a limit: (..., M or 1)."""

    @abstractmethod
    def layered_tangent(self, precoders: Complex, directions: Complex) -> Complex:
        """Like `tangent`, but columns stay orthogonal too."""

    @property
    def is_convex(self) -> bool:
        return self.max_layers == self.antennas

    def start(self) -> Complex:
        """I / sqrt(M); with fewer layers, the first columns of the DFT. All antennas are on."""
        if self.max_layers == self.antennas:
            return self.normalised(np.eye(self.antennas, dtype=np.complex128))
        turns = np.outer(np.arange(self.antennas), np.arange(self.max_layers)) / self.antennas
        return self.normalised(np.exp(2j * np.pi * turns))

    def choice(self, precoder: Complex) -> Choice:
        return {"layers": precoder.shape[1]}

    def shortlist(self, beams: Complex) -> Complex:
        """The strongest beams, in every number; and the 5G codebook, if there is one this size."""
        matrices = [
            beams[:, :layers] for layers in range(1, min(self.max_layers, len(beams.T)) + 1)
        ]
        matrices += [entry.matrix for entry in nr.entries(self.antennas, "full", self.max_layers)]
        return padded([self.nearest(matrix) for matrix in matrices], [self])

    def normalised(self, matrices: Complex) -> Complex:
        """Any number of matrices, scaled to the power limits. An antenna that is off is put on."""
        powers = self.pooled(np.vecdot(matrices, matrices).real)[..., None]
        if powers.min() < 1e-24:
            return self.normalised(np.where(powers < 1e-24, 1.0, matrices))
        scaled: Complex = matrices / np.sqrt(self.antennas * powers)
        return scaled

    def tangent(self, precoders: Complex, directions: Complex) -> Complex:
        """For any number of precoders, the part of each direction that keeps the powers."""
        outward = self.antennas * self.pooled(np.vecdot(precoders, directions).real)
        along: Complex = directions - outward[..., None] * precoders
        return along

    def bound(self, gradient: Complex, covariance: Complex) -> float:
        """At least the largest tr G (Q' - Q) over covariances Q' within the power limits.

        For any y with diag(y) >= G, weak duality gives tr G Q' <= sum_i y_i / M. At the optimum y
        is the pooled diagonal of M G Q; elsewhere it is that, raised until the inequality holds.
        """
        prices = self.antennas * self.pooled(np.vecdot(covariance, gradient).real)
        return max(0.0, float(np.linalg.eigvalsh(gradient - prices * np.eye(self.antennas))[-1]))


def orthogonalised(matrices: Complex) -> Complex:
    """(..., M, L) matrices with their columns turned as little as makes them orthogonal.

    Each keeps its length, and the longer ones turn less.
    """
    lengths = np.linalg.norm(matrices, axis=-2, keepdims=True)
    left, _, right = np.linalg.svd(matrices * lengths, full_matrices=False)
    turned: Complex = left @ right * lengths
    return turned


def orthogonal_tangent(precoders: Complex, directions: Complex) -> Complex:
    """The part of each direction D that keeps the columns of F orthogonal: D - F S.

    S_ij = (F^H D + D^H F)_ij / (|f_i|^2 + |f_j|^2) off the diagonal, and 0 on it.
    """
    overlaps, powers = adjoint(precoders) @ directions, (abs(precoders) ** 2).sum(axis=-2)
    mixing = (overlaps + adjoint(overlaps)) / (powers[..., None] + powers[..., None, :] + 1e-300)
    along: Complex = directions - precoders @ (mixing * (1 - np.eye(precoders.shape[-1])))
    return along
