"""The users' channel matrices at one instant."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mimoloop.common.arrays import Complex, Ints


@dataclass(frozen=True)
class Channel:
    """K users send to N receive antennas on F subcarriers. User k has M_k antennas, at most M.

    `matrices` is (F, K, N, M). It holds sqrt(P_k / noise power) H_k, padded with zero columns, so
    that every power and the noise are 1 wherever a rate is computed. A flat channel has F = 1.
    """

    matrices: Complex
    antennas: Ints

    @property
    def is_flat(self) -> bool:
        return len(self.matrices) == 1

    @property
    def rx_antennas(self) -> int:
        return int(self.matrices.shape[2])

    def of_user(self, user: int) -> "Channel":
        """That user's channel, were it alone."""
        own = self.matrices[:, user : user + 1, :, : self.antennas[user]]
        return Channel(own, self.antennas[user : user + 1])

    @cached_property
    def columns(self) -> Complex:
        """The transposes, (F, K, M, N), with each transmit antenna's column whole in memory."""
        return np.ascontiguousarray(self.matrices.swapaxes(2, 3))
