"""What the papers prove about a policy on a network."""

from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, Field

from mimoloop.arrays import Ints
from mimoloop.network import Network


class Condition(BaseModel):
    name: str
    statement: str
    met: bool


class Theory(BaseModel):
    theorem: str = Field(description="The result that the conditions belong to.")
    conditions: list[Condition]
    converges: bool = Field(description="Whether the theorem promises almost sure convergence.")
    bound: float | None = Field(None, description="In nats; null where no theorem gives one.")
    bound_on: str | None = Field(None, description="What the bound bounds, and by which theorem.")
    constants: dict[str, float] = Field({}, description="Those of the network and the policy.")


@dataclass(frozen=True)
class Constants:
    """With g_k the square of H_k's largest singular value: L = max g_k, lambda_kl = g_k g_l."""

    antennas: Ints
    lipschitz: float  # L, of the rate
    smoothness: float  # lambda, the mean of lambda_kl
    rate_bound: float  # at least R*

    @classmethod
    def of(cls, network: Network) -> "Constants":
        gains = np.linalg.svd(network.channels, compute_uv=False)[:, 0] ** 2
        # Every antenna at full power carries more than any covariances of unit trace.
        everything = np.tile(np.eye(network.antennas.max(), dtype=complex), (len(gains), 1, 1))
        rate_bound = network.sum_rate(everything)
        return cls(network.antennas, float(gains.max()), float(gains.mean() ** 2), rate_bound)


def conditions(*rows: tuple[str, str, bool]) -> list[Condition]:
    return [Condition(name=name, statement=statement, met=met) for name, statement, met in rows]
