"""Networks as requests describe them. A new channel model is one module, listed in `MODELS`."""

from typing import TYPE_CHECKING

from mimoloop.models.base import ChannelModel, NetworkSpec
from mimoloop.models.cost2100 import Cost2100
from mimoloop.models.explicit import ExplicitNetwork
from mimoloop.models.rayleigh import Rayleigh, Rician
from mimoloop.spec import by_name, one_of

MODELS: dict[str, type[ChannelModel]] = by_name([Rayleigh, Rician, Cost2100], "model")

if TYPE_CHECKING:
    AnyNetwork = NetworkSpec
else:
    AnyNetwork = one_of(MODELS, "model", unnamed=ExplicitNetwork)

__all__ = ["MODELS", "AnyNetwork"]
