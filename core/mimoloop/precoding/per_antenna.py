"""Any precoder, where each antenna has its own amplifier."""

from typing import Literal

import numpy as np

from mimoloop.common.arrays import Complex, Real, adjoint
from mimoloop.precoding.base import MaxLayers, Precoding
from mimoloop.precoding.continuous import ContinuousSet, orthogonal_tangent, orthogonalised

_NEWTON_STEPS = 8
_ROUNDING = 1e-13


class PerAntenna(Precoding):
    """Any precoder with orthogonal columns that gives each of M antennas a power of 1 / M."""

    kind: Literal["per-antenna"] = "per-antenna"
    max_layers: MaxLayers = None

    def for_radio(self, antennas: int) -> "PerAntennaSet":
        return PerAntennaSet(self, antennas, self.max_layers)


class PerAntennaSet(ContinuousSet):
    def pooled(self, of_antennas: Real) -> Real:
        return of_antennas

    def nearest(self, matrix: Complex) -> Complex:
        """Newton's method on the antennas' powers, among matrices with orthogonal columns."""
        precoder = self.normalised(matrix)
        if matrix.shape[-1] == 1:
            return precoder
        for _ in range(_NEWTON_STEPS):
            precoder = orthogonalised(precoder)
            shortfalls = 1 / self.antennas - np.vecdot(precoder, precoder).real
            if abs(shortfalls).max() < _ROUNDING:
                return precoder
            precoder = precoder + _raising_powers(precoder, shortfalls / 2)
        # Far from the set: its singular vectors are allowed too, though they may not be as near.
        left, lengths, _ = np.linalg.svd(self.normalised(precoder), full_matrices=False)
        rotated: Complex = left * lengths[..., None, :]
        return rotated

    def layered_tangent(self, precoders: Complex, directions: Complex) -> Complex:
        if precoders.shape[-1] == 1:
            return self.tangent(precoders, directions)
        along = orthogonal_tangent(precoders, directions)
        return along - _raising_powers(precoders, np.vecdot(precoders, along).real)


def _raising_powers(precoders: Complex, rises: Real) -> Complex:
    """The shortest step D that keeps columns orthogonal and has Re(F D^H)_ii = rises_i.

    It is the orthogonal tangent of diag(y) F, with y from M linear equations. F: (..., M, L).
    """
    *users, antennas, layers = precoders.shape
    powers = (abs(precoders) ** 2).sum(axis=-2)
    weights = 2 * (1 - np.eye(layers)) / (powers[..., None] + powers[..., None, :] + 1e-300)
    pairs = (
        precoders[..., None] * precoders.conj()[..., None, :] * np.sqrt(weights)[..., None, :, :]
    )
    pairs = pairs.reshape(*users, antennas, -1)
    own = np.vecdot(precoders, precoders).real[..., None] * np.eye(antennas)
    equations = own - (pairs @ adjoint(pairs)).real + 1e-12 * np.eye(antennas)
    return orthogonal_tangent(precoders, np.linalg.solve(equations, rises[..., None]) * precoders)
