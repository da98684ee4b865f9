"""Any precoder, under one limit on the total power."""

from typing import Literal

from mimoloop.common.arrays import Complex, Real
from mimoloop.precoding.base import MaxLayers, Precoding
from mimoloop.precoding.continuous import ContinuousSet, orthogonal_tangent, orthogonalised


class Free(Precoding):
    """Any precoder with orthogonal columns and a total power of 1."""

    kind: Literal["free"] = "free"
    max_layers: MaxLayers = None

    def for_radio(self, antennas: int) -> "FreeSet":
        return FreeSet(self, antennas, self.max_layers)


class FreeSet(ContinuousSet):
    def pooled(self, of_antennas: Real) -> Real:
        means: Real = of_antennas.sum(axis=-1, keepdims=True) / self.antennas
        return means

    def nearest(self, matrix: Complex) -> Complex:
        return self.normalised(orthogonalised(matrix))

    def layered_tangent(self, precoders: Complex, directions: Complex) -> Complex:
        return self.tangent(precoders, orthogonal_tangent(precoders, directions))
