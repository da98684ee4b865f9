"""Jobs, comparisons and sweeps on this machine."""

from collections.abc import Mapping, Sequence
from typing import Any

from mimoloop.channels.models import parse_network
from mimoloop.channels.models.base import ChannelModel
from mimoloop.channels.scenario import Scenario
from mimoloop.common.description import describe, request_of
from mimoloop.common.spec import parse
from mimoloop.common.threads import one_thread
from mimoloop.errors import within
from mimoloop.library import inputs, processes
from mimoloop.library.inputs import AlgorithmLike, NetworkLike, as_scenario
from mimoloop.results.standings import Standings
from mimoloop.results.sweeps import SweepResult
from mimoloop.results.values import Result
from mimoloop.simulation.comparison import Contest
from mimoloop.simulation.experiment import Experiment
from mimoloop.simulation.grid import Grid, with_first_values
from mimoloop.simulation.plan import Plan
from mimoloop.simulation.sweep import Batch, Sweep
from mimoloop.simulation.sweep_table import table_of

_BATCHES = 200  # of a sweep: the steps of its progress bar


class _Unnamed(str):
    """The default algorithm's name, told apart from the same name given by the caller."""


_DEFAULT_ALGORITHM = _Unnamed("mxl0+")


def simulate(
    network: NetworkLike,
    algorithm: AlgorithmLike = _DEFAULT_ALGORITHM,
    *,
    iterations: int,
    start: Any = None,
    **options: Any,
) -> Result:
    """Run what a job would run, in this process. `options` are a job's fields, but `name`.

    With a `precoding`, the default algorithm is one that takes it. `start` is an earlier result,
    a covariance for each user, or {"precoders": [...]}.
    """
    fields = inputs.with_kinds({"iterations": iterations, **options})
    if algorithm is not _DEFAULT_ALGORITHM:
        fields["algorithm"] = inputs.algorithm_fields(algorithm)
    plan = parse(Plan, fields)
    with one_thread():
        scenario, signal = as_scenario(network), None
        request = request_of(scenario.description(), plan)
        if start is not None:
            given, result_of = inputs.as_start(start)
            signal = given.signal(plan.checked_setting(scenario), result_of)
            request["start"] = describe(given)
        result = Experiment(scenario, plan, signal).complete()
    result.request = request
    return result


def compare(
    network: NetworkLike,
    algorithms: Sequence[AlgorithmLike],
    *,
    iterations: int,
    workers: int = 1,
    progress: bool | None = None,
    **options: Any,
) -> Standings:
    """Run each algorithm `repeats` times on the same channels and noise, and rank them.

    `options` are a comparison's fields, but `name`. `workers` is how many processes share the
    runs. By default the progress bar shows only on a terminal.
    """
    contest = parse(Contest, _fields(algorithms, {"iterations": iterations, **options}))
    with one_thread():
        plans = contest.plans(scenario := as_scenario(network))
        runs = processes.run_all(_run, scenario, plans, [1] * len(plans), workers, progress)
    each = range(0, len(runs), contest.repeats)
    standings = contest.standings([runs[first : first + contest.repeats] for first in each])
    standings.request = request_of(scenario.description(), contest)
    return standings


def sweep(
    network: NetworkLike,
    algorithms: Sequence[AlgorithmLike],
    *,
    vary: Mapping[str, Any] | None = None,
    draws: int = 1,
    workers: int = 1,
    progress: bool | None = None,
    **options: Any,
) -> SweepResult:
    """Run each algorithm on `draws` channel draws, at every combination of the values in `vary`.

    `vary` is such as {"network.snr_db": [-10, 0, 10]}. `options` are a comparison's fields, with
    `iterations` among them unless it is varied. The rest is as for `compare`.
    """
    varied = dict(vary) if isinstance(vary, Mapping) else vary or {}
    grid = parse(Grid, _fields(algorithms, {"vary": varied, "draws": draws, **options}))
    with one_thread():
        whole = Sweep(source := _model_or_channels(network, grid), grid)
        whole.check()
        batches = whole.batches(_BATCHES)
        sizes = list(map(len, batches))
        found = processes.run_all(_run_batch, (source, grid), batches, sizes, workers, progress)
    result = table_of(grid, dict(enumerate(outcome for own in found for outcome in own)))
    result.request = request_of(whole.network_description(), grid)
    return result


def _fields(algorithms: Sequence[AlgorithmLike], options: dict[str, Any]) -> dict[str, Any]:
    listed = [algorithms] if isinstance(algorithms, str | Mapping) else algorithms
    return inputs.with_kinds(options) | {"algorithms": list(map(inputs.algorithm_fields, listed))}


def _model_or_channels(network: NetworkLike, grid: Grid) -> dict[str, Any] | Scenario:
    if not isinstance(network, Mapping):
        return as_scenario(network)
    fields = with_first_values({"network": dict(network), "vary": grid.vary})["network"]
    with within("network"):
        spec = parse_network(fields)
        return describe(spec) if isinstance(spec, ChannelModel) else spec.scenario()


def _run(scenario: Scenario, plan: Plan) -> Result:
    return Experiment(scenario, plan).complete()


def _run_batch(sweep: tuple[Any, Grid], runs: range) -> list[dict[str, Any]]:
    batch = Batch(Sweep(*sweep), runs)
    while not batch.finished:
        batch.advance(lambda experiment: experiment.advance(experiment.plan.iterations))
    return batch.outcomes
