"""Independent Rayleigh channels."""

from typing import Literal

import numpy as np

from mimoloop.arrays import antenna_mask, complex_normal
from mimoloop.models.base import ChannelModel
from mimoloop.scenario import Scenario, amplitudes
from mimoloop.spec import Decibels


class Rayleigh(ChannelModel):
    """Independent circular Gaussian entries."""

    model: Literal["rayleigh"] = "rayleigh"
    snr_db: Decibels = 0.0

    def build(self) -> Scenario:
        antennas = self.antennas()
        shape = (1, self.users, self.rx_antennas, int(antennas.max()))
        snapshots = complex_normal(np.random.default_rng(self.seed), shape)
        snapshots *= antenna_mask(antennas)[:, None, :]
        snapshots *= amplitudes(snapshots, antennas, snr_db=self.snr_db)[:, None, None]
        return Scenario(snapshots, antennas)
