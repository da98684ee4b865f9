"""The processes behind `mimoloop serve`."""
