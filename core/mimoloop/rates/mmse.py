"""The linear minimum mean squared error receiver."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from mimoloop.channels.channel import Channel
from mimoloop.common.arrays import Complex, Ints, Real, adjoint, layers_of
from mimoloop.kernels.candidates import LEAST_ERROR
from mimoloop.kernels.reception import filter_streams
from mimoloop.rates.base import Candidates, Rate, Receiver
from mimoloop.rates.mcs import TABLES, TableName

# In bits. The first hides the table's steps, and the last is a twentieth of the smaller ones.
_STEP_WIDTHS = (0.15, 0.05, 0.015, 0.005)
_TIE_BREAK = 1e-7  # too little to outweigh any step
_SMOOTH_TIE_BREAK = 1e-3  # of the capacity, or the gradient would vanish between the steps


class Mmse(Receiver):
    """A linear receiver: each layer is decoded with all other layers as noise."""

    kind: Literal["mmse"] = "mmse"
    mcs: TableName | None = Field(None, description="Round each user's rate down to this table.")
    margin: Annotated[float, Field(ge=1e-3, le=1)] = Field(
        0.75, description="With `mcs`: the share of a layer's capacity that a real code carries."
    )

    def rate(self, channel: Channel) -> "MmseRate":
        return MmseRate(channel, self)

    def unrounded(self) -> Self:
        return self.model_copy(update={"mcs": None})


class MmseRate(Rate):
    """Layer l has ln(1 + SINR_l) = -ln e_l, with the error e_l = 1 - a_l^H W^-1 a_l.

    That error is the diagonal of B = (I + A^H A)^-1. With a table, each of a user's layers carries
    the largest efficiency that is at most `margin` times the user's mean bits per layer.
    """

    def __init__(self, channel: Channel, receiver: Mmse) -> None:
        super().__init__(channel)
        self._table = TABLES[receiver.mcs] if receiver.mcs else None
        self._bits_per_nat = receiver.margin / math.log(2)

    @property
    def stages(self) -> int:
        return len(_STEP_WIDTHS) if self._table else 1

    def user_rates(self, precoders: Complex) -> Real:
        *_, captured = self._equalise(precoders)
        return self._carried(_capacities(captured, len(precoders)), layers_of(precoders))

    def smooth_rate_and_gradient(self, precoders: Complex, stage: int) -> tuple[float, Complex]:
        """With D = diag(w_l / e_l), the gradient of -sum_l w_l ln e_l in A is V D B.

        V = W^-1 A holds the filters, B = I - A^H V, and w_l is the slope of its user's rate.
        """
        streams, filters, captured = self._equalise(precoders)
        rates, slopes = _capacities(captured, len(precoders)), np.ones(len(precoders))
        if self._table:
            layers = layers_of(precoders)
            bits, slopes = self._table.smoothed(
                self._bits_per_nat * rates / layers, _STEP_WIDTHS[stage]
            )
            rates = math.log(2) * layers * bits + _SMOOTH_TIE_BREAK * rates
            slopes = math.log(2) * self._bits_per_nat * slopes + _SMOOTH_TIE_BREAK
        weighted = filters * (np.repeat(slopes, precoders.shape[2]) / (1 - captured))[..., None]
        gradients = weighted - filters @ (adjoint(streams) @ weighted)
        return float(rates.sum()), self._precoder_gradient(gradients)

    def scores(self, precoders: Complex, user: int, candidates: Candidates) -> Real:
        """Where the table makes rates equal, fewer layers win, and then more capacity."""
        capacities = self._candidate_rates(precoders, user, candidates, is_linear=True)
        layers = np.repeat(layers_of(precoders)[:, None], len(candidates.layers), axis=1)
        layers[:, :, user] = candidates.layers
        rates = self._carried(capacities, layers)
        if self._table:
            rates += _TIE_BREAK * (capacities / 100 - layers)
        scores: Real = rates.sum(axis=2)
        return scores

    def _equalise(self, precoders: Complex) -> tuple[Complex, Complex, Real]:
        """A^T and V^T, each (F, K x L, N), and 1 - e_l, (F, K x L)."""
        streams = self._streams(precoders)
        _, filters = filter_streams(streams)
        captured = np.vecdot(streams, filters).real
        return streams, filters, captured.clip(0, 1 - 2 * LEAST_ERROR)

    def _carried(self, capacities: Real, layers: Ints) -> Real:
        if self._table is None:
            return capacities
        bits = self._bits_per_nat * capacities / np.maximum(layers, 1)
        return math.log(2) * layers * self._table.carried(bits)


def _capacities(captured: Real, users: int) -> Real:
    """Each user's ln(1 + SINR), added over its layers and averaged over subcarriers: (K,)."""
    capacities: Real = -np.log1p(-captured).sum(axis=0).reshape(users, -1).sum(axis=1)
    return capacities / len(captured)
