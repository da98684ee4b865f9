"""`mimoloop solve`."""

from pathlib import Path
from typing import Annotated

import typer

import mimoloop
from mimoloop_service.cli import files


def solve(
    file: Annotated[Path, typer.Argument(help="Channels, as .npz, .npy, .mat or HDF5.")],
    variable: files.Variable = None,
    axes: files.Axes = None,
    snapshot: files.Snapshot = None,
    subcarrier: files.Subcarrier = None,
    snr_db: files.SnrDb = None,
    power: files.Power = None,
    noise_power: files.NoisePower = None,
    as_json: files.Json = False,
) -> None:
    """Find the optimal covariances for the channels in a file. Needs no server."""
    network = mimoloop.load(
        file,
        variable=variable,
        axes=axes,
        snapshot=snapshot,
        subcarrier=subcarrier,
        snr_db=snr_db,
        power=power,
        noise_power=noise_power,
    )
    result = mimoloop.solve(network)
    if as_json:
        print(result.model_dump_json())
        return
    print(f"Read {result.read_as}.")
    print(f"uniform  {result.uniform_rate:.9g} nats per channel use")
    print(f"optimum  {result.sum_rate:.9g} nats ({result.sum_rate_bits:.9g} bits)")
    print(f"Certified to within {result.optimality_gap:.1e} nats. --json gives the covariances.")
    for warning in result.warnings:
        print(warning)
    if snr_db is None and noise_power is None and result.sum_rate < 1e-3:
        print("These channels are far below a noise of 1: give --noise-power or --snr-db.")
