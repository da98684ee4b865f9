"""What every description of a network offers, and the fields that channel models share."""

from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mimoloop import limits
from mimoloop.channels.scenario import Scenario
from mimoloop.common.arrays import Ints, Real
from mimoloop.common.description import describe
from mimoloop.common.sizes import check_size
from mimoloop.common.spec import WHOLE, AntennasOfUsers, Seed, Spec, added, for_each


class NetworkSpec(Spec):
    @abstractmethod
    def build(self) -> Scenario:
        """The channels, scaled by power and noise."""

    def scenario(self) -> Scenario:
        """The same, with a note of what they were built from."""
        return replace(self.build(), source=describe(self))

    def build_seconds(self) -> float:
        """Roughly how long `build` takes, beyond the time that reading the request took."""
        return 0.0


Users = Annotated[int, Field(ge=1, le=limits.USERS), WHOLE]
RxAntennas = Annotated[int, Field(ge=1, le=limits.RX_ANTENNAS), WHOLE]
Bandwidth = Annotated[float, Field(ge=1, le=1e12)]


class ChannelModel(NetworkSpec):
    model: str
    users: Users
    rx_antennas: RxAntennas
    tx_antennas: AntennasOfUsers = Field(description="One number for all users, or one for each.")
    seed: Seed = 0
    subcarriers: Annotated[int, Field(ge=1, le=limits.MODEL_SUBCARRIERS), WHOLE] = added(
        1, description="Spread evenly over `bandwidth_hz`."
    )

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        check_size("", self.antennas().tolist(), self.rx_antennas, 1, self.subcarriers)
        return self

    def antennas(self) -> Ints:
        return np.asarray(for_each("tx_antennas", self.tx_antennas, self.users), np.int64)

    def build_seconds(self) -> float:
        size, rx, band = int(self.antennas().max()), self.rx_antennas, self.subcarriers
        return 2e-7 * (self.users * size * (band * rx + size) + rx**2 + band**2)

    def offsets_hz(self, bandwidth_hz: float) -> Real:
        """From the carrier to each subcarrier, which is the middle of its share of the band."""
        places = np.arange(self.subcarriers) - (self.subcarriers - 1) / 2
        return places * bandwidth_hz / self.subcarriers
