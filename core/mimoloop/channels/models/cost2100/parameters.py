"""The parameter sets. Lengths are in metres, delays in microseconds and angles in degrees."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np

from mimoloop.common.arrays import Real

LIGHT_SPEED = 300.0  # metres a microsecond


class Spread(IntEnum):
    """A cluster's six log-normal variables."""

    SHADOWING = 0
    DELAY = 1
    BASE_AZIMUTH = 2
    BASE_ELEVATION = 3
    USER_AZIMUTH = 4
    USER_ELEVATION = 5


class LogNormal(NamedTuple):
    """median x 10^(deviation_db z / 10), for a unit normal z."""

    median: float
    deviation_db: float


class Normal(NamedTuple):
    mean: float
    deviation: float


AZIMUTH_OFFSET = Normal(43, 39)  # of a cluster from its visibility region, in every terrain


@dataclass(frozen=True, kw_only=True)
class Clustering:
    """What the clusters of one kind of terrain look like."""

    region_radius: float  # Rc
    transition_width: float  # Lc
    nominal_clusters: float  # Nc
    single_bounce_share: float
    paths_per_cluster: int
    decay_db: float  # a microsecond
    cutoff_delay: float
    spreads: Mapping[Spread, LogNormal]
    correlations: Mapping[tuple[Spread, Spread], float]  # of the z; zero where not listed
    link_delay_scale: float
    least_link_delay: float
    has_local_cluster: bool
    direct_factor_db: Normal | None  # direct over scattered power; None without a line of sight
    elevation: Normal
    gain_width: float | None  # how far from its peak a path is seen; None if everywhere

    @property
    def visible_clusters(self) -> float:
        """Nc (Rc / (Rc - Lc))^2: how many far clusters a user sees on average."""
        core_radius = self.region_radius - self.transition_width
        return self.nominal_clusters * (self.region_radius / core_radius) ** 2


@dataclass(frozen=True, kw_only=True)
class Cell:
    """A base station at the origin, and the disc that it serves."""

    clustering: Clustering
    frequency_hz: float
    radius: float
    bandwidth_hz: float
    loss_exponent: float | None  # None for a macrocell, whose loss is COST 231 Hata's
    base_height: float = 8.0
    user_height: float = 1.5
    least_distance: float = 10.0
    power_dbm: float = 23.0
    noise_dbm_per_hz: float = -174.0

    @property
    def base(self) -> Real:
        return np.array([0.0, 0.0, self.base_height])

    @property
    def wavelength(self) -> float:
        return LIGHT_SPEED * 1e6 / self.frequency_hz

    @property
    def is_macrocell(self) -> bool:
        return self.loss_exponent is None


_LOS_300_MHZ = Clustering(
    region_radius=32.8,
    transition_width=16.8,
    nominal_clusters=6,
    single_bounce_share=0.1,
    paths_per_cluster=27,
    decay_db=12.1,
    cutoff_delay=2.4,
    spreads={
        Spread.SHADOWING: LogNormal(1, 2.05),
        Spread.DELAY: LogNormal(0.139, 3.66),
        Spread.BASE_AZIMUTH: LogNormal(14.61, 2.43),
        Spread.BASE_ELEVATION: LogNormal(90.41, 0),
        Spread.USER_AZIMUTH: LogNormal(14.75, 2.68),
        Spread.USER_ELEVATION: LogNormal(1.578, 0),
    },
    correlations={
        (Spread.DELAY, Spread.BASE_AZIMUTH): 0.9,
        (Spread.DELAY, Spread.USER_AZIMUTH): 0.9,
        (Spread.BASE_AZIMUTH, Spread.USER_AZIMUTH): 0.9,
    },
    link_delay_scale=0.854,
    least_link_delay=0.0479,
    has_local_cluster=True,
    direct_factor_db=Normal(-4.7, 2.0),
    elevation=Normal(0, 0),
    gain_width=None,
)

_NLOS_300_MHZ = Clustering(
    region_radius=24.5,
    transition_width=12.2,
    nominal_clusters=6,
    single_bounce_share=0.2,
    paths_per_cluster=48,
    decay_db=7.2,
    cutoff_delay=4.2,
    spreads={
        Spread.SHADOWING: LogNormal(1, 2.27),
        Spread.DELAY: LogNormal(0.317, 2.5),
        Spread.BASE_AZIMUTH: LogNormal(18.64, 2.02),
        Spread.BASE_ELEVATION: LogNormal(90.41, 0),
        Spread.USER_AZIMUTH: LogNormal(19.01, 2.03),
        Spread.USER_ELEVATION: LogNormal(1.578, 0),
    },
    correlations={
        **_LOS_300_MHZ.correlations,
        (Spread.SHADOWING, Spread.DELAY): -0.1,
        (Spread.SHADOWING, Spread.BASE_AZIMUTH): -0.1,
        (Spread.SHADOWING, Spread.USER_AZIMUTH): -0.1,
    },
    link_delay_scale=1.02,
    least_link_delay=0.0524,
    has_local_cluster=True,
    direct_factor_db=None,
    elevation=Normal(0, 0),
    gain_width=None,
)

_LOS_COMPACT = Clustering(
    region_radius=10,
    transition_width=2,
    nominal_clusters=15,
    single_bounce_share=1,
    paths_per_cluster=56,
    decay_db=79.6,
    cutoff_delay=1.7,
    spreads={
        Spread.SHADOWING: LogNormal(1, 5.8),
        Spread.DELAY: LogNormal(0.02, 0.01),
        Spread.BASE_AZIMUTH: LogNormal(8.5, 1.9),
        Spread.BASE_ELEVATION: LogNormal(7, 1.9),
        Spread.USER_AZIMUTH: LogNormal(14.8, 2.68),
        Spread.USER_ELEVATION: LogNormal(3.98, 1.6),
    },
    correlations={
        (Spread.SHADOWING, Spread.DELAY): -0.5,
        (Spread.SHADOWING, Spread.BASE_ELEVATION): -0.8,
        (Spread.SHADOWING, Spread.BASE_AZIMUTH): -0.8,
        (Spread.DELAY, Spread.BASE_ELEVATION): 0.4,
        (Spread.DELAY, Spread.BASE_AZIMUTH): 0.6,
        (Spread.BASE_ELEVATION, Spread.BASE_AZIMUTH): 0.7,
    },
    link_delay_scale=0.854,
    least_link_delay=0.0479,
    has_local_cluster=False,
    direct_factor_db=Normal(2.8, 0.8),
    elevation=Normal(10, 5),
    gain_width=3.55,
)

_NLOS_COMPACT = Clustering(
    region_radius=24.5,
    transition_width=12.2,
    nominal_clusters=14,
    single_bounce_share=0.8,
    paths_per_cluster=58,
    decay_db=20,
    cutoff_delay=1.7,
    spreads={
        Spread.SHADOWING: LogNormal(1, 5),
        Spread.DELAY: LogNormal(0.06, 0.01),
        Spread.BASE_AZIMUTH: LogNormal(9.8, 2.2),
        Spread.BASE_ELEVATION: LogNormal(8.9, 1.9),
        Spread.USER_AZIMUTH: LogNormal(19, 2.03),
        Spread.USER_ELEVATION: LogNormal(7.59, 1.6),
    },
    correlations={
        (Spread.SHADOWING, Spread.DELAY): -0.4,
        (Spread.SHADOWING, Spread.BASE_ELEVATION): -0.7,
        (Spread.SHADOWING, Spread.BASE_AZIMUTH): -0.8,
        (Spread.DELAY, Spread.BASE_ELEVATION): 0.2,
        (Spread.DELAY, Spread.BASE_AZIMUTH): 0.4,
        (Spread.BASE_ELEVATION, Spread.BASE_AZIMUTH): 0.7,
    },
    link_delay_scale=1.02,
    least_link_delay=0.0524,
    has_local_cluster=True,
    direct_factor_db=None,
    elevation=Normal(10, 5),
    gain_width=1.2,
)

_CELL_300_MHZ = Cell(
    clustering=_LOS_300_MHZ, frequency_hz=285e6, radius=500, bandwidth_hz=20e6, loss_exponent=2
)
_CELL_COMPACT = Cell(
    clustering=_LOS_COMPACT, frequency_hz=2.6e9, radius=75, bandwidth_hz=40e6, loss_exponent=2.6
)

Preset = Literal["2.6ghz-los", "2.6ghz-nlos", "300mhz-los", "300mhz-nlos", "table-iv"]

PRESETS: Mapping[Preset, Cell] = {
    "2.6ghz-los": _CELL_COMPACT,
    "2.6ghz-nlos": replace(_CELL_COMPACT, clustering=_NLOS_COMPACT),
    "300mhz-los": _CELL_300_MHZ,
    "300mhz-nlos": replace(_CELL_300_MHZ, clustering=_NLOS_300_MHZ),
    # Bilenne, Mertikopoulos and Belmega (2020) give the cell, but not its clusters.
    "table-iv": Cell(
        clustering=_NLOS_COMPACT,
        frequency_hz=2.5e9,
        radius=1000,
        bandwidth_hz=11.2e6,
        loss_exponent=None,
        base_height=32,
        least_distance=35,
        power_dbm=33,
    ),
}
