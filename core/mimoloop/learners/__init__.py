"""The learners. A new one is one module, listed in `ALGORITHMS`."""

from typing import TYPE_CHECKING

from mimoloop.learners.adaptive import Adaptive
from mimoloop.learners.base import Algorithm
from mimoloop.learners.first_order import Dxl, Mxl
from mimoloop.learners.probe_fill import ProbeFill
from mimoloop.learners.uniform import Uniform
from mimoloop.learners.water_filling import Iwf, Swf
from mimoloop.learners.wmmse import Wmmse
from mimoloop.learners.zeroth_order import Amxl0Plus, Mxl0, Mxl0Plus, UcdMxl0Plus
from mimoloop.spec import by_name, one_of

ALGORITHMS: dict[str, type[Algorithm]] = by_name(
    [
        Mxl0Plus,
        Adaptive,
        ProbeFill,
        Mxl0,
        Amxl0Plus,
        UcdMxl0Plus,
        Mxl,
        Dxl,
        Iwf,
        Swf,
        Wmmse,
        Uniform,
    ],
    "name",
)
DEFAULT_ALGORITHM = Mxl0Plus()

if TYPE_CHECKING:
    AnyAlgorithm = Algorithm
else:
    AnyAlgorithm = one_of(ALGORITHMS, "name", unnamed=Mxl0Plus)

__all__ = ["ALGORITHMS", "DEFAULT_ALGORITHM", "AnyAlgorithm"]
