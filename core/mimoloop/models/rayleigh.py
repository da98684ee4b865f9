"""Rayleigh and Rician channels, with Kronecker correlation."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mimoloop.arrays import Complex, Ints, antenna_mask, complex_normal, square_root
from mimoloop.models.base import ChannelModel
from mimoloop.scenario import FadingLaw, Scenario, amplitudes
from mimoloop.spec import Decibels

Correlation = Annotated[float, Field(ge=0, le=1)]


class _GaussianModel(ChannelModel):
    """Each user is at a random angle to each end's half-wavelength linear array.

    Antennas i and j correlate by rho^|i - j| exp(j pi (i - j) sin angle).
    """

    snr_db: Decibels = 0.0
    rx_correlation: Correlation = Field(0.0, description="Between neighbouring receive antennas.")
    tx_correlation: Correlation = Field(0.0, description="Between neighbouring transmit antennas.")

    def _line_of_sight_share(self) -> float:
        return 0.0

    def build(self) -> Scenario:
        antennas, rng = self.antennas(), np.random.default_rng(self.seed)
        most, mask = int(antennas.max()), antenna_mask(antennas)
        scattering = complex_normal(rng, (1, self.users, self.rx_antennas, most))
        rx_phases = _steering(rng, self.users, self.rx_antennas)
        tx_phases = _steering(rng, self.users, most) * mask
        share = self._line_of_sight_share()
        rx_root = _correlation_root(self.rx_correlation, self.rx_antennas)
        tx_roots = np.sqrt(1 - share) * _correlation_root(self.tx_correlation, most)
        tx_roots = tx_roots * tx_phases[:, None, :]
        law = FadingLaw(np.sqrt(share) * tx_phases, rx_phases, rx_root, tx_roots)
        return _scaled(law, scattering, antennas, self.snr_db)


class Rayleigh(_GaussianModel):
    """Circular Gaussian entries, independent unless a correlation is given."""

    model: Literal["rayleigh"] = "rayleigh"


class Rician(_GaussianModel):
    """A line of sight of rank one, added to Rayleigh scattering."""

    model: Literal["rician"] = "rician"
    k_factor_db: Decibels = Field(6.0, description="The line of sight's power over the rest.")

    def _line_of_sight_share(self) -> float:
        return float(1 / (1 + 10 ** (-self.k_factor_db / 10)))


def _steering(rng: np.random.Generator, users: int, antennas: int) -> Complex:
    sines = np.sin(rng.uniform(-np.pi / 2, np.pi / 2, users))
    phases: Complex = np.exp(1j * np.pi * np.outer(sines, np.arange(antennas)))
    return phases


def _correlation_root(neighbours: float, antennas: int) -> Complex:
    distances = abs(np.subtract.outer(np.arange(antennas), np.arange(antennas)))
    correlation = np.asarray(neighbours**distances, np.complex128)
    return square_root(correlation) if neighbours else correlation


def _scaled(law: FadingLaw, scattering: Complex, antennas: Ints, snr_db: float) -> Scenario:
    snapshots = law.channels(scattering)
    scales = amplitudes(snapshots, antennas, snr_db=snr_db)[:, None, None]
    scaled_law = replace(law, sight=law.sight * scales[:, 0], tx_roots=law.tx_roots * scales)
    return Scenario(snapshots * scales, antennas, law=scaled_law)
