"""Pictures of results."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from mimoloop.result import Trace


def convergence(
    traces: Mapping[str, Trace], uniform_rate: float, optimal_rate: float | None
) -> Figure:
    """Each trace between the uniform and the optimal rate; beside it, its gap on log axes."""
    gain = 0.0 if optimal_rate is None else optimal_rate - uniform_rate
    figure = Figure(figsize=(10.5 if gain > 0 else 6, 4), dpi=110, layout="constrained")
    rates, *others = figure.subplots(1, 2 if gain > 0 else 1, squeeze=False)[0]
    for label, trace in traces.items():
        rates.plot(trace.iteration, trace.sum_rate, linewidth=1, label=label)
        for gaps in others:
            shares = 1 - (np.array(trace.sum_rate) - uniform_rate) / gain
            gaps.loglog(trace.iteration, np.where(shares > 0, shares, np.nan), linewidth=1)
    if optimal_rate is not None:
        rates.axhline(optimal_rate, color="black", linestyle="--", linewidth=1, label="optimum")
    rates.axhline(uniform_rate, color="grey", linestyle=":", linewidth=1.5, label="uniform")
    rates.set(xlabel="frame", ylabel="sum rate (nats per channel use)")
    if max((len(trace.iteration) and trace.iteration[-1]) for trace in traces.values()) > 10_000:
        rates.set_xscale("log")
    rates.legend(loc="best")
    for gaps in others:
        gaps.set(xlabel="frame", ylabel="gap (1 is uniform, 0 is optimal)")
    for axes in figure.axes:
        axes.grid(alpha=0.25)
    return figure
