"""The covariances of highest sum rate, with a certificate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mimoloop.arrays import Complex, adjoint, uniform_covariances
from mimoloop.kernels.water_filling import water_fill_in_turn
from mimoloop.network import Network, certificate

DEFAULT_TOLERANCE = 1e-7
MOST_ROUNDS = 5_000
_PATIENCE = 200  # rounds without a better certificate, after which rounding error has won


@dataclass(frozen=True)
class Optimum:
    covariances: Complex
    rates: list[float]  # at the start, and after each round
    certificate: float

    @property
    def rate(self) -> float:
        return self.rates[-1]


def round_cost(network: Network) -> int:
    """About how many complex multiplications one round of `find_optimum` takes."""
    users, receivers, most = network.channels.shape
    return int(users * most * (3 * receivers**2 + 3 * receivers * most + 30 * most**2 + 2_000))


def find_optimum(
    network: Network,
    tolerance: float = DEFAULT_TOLERANCE,
    *,
    start: Complex | None = None,
    rounds: int = MOST_ROUNDS,
    after_round: Callable[[], None] = lambda: None,
) -> Optimum:
    """Water-fill the users in turn until R* - R(Q) <= `tolerance` is certified.

    Below a rate of 1 the tolerance is relative, or at low SNR any Q would pass. The caller checks
    `certificate`: it stays above the tolerance if the rounds run out, or rounding error prevails.
    """
    covariances = uniform_covariances(network.antennas) if start is None else start.copy()
    rates: list[float] = []
    best, best_round = np.inf, 0
    while True:
        rates.append(network.sum_rate(covariances))
        whitened = network.whitened(covariances)
        bound = certificate(adjoint(whitened) @ whitened, covariances)
        if bound < best:
            best, best_round = bound, len(rates)
        solved = bound <= tolerance * min(1.0, rates[-1])
        if solved or len(rates) > min(rounds, best_round + _PATIENCE):
            return Optimum(covariances, rates, bound)
        columns = np.ascontiguousarray(whitened.swapaxes(1, 2))
        water_fill_in_turn(columns, network.antennas, covariances)
        after_round()
