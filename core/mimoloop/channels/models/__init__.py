"""Networks as requests describe them. A new channel model is one module, listed in `MODELS`."""

from typing import TYPE_CHECKING, Any

from pydantic import TypeAdapter

from mimoloop.channels.models.base import ChannelModel, NetworkSpec
from mimoloop.channels.models.cost2100 import Cost2100
from mimoloop.channels.models.explicit import ExplicitNetwork
from mimoloop.channels.models.rayleigh import Rayleigh, Rician
from mimoloop.common.spec import by_name, one_of, parse

MODELS: dict[str, type[ChannelModel]] = by_name([Rayleigh, Rician, Cost2100], "model")

if TYPE_CHECKING:
    AnyNetwork = NetworkSpec
else:
    AnyNetwork = one_of(MODELS, "model", unnamed=ExplicitNetwork)

_NETWORK = TypeAdapter(AnyNetwork)


def parse_network(fields: Any) -> NetworkSpec:
    """From its JSON form. Raises `InputError`."""
    return parse(_NETWORK, fields)


__all__ = ["MODELS", "AnyNetwork", "parse_network"]
