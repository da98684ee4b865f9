"""`mimoloop compare` and `mimoloop sweep`, on a server or on this machine."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import mimoloop
from mimoloop_service.cli import files, link, outputs, printing, remote
from mimoloop_service.cli.remote import DEFAULT_URL, Fields, Iterations, Network, Url
from mimoloop_service.cli.values import name_or_json
from mimoloop_service.cli.varying import vary_of

Algorithms = Annotated[
    list[str], typer.Option("--algorithm", "-a", help="A name, or JSON with its parameters.")
]
Local = Annotated[bool, typer.Option("--local", help="Run it here, on all cores, with no server.")]


def compare(
    network: Network,
    algorithms: Algorithms,
    iterations: Iterations = 10_000,
    repeats: Annotated[int, typer.Option(help="Seeds for each algorithm, on one network.")] = 5,
    fields: Fields = None,
    output: outputs.Output = None,
    plot: outputs.Plot = None,
    unit: outputs.Unit = "nats",
    local: Local = False,
    *,
    reading: files.Reading,
    ends: link.Link,
    url: Url = DEFAULT_URL,
    as_json: files.Json = False,
) -> None:
    """Run several algorithms on the same channels and noise, and rank them."""
    outputs.check(output, plot, network)
    outputs.check_unit(unit)
    options: dict[str, Any] = {"iterations": iterations, "repeats": repeats} | ends.fields()
    options |= remote.fields_of(fields)
    listed = [name_or_json("--algorithm", algorithm) for algorithm in algorithms]
    found: Any
    if local:
        found = _run_here(mimoloop.compare, files.network_here(network, reading), listed, options)
    else:
        with remote.connected(url) as client:
            found = client.compare(remote.network_of(client, network, reading), listed, **options)
    _report(found, as_json, output, plot, unit)


def sweep(
    context: typer.Context,
    network: Network,
    algorithms: Algorithms,
    vary: Annotated[
        list[str] | None,
        typer.Option(help="A field's values: network.snr_db=-10,0,10, or =-10:5:20, or JSON."),
    ] = None,
    draws: Annotated[int, typer.Option(help="Of the channels, to average over.")] = 1,
    iterations: Iterations = 10_000,
    repeats: Annotated[int, typer.Option(help="Seeds on each draw.")] = 1,
    fields: Fields = None,
    output: outputs.Output = None,
    plot: outputs.Plot = None,
    unit: outputs.Unit = "nats",
    x: outputs.X = None,
    y: outputs.Y = None,
    local: Local = False,
    *,
    reading: files.Reading,
    ends: link.Link,
    url: Url = DEFAULT_URL,
    as_json: files.Json = False,
) -> None:
    """Average several algorithms over channel draws, at each value of a field such as the SNR.

    It runs on this machine if no server is named and none answers at the default address.
    """
    outputs.check(output, plot, network)
    outputs.check_unit(unit)
    options: dict[str, Any] = {"vary": vary_of(vary), "draws": draws}
    options |= {"iterations": iterations, "repeats": repeats}
    options |= ends.fields() | remote.fields_of(fields)
    outputs.check_axes(x, y, options)
    listed = [name_or_json("--algorithm", algorithm) for algorithm in algorithms]
    if not local and not remote.is_given(context, "url") and not remote.is_answering(url):
        print(f"No server answers at {url}, so it runs on this machine.", file=sys.stderr)
        local = True
    found: Any
    if local:
        found = _run_here(mimoloop.sweep, files.network_here(network, reading), listed, options)
    else:
        with remote.connected(url) as client:
            channels = remote.network_of(client, network, reading)
            sweep_id = client.submit_sweep(channels, listed, **options)
            print(f"Sweep {sweep_id}. Ctrl-C leaves it running; `watch` resumes.", file=sys.stderr)
            found = client.sweep_result(sweep_id)
    _report(found, as_json, output, plot, unit, x=x, y=y)


def _report(
    found: Any, as_json: bool, output: Path | None, plot: Path | None, unit: str, **axes: Any
) -> None:
    try:
        found.text(unit)
    except ValueError:  # too late to refuse: the runs would be lost
        print(f"The network has no bandwidth, so rates are in bits, not {unit}.", file=sys.stderr)
        unit = "bits"
    printing.outcome(found, as_json, unit)
    outputs.save(found, output)
    outputs.save_plot(found, plot, unit=unit, **axes)
    remote.exit_unless_finished(getattr(found, "status", "finished"))


def _run_here(
    run: Callable[..., Any], network: Any, algorithms: list[Any], options: dict[str, Any]
) -> Any:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    fields = {name: value for name, value in options.items() if name != "name"}  # nothing is stored
    try:
        return run(network, algorithms, **{"workers": cores} | fields)
    except KeyboardInterrupt:
        print("Stopped. Only a server keeps the runs that have finished.", file=sys.stderr)
        raise
