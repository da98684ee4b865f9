"""The COST 2100 channel model (Liu et al., 2012): outdoors, at one frequency and polarisation."""

from mimoloop.models.cost2100.request import Cost2100

__all__ = ["Cost2100"]
