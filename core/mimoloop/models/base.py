"""What every description of a network offers, and the fields that channel models share."""

from abc import abstractmethod
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from mimoloop import limits
from mimoloop.arrays import Ints
from mimoloop.errors import InputError
from mimoloop.scenario import Scenario, check_size
from mimoloop.spec import LISTED, WHOLE, Seed, Spec, TxAntennas, tag


class NetworkSpec(Spec):
    @abstractmethod
    def build(self) -> Scenario:
        """The channels, scaled by power and noise."""


def _one_or_each(value: Any) -> str:
    return tag("each" if isinstance(value, list | tuple | np.ndarray) else "one")


AntennasOfUsers = Annotated[
    Annotated[TxAntennas, Tag(tag("one"))]
    | Annotated[list[TxAntennas], Field(max_length=limits.USERS), LISTED, Tag(tag("each"))],
    Discriminator(_one_or_each),
]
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
        if isinstance(self.tx_antennas, list) and len(self.tx_antennas) != self.users:
            cause = f"has {len(self.tx_antennas)} entries for {self.users} users"
            raise InputError("tx_antennas", cause)
        check_size("", self.antennas().tolist(), self.rx_antennas)
        return self

    def antennas(self) -> Ints:
        return np.broadcast_to(self.tx_antennas, self.users).astype(np.int64)
