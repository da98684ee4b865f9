"""A codebook: a short list of precoders."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mimoloop.common.arrays import Complex, Real, adjoint, stack
from mimoloop.precoding.base import Choice, PrecoderSet, Precoding


class Entry(NamedTuple):
    matrix: Complex  # (M, L)
    choice: Choice


class FiniteSet(PrecoderSet):
    def __init__(self, precoding: Precoding, entries: Sequence[Entry], first: int = 0) -> None:
        self.entries = entries
        self.matrices = stack([entry.matrix for entry in entries])
        self._first = first
        super().__init__(precoding, *self.matrices.shape[1:])

    def start(self) -> Complex:
        return self.entries[self._first].matrix

    def nearest(self, matrix: Complex) -> Complex:
        """By covariance, which no column's phase changes; among equals, by the matrix itself."""
        overlaps = np.linalg.norm(adjoint(self.matrices) @ matrix, axis=(1, 2))
        sizes = np.linalg.norm(adjoint(self.matrices) @ self.matrices, axis=(1, 2))
        distances = sizes**2 - 2 * overlaps**2 + 1e-9 * self._distances(matrix)
        return self.entries[int(distances.argmin())].matrix

    def choice(self, precoder: Complex) -> Choice:
        return dict(self.entries[int(self._distances(precoder).argmin())].choice)

    def shortlist(self, beams: Complex) -> Complex:
        return self.matrices

    def neighbours(self, precoder: Complex, gradient: Complex) -> Complex:
        return self.matrices

    def _distances(self, matrix: Complex) -> Real:
        wanted = stack([matrix], (self.antennas, self.max_layers))
        distances: Real = np.linalg.norm(self.matrices - wanted, axis=(1, 2))
        return distances
