"""Place one run of the official COST 2100 code among many seeds of this generator.

Run as `python bench/cost2100_statistics.py [--seeds 200]`. Independent Rayleigh is the control.
"""

import argparse
import time
from dataclasses import replace

import numpy as np

import mimoloop
from mimoloop.channels.models.cost2100 import Cost2100
from mimoloop.channels.models.cost2100.channels import user_channels
from mimoloop.channels.models.cost2100.environment import Environment
from mimoloop.channels.models.cost2100.geometry import at_height, in_disc
from mimoloop.channels.models.cost2100.parameters import PRESETS
from mimoloop.channels.models.cost2100.users import draw_route
from mimoloop.common.arrays import complex_normal
from networks import SHARED

OFFICIAL = SHARED / "cost2100_semiurban_2g6_los_time.npz"  # its first snapshot is the still file
PRESET = "2.6ghz-los"
USERS, RX_ANTENNAS, TX_ANTENNAS = 8, 16, 4
SIZES = {"users": USERS, "rx_antennas": RX_ANTENNAS, "tx_antennas": TX_ANTENNAS}
GROUP_RADIUS = 5.0
# The official run's 39 steps, if each was 5 mm: see `least_step`.
TRAVELLED = 39 * 0.005


def statistics(channels, later):
    """Of a (K, N, M) network and its last snapshot, whatever their scale; means over users."""
    powers = (abs(channels) ** 2).sum(axis=(1, 2))
    units = channels / np.sqrt(powers)[:, None, None]
    gains = np.linalg.svd(units, compute_uv=False) ** 2
    covariances = (units @ units.conj().swapaxes(1, 2)).reshape(len(units), -1)
    covariances /= np.linalg.norm(covariances, axis=1, keepdims=True)
    overlaps = (covariances @ covariances.conj().T).real[np.triu_indices(len(units), 1)]
    result = mimoloop.solve(mimoloop.from_arrays(channels, snr_db=0), 1e-4)
    return {
        "strongest mode's share of power": gains[:, 0].mean(),
        "largest over least singular value, dB": 10 * np.log10(gains[:, 0] / gains[:, -1]).mean(),
        "adjacent receive antennas' correlation": correlation(units[:, 1:], units[:, :-1]),
        "adjacent transmit antennas' correlation": correlation(units[..., 1:], units[..., :-1]),
        "first and last snapshots' correlation": correlation(channels, later),
        "correlation between users": overlaps.mean(),
        "deviation of users' powers, dB": np.std(10 * np.log10(powers)),
        "uniform rate at 0 dB, nats": result.uniform_rate,
        "optimum over uniform at 0 dB": result.sum_rate / result.uniform_rate,
    }


def correlation(first, second):
    """|<A_k, B_k>| / (|A_k| |B_k|), averaged over users."""
    norms = np.linalg.norm(first, axis=(1, 2)) * np.linalg.norm(second, axis=(1, 2))
    return (abs((first * second.conj()).sum(axis=(1, 2))) / norms).mean()


def least_step(snapshots):
    """In metres: a step of s turns no path's phase by more than 2 pi s / wavelength."""
    turns = np.angle((snapshots[1:] * snapshots[:-1].conj()).sum(axis=(0, 2, 3)))
    return abs(turns).max() * PRESETS[PRESET].wavelength / (2 * np.pi)


def scattered(seed):
    motion = {"snapshots": 2, "speed": TRAVELLED, "frame_seconds": 1}
    return Cost2100(preset=PRESET, **SIZES, **motion, seed=seed).build().snapshots


def grouped(seed):
    """Users close together, in case the official run's were: their places are not recorded."""
    cell, rng = PRESETS[PRESET], np.random.default_rng(seed)
    environment = Environment(cell, seed)
    centre = in_disc(rng.random(2), cell.radius - GROUP_RADIUS, cell.least_distance + GROUP_RADIUS)
    channels = []
    for start in centre + in_disc(rng.random((USERS, 2)), GROUP_RADIUS):
        route = draw_route(cell, rng, np.array([0, TRAVELLED]))
        moved = replace(route, places=route.places + at_height(start - route.places[0, :2], 0.0))
        band = user_channels(environment, moved, RX_ANTENNAS, TX_ANTENNAS, rng, np.zeros(1))
        channels.append(band[:, 0])
    return np.stack(channels, axis=1)


def independent(seed):
    return complex_normal(np.random.default_rng(seed), (2, USERS, RX_ANTENNAS, TX_ANTENNAS))


def describe(values, official):
    low, median, high = np.percentile(values, [5, 50, 95])
    rank = "" if official is None else f", {np.mean(np.less(values, official)):.0%}"
    return f"{median:.2f} ({low:.2f} to {high:.2f}){rank}"


def compare(seeds):
    official = {}
    if OFFICIAL.is_file():
        snapshots = np.load(OFFICIAL)["H"]
        official = statistics(*snapshots[[0, -1]])
        print(f"The official run's users step at least {1000 * least_step(snapshots):.1f} mm.")
    else:
        print(f"{OFFICIAL.name} is absent, so these are the generator's figures alone.")
    sources = {"whole cell": scattered, "one group": grouped, "Rayleigh": independent}
    samples = [[statistics(*draw(seed)) for seed in range(seeds)] for draw in sources.values()]
    print(f"Median (5th to 95th percentile) of {seeds} seeds, and the share below the official.\n")
    print(f"| statistic | official | {' | '.join(sources)} |\n{'|---' * (2 + len(sources))}|")
    for name in samples[0][0]:
        value = official.get(name)
        cells = [describe([each[name] for each in sample], value) for sample in samples]
        print(f"| {name} | {'' if value is None else f'{value:.2f}'} | {' | '.join(cells)} |")


def survey_table_iv(seeds, users=60):
    seconds, snrs_db, ratios = [], [], []
    for seed in range(1, seeds + 1):
        started = time.perf_counter()
        scenario = Cost2100(preset="table-iv", users=users, seed=seed).build()
        seconds.append(time.perf_counter() - started)
        energies = (abs(scenario.snapshots[0]) ** 2).sum(axis=(1, 2))
        snrs_db.append(10 * np.log10(energies / scenario.antennas / scenario.rx_antennas))
        result = mimoloop.solve(scenario, 1e-3)
        ratios.append(result.sum_rate / result.uniform_rate)
    print(f"\ntable-iv, {users} users, seeds 1 to {seeds}: least, median and greatest")
    rows = {"build, s": seconds, "a user's SNR, dB": snrs_db, "optimum over uniform": ratios}
    for name, values in rows.items():
        print(f"{name}: {np.min(values):.2f}, {np.median(values):.2f}, {np.max(values):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--table-iv-seeds", type=int, default=10)
    arguments = parser.parse_args()
    compare(arguments.seeds)
    survey_table_iv(arguments.table_iv_seeds)
