"""A band, a linear receiver and the 5G codebook: what `solve` finds and what learners reach.

    python bench/uplink.py [--networks 3gpp|generated]

The receiver is `mmse` with `nr-64qam`. Every rate is a share of the best of twelve plain searches
over the codebook. Learners get reports that are off by 2% of themselves; their figure is the mean
of the last 20 frames sent, and the median of five seeds.
"""

import argparse
import math
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import mimoloop
import networks
from mimoloop.common.arrays import layers_of, square_root
from mimoloop.common.threads import one_thread
from mimoloop.precoding import nr
from mimoloop.rates.mcs import TABLES
from mimoloop.simulation.plan import Plan
from peers import plain_searches

RECEIVER = {"kind": "mmse", "mcs": "nr-64qam"}
FRAMES, SEEDS, NOISE = 3000, 5, 0.02


def best_of_plain_searches(scenario):
    codebooks = [[e.matrix for e in nr.entries(size, "full", size)] for size in scenario.antennas]
    return plain_searches(networks.band_of(scenario), codebooks, TABLES["nr-64qam"].efficiencies)


def learn(scenario, algorithm, seed, frames=FRAMES, *, layered=True):
    """The rate of each frame, and the share of frames in which a radio's layers changed.

    If not `layered`, the learner has no precoding, and its covariances' Hermitian roots are sent.
    """
    fields = {"algorithm": {"name": algorithm}, "iterations": frames, "seed": seed}
    real, ideal = Plan(**fields, receiver=RECEIVER), Plan(**fields)
    rate, plan = (
        real.problem(scenario.antennas).rate(scenario.channel()),
        real if layered else ideal,
    )
    learner = plan.algorithm.start(plan.setting(plan.problem(scenario.antennas)))
    rng, rates, layers = np.random.default_rng(seed), [], []
    for _ in range(frames):
        precoders = learner.on_air if layered else square_root(learner.on_air)
        rates.append(rate.sum_rate(precoders))
        layers.append(layers_of(precoders))
        report = rates[-1] * (1 + NOISE * rng.standard_normal())
        learner.observe(np.full(len(precoders), report), learner.everyone)
    return np.array(rates), np.mean(np.diff(layers, axis=0) != 0)


def column(scenario):
    def solved(precoding):
        return mimoloop.solve(scenario, receiver=RECEIVER, precoding=precoding)

    def end(runs, frame):
        return np.median([rates[frame - 20 : frame].mean() for rates, _ in runs])

    best, codebook = best_of_plain_searches(scenario), solved("nr")
    adaptive, mxl0_plus, roots = (
        [learn(scenario, name, seed, layered=layered) for seed in range(SEEDS)]
        for name, layered in (("adaptive", True), ("mxl0+", True), ("adaptive", False))
    )
    rates = {
        "one layer, equal phases": codebook.uniform_rate,
        "each user's best TPMI as if alone": codebook.alone_rate,
        "the same, held to one layer": solved({"kind": "nr", "max_layers": 1}).alone_rate,
        "`solve` with `nr`": codebook.sum_rate,
        "`solve` with `per-antenna`": solved("per-antenna").sum_rate,
        "`solve` with `free`": solved("free").sum_rate,
        "`adaptive` with `free`, frame 3,000": end(adaptive, FRAMES),
        "`mxl0+` with `free`, frame 3,000": end(mxl0_plus, FRAMES),
        "`adaptive` with Hermitian roots, frame 3,000": end(roots, FRAMES),
    }
    return {
        "best of twelve plain searches, bits": f"{best / math.log(2):.2f}",
        **{label: f"{rate / best:.2f}" for label, rate in rates.items()},
        "frames in which `adaptive` changes a radio's layers": (
            f"{np.median([changes for _, changes in adaptive]):.1%}"
        ),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    default = "3gpp" if networks.SHARED.is_dir() else "generated"
    parser.add_argument("--networks", choices=("3gpp", "generated"), default=default)
    if parser.parse_args().networks == "3gpp":
        chosen = {name: networks.uplink(name) for name in networks.UPLINKS}
    else:
        chosen = networks.generated_uplinks()
    with ProcessPoolExecutor(initializer=one_thread) as pool:
        columns = list(pool.map(column, chosen.values()))
    print("| |", " | ".join(chosen), "|\n" + "|---" * (len(chosen) + 1) + "|")
    for label in columns[0]:
        print("|", label, "|", " | ".join(cells[label] for cells in columns), "|")


if __name__ == "__main__":
    main()
