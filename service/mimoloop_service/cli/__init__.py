"""The `mimoloop` command. Each command imports what it needs only when it runs."""

import atexit
import gc
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from mimoloop.errors import InputError
from mimoloop_service.cli import backup, demo, records, serve, solve, studies, submit
from mimoloop_service.cli.groups import with_groups

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_PANELS: dict[str, tuple[Callable[..., None], ...]] = {
    "On this machine": (demo.demo, serve.serve, serve.worker, backup.backup, solve.solve),
    "On a server, or here with --local": (studies.compare, studies.sweep),
    "With a running server": (
        *(submit.submit, records.watch, records.list_all),
        *(records.plot, records.cancel, records.delete),
    ),
}
for panel, commands in _PANELS.items():
    for command in commands:
        app.command(command.__name__.removesuffix("_all"), rich_help_panel=panel)(
            with_groups(command)
        )


def _print_version(is_asked: bool) -> None:
    if is_asked:
        import importlib.metadata

        print(f"mimoloop {importlib.metadata.version('mimoloop')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version and exit.")
    ] = False,
) -> None:
    """Learns the precoders of a multi-user MIMO uplink from its rate alone."""


def main() -> None:
    atexit.register(gc.freeze)  # collecting numba's objects would delay the exit
    try:
        app(prog_name="mimoloop")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
