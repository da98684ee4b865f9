"""What a radio can transmit. A new kind is one module, listed in `KINDS`."""

from typing import TYPE_CHECKING, TypeAlias

from mimoloop.common.spec import by_name, one_of, one_or_each
from mimoloop.precoding.base import Precoding
from mimoloop.precoding.codebook import Codebook
from mimoloop.precoding.free import Free
from mimoloop.precoding.nr import Nr
from mimoloop.precoding.per_antenna import PerAntenna
from mimoloop.precoding.phases import Phases

KINDS: dict[str, type[Precoding]] = by_name([Free, PerAntenna, Nr, Codebook, Phases], "kind")

if TYPE_CHECKING:
    AnyPrecoding: TypeAlias = Precoding
    PrecodingOfUsers: TypeAlias = Precoding | list[Precoding]
else:
    AnyPrecoding = one_of(KINDS, "kind")
    PrecodingOfUsers = one_or_each(AnyPrecoding)

__all__ = ["KINDS", "AnyPrecoding", "PrecodingOfUsers"]
