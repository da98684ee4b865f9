"""The commands for what a server already holds."""

import contextlib
import itertools
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from mimoloop.errors import InputError
from mimoloop_report.text import request_text
from mimoloop_service.cli import files, outputs, printing, remote
from mimoloop_service.cli.remote import DEFAULT_URL, Url

if TYPE_CHECKING:
    from mimoloop_client import Client, Loop

Id = Annotated[str, typer.Argument(help="Of a job, a comparison or a sweep.")]


def _first_found(record_id: str, **attempts: Callable[[], Any]) -> tuple[str, Any]:
    """The kind of record that has this id, and the answer of that kind's attempt."""
    from mimoloop_client import ApiError

    for kind, attempt in attempts.items():
        try:
            if kind == "loop" or record_id.isalnum():  # any other text can only be a loop's name
                return kind, attempt()
        except ApiError as error:
            if error.status != 404:
                raise
    cause = f"names no {' or '.join(attempts)}; `mimoloop list` shows them"
    raise InputError("id", f"{record_id[:40]!r} {cause}")


def _waiting(client: "Client", record_id: str) -> dict[str, Callable[[], Any]]:
    return {
        "job": lambda: client.wait(record_id),
        "comparison": lambda: client.comparison(record_id),
        "sweep": lambda: client.sweep_result(record_id),
    }


def _loop(client: "Client", id_or_name: str) -> "Loop":
    from mimoloop_client import ApiError

    with contextlib.suppress(ApiError):
        if id_or_name.isalnum():
            return client.loop(client.loop(id_or_name).status().id)
    return client.find_loop(id_or_name)


def watch(
    id: Id, output: outputs.Output = None, url: Url = DEFAULT_URL, as_json: files.Json = False
) -> None:
    """Follow a job, a comparison or a sweep, and print its result. Exits 1 unless it finished."""
    outputs.check(output)
    with remote.connected(url) as client:
        kind, found = _first_found(id, **_waiting(client, id))
        status = client.job(id).status if kind == "job" else found.status
    printing.outcome(found, as_json)
    outputs.save(found, output)
    remote.exit_unless_finished(status)


def plot(
    id: Annotated[
        str, typer.Argument(help="Of a job, a comparison, a sweep or a loop; or a loop's name.")
    ],
    output: Annotated[
        Path | None, typer.Option(help=".pdf, .svg or .png. Default: ID.png.")
    ] = None,
    unit: outputs.Unit = "nats",
    smooth: Annotated[int, typer.Option(min=1, help="Average over this many frames.")] = 1,
    x: outputs.X = None,
    y: outputs.Y = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Draw a job, a comparison or a sweep once it is over; or a loop's reports so far."""
    outputs.check(None, output)
    outputs.check_unit(unit)
    with remote.connected(url) as client:
        kind, found = _first_found(id, **_waiting(client, id), loop=lambda: _loop(client, id))
        path = output or Path(f"{found.id}.png")
        found = found.timeline() if kind == "loop" else found
    given = {"unit": unit != "nats" and unit, "smooth": smooth > 1 and smooth, "x": x, "y": y}
    options = {name: value for name, value in given.items() if value}
    taken = {"loop": ("smooth", "x"), "sweep": ("unit", "x", "y")}.get(kind, ("unit", "smooth"))
    if unused := [name for name in options if name not in taken]:
        raise InputError(
            f"--{unused[0]}", f"is not for a {kind}, which takes --{', --'.join(taken)}"
        )
    outputs.save_plot(found, path, **options)


def cancel(id: Id, url: Url = DEFAULT_URL, as_json: files.Json = False) -> None:
    """Stop a job, a comparison or a sweep. Its result so far stays."""
    with remote.connected(url) as client:
        _, work = _first_found(
            id,
            job=lambda: client.cancel(id).raw,
            comparison=lambda: client.cancel_comparison(id),
            sweep=lambda: client.cancel_sweep(id),
        )
    print(json.dumps(work) if as_json else work["status"])


def delete(
    ids: Annotated[
        list[str],
        typer.Argument(help="Of jobs, comparisons, sweeps, networks or loops; or loops' names."),
    ],
    url: Url = DEFAULT_URL,
) -> None:
    """Remove them for good, stopping any that still run."""
    with remote.connected(url) as client:
        for record_id in ids:
            kind = _delete(client, record_id)
            print(f"Deleted {kind} {record_id}", file=sys.stderr)


def _delete(client: "Client", record_id: str) -> str:
    from mimoloop_client import ApiError

    def delete_loop() -> None:
        named = [loop.id for loop in client.loops(record_id)]
        if len(named) > 1:
            raise InputError("id", f"{len(named)} loops have that name: {', '.join(named[:5])}")
        if not named and not record_id.isalnum():
            raise ApiError({"status": 404, "detail": "no such loop"})
        client.loop(named[0] if named else record_id).delete()

    kind, _ = _first_found(
        record_id,
        job=lambda: client.delete_job(record_id),
        comparison=lambda: client.delete_comparison(record_id),
        sweep=lambda: client.delete_sweep(record_id),
        network=lambda: client.delete_network(record_id),
        loop=delete_loop,
    )
    return kind


def list_all(
    kind: Annotated[Literal["jobs", "comparisons", "sweeps", "loops"], typer.Argument()] = "jobs",
    limit: Annotated[int, typer.Option(min=1)] = 20,
    long: Annotated[bool, typer.Option("--long", help="Also say what each was asked.")] = False,
    url: Url = DEFAULT_URL,
    as_json: files.Json = False,
) -> None:
    """List jobs, comparisons, sweeps or loops, newest first."""
    with remote.connected(url) as client:
        listings = {
            "jobs": (job.raw for job in client.jobs()),
            "comparisons": client.comparisons(),
            "sweeps": client.sweeps(),
            "loops": (loop.status().raw for loop in client.loops()),
        }
        items = list(itertools.islice(listings[kind], limit))
    if as_json:
        print(json.dumps(items))
    elif kind == "loops":
        printing.table(
            ("id", "algorithm", "radios", "gain", "warnings", "name"), map(_loop_row, items)
        )
    else:
        headings = "id", "status", "done", "algorithm", "name", *["request"] * long
        printing.table(headings, (_work_row(item)[: len(headings)] for item in items))


def _loop_row(loop: dict[str, Any]) -> tuple[Any, ...]:
    figures = len(loop["radios"]), loop["gain"]["relative"], len(loop["warnings"])
    return loop["id"], loop["algorithm"]["name"], *figures, loop["name"]


def _work_row(work: dict[str, Any]) -> tuple[Any, ...]:
    plan, done = work["plan"], f"{work['progress']:.0%}"
    algorithms = ", ".join(item["name"] for item in plan.get("algorithms") or [plan["algorithm"]])
    return work["id"], work["status"], done, algorithms, work["name"], request_text(work["request"])
