"""Networks from arrays in memory."""

import os
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mimoloop.channels.cells import sizes_of
from mimoloop.channels.files import json_files
from mimoloop.channels.files.blocks import Block, Source
from mimoloop.channels.files.gathering import Channels, gather
from mimoloop.channels.files.options import ReadOptions
from mimoloop.channels.scenario import Scenario, amplitudes, short_shape
from mimoloop.common.conversion import as_array, is_array
from mimoloop.common.description import describe
from mimoloop.errors import InputError, within


def arrange(channels: object, options: ReadOptions) -> Scenario:
    delays = None
    if "p" in (options.axes or "") and options.bandwidth_hz is not None:
        if not isinstance(options.delays, list):
            raise InputError("delays", "is needed, as an array of seconds, to make a band of paths")
        delays = json_files.source_of(options.delays, "delays")
    with within("channels"):
        source = _source(channels, options.axes or "nm")
    gathered = gather(source, "channels", options.selection(), delays, matlab=False)
    return with_source(scale(gathered, options), options)


def with_source(scenario: Scenario, options: ReadOptions, **origin: str) -> Scenario:
    given = describe(options, as_given=False)
    if isinstance(given.get("delays"), list):
        given["delays"] = {"shape": [len(given["delays"])]}
    return replace(
        scenario, source={**origin, "shape": short_shape(scenario.series.shape), **given}
    )


def _source(channels: object, axes: str) -> Source:
    if is_array(channels):
        return Block.of(as_array(channels))
    if isinstance(channels, str | bytes | os.PathLike):
        raise InputError("", "should be arrays. Read a file with mimoloop.load(path)")
    if not isinstance(channels, Iterable):
        cause = f"should be an array or a list of arrays, not {type(channels).__name__}"
        raise InputError("", cause)
    entries = list(map(as_array, channels))
    are_rows = len(axes) == 2 and all(h.ndim == 1 and h.shape == entries[0].shape for h in entries)
    return Block.of(np.array(entries)) if entries and are_rows else list(map(Block.of, entries))


def scale(channels: Channels, options: ReadOptions) -> Scenario:
    antennas = np.array(channels.antennas, np.int64)
    scales = amplitudes(channels.series, antennas, **options.scaling())[:, None, None]
    return Scenario(
        channels.series * scales,
        antennas,
        channels.read_as,
        options.bandwidth_hz,
        warnings=channels.warnings,
        powers=None if options.power is None else np.full(len(antennas), options.power),
        cells=sizes_of(options.cells, *channels.series.shape[2:4]),
    )
