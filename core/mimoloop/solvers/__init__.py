"""The best signal for known channels. `find_optimum` picks the solver that fits the problem."""

import dataclasses

from mimoloop.channels.channel import Channel
from mimoloop.common.arrays import Complex, covariances_of, eigen_precoder, stack, unstack
from mimoloop.precoding.base import padded, precoder_sets
from mimoloop.precoding.free import Free, FreeSet
from mimoloop.problem import PrecoderProblem, Problem
from mimoloop.rates.base import Rate
from mimoloop.rates.sic import Sic
from mimoloop.solvers.base import (
    SEARCH_WORK,
    Budget,
    Optimum,
    evaluation_cost,
    round_cost,
    scoring_cost,
)
from mimoloop.solvers.concave import solve_concave
from mimoloop.solvers.search import search_precoders
from mimoloop.solvers.selection import best_alone
from mimoloop.solvers.water_filling import water_fill

__all__ = ["choose_alone", "find_optimum", "least_work"]

_ALONE_TOLERANCE = 1e-6


def find_optimum(
    problem: Problem,
    channel: Channel,
    tolerance: float,
    budget: Budget,
    *,
    thorough: bool = True,
    rival: Complex | None = None,
) -> Optimum:
    """If the problem is concave, its optimum to within `tolerance`; otherwise the best found.

    Below a rate of 1 the tolerance is relative, or at low SNR any signal would pass. The caller
    checks `certificate`: it stays above the tolerance if the budget runs out, or rounding prevails.
    A search that is not `thorough` has one start, and no search ends below a `rival` signal.
    """
    if not isinstance(problem, PrecoderProblem):
        if channel.is_flat:
            return water_fill(channel, tolerance, budget)
        sets = precoder_sets(Free(), problem.antennas.tolist())
        found = solve_concave(
            PrecoderProblem(problem.antennas, Sic(), sets), channel, tolerance, budget
        )
        return dataclasses.replace(found, signal=covariances_of(found.signal))
    if not problem.is_concave:
        budget.left = min(budget.left, SEARCH_WORK)
        return search_precoders(problem, channel, budget, thorough=thorough, rival=rival)
    if channel.is_flat and all(isinstance(own, FreeSet) for own in problem.sets):
        found = water_fill(channel, tolerance, budget)
        precoders = list(map(eigen_precoder, unstack(found.signal, problem.antennas)))
        return dataclasses.replace(found, signal=padded(precoders, problem.sets))
    return solve_concave(problem, channel, tolerance, budget)


def choose_alone(problem: Problem, channel: Channel, parent: Budget) -> Complex | None:
    """The signal if each user chose what would be best were it alone. None if that takes long."""
    signals, budget = [], Budget(SEARCH_WORK / 6, parent.after_round)
    rate = problem.unrounded_rate(channel)
    for user in range(len(problem.antennas)):
        if isinstance(rate, Rate) and (entries := problem.codebook_of(user)):
            signals.append(entries.precoders[best_alone(rate, user, entries)])
            budget.spend(scoring_cost(channel, entries.precoders))
        else:
            alone = problem.of_user(user), channel.of_user(user), _ALONE_TOLERANCE, budget
            signals.append(find_optimum(*alone, thorough=False).signal[0])
        if budget.is_spent or parent.is_spent:
            return None
    return stack(signals)


def least_work(problem: Problem, channel: Channel) -> int:
    """About how many multiplications a solver needs between two calls of `after_round`."""
    if problem.is_concave:
        return round_cost(channel)
    return evaluation_cost(channel, max(own.max_layers for own in problem.sets or ()))
