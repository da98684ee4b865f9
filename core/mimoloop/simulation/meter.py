"""The sum rate of each frame, where few users change from one frame to the next."""

import math

import numpy as np

from mimoloop.arrays import Complex
from mimoloop.kernels.low_rank import follow_changes
from mimoloop.network import Network
from mimoloop.simulation.estimators import precision
from mimoloop.simulation.state import Stateful

_REFRESH_FRAMES = 200  # between full computations, which wipe out the rounding of the updates
_LEAST_RX_ANTENNAS = 32
_HIGHEST_SNR = 1e7  # beyond it an explicit inverse is too coarse for a probe's small effect


class LowRankMeter(Stateful):
    STATE = ("known", "inverse", "rate", "age")

    def __init__(self, network: Network) -> None:
        self._network = network
        self._columns = network.channels.swapaxes(1, 2)
        self.known = self.inverse = np.zeros(0, np.complex128)
        self.rate, self.age = 0.0, _REFRESH_FRAMES

    @staticmethod
    def pays(network: Network, changing_users: float) -> bool:
        users, receivers, _ = network.channels.shape
        is_tame = (abs(network.channels) ** 2).sum() < _HIGHEST_SNR
        return bool(receivers >= _LEAST_RX_ANTENNAS and 6 * changing_users <= users and is_tame)

    def sum_rate(self, covariances: Complex) -> float:
        if self.age < _REFRESH_FRAMES:
            antennas = self._network.antennas
            rise = follow_changes(self._columns, antennas, covariances, self.known, self.inverse)
            if math.isnan(rise):  # often one odd frame, after which few users differ from `known`
                self.age += _REFRESH_FRAMES // 8
                return self._network.sum_rate(covariances)
            self.rate, self.age = self.rate + rise, self.age + 1
        else:
            factor = self._network.received_factor(covariances)
            self.known, self.inverse = covariances.copy(), precision(factor).T.copy()
            self.rate, self.age = 2 * float(np.log(factor.diagonal().real).sum()), 0
        return self.rate
