"""What each fitted constant of a learner is worth, and a search for better values.

    python bench/constants.py adaptive|layers|bayes [CONSTANT ...] [--fit ROUNDS]

It prints the learner's figures with each constant made smaller and larger. In all of them less is
better. With `--fit`, a change that lowers their geometric mean by more than chance would is kept
before the next constant is tried, and the values that changed are printed at the end.

The networks are generated, and the manual reports none of them. Some constants are compiled in, so
each value takes a process of its own, and up to a minute.
"""

import argparse
import importlib
import multiprocessing
import os
import statistics
import tempfile
from concurrent.futures import ProcessPoolExecutor

FACTORS = (2 / 3, 3 / 2)
WORTHWHILE = 0.96  # the seeds alone move the mean by about 3%


def adaptive_figures():
    """Frames to 1%, the end gap under noise, and the mean gap under slow fading."""
    from learning import NOISE, end_gap, mean_gap, rates_of, simulate, to_level
    from networks import rayleigh

    def rates(network, seed, **options):
        return rates_of(simulate(network, "adaptive", seed, **options))

    frames, noisy, moving = [], [], []
    for seed, size in enumerate([(3, 3, 2), (6, 4, 3), (4, 8, 4), (12, 8, 2)] * 4, 700):
        network = rayleigh(*size, seed=seed, tx_correlation=0.4 * (seed % 3))
        frames.append(to_level(0.01)(rates(network, seed)))
        noisy.append(end_gap(rates(network, seed, rate_noise=NOISE)))
        if size[2] == 2:
            fading = {"model": "jakes", "doppler": 5e-4}
            moving.append(mean_gap(rates(network, seed, frames=3000, fading=fading)))
    return list(map(statistics.geometric_mean, (frames, noisy, moving)))


def layer_figures():
    """The best codebook choice over `adaptive`'s rate, and its end gap with successive decoding."""
    import mimoloop
    import uplink
    from networks import generated_uplinks

    ratios, gaps = [], []
    for seed in (700, 710, 720):
        for scenario in generated_uplinks(seed).values():
            best = mimoloop.solve(scenario, receiver=uplink.RECEIVER, precoding="nr").sum_rate
            ratios.append(best / uplink.learn(scenario, "adaptive", seed)[0][-300:].mean())
            result = mimoloop.simulate(scenario, "adaptive", iterations=2000, precoding="free")
            gaps.append(result.relative_gap)
    return list(map(statistics.mean, (ratios, gaps)))


def bayes_figures():
    """The share lost with `nr`, `free` and `phases`; frames to 1%; gaps under noise and fading."""
    import mimoloop
    from few_reports.links import Surface, Uplink, shares
    from few_reports.tuners import bayes
    from learning import end_gap, mean_gap, rates_of, simulate, to_level
    from networks import generated_uplinks, rayleigh
    from uplink import RECEIVER

    def lost(links, frames):
        runs = [shares(link, bayes, frames, seed) for link in links for seed in range(3)]
        return 1 - statistics.mean(run[frames // 3 :].mean() for run in runs)

    def flat(figure, frames, **options):
        networks = [rayleigh(6, 4, 2, seed=700), rayleigh(4, 8, 3, tx_correlation=0.5, seed=701)]
        runs = (simulate(own, "bayes", 0, frames, **options) for own in networks)
        return statistics.geometric_mean(figure(rates_of(run)) for run in runs)

    def uplinks(kind):
        for scenario in generated_uplinks(700).values():
            best = mimoloop.solve(scenario, receiver=RECEIVER, precoding=kind)
            yield Uplink(scenario, kind, best.sum_rate_bits)

    return [
        lost(uplinks("nr"), 200),
        lost(uplinks("free"), 200),
        lost([Surface(40, 2, 0, 700), Surface(40, 1, 1, 701)], 200),
        flat(to_level(0.01), 400),
        flat(end_gap, 2000, rate_noise=0.01),
        flat(mean_gap, 600, fading={"model": "jakes", "doppler": 5e-4}),
    ]


_BAYES = ("planning", "fitting", "model", "process", "spaces", "arrays")
LEARNERS = {
    "adaptive": (adaptive_figures, ["adaptive"]),
    "layers": (layer_figures, ["layer_count"]),
    "bayes": (bayes_figures, [f"bayes.{name}" for name in _BAYES]),
}


def constants_of(learner):
    """The module of each constant that is not a whole number."""
    modules = [importlib.import_module(f"mimoloop.learners.{own}") for own in LEARNERS[learner][1]]
    return {
        name: module
        for module in modules
        for name, value in vars(module).items()
        if name[0] == "_" and type(value) is float
    }


def measure(learner, changes):
    with tempfile.TemporaryDirectory() as cache:
        if learner != "bayes":
            os.environ["NUMBA_CACHE_DIR"] = cache  # or a kernel with the old value would be loaded
        from mimoloop.common.threads import one_thread

        one_thread()
        for name, value in changes.items():
            setattr(constants_of(learner)[name], name, value)
        return LEARNERS[learner][0]()


def text(figures):
    return ", ".join(f"{figure:.3g}" for figure in figures)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("learner", choices=LEARNERS)
    parser.add_argument("constants", nargs="*", help="default: all that are not whole numbers")
    parser.add_argument("--fit", type=int, default=0, metavar="ROUNDS")
    options = parser.parse_args()
    learner, modules = options.learner, constants_of(options.learner)
    if unknown := set(names := options.constants or list(modules)) - set(modules):
        parser.error(f"no such constant: {', '.join(unknown)}")
    score, changes = statistics.geometric_mean, {}
    with ProcessPoolExecutor(
        2, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        best = pool.submit(measure, learner, changes).result()
        print(f"{LEARNERS[learner][0].__doc__}\nAs they are: {text(best)}\n")
        print("| constant | value | x 2/3 | x 3/2 |\n|---|---|---|---|")
        for name in names * max(1, options.fit):
            value = changes.get(name, getattr(modules[name], name))
            trials = [changes | {name: factor * value} for factor in FACTORS]
            found = list(pool.map(measure, [learner] * len(trials), trials))
            print(f"| `{name}` | {value:g} |", " | ".join(map(text, found)), "|", flush=True)
            if options.fit and score(better := min(found, key=score)) < WORTHWHILE * score(best):
                best, changes = better, trials[found.index(better)]
    if options.fit:
        print(f"\nFitted: {text(best)}, with {changes or 'no change'}")


if __name__ == "__main__":
    main()
