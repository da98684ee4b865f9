"""Successive interference cancellation."""

from typing import Literal

import numpy as np

from mimoloop.channels.channel import Channel
from mimoloop.common.arrays import Complex, Real
from mimoloop.kernels.reception import filter_streams
from mimoloop.rates.base import Candidates, Rate, Receiver
from mimoloop.rates.log_det import LogDet


class Sic(Receiver):
    """Successive decoding, which reaches the sum capacity ln det W."""

    kind: Literal["sic"] = "sic"
    is_log_det = True

    def rate(self, channel: Channel) -> "SicRate":
        return SicRate(channel)


class SicRate(Rate):
    """The layers H_k F_k are a channel in their own right, whose covariances are I."""

    def sum_rate(self, precoders: Complex) -> float:
        return filter_streams(self._streams(precoders))[0]

    def user_rates(self, precoders: Complex) -> Real:
        return self._of_layers(precoders).user_rates(_identities(precoders))

    def own_rates(self, precoders: Complex) -> Real:
        return self._of_layers(precoders).own_rates(_identities(precoders))

    def smooth_rate_and_gradient(self, precoders: Complex, stage: int) -> tuple[float, Complex]:
        """G_k = H_k^H W^-1 H_k F_k."""
        rate, filters = filter_streams(self._streams(precoders))
        return rate, self._precoder_gradient(filters)

    def scores(self, precoders: Complex, user: int, candidates: Candidates) -> Real:
        return self._candidate_rates(precoders, user, candidates, is_linear=False)

    def _of_layers(self, precoders: Complex) -> LogDet:
        users, _, layers = precoders.shape
        return LogDet(Channel(self.channel.matrices @ precoders, np.full(users, layers)))


def _identities(precoders: Complex) -> Complex:
    users, _, layers = precoders.shape
    return np.tile(np.eye(layers, dtype=np.complex128), (users, 1, 1))
