"""The networks on which learners are measured."""

from pathlib import Path

import numpy as np

import mimoloop
from mimoloop.library import as_scenario
from mimoloop.rates.log_det import LogDet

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


# 3GPP channels: the file, how many of its users, the SNR in dB, and the bits of the best codebook
# choice under `mmse` with `nr-64qam`, as published with the data.
UPLINKS = {
    "CDL-D 2x4x4, 0 dB": ("nr_cdld_2x4x4", 2, 0, 5.6094),
    "CDL-C 4x8x4, 0 dB": ("nr_cdlc_4x8x4", 4, 0, 11.2111),
    "CDL-C 4x8x4, 10 dB": ("nr_cdlc_4x8x4", 4, 10, 23.7890),
    "UMi 4x4x2, 0 dB": ("nr_umi_8x4x2", 4, 0, 4.1076),
}


def uplink(name):
    file, users, snr_db, _ = UPLINKS[name]
    channels = np.load(SHARED / f"{file}.npz")["H"][:, :users]
    return mimoloop.from_arrays(channels, axes="tknmf", subcarrier="all", snr_db=snr_db)


def band_of(network):
    """Each user's (F, N, M_k) channels, in a network's first snapshot."""
    scenario = as_scenario(network)
    return [scenario.series[0, :, k, :, :size] for k, size in enumerate(scenario.antennas)]


def rayleigh(users, rx_antennas, tx_antennas, **options):
    sizes = {"users": users, "rx_antennas": rx_antennas, "tx_antennas": tx_antennas}
    return {"model": "rayleigh", **sizes, **options}


def log_det(network):
    """The rates of a network's first snapshot, as functions of the covariances."""
    return LogDet(as_scenario(network).channel())


def unknowns(scenario):
    return int((scenario.antennas**2 - 1).sum())


def cost2100(users, rx_antennas, tx_antennas, **options):
    return {**rayleigh(users, rx_antennas, tx_antennas, snr_db=0, **options), "model": "cost2100"}


def far_apart(decibels, network):
    """The network with its users' powers spread evenly over that range, at 0 dB in all."""
    channels = as_scenario(network).snapshots[0]
    amplitudes = 10 ** (np.linspace(0, -decibels, len(channels)) / 20)
    return mimoloop.from_arrays(channels * amplitudes[:, None, None], snr_db=0)


def _built(specs):
    return {name: as_scenario(spec) for name, spec in specs.items()}


def generated():
    """Stand-ins for the five baselines, of the same sizes."""
    return _built(
        {
            "Rayleigh 20x16x3": rayleigh(20, 16, 3, seed=101),
            "COST 2100 8x16x4": cost2100(8, 16, 4, seed=102),
            "Rician 5x8x4": {**rayleigh(5, 8, 4, seed=103), "model": "rician"},
            "correlated 15x16x2": rayleigh(15, 16, 2, tx_correlation=0.9, seed=104),
            "Rayleigh 4x3x2": rayleigh(4, 3, 2, seed=105),
        }
    )


def generated_uplinks(seed=400):
    """Stand-ins for the 3GPP channels: 24 subcarriers over 20 MHz, and correlated antennas."""
    band = {"subcarriers": 24, "delay_spread_s": 300e-9, "rx_correlation": 0.5}
    band["tx_correlation"] = 0.6
    return _built(
        {
            "Rician 2x4x4, 0 dB": {**rayleigh(2, 4, 4, seed=seed + 1, **band), "model": "rician"},
            "Rayleigh 4x8x4, 0 dB": rayleigh(4, 8, 4, seed=seed + 2, **band),
            "Rayleigh 4x8x4, 10 dB": rayleigh(4, 8, 4, seed=seed + 2, snr_db=10, **band),
            "COST 2100 4x4x2, 0 dB": cost2100(4, 4, 2, seed=seed + 4, subcarriers=24),
        }
    )


def further_uplinks():
    """Sizes and SNRs on which no constant was fitted."""
    band = {"subcarriers": 12, "delay_spread_s": 100e-9, "tx_correlation": 0.3}
    return _built(
        {
            "1x4x4, 15 dB": rayleigh(1, 4, 4, seed=451, snr_db=15, **band),
            "3x4x4, -3 dB": rayleigh(3, 4, 4, seed=452, snr_db=-3, **band),
            "3x8x4, 20 dB": rayleigh(3, 8, 4, seed=453, snr_db=20, **band),
            "6x8x2, 5 dB": cost2100(6, 8, 2, seed=454, subcarriers=12) | {"snr_db": 5},
            "6x16x4, 5 dB": rayleigh(6, 16, 4, seed=455, snr_db=5, **band),
        }
    )


def moving_uplink(seed, snapshots=400):
    """A 2x4x2 band, with a correlation of 0.9 after ten snapshots."""
    rng, paths = np.random.default_rng(seed), 24

    def steering(size, spread):
        angles = rng.uniform(-1, 1, (2, 1, 1)) + rng.normal(0, spread, (2, 1, paths))
        return np.exp(1j * np.pi * np.arange(size)[:, None] * np.sin(angles))

    shifts, phases = 0.0102 * np.cos(rng.uniform(0, np.pi, (2, paths))), rng.random((2, paths))
    in_time = np.exp(2j * np.pi * (np.arange(snapshots)[:, None, None] * shifts + phases))
    in_band = np.exp(-1j * np.arange(12)[:, None, None] * rng.exponential(0.15, (2, paths)))
    parts = in_time, steering(4, 0.6), steering(2, 0.8), in_band
    channels = np.einsum("tkp,knp,kmp,fkp->tknmf", *parts)
    return mimoloop.from_arrays(channels, axes="tknmf", subcarrier="all", snr_db=0)


def further():
    """Networks on which no constant was fitted."""
    return _built(
        {
            "1x2x4": rayleigh(1, 2, 4, seed=301),
            "3x8x8": rayleigh(3, 8, 8, seed=302),
            "40x8x2": rayleigh(40, 8, 2, seed=303),
            "1 to 6 antennas": rayleigh(8, 6, [1, 2, 2, 3, 3, 4, 4, 6], seed=304),
            "-15 dB": rayleigh(8, 8, 3, snr_db=-15, seed=305),
            "+25 dB": rayleigh(8, 6, 3, snr_db=25, seed=306),
            "30 dB apart": far_apart(30, rayleigh(8, 6, 3, seed=307)),
        }
    )


SETS = {
    "baseline": lambda: {name: baseline(name) for name in BASELINES},
    "generated": generated,
    "further": further,
}
