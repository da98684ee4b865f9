"""The options that say how to read a file of channels."""

from typing import Annotated, NamedTuple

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
Subcarrier = Annotated[int | None, typer.Option(help="Which subcarrier. Default: 0.")]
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
