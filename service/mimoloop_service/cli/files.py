"""The options that say how to read a file of channels."""

import contextlib
from typing import Annotated, Any, NamedTuple

import typer

Variable = Annotated[str | None, typer.Option(help="Which variable of the file is the channel.")]
Axes = Annotated[
    str | None,
    typer.Option(
        help="A letter for each axis: k user, n receive antenna, m transmit antenna, t time, "
        "f subcarrier, c real and imaginary part, 1 an axis of length one. Default: knm, nmk for "
        "MATLAB files, and nm for text, where knm reads each block of lines as a user."
    ),
]
Snapshot = Annotated[int | None, typer.Option(help="Keep only this instant of the time axis.")]
Subcarrier = Annotated[
    str | None, typer.Option(help="Which subcarrier, or all for the whole band. Default: 0.")
]
SnrDb = Annotated[
    float | None, typer.Option(help="Set the power so that power x mean |h|^2 / noise is this.")
]
Power = Annotated[float | None, typer.Option(help="Each user's power. Default: 1.")]
NoisePower = Annotated[float | None, typer.Option(help="The noise power. Default: 1.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


class Reading(NamedTuple):
    variable: Variable
    axes: Axes
    snapshot: Snapshot
    subcarrier: Subcarrier
    snr_db: SnrDb
    power: Power
    noise_power: NoisePower

    def options(self) -> dict[str, Any]:
        """Those that were given."""
        given = {name: value for name, value in self._asdict().items() if value is not None}
        with contextlib.suppress(KeyError, ValueError):
            given["subcarrier"] = int(given["subcarrier"])
        return given
