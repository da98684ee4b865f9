"""A network as a user gives it: channels, powers and noise, checked and scaled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mimoloop import limits
from mimoloop.channels.cells import Sizes
from mimoloop.channels.channel import Channel
from mimoloop.common.arrays import Complex, Ints, Real
from mimoloop.errors import InputError


@dataclass(frozen=True)
class FadingLaw:
    """H_k = D_k (1 s_k + A X_k B_k), X_k having independent unit circular Gaussian entries."""

    sight: Complex  # (K, M), the rows s_k of the line of sight
    rx_phases: Complex  # (K, N), the diagonals of D_k
    rx_root: Complex  # A, (N, N)
    tx_roots: Complex  # B_k, (K, M, M)
    frequency_root: Complex  # (F, R), a root of the subcarriers' correlation matrix

    def channels(self, scattering: Complex) -> Complex:
        """On any one subcarrier. scattering: X, (..., K, N, M)."""
        correlated = self.rx_root @ scattering @ self.tx_roots
        return self.rx_phases[:, :, None] * (self.sight[:, None, :] + correlated)

    @property
    def taps_shape(self) -> tuple[int, int, int, int]:
        """(R, K, N, M): how many independent entries the scattering of the whole band has."""
        return self.frequency_root.shape[1], *self.rx_phases.shape, self.sight.shape[1]

    def band(self, taps: Complex) -> Complex:
        """On all subcarriers, (F, K, N, M), from independent entries of `taps_shape`."""
        if self.frequency_root.size == 1:
            return self.channels(taps)
        return self.channels(np.tensordot(self.frequency_root, taps, 1))

    def scaled(self, scales: Real) -> Self:
        """With each user's channel times its entry of `scales`, (K, 1, 1)."""
        return replace(self, sight=self.sight * scales[:, 0], tx_roots=self.tx_roots * scales)

    def on(self, subcarriers: range) -> Self:
        """The law of those subcarriers alone."""
        return replace(self, frequency_root=self.frequency_root[subcarriers])

    def of_users(self, users: list[int], widest: int) -> Self:
        """The law of those users alone, who have at most `widest` antennas."""
        return replace(
            self,
            sight=self.sight[users, :widest],
            rx_phases=self.rx_phases[users],
            tx_roots=self.tx_roots[users, :widest, :widest],
        )


@dataclass(frozen=True)
class Scenario:
    """`series` is (T, F, K, N, M): the matrices of a `Channel` at each of T instants."""

    series: Complex
    antennas: Ints
    read_as: str | None = None  # how a file's axes were taken
    bandwidth_hz: float | None = None  # if known, results give rates in bit/s too
    law: FadingLaw | None = None  # from which further channels can be drawn
    warnings: list[str] = field(default_factory=list)  # for every result on it
    # Each user's, which the series already includes. None if all are 1, and NaN if not known.
    powers: Real | None = None
    cells: Sizes | None = None
    source: dict[str, Any] | None = None  # the model or the file, as `describe` gives it

    def description(self) -> dict[str, Any]:
        """The `network` of a record's `request`."""
        return self.source or {"shape": short_shape(self.series.shape)}

    @property
    def snapshots(self) -> Complex:
        """The series of the first subcarrier, which is all of a flat network: (T, K, N, M)."""
        return self.series[:, 0]

    @property
    def subcarriers(self) -> int:
        return int(self.series.shape[1])

    @property
    def rx_antennas(self) -> int:
        return int(self.series.shape[3])

    def channel(self, snapshot: int = 0) -> Channel:
        return Channel(self.series[snapshot], self.antennas)

    def at_snr(self, snr_db: float) -> Self:
        """With the noise changed so that mean |h|^2 over it is that ratio, powers included."""
        scales = amplitudes(self.series, self.antennas, snr_db=snr_db)[:, None, None]
        law = self.law and self.law.scaled(scales)
        return replace(self, series=self.series * scales, law=law)

    def dump(self) -> dict[str, Any]:
        return vars(self) | {"law": self.law and vars(self.law)}

    @classmethod
    def load(cls, fields: dict[str, Any]) -> Self:
        law: Any = fields["law"] and FadingLaw(**fields["law"])
        return cls(**fields | {"law": law})


def short_shape(shape: Sequence[int]) -> list[int]:
    """(T, F, K, N, M), without T if it is 1, and then likewise without F."""
    sizes = list(shape)
    return sizes[(sizes[0] == 1) + (sizes[:2] == [1, 1]) :]


def amplitudes(
    series: Complex,
    antennas: Ints,
    *,
    power: Sequence[float] | float | None = None,
    noise_power: float | None = None,
    snr_db: float | None = None,
) -> Real:
    """sqrt(P_k / noise power) for each user, (K,), given the unscaled (..., K, N, M) channels.

    `snr_db` sets one P such that P x mean |h|^2 / noise power is that ratio, the mean being over
    all entries. Logarithms keep channels of 1e-200 from underflowing when squared.
    """
    snapshots = series.reshape(-1, *series.shape[-3:])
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
