"""How fast and how safely the learners learn, beside tuned MXL0+ and CMA-ES.

    python bench/learning.py [--networks baseline|generated|further] [--no-peers] [--rows TEXT]

Each figure is the median of five seeds, with default parameters. Runs use the library, whose
learners are the ones that jobs and loops run.
"""

import argparse
import functools
import math
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field

import numpy as np

import mimoloop
import networks
from gaps import frames_to, gaps
from mimoloop.common.threads import one_thread
from mimoloop.library import as_scenario
from networks import log_det
from peers import TUNING_POLICIES, cma_es_rates

FRAMES, END_FRAMES, SEEDS, NOISE = 6000, 600, 5, 0.003
JAKES_NETWORK = networks.rayleigh(10, 3, 2, seed=1)


def rates_of(result):
    """The rate sent, the uniform and the optimal one, in each frame."""
    trace = result.trace
    rows = (
        trace.sum_rate,
        trace.uniform_rate or result.uniform_rate,
        trace.optimal_rate or result.optimal_rate,
    )
    return np.array(np.broadcast_arrays(*rows))


def end_gap(rates):
    return gaps(*rates[:, -END_FRAMES:].mean(axis=1))


def mean_gap(rates):
    return gaps(*rates.mean(axis=1))


def to_level(level, start=0):
    return lambda rates: frames_to(level, gaps(*rates[:, start:]))


@dataclass
class Row:
    label: str
    measure: Callable
    target: Callable = lambda unknowns: None
    algorithm: str = "adaptive"
    options: dict = field(default_factory=dict)
    needs_warning: bool = False


def at_most(bound):
    return lambda unknowns: bound


def harmless(label, **options):
    return [
        Row(f"{label}: end gap, {name}", end_gap, at_most(1.05), name, options, needs_warning=True)
        for name in ("adaptive", "mxl0+")
    ]


FIELD = {
    "outage": {"outage": 0.02},
    "lost": {"lost": 0.2},
    "clocks": {"clocks": 0.5},
    "jump": {"jump_at": 3000},
    "smooth": {"smoothing": 0.5},
}
ROWS = [
    Row("frames to 10%, mxl0+", to_level(0.1), lambda d: 25 * d + 500, "mxl0+"),
    Row("frames to 10%", to_level(0.1)),
    Row("frames to 1%", to_level(0.01), lambda d: 10 * d + 200),
    Row("frames to 1%, own rates", to_level(0.01), options={"feedback": "own"}),
    Row("frames to 1%, probe-fill", to_level(0.01), lambda d: 2 * d + 100, "probe-fill"),
    Row("noise: end gap", end_gap, options={"rate_noise": NOISE}),
    *(
        Row(f"{name}: end gap", end_gap, at_most(0.05), options=given)
        for name, given in FIELD.items()
    ),
    Row("steps: end gap", end_gap, at_most(1), options={"rate_step": 0.02}),
    Row("late: end gap", end_gap, at_most(0.05), options={"delay": 1}),
    Row("late: end gap, mxl0+", end_gap, at_most(1.05), "mxl0+", {"delay": 1}, needs_warning=True),
    *harmless("pure noise", unresponsive=True, rate_noise=0.03),
    *(
        Row(
            f"no answer until 3,000: frames more to 10%, {name}",
            to_level(0.1, 3000),
            at_most(bound),
            name,
            {"unresponsive": True, "heal_at": 3000},
        )
        for name, bound in (("adaptive", 3000), ("mxl0+", None))
    ),
]
PEER_ROWS = [
    ("frames to 10%", to_level(0.1), 0),
    ("frames to 1%", to_level(0.01), 0),
    ("noise: end gap", end_gap, NOISE),
]
JAKES_ROWS = [
    *harmless("Jakes 0.028", fading={"model": "jakes", "doppler": 0.028}),
    Row(
        "Jakes 1e-3: mean gap",
        mean_gap,
        at_most(0.2),
        options={"fading": {"model": "jakes", "doppler": 1e-3}},
    ),
]


def simulate(network, algorithm, seed, frames=FRAMES, **options):
    return mimoloop.simulate(
        network, algorithm, iterations=frames, trace_points=frames, seed=seed, **options
    )


def measure(row, network):
    """The median over seeds, and whether the row's target is met."""
    try:
        results = [simulate(network, row.algorithm, seed, **row.options) for seed in range(SEEDS)]
    except mimoloop.InputError:  # such as a jump where no two users are alike
        return math.nan, True
    value = np.median([row.measure(rates_of(result)) for result in results])
    warned = np.median([any("paused" in text for text in run.warnings) for run in results])
    target = row.target(networks.unknowns(network))
    return value, (target is None or value <= target) and (warned or not row.needs_warning)


def measure_column(network, selected):
    return [measure(row, network) for row in ROWS if selected in row.label]


def measure_peers(scenario):
    """MXL0+ with the best of 68 policies for each figure, chosen with hindsight; and CMA-ES."""
    most, optimum = scenario.antennas.max(), mimoloop.solve(scenario)

    @functools.cache
    def tuned(policy, seed, noise):
        gamma, a, share, b = policy
        delta = {"scale": share / math.sqrt(most * (most - 1)), "exponent": b}
        algorithm = {"gamma": {"scale": gamma, "exponent": a}, "delta": delta}
        return rates_of(simulate(scenario, algorithm, seed, rate_noise=noise))

    @functools.cache
    def cma_es(seed, noise):
        rates = cma_es_rates(log_det(scenario), FRAMES, seed, noise * optimum.uniform_rate)
        return np.array(np.broadcast_arrays(rates, optimum.uniform_rate, optimum.sum_rate))

    def median(figure, run, *policy, noise):
        return np.median([figure(run(*policy, seed, noise)) for seed in range(SEEDS)])

    figures = {}
    for label, figure, noise in PEER_ROWS:
        first_seed = {policy: figure(tuned(policy, 0, noise)) for policy in TUNING_POLICIES}
        finalists = sorted(first_seed, key=first_seed.get)[:3]
        best = min(median(figure, tuned, policy, noise=noise) for policy in finalists)
        figures[f"{label}, tuned MXL0+"] = best
        figures[f"{label}, CMA-ES"] = median(figure, cma_es, noise=noise)
    return figures


def print_row(label, cells):
    def text(value, is_met=True):
        number = f"{value:,.0f}" if value >= 30 else f"{value:.3f}"
        return (number if math.isfinite(value) else "-") + ("" if is_met else " MISSED")

    print("|", label, "|", " | ".join(text(*cell) for cell in cells), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    default = "baseline" if networks.SHARED.is_dir() else "generated"
    parser.add_argument("--networks", choices=networks.SETS, default=default)
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--rows", default="", help="only those whose label has this text")
    options = parser.parse_args()
    chosen = networks.SETS[options.networks]()
    print(
        "| `adaptive`, unless named |", " | ".join(chosen), "|\n" + "|---" * (len(chosen) + 1) + "|"
    )
    print("| unknowns D |", " | ".join(str(networks.unknowns(s)) for s in chosen.values()), "|")
    with ProcessPoolExecutor(min(os.cpu_count(), len(chosen)), initializer=one_thread) as pool:
        columns = pool.map(measure_column, chosen.values(), [options.rows] * len(chosen))
        labels = [row.label for row in ROWS if options.rows in row.label]
        table = dict(zip(labels, zip(*columns, strict=True), strict=True))
        peers = [] if options.no_peers else list(pool.map(measure_peers, chosen.values()))
    if peers and "noise: end gap" in table:
        halves = [column["noise: end gap, tuned MXL0+"] / 2 for column in peers]
        pairs = zip(table["noise: end gap"], halves, strict=True)
        table["noise: end gap"] = [(value, value <= half) for (value, _), half in pairs]
    for label, cells in table.items():
        print_row(label, cells)
    for label in peers[0] if peers else ():
        print_row(label, [(column[label],) for column in peers])
    if steps := table.get("steps: end gap"):
        print(f"\nUnder steps, {sum(value <= 0.1 for value, _ in steps)} networks end within 0.10.")
    print("\n| Rayleigh, K 10, N 3, M 2 | |\n|---|---|")
    for row in JAKES_ROWS:
        if options.rows in row.label:
            print_row(row.label, [measure(row, as_scenario(JAKES_NETWORK))])


if __name__ == "__main__":
    main()
