"""What `bayes` reaches from few reports, beside `adaptive`, CMA-ES, Optuna's TPE and sweeps.

    python bench/bayes.py [TABLE ...] [--networks reported|generated|further] [--no-peers]
                          [--rows TEXT] [--seeds N]

Each figure is the median over seeds, with default parameters, of what was sent, probes included.
Constants were chosen on the `generated` networks alone. `further` has other sizes and SNRs, and
`reported` needs the channel files that the manual names.
"""

import argparse
import functools
import math
import re
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import networks
from few_reports.tables import TABLES
from mimoloop.common.threads import one_thread


@functools.cache
def cases_of(table, chosen):
    return TABLES[table].cases(chosen)


def measure(task):
    table, chosen, label, case, seed = task
    (row,) = (row for row in TABLES[table].rows if row.label == label)
    return np.atleast_1d(row.measure(cases_of(table, chosen)[case], seed))


def text(figures, is_met):
    def number(value):
        if not math.isfinite(value):
            return "-"
        return f"{value:,.0f}" if value >= 10 else f"{value:.{3 if value > 0.003 else 4}f}"

    return " / ".join(map(number, figures)) + ("" if is_met else " MISSED")


def print_table(pool, name, options):
    table, cases = TABLES[name], cases_of(name, options.networks)

    @functools.cache
    def medians(label):
        runs = [(case, seed) for case in cases for seed in range(options.seeds)]
        found = list(pool.map(measure, [(name, options.networks, label, *run) for run in runs]))
        by_case = np.reshape(found, (len(cases), options.seeds, -1))
        return dict(zip(cases, np.median(by_case, axis=1), strict=True))

    def cell(row, case):
        figures = medians(row.label)[case]
        is_met = not row.target or row.target(figures, cases[case], lambda own: medians(own)[case])
        return text(figures, np.all(is_met))

    rows = [row for row in table.rows if re.search(options.rows, row.label)]
    if rows := [row for row in rows if not (row.is_peer and options.no_peers)]:
        print(f"\n| {table.title} |", " | ".join(cases), "|\n" + "|---" * (len(cases) + 1) + "|")
    for row in rows:
        print("|", row.label, "|", " | ".join(cell(row, case) for case in cases), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    default = "reported" if networks.SHARED.is_dir() else "generated"
    parser.add_argument("--networks", choices=("reported", "generated", "further"), default=default)
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--rows", default="", help="only those whose label matches this pattern")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"no such table: {', '.join(unknown)}")
    with ProcessPoolExecutor(initializer=one_thread) as pool:
        for name in options.tables or TABLES:
            print_table(pool, name, options)


if __name__ == "__main__":
    main()
