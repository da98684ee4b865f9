"""`mimoloop solve`."""

from pathlib import Path
from typing import Annotated

import typer

import mimoloop
from mimoloop_service.cli import files


def solve(
    file: Annotated[Path, typer.Argument(help="Channels: .npz, .npy, .mat, HDF5, JSON or CSV.")],
    variable: files.Variable = None,
    axes: files.Axes = None,
    snapshot: files.Snapshot = None,
    subcarrier: files.Subcarrier = None,
    snr_db: files.SnrDb = None,
    power: files.Power = None,
    noise_power: files.NoisePower = None,
    as_json: files.Json = False,
    output: Annotated[
        Path | None, typer.Option(help="Save the result, as .json, .csv, .npz or .mat.")
    ] = None,
) -> None:
    """Find the optimal covariances for the channels in a file. Needs no server."""
    if output:
        _check_output(output, file)
    reading = files.Reading(variable, axes, snapshot, subcarrier, snr_db, power, noise_power)
    network = mimoloop.load(file, isolated=True, **reading._asdict())
    result = mimoloop.solve(network)
    if output:
        try:
            result.save(output)
        except OSError as error:
            raise mimoloop.InputError("--output", f"{output}: {error.strerror}") from None
    if as_json:
        print(result.model_dump_json())
        return
    print(f"Read {result.read_as}.")
    print(f"uniform  {result.uniform_rate:.9g} nats per channel use")
    print(f"optimum  {result.sum_rate:.9g} nats ({result.sum_rate_bits:.9g} bits)")
    where = f"Saved to {output}." if output else "--json or --output gives the covariances."
    print(f"Certified to within {result.optimality_gap:.1e} nats. {where}")
    for warning in result.warnings:
        print(warning)


def _check_output(output: Path, file: Path) -> None:
    from mimoloop.exports import format_of

    format_of(output, "--output")
    if not output.parent.is_dir():
        raise mimoloop.InputError("--output", f"there is no directory {output.parent}")
    if output.exists() and file.exists() and output.samefile(file):
        raise mimoloop.InputError("--output", "is the file of channels, which would be lost")
