"""Rayleigh and Rician channels, with Kronecker correlation."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mimoloop import limits
from mimoloop.channels.cells import DESCRIPTION, Cells, cells_of, sizes_of
from mimoloop.channels.models.base import Bandwidth, ChannelModel
from mimoloop.channels.scenario import FadingLaw, Scenario, amplitudes
from mimoloop.common.arrays import (
    Complex,
    antenna_mask,
    complex_normal,
    eigen_precoder,
    square_root,
)
from mimoloop.common.sizes import check_count
from mimoloop.common.spec import Decibels, added
from mimoloop.errors import InputError

Correlation = Annotated[float, Field(ge=0, le=1)]

_DEFAULT_BANDWIDTH_HZ = 20e6
_NEGLIGIBLE_POWER = 1e-10


class _GaussianModel(ChannelModel):
    """Each user is at a random angle to each end's half-wavelength linear array.

    Antennas i and j correlate by rho^|i - j| exp(j pi (i - j) sin angle). The scattered
    power falls exponentially with delay, and the line of sight arrives first.
    """

    snr_db: Decibels = 0.0
    rx_correlation: Correlation = Field(0.0, description="Between neighbouring receive antennas.")
    tx_correlation: Correlation = Field(0.0, description="Between neighbouring transmit antennas.")
    bandwidth_hz: Bandwidth | None = added(
        description="Subcarriers span 20 MHz if left out. If given, results also have bit/s."
    )
    delay_spread_s: Annotated[float, Field(ge=0, le=1)] = added(
        100e-9, description="The scattering's RMS delay spread, in seconds."
    )
    cells: Cells | None = added(description=DESCRIPTION)
    cross_gain_db: Annotated[float, Field(ge=-300, le=20)] = added(
        -10.0, description="With `cells`: the gain to the other cells, over that to a user's own."
    )

    @model_validator(mode="after")
    def _check_correlations(self) -> Self:
        entries = self.users * int(self.antennas().max()) ** 2
        check_count("", entries, limits.CHANNEL_ENTRIES, "entries of transmit correlation")
        if (
            self.cells is None
            and self.cross_gain_db != type(self).model_fields["cross_gain_db"].default
        ):
            raise InputError("cross_gain_db", "needs cells")
        return self

    def _line_of_sight_share(self) -> float:
        return 0.0

    def build(self) -> Scenario:
        antennas, rng = self.antennas(), np.random.default_rng(self.seed)
        size, mask = int(antennas.max()), antenna_mask(antennas)
        frequency_root = self._frequency_root()
        taps = complex_normal(rng, (frequency_root.shape[1], self.users, self.rx_antennas, size))
        rx_phases = _steering(rng, self.users, self.rx_antennas)
        tx_phases = _steering(rng, self.users, size) * mask
        share = self._line_of_sight_share()
        rx_root = _correlation_root(self.rx_correlation, self.rx_antennas)
        tx_roots = np.sqrt(1 - share) * _correlation_root(self.tx_correlation, size)
        tx_roots = tx_roots * tx_phases[:, None, :]
        law = FadingLaw(np.sqrt(share) * tx_phases, rx_phases, rx_root, tx_roots, frequency_root)

        series = law.band(taps)[None]
        scales = amplitudes(series, antennas, snr_db=self.snr_db)[:, None, None]
        law = law.scaled(scales)
        series, cells = series * scales, sizes_of(self.cells, self.users, self.rx_antennas)
        if cells:
            gains = np.full(rx_phases.shape, 10 ** (self.cross_gain_db / 20))
            for cell in cells_of(cells):
                gains[cell] = 1
            series, law = series * gains[..., None], replace(law, rx_phases=rx_phases * gains)
        return Scenario(series, antennas, bandwidth_hz=self.bandwidth_hz, law=law, cells=cells)

    def _frequency_root(self) -> Complex:
        """(F, R). E h(f + d) h(f)^* = 1 / (1 + j 2 pi d s), for the delay spread s."""
        offsets = self.offsets_hz(self.bandwidth_hz or _DEFAULT_BANDWIDTH_HZ)
        lags = np.subtract.outer(offsets, offsets)
        return eigen_precoder(1 / (1 + 2j * np.pi * lags * self.delay_spread_s), _NEGLIGIBLE_POWER)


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
