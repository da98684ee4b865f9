"""`mimoloop solve`."""

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mimoloop
from mimoloop_service.cli import files, link, outputs, printing, remote

if TYPE_CHECKING:
    from mimoloop.results.values import Result

_FIELDS = ("tolerance", "receiver", "precoding", "objective", "subbands", "direction")


def solve(
    network: remote.Network,
    fields: Annotated[
        list[str] | None, typer.Option("--set", help="A further field, such as tolerance=1e-9.")
    ] = None,
    *,
    reading: files.Reading,
    ends: link.Link,
    as_json: files.Json = False,
    output: outputs.Output = None,
    url: remote.Url = remote.DEFAULT_URL,
) -> None:
    """Find the best covariances or precoders for channels that are known.

    It needs no server, unless the network is given by the id of an upload or a job.
    """
    outputs.check(output, network=network)
    options = ends.fields() | remote.fields_of(fields)
    if unknown := [name for name in options if name not in _FIELDS]:
        cause = f"solve has no field {unknown[0]}. It has {', '.join(_FIELDS)}"
        raise mimoloop.InputError("--set", cause)
    channels = files.network_here(network, reading, tell=False)
    result: Any
    if isinstance(channels, dict) and channels.keys() & {"id", "job"}:
        with remote.connected(url) as client:
            result = client.solve(channels, **options)
    else:
        result = mimoloop.solve(channels, **options)
    outputs.save(result, output)
    if as_json:
        printing.outcome(result, as_json)
        return
    if result.read_as:
        print(f"Read {result.read_as}.")
    what = "precoders" if result.precoders else "covariances"
    where = "" if output else f" --json or --output gives the {what}."
    if result.choices:
        _print_choices(result)
    elif not result.objective:
        print(f"uniform  {result.uniform_rate:.9g} nats per channel use")
        best = "equilibrium" if result.cell_rates else "optimum"
        print(f"{best}  {result.sum_rate:.9g} nats ({result.sum_rate_bits:.9g} bits)")
    _print_others(result)
    print(f"{_assurance(result)}{where}")
    for warning in result.warnings:
        print(warning)


def _print_choices(result: "Result") -> None:
    printing.choices(result.choices or [], result.user_rates)
    rates = {
        "starting precoders": result.uniform_rate,
        "each user choosing alone": result.alone_rate,
        "chosen jointly": result.sum_rate,
    }
    rows = [(label, rate, rate / math.log(2)) for label, rate in rates.items() if rate is not None]
    printing.table(("sum rate", "nats", "bits"), rows)


def _print_others(result: "Result") -> None:
    if result.objective:
        rows = [
            ("uniform", result.uniform_rate, result.uniform_objective),
            ("optimum", result.sum_rate, result.objective_value),
        ]
        printing.table(("", "sum rate (nats)", result.objective), rows)
    if result.objective or result.encoding_order:
        powers = [float(own.trace().real) for own in result.covariances]
        each = zip(range(len(powers)), result.user_rates, powers, strict=True)
        printing.table(("user", "nats", "tr Q"), each)
    for name in ("decoding_order", "encoding_order", "cell_rates"):
        if values := getattr(result, name):
            print(f"{name.replace('_', ' ')}:", *(f"{value:.6g}" for value in values))


def _assurance(result: "Result") -> str:
    if result.equilibrium_gap is not None:
        return f"By their best responses the cells would gain {result.equilibrium_gap:.1e} nats."
    if result.optimality_gap is not None:
        return (
            f"Certified to within {result.optimality_gap:.1e}{'' if result.objective else ' nats'}."
        )
    if result.solver == "exhaustive":
        return "This is the best of all combinations."
    return (
        "This is the best that a search found; the problem is not concave, so there may be better."
    )
