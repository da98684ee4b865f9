"""A network given matrix by matrix."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mimoloop import limits
from mimoloop.arrays import stack
from mimoloop.errors import InputError
from mimoloop.models.base import NetworkSpec
from mimoloop.scenario import Scenario, amplitudes
from mimoloop.sizes import check_size
from mimoloop.spec import LISTED, Decibels, Matrix, Positive, Spec


class User(Spec):
    channel: Matrix = Field(description="A row per receive antenna, a column per transmit antenna.")
    power: Annotated[float, Field(ge=0)] | None = Field(None, description="1 if left out.")


class ExplicitNetwork(NetworkSpec):
    """The users' channel matrices."""

    users: Annotated[
        list[User], Field(min_length=1, max_length=limits.USERS, fail_fast=True), LISTED
    ]
    noise_power: Positive | None = Field(None, description="1 if left out.")
    snr_db: Decibels | None = Field(None, description="In place of the powers and the noise.")

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        rx_antennas = len(self.users[0].channel)
        for k, user in enumerate(self.users):
            if len(user.channel) != rx_antennas:
                raise InputError(
                    f"users[{k}].channel",
                    f"has {len(user.channel)} rows but user 0's has {rx_antennas}; every "
                    "channel has one row per receive antenna",
                )
        check_size("users", [user.channel.shape[1] for user in self.users], rx_antennas)
        return self

    def build(self) -> Scenario:
        snapshots = stack([user.channel for user in self.users])[None]
        antennas = np.array([user.channel.shape[1] for user in self.users], np.int64)
        powers = [1.0 if user.power is None else user.power for user in self.users]
        scales = amplitudes(
            snapshots,
            antennas,
            power=powers if any(user.power is not None for user in self.users) else None,
            noise_power=self.noise_power,
            snr_db=self.snr_db,
        )
        return Scenario(snapshots * scales[:, None, None], antennas)
