"""The COST 2100 channel model (Liu et al., 2012): outdoors, in one polarisation."""

from mimoloop.channels.models.cost2100.request import Cost2100

__all__ = ["Cost2100"]
