"""A file that holds a network as the API takes it. Options override what it says."""

import dataclasses
from typing import Any

from mimoloop.channels.files.blocks import Block
from mimoloop.channels.files.layout import measure
from mimoloop.channels.files.options import ReadOptions
from mimoloop.channels.files.selection import Selection
from mimoloop.channels.models import parse_network
from mimoloop.channels.models.base import NetworkSpec
from mimoloop.channels.models.explicit import ExplicitNetwork
from mimoloop.channels.scenario import Scenario
from mimoloop.errors import InputError


def build(description: dict[str, Any], options: ReadOptions) -> Scenario:
    for name in ("axes", "pages", "bandwidth_hz", "cells"):
        if getattr(options, name):
            raise InputError(name, "does not apply, as the file describes a whole network")
    scaling = options.scaling()
    if "snr_db" in scaling and len(scaling) > 1:
        raise InputError("snr_db", "sets the power itself: give it, or power and noise_power")
    network = parse_network(description)
    if isinstance(network, ExplicitNetwork):
        network = _rescaled_users(network, scaling)
        if nulls := network.null_powers():
            raise InputError(nulls[0], "is null. Give a number, or leave it out for 1")
        source, scenario = "a network's users", network.build()
    else:
        source = f"the {description['model']} model"
        scenario = _rescaled_model(network, description, scaling).build()

    if scenario.cells and options.users:
        raise InputError("users", "does not apply, as the file's cells count all of them")
    blocks = [Block.of(scenario.series[:, :, k, :, :m]) for k, m in enumerate(scenario.antennas)]
    wanted = "all" if options.subcarrier is None else options.subcarrier  # as the file says
    selection = Selection(None, "tfnm", options.snapshot, wanted, options.users)
    layout = measure(blocks, source, selection, matlab=False)
    times, band = (slice(r.start, r.stop) for r in (layout.instants, layout.subcarriers))
    users, widest = list(layout.blocks), max(layout.antennas)
    overridden = f"; {' and '.join(scaling)} from the options" if scaling else ""
    return dataclasses.replace(
        scenario,
        series=scenario.series[times, band].take(users, axis=2)[..., :widest],
        antennas=scenario.antennas[users],
        powers=None if scenario.powers is None else scenario.powers[users],
        law=scenario.law and scenario.law.on(layout.subcarriers).of_users(users, widest),
        read_as=f"{source} as {layout.summary}{overridden}",
    )


def _rescaled_users(network: ExplicitNetwork, scaling: dict[str, Any]) -> ExplicitNetwork:
    if not scaling:
        return network
    changes = {"snr_db": scaling.get("snr_db")}
    if "snr_db" in scaling or "noise_power" in scaling:
        changes["noise_power"] = scaling.get("noise_power")
    if "snr_db" in scaling or "power" in scaling:
        power = {"power": scaling.get("power")}
        changes["users"] = [user.model_copy(update=power) for user in network.users]
    return network.model_copy(update=changes)


def _rescaled_model(
    model: NetworkSpec, description: dict[str, Any], scaling: dict[str, Any]
) -> NetworkSpec:
    for option in scaling:
        if option not in type(model).model_fields:
            raise InputError(option, "does not apply to the model in this file: give snr_db")
    return parse_network(description | scaling)
