"""The core as a plain library, with no server."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pydantic import TypeAdapter

from mimoloop.errors import InputError, within
from mimoloop.files.axes import arrange
from mimoloop.files.layout import Content
from mimoloop.files.options import ReadOptions
from mimoloop.models import AnyNetwork
from mimoloop.optimum import DEFAULT_TOLERANCE, find_optimum
from mimoloop.result import Result, Trace, assess
from mimoloop.scenario import Scenario
from mimoloop.simulation.experiment import Experiment
from mimoloop.simulation.plan import Plan
from mimoloop.spec import parse
from mimoloop.threads import one_thread

NetworkLike: TypeAlias = Scenario | Mapping[str, Any] | Sequence[ArrayLike] | np.ndarray

_NETWORK = TypeAdapter(AnyNetwork)


def as_scenario(network: NetworkLike) -> Scenario:
    with within("network"):
        if isinstance(network, Scenario):
            return network
        if isinstance(network, Mapping):
            return parse(_NETWORK, dict(network)).build()
        return from_arrays(network)


def from_arrays(channels: Sequence[ArrayLike] | np.ndarray, **options: Any) -> Scenario:
    """From a (K, N, M) array, a list of (N, M_k) arrays, or one matrix; options as for `load`."""
    checked = parse(ReadOptions, options)
    return arrange(_content(channels, checked.axes or "nm"), "channels", checked, matlab=False)


def _content(channels: object, axes: str) -> Content:
    if isinstance(channels, np.ndarray):
        return np.asarray(channels)  # np.matrix cannot take further axes
    if isinstance(channels, str | bytes | os.PathLike):
        raise InputError("channels", "should be arrays. Read a file with mimoloop.load(path)")
    if not isinstance(channels, Iterable):
        cause = f"should be an array or a list of arrays, not {type(channels).__name__}"
        raise InputError("channels", cause)
    try:
        entries = [np.asarray(entry) for entry in channels]
    except ValueError:
        raise InputError("channels", "has a matrix whose rows differ in length") from None
    are_rows = len(axes) == 2 and all(h.ndim == 1 and h.shape == entries[0].shape for h in entries)
    return np.array(entries) if entries and are_rows else entries


def solve(
    network: NetworkLike,
    tolerance: float = DEFAULT_TOLERANCE,
    *,
    after_round: Callable[[], None] = lambda: None,
) -> Result:
    """The optimum, certified to within `tolerance` nats. `after_round` may raise to give up."""
    if not tolerance > 0:
        raise InputError("tolerance", "should be greater than 0")
    scenario = as_scenario(network)
    first = scenario.network()
    with one_thread():
        optimum = find_optimum(first, tolerance, after_round=after_round)
        result = Result(
            **assess(first, optimum.covariances, optimum.rate, scenario.bandwidth_hz),
            trace=Trace(iteration=list(range(len(optimum.rates))), sum_rate=optimum.rates),
            iteration=len(optimum.rates) - 1,
            read_as=scenario.read_as,
        )
    if len(scenario.snapshots) > 1:
        result.warnings.append(f"This is the first of {len(scenario.snapshots)} snapshots.")
    if result.optimality_gap > tolerance:
        result.warnings.append(
            f"The tolerance of {tolerance:g} was not reached: the optimum is certified to "
            f"{result.optimality_gap:.2g}."
        )
    return result


def simulate(
    network: NetworkLike,
    algorithm: str | Mapping[str, Any] = "mxl0+",
    *,
    iterations: int,
    **options: Any,
) -> Result:
    """Run what a job would run, in this process. `options` are a job's fields, but `name`."""
    named = {"name": algorithm} if isinstance(algorithm, str) else dict(algorithm)
    plan = parse(Plan, {"algorithm": named, "iterations": iterations, **options})
    with one_thread():
        experiment = Experiment(as_scenario(network), plan)
        experiment.certify_optimum()
        while not experiment.finished:
            experiment.advance(plan.iterations)
        return experiment.result()
