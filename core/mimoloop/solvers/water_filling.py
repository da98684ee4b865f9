"""Iterative water-filling: the best covariances on a flat channel, with a certificate."""

import numpy as np

from mimoloop.channels.channel import Channel
from mimoloop.common.arrays import adjoint, uniform_covariances
from mimoloop.kernels.water_filling import water_fill_in_turn
from mimoloop.rates.log_det import LogDet, certificate
from mimoloop.solvers.base import Budget, Optimum, round_cost

_MOST_ROUNDS = 5_000
_PATIENCE = 200  # rounds without a better certificate, after which rounding error has won


def water_fill(channel: Channel, tolerance: float, budget: Budget) -> Optimum:
    """Give each user in turn its best response, until R* - R(Q) <= `tolerance` is certified."""
    rate, covariances = LogDet(channel), uniform_covariances(channel.antennas)
    rates: list[float] = []
    best, best_round, cost = np.inf, 0, round_cost(channel)
    while True:
        sum_rate, (whitened,) = rate.rate_and_whitened(covariances)
        rates.append(sum_rate)
        bound = certificate(adjoint(whitened) @ whitened, covariances)
        if bound < best:
            best, best_round = bound, len(rates)
        is_stuck = len(rates) > min(_MOST_ROUNDS, best_round + _PATIENCE)
        if bound <= tolerance * min(1.0, rates[-1]) or is_stuck or budget.is_spent:
            return Optimum(covariances, rates, bound, "water-filling")
        columns = np.ascontiguousarray(whitened.swapaxes(1, 2))
        water_fill_in_turn(columns, channel.antennas, covariances)
        budget.spend(cost)
