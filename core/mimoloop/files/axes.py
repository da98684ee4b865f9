"""From an array with any order of axes to a network, scaled by power and noise."""

import numpy as np

from mimoloop.files.layout import Channels, Content, gather
from mimoloop.files.options import ReadOptions
from mimoloop.scenario import Scenario, amplitudes


def arrange(content: Content, name: str, options: ReadOptions, *, matlab: bool) -> Scenario:
    return scale(gather(content, name, options.selection(), matlab=matlab), options)


def scale(channels: Channels, options: ReadOptions) -> Scenario:
    snapshots, antennas = channels.snapshots, np.array(channels.antennas, np.int64)
    scales = amplitudes(snapshots, antennas, **options.scaling())
    return Scenario(snapshots * scales[:, None, None], antennas, read_as=channels.read_as)
