"""What each fitted constant of a learner is worth: the figures with it made smaller and larger.

    python bench/constants.py adaptive|layers [CONSTANT ...]

`adaptive` gives the geometric means, over networks, of the frames to 1% and of the end gap under
noise. `layers` gives the mean share of the best codebook choice that `adaptive` ends at, and its
mean end gap under successive decoding. The networks are generated, and the manual reports none of
them. Constants are compiled in, so each value takes a process of its own, and about a minute.
"""

import argparse
import importlib
import multiprocessing
import os
import tempfile

FACTORS = (2 / 3, 3 / 2)
MODULES = {"adaptive": "mimoloop.learners.adaptive", "layers": "mimoloop.learners.layer_count"}


def adaptive_figures():
    import numpy as np

    from learning import NOISE, end_gap, rates_of, simulate, to_level
    from networks import rayleigh

    sizes = [(3, 3, 2), (6, 4, 3), (4, 8, 4), (12, 8, 2)] * 4
    frames, gaps = [], []
    for seed, size in enumerate(sizes, 700):
        network = rayleigh(*size, seed=seed, tx_correlation=0.4 * (seed % 3))
        frames.append(to_level(0.01)(rates_of(simulate(network, "adaptive", seed))))
        gaps.append(end_gap(rates_of(simulate(network, "adaptive", seed, rate_noise=NOISE))))
    return np.exp(np.log([frames, gaps]).mean(axis=1))


def layer_figures():
    import numpy as np

    import mimoloop
    import uplink
    from networks import generated_uplinks

    shares, gaps = [], []
    for seed in (700, 710, 720):
        for scenario in generated_uplinks(seed).values():
            best = mimoloop.solve(scenario, receiver=uplink.RECEIVER, precoding="nr").sum_rate
            shares.append(uplink.learn(scenario, "adaptive", seed)[0][-300:].mean() / best)
            result = mimoloop.simulate(scenario, "adaptive", iterations=2000, precoding="free")
            gaps.append(result.relative_gap)
    return np.mean(shares), np.mean(gaps)


def measure(task):
    learner, name, factor = task
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache  # or a kernel with the old value would be loaded
        module = importlib.import_module(MODULES[learner])
        if name:
            setattr(module, name, factor * getattr(module, name))
        return "{:.4g}, {:.4g}".format(
            *(layer_figures if learner == "layers" else adaptive_figures)()
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("learner", choices=MODULES)
    parser.add_argument("constants", nargs="*", help="default: all that are not whole numbers")
    options = parser.parse_args()
    values = vars(importlib.import_module(MODULES[options.learner]))
    fitted = [name for name, value in values.items() if name[0] == "_" and type(value) is float]
    if unknown := set(names := options.constants or fitted) - set(fitted):
        parser.error(f"no such constant: {', '.join(unknown)}")
    tasks = [(options.learner, name, factor) for name in names for factor in FACTORS]
    with multiprocessing.get_context("spawn").Pool(maxtasksperchild=1) as pool:
        figures = pool.imap(measure, [(options.learner, None, 1), *tasks])
        print(f"As they are: {next(figures)}\n")
        print("| constant | value | x 2/3 | x 3/2 |\n|---|---|---|---|")
        for name in names:
            print(
                f"| `{name}` | {values[name]:g} | {next(figures)} | {next(figures)} |", flush=True
            )


if __name__ == "__main__":
    main()
