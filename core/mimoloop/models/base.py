"""What every description of a network offers, and the fields that channel models share."""

from abc import abstractmethod
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mimoloop import limits
from mimoloop.arrays import Ints
from mimoloop.scenario import Scenario
from mimoloop.sizes import check_size
from mimoloop.spec import WHOLE, AntennasOfUsers, Seed, Spec, for_each


class NetworkSpec(Spec):
    @abstractmethod
    def build(self) -> Scenario:
        """The channels, scaled by power and noise."""


Users = Annotated[int, Field(ge=1, le=limits.USERS), WHOLE]
RxAntennas = Annotated[int, Field(ge=1, le=limits.RX_ANTENNAS), WHOLE]


class ChannelModel(NetworkSpec):
    model: str
    users: Users
    rx_antennas: RxAntennas
    tx_antennas: AntennasOfUsers = Field(description="One number for all users, or one for each.")
    seed: Seed = 0

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        check_size("", self.antennas().tolist(), self.rx_antennas)
        return self

    def antennas(self) -> Ints:
        return np.asarray(for_each("tx_antennas", self.tx_antennas, self.users), np.int64)
