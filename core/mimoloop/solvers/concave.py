"""The certified optimum of ln det over a band, or under a power limit for each antenna.

The ascent is over square precoders, whose F F^H reach every covariance. The problem being concave
in those, a bound from the gradient proves how near the optimum it has come.
"""

import numpy as np

from mimoloop.channels.channel import Channel
from mimoloop.common.arrays import Complex, covariances_of, eigen_precoder
from mimoloop.precoding.base import padded
from mimoloop.problem import PrecoderProblem
from mimoloop.solvers.ascent import Ascent
from mimoloop.solvers.base import Budget, Optimum

_RESTARTS, _STEPS = 12, 400
_UNUSED_POWER = 1e-6  # a layer that the optimum does not use fades, but never reaches zero
_REVIVAL = 1e-3  # of the power, spread over all layers at a restart


def solve_concave(
    problem: PrecoderProblem, channel: Channel, tolerance: float, budget: Budget
) -> Optimum:
    rate, precoders = problem.rate(channel), problem.start()
    ascent, rates = Ascent(problem, rate, budget), [rate.sum_rate(precoders)]
    best, wanted = (np.inf, precoders), tolerance * min(1.0, rates[0])
    for restart in range(_RESTARTS):
        slope = max(wanted / 5 / 3**restart, 1e-15 * rates[0])
        precoders, climbed = ascent.climb(precoders, slope=slope, steps=_STEPS)
        rates += climbed[1:]
        for least_power in (_UNUSED_POWER, _UNUSED_POWER**2):
            layered = _layered(problem, covariances_of(precoders), least_power)
            bound = problem.certificate(channel, layered)
            assert bound is not None
            best = min(best, (bound, layered), key=lambda found: found[0])
            if bound <= wanted:
                break
        if best[0] <= wanted or budget.is_spent:
            break
        if len(climbed) <= _STEPS and restart % 3 == 2:
            # A layer that faded too early has no gradient left, and cannot come back by itself.
            spread = _REVIVAL * covariances_of(problem.start())
            precoders = _layered(problem, covariances_of(precoders) + spread, 0.0)
    rates[-1] = rate.sum_rate(best[1])
    return Optimum(best[1], rates, best[0], "ascent")


def _layered(problem: PrecoderProblem, covariances: Complex, least_power: float) -> Complex:
    """Allowed precoders, with a layer for each eigenvalue of at least that power."""
    precoders = [
        own.nearest(eigen_precoder(covariance[: own.antennas, : own.antennas], least_power))
        for own, covariance in zip(problem.sets, covariances, strict=True)
    ]
    return padded(precoders, problem.sets)
