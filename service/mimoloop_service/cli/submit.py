"""`mimoloop submit`."""

import json
import sys
from typing import Annotated

import typer

from mimoloop_service.cli import files, link, records, remote
from mimoloop_service.cli.remote import DEFAULT_URL, Fields, Iterations, Network, Url
from mimoloop_service.cli.values import name_or_json

_ALGORITHM = "A name, or JSON with its parameters."


def submit(
    context: typer.Context,
    network: Network,
    algorithm: Annotated[
        str,
        typer.Option("--algorithm", "-a", help=f"{_ALGORITHM} A precoding has its own default."),
    ] = "mxl0+",
    iterations: Iterations = 10_000,
    fields: Fields = None,
    start: Annotated[
        str | None, typer.Option(help="A finished job's id: begin where it ended.")
    ] = None,
    wait: Annotated[bool, typer.Option("--wait", help="Watch it to its end.")] = False,
    *,
    reading: files.Reading,
    ends: link.Link,
    url: Url = DEFAULT_URL,
    as_json: files.Json = False,
) -> None:
    """Queue a job, and print its id."""
    options = ends.fields() | remote.fields_of(fields)
    if start:
        options["start"] = start
    if remote.is_given(context, "algorithm"):
        options["algorithm"] = name_or_json("--algorithm", algorithm)
    with remote.connected(url) as client:
        channels = remote.network_of(client, network, reading)
        job = client.submit(channels, iterations=iterations, **options)
    print(f"Job {job.id} runs {job.raw['plan']['algorithm']['name']}.", file=sys.stderr)
    if wait:
        records.watch(job.id, url=url, as_json=as_json)
    else:
        print(json.dumps(job.raw) if as_json else job.id)
