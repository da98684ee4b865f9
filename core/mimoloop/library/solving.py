"""Solving, for channels that are known."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from mimoloop.channels.scenario import Scenario
from mimoloop.common.description import request_of
from mimoloop.common.spec import parse
from mimoloop.common.threads import one_thread
from mimoloop.errors import InputError
from mimoloop.library.inputs import NetworkLike, as_scenario, with_kinds
from mimoloop.link import Link
from mimoloop.problem import Problem
from mimoloop.results.assessment import assess
from mimoloop.results.traces import Trace
from mimoloop.results.values import Result
from mimoloop.solvers import choose_alone, find_optimum
from mimoloop.solvers.base import DEFAULT_TOLERANCE, Budget


def solve(
    network: NetworkLike,
    tolerance: float = DEFAULT_TOLERANCE,
    *,
    receiver: str | Mapping[str, Any] | None = None,
    precoding: str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]] | None = None,
    objective: Mapping[str, Any] | None = None,
    subbands: int | None = None,
    direction: str = "uplink",
    after_round: Callable[[], None] = lambda: None,
) -> Result:
    """The optimum, certified to within `tolerance` nats; or the best found, if not `certified`.

    `receiver` and `precoding` are as the API takes them, or just a kind, such as "mmse" or "nr".
    So are `objective`, `subbands` and `direction`. Among cells it finds an equilibrium.
    `after_round` may raise to give up.
    """
    if not isinstance(tolerance, numbers.Real) or not float(tolerance) > 0:
        raise InputError("tolerance", "should be greater than 0")
    ends = with_kinds({"receiver": receiver, "precoding": precoding, "objective": objective})
    link = parse(Link, ends | {"subbands": subbands, "direction": direction})
    scenario = as_scenario(network)
    budget = Budget(after_round=after_round)
    result = solve_problem(scenario, link.problem_on(scenario), tolerance, budget)
    result.request = request_of(scenario.description(), link, as_given=False)
    return result


def solve_problem(scenario: Scenario, problem: Problem, tolerance: float, budget: Budget) -> Result:
    channel = scenario.channel()
    rate, compares = problem.rate(channel), problem.shows_precoders and not problem.name
    with one_thread():
        alone = choose_alone(problem, channel, budget) if compares else None
        optimum = find_optimum(problem, channel, tolerance, budget, rival=alone)
        trace = Trace(iteration=list(range(len(optimum.rates))), sum_rate=optimum.rates)
        sum_rate = optimum.rate
        if problem.objective:  # the solver keeps no sum rates, so its trace has only the two ends
            signals, sum_rate = (problem.start(), optimum.signal), rate.sum_rate(optimum.signal)
            trace = Trace(
                iteration=[0, len(optimum.rates) - 1],
                sum_rate=list(map(rate.sum_rate, signals)),
                objective_value=list(map(rate.value, signals)),
            )
        result = Result(
            **assess(scenario, problem, channel, optimum.signal, sum_rate, optimum.rate),
            trace=trace,
            iteration=len(optimum.rates) - 1,
            solver=optimum.solver if problem.shows_precoders or problem.name else None,
            alone_rate=None if alone is None else rate.sum_rate(alone),
            equilibrium_gap=optimum.certificate if scenario.cells else None,
        )
    result.warnings += optimum.warnings
    if len(scenario.series) > 1:
        result.warnings.append(f"This is the first of {len(scenario.series)} snapshots.")
    if budget.is_spent:
        result.warnings.append("The search reached its limit of work or time, and ended early.")
    unit = max(1.0, optimum.rate / (sum_rate or 1.0))  # the tolerance is in nats
    if result.optimality_gap is not None and result.optimality_gap > tolerance * unit:
        result.warnings.append(
            f"The tolerance of {tolerance:g} was not reached: the optimum is certified to "
            f"{result.optimality_gap:.2g}."
        )
    return result
