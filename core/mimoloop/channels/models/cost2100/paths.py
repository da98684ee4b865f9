"""The paths between one user and the base station, before path loss."""

import math
from dataclasses import dataclass

import numpy as np

from mimoloop.channels.models.cost2100.clusters import FarClusters, LocalCluster
from mimoloop.channels.models.cost2100.geometry import distances, lengths
from mimoloop.channels.models.cost2100.parameters import LIGHT_SPEED, Cell
from mimoloop.channels.models.cost2100.users import Route
from mimoloop.common.arrays import Complex, Real

_WEAKEST_GAIN = 10 ** (-10 / 20)


@dataclass(frozen=True)
class Paths:
    """P paths at T places. Each cosine is of the angle between a path and an array's axis."""

    amplitudes: Complex  # (T, P), with the phase that the path's length gives
    base_cosines: Real  # (T, P), or (P,) if the scatterers stay the same
    user_cosines: Real  # (T, P)
    delays: Real  # (T, P), in seconds

    def power(self) -> Real:
        """(T,): the mean of |h|^2 over the paths' phases."""
        total: Real = (self.amplitudes.real**2 + self.amplitudes.imag**2).sum(axis=1)
        return total


def far_paths(cell: Cell, clusters: FarClusters, route: Route) -> Paths:
    clustering, places = cell.clustering, route.places
    weights = region_weights(cell, distances(places[:, :2], clusters.regions))
    weights *= np.sqrt(attenuations(cell, clusters, places))
    gains = np.repeat(weights, clustering.paths_per_cluster, axis=1)
    if clustering.gain_width is not None:
        width = np.clip(
            clustering.gain_width, clustering.transition_width, clustering.region_radius
        )
        gains *= path_gains(distances(places[:, :2], clusters.gain_peaks.reshape(-1, 2)), width)
    seen = gains.any(axis=0)
    return _trace(
        cell,
        route,
        gains[:, seen] * clusters.amplitudes.ravel()[seen],
        clusters.base_scatterers.reshape(-1, 3)[seen],
        clusters.user_scatterers.reshape(-1, 3)[seen],
        np.repeat(clusters.link_delays, clustering.paths_per_cluster)[seen],
    )


def local_paths(cell: Cell, cluster: LocalCluster, route: Route) -> Paths:
    scatterers, gain_peaks = cluster.follow(route.places)
    amplitudes, width = cluster.amplitudes, cell.clustering.gain_width
    if width is not None:
        amplitudes = amplitudes * path_gains(distances(route.places[:, :2], gain_peaks), width)
    return _trace(cell, route, amplitudes, scatterers, scatterers, 0.0)


def direct_path(cell: Cell, powers: Real, route: Route) -> Paths:
    """The line of sight, with the given power at each place, (T,)."""
    offsets = (route.places - cell.base)[:, None]
    ranges = lengths(offsets)
    amplitudes = np.sqrt(powers)[:, None] * _phasors(cell, ranges)
    cosines = offsets[..., 0] / ranges, -offsets @ route.array_axis / ranges
    return Paths(amplitudes, *cosines, ranges / LIGHT_SPEED)


def region_weights(cell: Cell, from_centres: Real) -> Real:
    """1/2 - atan(2 sqrt(2) (d - Rc + Lc) / sqrt(wavelength Lc)) / pi within Rc, and 0 outside."""
    radius, width = cell.clustering.region_radius, cell.clustering.transition_width
    steepness = math.sqrt(8 / (cell.wavelength * width))
    weights = 0.5 - np.arctan(steepness * (from_centres - radius + width)) / np.pi
    return np.where(from_centres < radius, weights, 0.0)


def attenuations(cell: Cell, clusters: FarClusters, places: Real) -> Real:
    """10^(-k (min(t, tB) - t0) / 10), (T, C): t is a cluster's delay, and t0 the direct one."""
    clustering = cell.clustering
    direct = lengths(places - cell.base)[:, None] / LIGHT_SPEED
    legs = lengths(clusters.base_centres - cell.base) + distances(places, clusters.user_centres)
    delays = legs / LIGHT_SPEED + clusters.link_delays
    if cell.is_macrocell:
        # So far out, t0 can pass tB or a twin's t, and the formula would amplify by tens of dB.
        excess = np.clip(delays - direct, 0, clustering.cutoff_delay)
    else:
        excess = np.minimum(delays, clustering.cutoff_delay) - direct
    factors: Real = 10 ** (-clustering.decay_db * excess / 10)
    return factors


def path_gains(from_peaks: Real, width: float) -> Real:
    """exp(-s^2 / (2 w^2)) at a distance s from the peak, and 0 where that is below -10 dB."""
    gains = np.exp(-0.5 * (from_peaks / width) ** 2)
    return np.where(gains < _WEAKEST_GAIN, 0.0, gains)


def _trace(
    cell: Cell,
    route: Route,
    amplitudes: Complex,
    base_scatterers: Real,
    user_scatterers: Real,
    link_delays: Real | float,
) -> Paths:
    """Scatterers are (P, 3) or (T, P, 3). The base station's antennas lie along x."""
    base_legs = lengths(base_scatterers - cell.base)
    user_legs = distances(route.places, user_scatterers)
    along_array = user_scatterers @ route.array_axis - (route.places @ route.array_axis)[:, None]
    path_lengths = base_legs + LIGHT_SPEED * link_delays + user_legs
    return Paths(
        amplitudes * _phasors(cell, path_lengths),
        base_scatterers[..., 0] / base_legs,
        along_array / user_legs,
        path_lengths / LIGHT_SPEED,
    )


def _phasors(cell: Cell, path_lengths: Real) -> Complex:
    phasors: Complex = np.exp(-2j * np.pi / cell.wavelength * path_lengths)
    return phasors
