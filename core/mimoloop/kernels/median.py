"""A median that needs no memory, for routines that may not allocate."""

import math

from mimoloop.common.arrays import Real
from mimoloop.kernels.compiler import routine


@routine
def median(values: Real, count: int, centre: float, of_distances: bool) -> float:
    """The lower median of the first `count` values, or of their distances from `centre`.

    NaNs are left out.
    """
    known = 0
    for i in range(count):
        known += not math.isnan(values[i])
    least = math.inf
    for i in range(count):
        candidate = abs(values[i] - centre) if of_distances else values[i]
        at_most = 0
        for j in range(count):
            at_most += (abs(values[j] - centre) if of_distances else values[j]) <= candidate
        if 2 * at_most >= known and candidate < least:
            least = candidate
    return least if known else math.nan
