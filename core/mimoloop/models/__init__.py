"""Networks as requests describe them. A new channel model is one module, listed in `MODELS`."""

from typing import TYPE_CHECKING

from mimoloop.models.base import ChannelModel, NetworkSpec
from mimoloop.models.explicit import ExplicitNetwork
from mimoloop.models.rayleigh import Rayleigh
from mimoloop.spec import by_name, one_of

MODELS: dict[str, type[ChannelModel]] = by_name([Rayleigh], "model")

if TYPE_CHECKING:
    AnyNetwork = NetworkSpec
else:
    AnyNetwork = one_of(MODELS, "model", unnamed=ExplicitNetwork)

__all__ = ["MODELS", "AnyNetwork"]
