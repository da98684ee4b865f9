"""What the commands that talk to a server share."""

import contextlib
import json
import logging
import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mimoloop.errors import InputError
from mimoloop_service.cli.files import Reading
from mimoloop_service.cli.values import name_or_json

if TYPE_CHECKING:
    from mimoloop_client import Client

NOT_FINISHED, REFUSED, UNREACHABLE = 1, 2, 3  # exit codes
DEFAULT_URL = "http://127.0.0.1:8000"
_NOT_SET = ("network", "algorithm", "algorithms", "iterations", "progress", "after_round")

Url = Annotated[str, typer.Option(envvar="MIMOLOOP_URL", help="The key is MIMOLOOP_API_KEY.")]
Network = Annotated[
    str, typer.Argument(help="A file of channels, or a network as JSON: '{\"model\": ...}'.")
]
Iterations = Annotated[int, typer.Option("--iterations", "-n", help="Frames in each run.")]
Fields = Annotated[
    list[str] | None, typer.Option("--set", help="A further field, such as rate_noise=0.003.")
]


@contextlib.contextmanager
def connected(url: str) -> Iterator["Client"]:
    """Turns the SDK's errors into messages and exit codes."""
    from mimoloop_client import ApiError, Client, JobFailedError, UnavailableError

    logging.getLogger("mimoloop_client").setLevel(logging.ERROR)
    try:
        client = Client(url, os.environ.get("MIMOLOOP_API_KEY"), retry_for=5)
    except ValueError as error:
        raise InputError("--url", str(error)) from None
    try:
        with client:
            yield client
    except (ApiError, JobFailedError, UnavailableError) as error:
        code = {JobFailedError: NOT_FINISHED, UnavailableError: UNREACHABLE}.get(
            type(error), REFUSED
        )
        hint = ". Is `mimoloop serve` running?" * (code == UNREACHABLE)
        print(f"Error: {error}{hint}", file=sys.stderr)
        raise typer.Exit(code) from None


def is_given(context: typer.Context, parameter: str) -> bool:
    """Whether the user named it, on the command line or in the environment."""
    source = context.get_parameter_source(parameter)
    return source is not None and source.name != "DEFAULT"


def is_answering(url: str) -> bool:
    """Whether mimoloop is there, and not nothing or some other program."""
    import httpx

    try:
        answer = httpx.get(f"{url}/openapi.json", timeout=10, trust_env=False)
    except httpx.TransportError:
        return False
    return answer.is_success and '"mimoloop"' in answer.text[:200]


def exit_unless_finished(status: str) -> None:
    if status != "finished":
        print("It was cancelled: this is its result so far.", file=sys.stderr)
        raise typer.Exit(NOT_FINISHED)


def network_of(client: "Client", text: str, reading: Reading) -> Any:
    given = reading.options()
    if isinstance(network := name_or_json("network", text), dict):
        return network | given
    if not os.path.isfile(text):  # noqa: PTH113  (Path raises for a long text)
        raise InputError("network", f"there is no file {text}")
    uploaded = client.upload(text, **given)
    print(f"Read {uploaded.read_as}.", *uploaded.warnings, sep="\n", file=sys.stderr)
    return uploaded


def fields_of(pairs: list[str] | None) -> dict[str, Any]:
    fields = {}
    for name, equals, text in (pair.partition("=") for pair in pairs or ()):
        if not equals or name in _NOT_SET:
            raise InputError("--set", f"takes FIELD=VALUE for a field with no option, not {name!r}")
        try:
            fields[name] = json.loads(text)
        except ValueError:
            fields[name] = name_or_json(f"--set {name}", text)
    return fields
