"""What a result's values are judged against, and the units in which they are shown."""

import math
from typing import Any, NamedTuple, TypeAlias

from mimoloop_report.errors import OptionError

Json: TypeAlias = dict[str, Any]

SUM_RATE = "sum rate (nats per channel use)"
_BITS_PER_SECOND = {"bit/s": 1.0, "kbit/s": 1e3, "Mbit/s": 1e6, "Gbit/s": 1e9}


class Scale(NamedTuple):
    quantity: str  # with its unit
    # The names of its fields: the value, that of the estimate, of the start, and of the best.
    value: str
    estimate: str
    uniform: str
    best: str
    best_is: str  # "optimum", "best found" or "equilibrium"


def scale_of(found: Json) -> Scale:
    """Of the result of a job, a comparison or a sweep."""
    if objective := found.get("objective"):
        names = "objective_value", "estimate_objective", "uniform_objective", "optimal_objective"
        return Scale(objective, *names, "optimum")
    if found.get("equilibrium_gap") is not None:
        best_is = "equilibrium"
    else:
        best_is = "best found" if found.get("certified") is False else "optimum"
    return Scale(SUM_RATE, "sum_rate", "estimate_rate", "uniform_rate", "optimal_rate", best_is)


def per_nat(unit: str, bandwidth_hz: float | None) -> float:
    """What one nat per channel use is in that unit."""
    if unit in ("nats", "bits"):
        return 1.0 if unit == "nats" else 1 / math.log(2)
    if unit not in _BITS_PER_SECOND:
        raise OptionError("unit", f"should be one of nats, bits, {', '.join(_BITS_PER_SECOND)}")
    if not bandwidth_hz or not 0 < bandwidth_hz < math.inf:
        raise OptionError("bandwidth_hz", f"is needed for {unit}, as the network has none")
    return bandwidth_hz / math.log(2) / _BITS_PER_SECOND[unit]


def in_unit(quantity: str, unit: str) -> str:
    """The quantity's name, with that unit in place of nats per channel use."""
    if unit == "nats":
        return quantity
    return quantity.replace("nats per channel use", "bit/s/Hz" if unit == "bits" else unit)


def bandwidth_of(found: Json) -> float | None:
    if found.get("sum_rate_bit_per_s"):
        return float(f"{found['sum_rate_bit_per_s'] / found['sum_rate_bits']:.12g}")
    return found.get("bandwidth_hz")
