"""From an array with any order of axes to a network, scaled by power and noise."""

import numpy as np

from mimoloop.channels.files.layout import Channels, Content, gather
from mimoloop.channels.files.options import ReadOptions
from mimoloop.channels.scenario import Scenario, amplitudes


def arrange(content: Content, name: str, options: ReadOptions, *, matlab: bool) -> Scenario:
    return scale(gather(content, name, options.selection(), matlab=matlab), options)


def scale(channels: Channels, options: ReadOptions) -> Scenario:
    antennas = np.array(channels.antennas, np.int64)
    scales = amplitudes(channels.series, antennas, **options.scaling())[:, None, None]
    return Scenario(
        channels.series * scales, antennas, channels.read_as, warnings=channels.warnings
    )
