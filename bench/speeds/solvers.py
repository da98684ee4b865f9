"""The cost of the solvers for a band and for a codebook."""

import statistics

import mimoloop
import networks
import uplink
from peers import cvxpy_band_optimum
from speeds.jobs import medians
from speeds.measuring import faster, seconds


def _networks():
    if networks.SHARED.is_dir():
        return {name: networks.uplink(name) for name in networks.UPLINKS}
    return networks.generated_uplinks()


def _mean_time(scenario, **link):
    mimoloop.solve(scenario, **link)
    return lambda: statistics.mean(seconds(mimoloop.solve, scenario, **link) for _ in range(20))


def band():
    name, scenario = list(_networks().items())[1]
    channels, optimum = networks.band_of(scenario), mimoloop.solve(scenario).sum_rate

    def theirs(solver, **settings):
        def check():
            assert abs(cvxpy_band_optimum(channels, False, solver, **settings) - optimum) < 1e-5

        return seconds(check)

    peers = lambda: theirs("SCS", eps=1e-6), lambda: theirs("CLARABEL")
    times = medians({"ours": _mean_time(scenario), "peer": min(peers, key=lambda run: run())}, 3)
    label = f"the optimum over 24 subcarriers, {name}, beside CVXPY"
    yield faster(label, times["ours"], times["peer"], 200)


def codebook():
    for name, scenario in _networks().items():
        times = medians(
            {
                "ours": _mean_time(scenario, receiver=uplink.RECEIVER, precoding="nr"),
                "peer": lambda scenario=scenario: seconds(uplink.best_of_plain_searches, scenario),
            }
        )
        label = f"the joint TPMIs, {name}, beside twelve searches in NumPy"
        yield faster(label, times["ours"], times["peer"], 20)
