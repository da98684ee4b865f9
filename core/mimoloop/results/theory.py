"""What the papers prove about a policy on a network."""

from pydantic import BaseModel, Field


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


def conditions(*rows: tuple[str, str, bool]) -> list[Condition]:
    return [Condition(name=name, statement=statement, met=met) for name, statement, met in rows]
