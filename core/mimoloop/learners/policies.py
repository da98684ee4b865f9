"""How a step size or a probing radius changes over time."""

import numbers
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from mimoloop.common.spec import Spec


class PowerLaw(Spec):
    """scale / t^exponent at the t-th update, counted from 1."""

    scale: Annotated[float, Field(ge=1e-30, le=1e30)]
    exponent: Annotated[float, Field(ge=0, le=2)] = 0.0


def _constant_as_power_law(value: Any) -> Any:
    return {"scale": value} if isinstance(value, numbers.Real) else value


Policy = Annotated[
    PowerLaw, BeforeValidator(_constant_as_power_law, json_schema_input_type=PowerLaw | float)
]
