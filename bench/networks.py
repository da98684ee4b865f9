"""The networks on which learners are measured."""

from pathlib import Path

import mimoloop

SHARED = Path(__file__).parents[2] / "shared" / "channels"

# Uniform and optimal rates at 0 dB, as published with the data.
BASELINES = {
    "rayleigh_20x16x3": (46.8430445, 50.2800929),
    "cost2100_semiurban_2g6_los": (22.3606545, 29.5498379),
    "nist_qd_lobby": (9.9294466, 13.8751333),
    "nist_qd_hotspot": (31.9001840, 37.2924350),
    "intel5300_csiread": (4.0146326, 5.3529752),
}


def baseline(name):
    return mimoloop.load(SHARED / f"{name}.npz", snr_db=0)


def rayleigh(users, rx_antennas, tx_antennas, **options):
    sizes = {"users": users, "rx_antennas": rx_antennas, "tx_antennas": tx_antennas}
    return {"model": "rayleigh", **sizes, **options}


def unknowns(scenario):
    return int((scenario.antennas**2 - 1).sum())
