"""The options that say how to read a file of channels, and reading it on this machine."""

import contextlib
import sys
from typing import Annotated, Any, NamedTuple

import typer

import mimoloop
from mimoloop_service.cli.values import name_or_json


def _option(description: str) -> Any:
    return typer.Option(help=description, rich_help_panel="Reading a file")


Variable = Annotated[str | None, _option("Which variable is the channel; A+B for two parts.")]
Axes = Annotated[
    str | None,
    _option(
        "A letter for each axis: k user, n receive antenna, m transmit antenna, t time, "
        "f subcarrier, p path, c real and imaginary part, 1 an axis of length one. Default: knm, "
        "nmk for MATLAB files, and nm for text, where knm reads each block of lines as a user."
    ),
]
Users = Annotated[str | None, _option("Keep only these users, counted from 0: 0-9,15.")]
Pages = Annotated[int | None, _option("How many matrices stand side by side, a user in each.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


class Reading(NamedTuple):
    variable: Variable
    axes: Axes
    users: Users
    pages: Pages
    cells: Annotated[int | None, _option("How many cells share the users and antennas evenly.")]
    snapshot: Annotated[int | None, _option("Keep only this instant of the time axis.")]
    subcarrier: Annotated[str | None, _option("Which one, or all for the whole band. Default: 0.")]
    bandwidth_hz: Annotated[float | None, _option("Makes a band of the paths along axis p.")]
    delays: Annotated[str | None, _option("The paths' delays: a variable, or seconds, as 0,3e-8.")]
    subcarriers: Annotated[int | None, _option("Of a band that is made of paths. Default: 64.")]
    snr_db: Annotated[
        float | None, _option("Set the power so that power x mean |h|^2 / noise is this.")
    ]
    power: Annotated[float | None, _option("Each user's power. Default: 1.")]
    noise_power: Annotated[float | None, _option("The noise power. Default: 1.")]

    def options(self) -> dict[str, Any]:
        """Those that were given."""
        given = {name: value for name, value in self._asdict().items() if value is not None}
        with contextlib.suppress(KeyError, ValueError):
            given["subcarrier"] = int(given["subcarrier"])
        return given


def network_here(text: str, reading: Reading, *, tell: bool = True) -> Any:
    """For the library: a network's JSON form, or the channels in the file of that name."""
    if isinstance(network := name_or_json("network", text), dict):
        return network | reading.options()
    scenario = mimoloop.load(text, isolated=True, **reading.options())
    if tell:
        print(f"Read {scenario.read_as}.", file=sys.stderr)
    return scenario
