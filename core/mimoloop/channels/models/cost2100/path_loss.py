"""The loss that all paths of a link share, in dB."""

import math

import numpy as np

from mimoloop.channels.models.cost2100.parameters import Cell
from mimoloop.common.arrays import Real


def path_loss_db(cell: Cell, ground_distances: Real) -> Real:
    if cell.loss_exponent is None:
        return hata_db(ground_distances, cell.frequency_hz, cell.base_height, cell.user_height)
    distances = np.hypot(ground_distances, cell.base_height - cell.user_height)
    return power_law_db(distances, cell.frequency_hz, cell.loss_exponent)


def power_law_db(distances: Real, frequency_hz: float, exponent: float) -> Real:
    """10 n lg d + 20 lg f - 147.56, with d in metres and f in Hz: free space if n is 2."""
    return 10 * exponent * np.log10(distances) + 20 * math.log10(frequency_hz) - 147.56


def hata_db(distances: Real, frequency_hz: float, base_height: float, user_height: float) -> Real:
    """COST 231 Hata in a medium city: 46.3 + 33.9 lg f - 13.82 lg hb - a + b lg d.

    a = (1.1 lg f - 0.7) hm - (1.56 lg f - 0.8) and b = 44.9 - 6.55 lg hb, with f in MHz and d in
    kilometres. The arguments are in metres and Hz.
    """
    log_frequency, log_height = math.log10(frequency_hz / 1e6), math.log10(base_height)
    user_gain = (1.1 * log_frequency - 0.7) * user_height - (1.56 * log_frequency - 0.8)
    at_one_kilometre = 46.3 + 33.9 * log_frequency - 13.82 * log_height - user_gain
    return at_one_kilometre + (44.9 - 6.55 * log_height) * np.log10(distances / 1000)
