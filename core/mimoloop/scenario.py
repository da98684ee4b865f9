"""A network as a user gives it: channels, powers and noise, checked and scaled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mimoloop import limits
from mimoloop.arrays import Complex, Ints, Real
from mimoloop.errors import InputError
from mimoloop.network import Network
from mimoloop.packing import pack, unpack


@dataclass(frozen=True)
class FadingLaw:
    """H_k = D_k (1 s_k + A X_k B_k), X_k having independent unit circular Gaussian entries."""

    sight: Complex  # (K, M), the rows s_k of the line of sight
    rx_phases: Complex  # (K, N), the diagonals of D_k
    rx_root: Complex  # A, (N, N)
    tx_roots: Complex  # B_k, (K, M, M)

    def channels(self, scattering: Complex) -> Complex:
        """scattering: X, (..., K, N, M)."""
        correlated = self.rx_root @ scattering @ self.tx_roots
        return self.rx_phases[:, :, None] * (self.sight[:, None, :] + correlated)


@dataclass(frozen=True)
class Scenario:
    """`snapshots` is (T, K, N, M): the stacks of sqrt(P_k / noise power) H_k over time."""

    snapshots: Complex
    antennas: Ints
    read_as: str | None = None  # how a file's axes were taken
    bandwidth_hz: float | None = None  # if known, results give rates in bit/s too
    law: FadingLaw | None = None  # from which further channels can be drawn

    @property
    def rx_antennas(self) -> int:
        return int(self.snapshots.shape[2])

    def network(self, snapshot: int = 0) -> Network:
        return Network(self.snapshots[snapshot], self.antennas)

    def dump(self) -> bytes:
        return pack(vars(self) | {"law": self.law and vars(self.law)})

    @classmethod
    def load(cls, dumped: bytes) -> Self:
        fields = unpack(dumped)
        return cls(**fields | {"law": fields["law"] and FadingLaw(**fields["law"])})


def amplitudes(
    snapshots: Complex,
    antennas: Ints,
    *,
    power: Sequence[float] | float | None = None,
    noise_power: float | None = None,
    snr_db: float | None = None,
) -> Real:
    """sqrt(P_k / noise power) for each user, (K,), given the unscaled (T, K, N, M) channels.

    `snr_db` sets one P such that P x mean |h|^2 / noise power is that ratio, the mean being over
    all entries. Logarithms keep channels of 1e-200 from underflowing when squared.
    """
    peaks = np.maximum(abs(snapshots.real), abs(snapshots.imag)).max(axis=(0, 2, 3))
    if ((peaks > 0) & (peaks < 1e-290)).any():
        raise InputError("", "a channel's entries are all below 1e-290: scale them up")
    units = np.where(peaks > 0, peaks, 1.0)
    energies = (abs(snapshots / units[:, None, None]) ** 2).sum(axis=(2, 3))
    with np.errstate(divide="ignore"):
        log_energies = np.log(energies) + 2 * np.log(units)
        log_gains = np.log(np.broadcast_to(1.0 if power is None else power, len(antennas)))
    if snr_db is None:
        log_gains = log_gains - math.log(noise_power or 1.0)
    elif power is not None or noise_power is not None:
        raise InputError("snr_db", "sets the power itself: give it, or power and noise_power")
    elif not peaks.any():
        raise InputError("snr_db", "cannot be met, because every channel entry is zero")
    else:
        entries = snapshots.shape[0] * snapshots.shape[2] * antennas.sum()
        log_mean = np.logaddexp.reduce(log_energies, axis=None) - math.log(entries)
        log_gains = log_gains + snr_db * math.log(10) / 10 - log_mean

    received_db = np.logaddexp.reduce(log_energies + log_gains, axis=1).max() * 10 / math.log(10)
    if received_db > limits.RECEIVED_SNR_DB:
        raise InputError(
            "noise_power" if snr_db is None else "snr_db",
            f"the total received SNR, power x |H|^2 / noise power over all users, is "
            f"{received_db:.0f} dB; past {limits.RECEIVED_SNR_DB} dB rates cannot be computed",
        )
    scales: Real = np.exp(np.where(peaks > 0, log_gains / 2, 0.0))
    return scales
