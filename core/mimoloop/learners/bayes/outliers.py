"""Reports that the model did not expect: wild ones, outages, and a new channel."""

import numpy as np

from mimoloop.common.arrays import Flags, Real

_WILD = 3.0  # standard deviations; a report further out weighs as one that far out would
_SHORTEST_OUTAGE, _LONGEST_OUTAGE = 3, 300  # frames
_CHANGE_FRAMES = 24


def usual_range(values: Real) -> tuple[float, float]:
    """Without the lowest and the highest tenth, unless the rest are all the same."""
    ordered, cut = np.sort(values), min(1 + len(values) // 10, (len(values) - 1) // 2)
    if ordered[cut] == ordered[-1 - cut]:
        cut = 0
    return ordered[cut], ordered[-1 - cut]


def excess_variances(errors: Real, variances: Real) -> Real:
    """What must be added to each report's variance, for its error to be no longer wild."""
    excess: Real = np.maximum((errors / _WILD) ** 2 - variances, 0)
    return excess


def in_outages(values: Real, excess: Real) -> Flags:
    """Runs of unexpected zeros, which say nothing of the signals. A very long one is no outage."""
    is_down = (values == 0) & (excess > 0)
    runs = np.cumsum(~is_down)
    lengths = np.bincount(runs, is_down)[runs]
    flags: Flags = is_down & (lengths >= _SHORTEST_OUTAGE) & (lengths <= _LONGEST_OUTAGE)
    return flags


def has_changed(errors: Real, variances: Real, effect: float) -> bool:
    """Whether most of the last reports were wild, by a good part of what the signals can change."""
    errors, variances = abs(errors[-_CHANGE_FRAMES:]), variances[-_CHANGE_FRAMES:]
    is_wild = (errors > _WILD * np.sqrt(variances)) & (errors > effect / 2)
    return bool(is_wild.sum() > _CHANGE_FRAMES / 2)


def rounding_variance(reports: Real) -> float:
    """If the reports take few values, that of rounding to their step; or else 0."""
    known = reports[~np.isnan(reports)]
    steps = np.sort(np.diff(np.unique(known)))
    return float(steps[len(steps) // 4] ** 2 / 12) if 0 < len(steps) < len(known) / 3 else 0.0
