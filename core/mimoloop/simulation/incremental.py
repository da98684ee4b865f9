"""The sum rate of each frame, where few users change from one frame to the next."""

import math

import numpy as np

from mimoloop.channels.channel import Channel
from mimoloop.common.arrays import Complex
from mimoloop.kernels.low_rank import follow_changes
from mimoloop.rates.log_det import LogDet
from mimoloop.simulation.estimators import precision
from mimoloop.simulation.state import Stateful

_REFRESH_FRAMES = 200  # between full computations, which wipe out the rounding of the updates
_LEAST_RX_ANTENNAS = 32
_HIGHEST_SNR = 1e7  # beyond it an explicit inverse is too coarse for a probe's small effect


class IncrementalLogDet(Stateful):
    """ln det W on a flat, static channel, by low-rank updates of W^-1."""

    STATE = ("known", "inverse", "rate", "age")

    def __init__(self, channel: Channel) -> None:
        self._log_det = LogDet(channel)
        (self._columns,) = channel.columns
        self.known = self.inverse = np.zeros(0, np.complex128)
        self.rate, self.age = 0.0, _REFRESH_FRAMES

    @staticmethod
    def is_faster(channel: Channel, changing_users: float) -> bool:
        is_large = channel.rx_antennas >= _LEAST_RX_ANTENNAS and channel.is_flat
        is_sparse = 6 * changing_users <= len(channel.antennas)
        return bool(is_large and is_sparse and (abs(channel.matrices) ** 2).sum() < _HIGHEST_SNR)

    def sum_rate(self, covariances: Complex) -> float:
        if self.age < _REFRESH_FRAMES:
            antennas = self._log_det.antennas
            rise = follow_changes(self._columns, antennas, covariances, self.known, self.inverse)
            if math.isnan(rise):  # often one odd frame, after which few users differ from `known`
                self.age += _REFRESH_FRAMES // 8
                return self._log_det.sum_rate(covariances)
            self.rate, self.age = self.rate + rise, self.age + 1
        else:
            (factor,) = self._log_det.received_factors(covariances)
            self.known, self.inverse = covariances.copy(), precision(factor).T.copy()
            self.rate, self.age = 2 * float(np.log(factor.diagonal().real).sum()), 0
        return self.rate
