"""What a receiver gets from a channel. A new receiver is one module, listed in `RECEIVERS`."""

from typing import TYPE_CHECKING

from mimoloop.common.spec import by_name, one_of
from mimoloop.rates.base import Receiver
from mimoloop.rates.mmse import Mmse
from mimoloop.rates.sic import Sic

RECEIVERS: dict[str, type[Receiver]] = by_name([Sic, Mmse], "kind")

if TYPE_CHECKING:
    AnyReceiver = Receiver
else:
    AnyReceiver = one_of(RECEIVERS, "kind")

__all__ = ["RECEIVERS", "AnyReceiver"]
