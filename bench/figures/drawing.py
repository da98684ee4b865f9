"""Running comparisons, and drawing their bands."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from gaps import gaps
from mimoloop_client import Client

GAP_LABEL = "gap (1 is uniform, 0 is optimal)"


@dataclass
class Curve:
    label: str
    frames: np.ndarray
    volume: np.ndarray
    low: np.ndarray  # gaps: the 10% quantile over seeds, the median, and the 90% quantile
    median: np.ndarray
    high: np.ndarray

    def reaches(self, level):
        """The index from which the median gap stays at most `level`, or None."""
        above = np.flatnonzero(self.median > level)
        index = above[-1] + 1 if len(above) else 0
        return index if index < len(self.median) else None

    def end(self):
        return self.median[self.frames > 0.9 * self.frames[-1]].mean()

    def report(self):
        indices = {level: self.reaches(level) for level in (0.1, 0.01)}
        reached = [
            f"{level:.0%} {'never' if i is None else f'at {self.frames[i]:,}'}"
            for level, i in indices.items()
        ]
        print(f"  {self.label:46} end gap {self.end():<9.2g}", *reached, sep="   ", flush=True)


@dataclass
class Studio:
    client: Client
    quick: bool

    def compare(self, network, algorithms, frames, seeds=1, **options):
        if self.quick:
            frames, seeds = min(frames, max(20, frames // 200)), min(seeds, 2)
        found = self.client.compare(
            network, algorithms, iterations=frames, repeats=seeds, progress=False, **options
        )
        self.client.delete_comparison(found)
        return found

    def curves(self, network, algorithms, frames, seeds=1, suffix="", **options):
        found = self.compare(network, algorithms, frames, seeds, **options)
        scale = found.uniform_rate, found.optimal_rate
        return [
            Curve(
                entry.label + suffix,
                entry.trace.iteration,
                entry.feedback_volume,
                *(
                    gaps(band, *scale)
                    for band in (entry.trace.q90, entry.trace.median, entry.trace.q10)
                ),
            )
            for entry in found.algorithms
        ]

    def best(self, network, candidates, frames, **options):
        """The candidate of highest mean rate, on a seed that the figure itself does not use."""
        found = self.compare(network, candidates, frames, seed=1000, **options)
        return candidates[np.argmin([entry.mean_gaps[0] for entry in found.algorithms])]


def panels(*titles, height=3.8):
    figure = Figure(figsize=(max(7, 5.2 * len(titles)), height), dpi=90, layout="constrained")
    all_axes = figure.subplots(1, len(titles), squeeze=False)[0]
    for axes, title in zip(all_axes, titles, strict=True):
        axes.set_title(title, fontsize=10)
        axes.grid(alpha=0.25)
    return figure, *all_axes


def draw(axes, curves, x="frames", efficiency=False, **settings):
    for curve in curves:
        curve.report()
        low, median, high = (
            1 - y if efficiency else y for y in (curve.low, curve.median, curve.high)
        )
        (line,) = axes.plot(getattr(curve, x), median, linewidth=1.2, label=curve.label)
        axes.fill_between(getattr(curve, x), low, high, color=line.get_color(), alpha=0.2, lw=0)
    labels = {"xlabel": "frame", "ylabel": "1 - gap" if efficiency else GAP_LABEL}
    axes.set(**labels | settings)
    axes.legend(fontsize=8)


def mixed_antennas(users, least, most):
    return np.random.default_rng(users).integers(least, most + 1, users).tolist()
