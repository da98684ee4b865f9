"""The short forms in which the library takes networks, algorithms and other fields."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from mimoloop.channels.files.arrays import arrange
from mimoloop.channels.files.options import ReadOptions
from mimoloop.channels.models import parse_network
from mimoloop.channels.scenario import Scenario
from mimoloop.common.spec import parse
from mimoloop.errors import InputError, within
from mimoloop.learners.starts import Start
from mimoloop.results.values import Result
from mimoloop_report.views import ResultView, View

NetworkLike: TypeAlias = Scenario | Mapping[str, Any] | Sequence[ArrayLike] | ArrayLike
AlgorithmLike: TypeAlias = str | Mapping[str, Any]


def as_scenario(network: NetworkLike) -> Scenario:
    with within("network"):
        if isinstance(network, Scenario):
            return network
        if isinstance(network, Mapping):
            return parse_network(dict(network)).scenario()
        try:
            return from_arrays(network)
        except InputError as error:
            if error.field != "axes":
                raise
            cause = f"{error.cause}. Give them to mimoloop.from_arrays, and pass what it returns"
            raise InputError("axes", cause) from None


def from_arrays(channels: Sequence[ArrayLike] | ArrayLike, **options: Any) -> Scenario:
    """From a (K, N, M) array, a list of (N, M_k) arrays, or one matrix; options as for `load`.

    Whatever converts to an array will do, such as a tensor or a DataFrame.
    """
    return arrange(channels, parse(ReadOptions, options))


def with_kinds(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields, with a receiver or a precoding that is only named made into an object."""

    def spelt_out(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return list(map(spelt_out, value))
        return {"kind": value} if isinstance(value, str) else value

    return fields | {
        name: spelt_out(fields[name])
        for name in ("receiver", "precoding", "objective")
        if name in fields
    }


def algorithm_fields(algorithm: AlgorithmLike) -> Any:
    if isinstance(algorithm, str):
        return {"name": algorithm}
    return dict(algorithm) if isinstance(algorithm, Mapping) else algorithm


def as_start(start: Any) -> tuple[Start, Callable[[str], Result]]:
    """From the API's form, a result or covariances; and what `Start.signal` needs beside it."""

    def result_of(_: str) -> Result:
        if not isinstance(start, ResultView):
            raise InputError("start.job", "needs a server. Here, give the job's result itself")
        return Result.model_validate(start._json(matrices=True))

    if isinstance(start, View) and not isinstance(start, ResultView):
        raise InputError("start", "takes the result of one job or of solve, and this has many runs")
    if isinstance(start, ResultView):
        fields: dict[str, Any] = {"job": getattr(start, "id", None) or "a result"}
    else:
        fields = dict(start) if isinstance(start, Mapping) else {"covariances": start}
    with within("start"):
        return parse(Start, fields), result_of
