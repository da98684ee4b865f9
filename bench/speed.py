"""Speed, as ratios to peers that are measured in turn with it, in the same run.

python bench/speed.py [SECTION ...]
"""

import argparse

from mimoloop.common.threads import one_thread
from speeds import fitting, jobs, large, load, solvers, steps

SECTIONS = {
    "steps": steps.beside_echo,
    "busy": steps.beside_a_job,
    "bayes": fitting.beside_adaptive,
    "scale": steps.at_scale,
    "jobs": jobs.frames_a_second,
    "solver": jobs.solver,
    "band": solvers.band,
    "codebook": solvers.codebook,
    "workers": jobs.two_workers,
    "sweep": jobs.small_runs,
    "growth": jobs.growth,
    "start": jobs.start_up,
    "load": load.steps_a_second,
    "shards": load.over_three_nodes,
    "large": large.another_radios_wait,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    chosen = parser.parse_args().sections or SECTIONS
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    one_thread()
    print("| work | ours | beside | ratio | target |\n|---|---|---|---|---|")
    for section in chosen:
        for row in SECTIONS[section]():
            print(row, flush=True)


if __name__ == "__main__":
    main()
