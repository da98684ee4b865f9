"""The learners. A new one is one module, listed in `ALGORITHMS`."""

from typing import TYPE_CHECKING, Any

from mimoloop.common.spec import by_name, one_of
from mimoloop.errors import InputError
from mimoloop.learners.adaptive import Adaptive
from mimoloop.learners.base import Algorithm, Setting
from mimoloop.learners.bayes.learner import Bayes
from mimoloop.learners.first_order import Dxl, Mxl
from mimoloop.learners.probe_fill import ProbeFill
from mimoloop.learners.uniform import Uniform
from mimoloop.learners.water_filling import Iwf, Swf
from mimoloop.learners.wmmse import Wmmse
from mimoloop.learners.zeroth_order import Amxl0Plus, Mxl0, Mxl0Plus, UcdMxl0Plus

ALGORITHMS: dict[str, type[Algorithm]] = by_name(
    [
        Mxl0Plus,
        Bayes,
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
DEFAULT_WITH_PRECODING = Bayes()

if TYPE_CHECKING:
    AnyAlgorithm = Algorithm
else:
    AnyAlgorithm = one_of(ALGORITHMS, "name", unnamed=Mxl0Plus)


def with_default_algorithm(request: Any) -> Any:
    """A request's fields, with the algorithm filled in where a precoding changes the default."""
    if isinstance(request, dict) and request.get("precoding") is not None:
        return {"algorithm": DEFAULT_WITH_PRECODING} | request
    return request


def check_precoding(algorithm: Algorithm, setting: Setting) -> None:
    """Raise `InputError`, with what would work, unless the algorithm takes every radio's kind."""
    kinds = list(dict.fromkeys(own.precoding.kind for own in setting.sets or ()))
    if not (refused := [kind for kind in kinds if kind not in algorithm.precodings]):
        return
    takes = " or ".join(algorithm.precodings)
    able = [name for name, other in ALGORITHMS.items() if set(kinds) <= set(other.precodings)]
    raise InputError(
        "algorithm",
        f"{algorithm.name} does not take {' or '.join(refused)} precoding; it takes "
        f"{f'{takes}, or none' if takes else 'none, and only the sic receiver'}. With "
        f"{' and '.join(kinds)}, use {', '.join(able)}; or solve, if the channels are known",
    )


__all__ = [
    "ALGORITHMS",
    "DEFAULT_ALGORITHM",
    "AnyAlgorithm",
    "check_precoding",
    "with_default_algorithm",
]
