"""The learners. A new one is one module, listed in `ALGORITHMS`."""

from typing import TYPE_CHECKING

from mimoloop.learners.base import Algorithm
from mimoloop.learners.uniform import Uniform
from mimoloop.learners.water_filling import Iwf
from mimoloop.learners.zeroth_order import Mxl0Plus
from mimoloop.spec import by_name, one_of

ALGORITHMS: dict[str, type[Algorithm]] = by_name([Mxl0Plus, Iwf, Uniform], "name")
DEFAULT_ALGORITHM = Mxl0Plus()

if TYPE_CHECKING:
    AnyAlgorithm = Algorithm
else:
    AnyAlgorithm = one_of(ALGORITHMS, "name", unnamed=Mxl0Plus)

__all__ = ["ALGORITHMS", "DEFAULT_ALGORITHM", "AnyAlgorithm"]
