"""Clusters of scatterers: far ones, which users share, and each user's local one."""

from dataclasses import dataclass

import numpy as np

from mimoloop.channels.models.cost2100.geometry import at_height, frames, in_disc, lengths
from mimoloop.channels.models.cost2100.parameters import (
    AZIMUTH_OFFSET,
    LIGHT_SPEED,
    Cell,
    Clustering,
    Normal,
    Spread,
)
from mimoloop.channels.models.cost2100.randomness import Subject, stream
from mimoloop.common.arrays import Complex, Ints, Real

_WIDEST_SPREAD = 170.0  # degrees; a log-normal can pass 180, where tan(spread / 2) has a pole
_DEVIATIONS_IN_SEMI_AXIS = 3
_LOCAL_FLATNESS = 20  # a local cluster's width over its height


def spreads(clustering: Clustering, normals: Real) -> Real:
    """median x 10^(deviation z / 10), (..., 6) in the order of `Spread`.

    z = L `normals`, with L L^T the correlation matrix and `normals` independent, (..., 6).
    """
    correlation = np.eye(len(Spread))
    for (first, second), value in clustering.correlations.items():
        correlation[first, second] = correlation[second, first] = value
    medians, deviations_db = np.transpose([clustering.spreads[spread] for spread in Spread])
    correlated = normals @ np.linalg.cholesky(correlation).T
    values: Real = medians * 10 ** (deviations_db * correlated / 10)
    return values


def _amplitudes(clustering: Clustering, uniforms: Real) -> Complex:
    """(..., P) amplitudes of total power 1, from (..., P, 2) uniform numbers."""
    # Complex Gaussian amplitudes have exponential powers. Path gains take their place.
    is_gaussian = clustering.gain_width is None
    powers = -np.log1p(-uniforms[..., 0]) if is_gaussian else np.ones(uniforms.shape[:-1])
    magnitudes = np.sqrt(powers / powers.sum(axis=-1, keepdims=True))
    amplitudes: Complex = magnitudes * np.exp(2j * np.pi * uniforms[..., 1])
    return amplitudes


@dataclass(frozen=True)
class FarClusters:
    """C clusters of P paths. A twin has a half for each end; otherwise the halves coincide."""

    regions: Real  # (C, 2): the centres of the visibility regions
    base_centres: Real  # (C, 3)
    user_centres: Real  # (C, 3)
    link_delays: Real  # (C,): between the halves
    base_scatterers: Real  # (C, P, 3)
    user_scatterers: Real  # (C, P, 3)
    amplitudes: Complex  # (C, P), shadowing included
    gain_peaks: Real  # (C, P, 2): where on the ground each path is strongest


def draw_far_clusters(cell: Cell, seed: int, indices: Ints, regions: Real) -> FarClusters:
    """The clusters of the regions numbered `indices`, (C,), whose centres are `regions`, (C, 2)."""
    clustering, count = cell.clustering, len(indices)
    paths = clustering.paths_per_cluster
    normals, uniforms = np.empty((count, 10 + 3 * paths)), np.empty((count, 3 + 4 * paths))
    for index, normal_row, uniform_row in zip(indices.tolist(), normals, uniforms, strict=True):
        rng = stream(seed, Subject.CLUSTER, index)
        rng.standard_normal(out=normal_row)
        rng.random(out=uniform_row)
    for_spreads, for_base_side, for_user_side, for_points = np.split(normals, [6, 8, 10], axis=1)
    for_range, for_kind, for_link = uniforms[:, :3].T
    for_amplitudes, for_peaks = np.split(uniforms[:, 3:].reshape(count, paths, 4), 2, axis=2)

    spread = spreads(clustering, for_spreads).T
    depths = LIGHT_SPEED * spread[Spread.DELAY] / 2
    bearings = np.arctan2(regions[:, 1], regions[:, 0])
    points = for_points.reshape(count, paths, 3) / _DEVIATIONS_IN_SEMI_AXIS

    def place(origins: Real, ranges: Real, aims: Real, slopes: Real) -> tuple[Real, Real]:
        azimuths = bearings + _radians(AZIMUTH_OFFSET, aims[:, 0])
        axes = frames(azimuths, _radians(clustering.elevation, aims[:, 1]))
        centres = origins + ranges[:, None] * axes[:, 0]
        semi_axes = np.column_stack([depths, *(ranges * slopes)])
        return centres, centres[:, None] + points @ (semi_axes[..., None] * axes)

    base_slopes = _slopes(spread[[Spread.BASE_AZIMUTH, Spread.BASE_ELEVATION]])
    user_slopes = _slopes(spread[[Spread.USER_AZIMUTH, Spread.USER_ELEVATION]])
    base_ranges = cell.radius * for_range
    user_ranges = base_ranges * base_slopes[0] / user_slopes[0]  # both halves are equally wide
    base_centres, base_scatterers = place(cell.base, base_ranges, for_base_side, base_slopes)
    twin_centres, twin_scatterers = place(
        at_height(regions, cell.user_height), user_ranges, for_user_side, user_slopes
    )

    is_twin = for_kind >= clustering.single_bounce_share
    link_delays = clustering.least_link_delay - clustering.link_delay_scale * np.log1p(-for_link)
    shadowing = np.sqrt(spread[Spread.SHADOWING])
    return FarClusters(
        regions=regions,
        base_centres=base_centres,
        user_centres=np.where(is_twin[:, None], twin_centres, base_centres),
        link_delays=np.where(is_twin, link_delays, 0.0),
        base_scatterers=base_scatterers,
        user_scatterers=np.where(is_twin[:, None, None], twin_scatterers, base_scatterers),
        amplitudes=shadowing[:, None] * _amplitudes(clustering, for_amplitudes),
        gain_peaks=regions[:, None] + in_disc(for_peaks, clustering.region_radius),
    )


def _radians(degrees: Normal, normals: Real) -> Real:
    return np.radians(degrees.mean + degrees.deviation * normals)


def _slopes(angular_spreads: Real) -> Real:
    return np.tan(np.radians(np.minimum(angular_spreads, _WIDEST_SPREAD)) / 2)


class LocalCluster:
    """P single-bounce scatterers around one user. Those that the user leaves are drawn again."""

    def __init__(self, cell: Cell, rng: np.random.Generator) -> None:
        clustering, paths = cell.clustering, cell.clustering.paths_per_cluster
        spread = spreads(clustering, rng.standard_normal(len(Spread)))
        shadowing = np.sqrt(spread[Spread.SHADOWING])
        self.amplitudes: Complex = shadowing * _amplitudes(clustering, rng.random((paths, 2)))
        self.radius: float = LIGHT_SPEED * spread[Spread.DELAY] / 2
        self._rng = rng
        self._scatterers = np.full((paths, 3), np.inf)  # out of reach, so drawn at the first place
        self._gain_peaks = np.zeros((paths, 2))

    def follow(self, places: Real) -> tuple[Real, Real]:
        """Scatterers, (T, P, 3), and their gains' peaks, (T, P, 2), at the next (T, 3) places."""
        scatterers = np.empty((len(places), *self._scatterers.shape))
        gain_peaks = np.empty((len(places), *self._gain_peaks.shape))
        deviations = self.radius / _DEVIATIONS_IN_SEMI_AXIS / np.array([1, 1, _LOCAL_FLATNESS])
        for t, place in enumerate(places):
            while (lost := lengths(self._scatterers[:, :2] - place[:2]) > self.radius).any():
                count = int(lost.sum())
                self._scatterers[lost] = place + deviations * self._rng.standard_normal((count, 3))
                offsets = in_disc(self._rng.random((count, 2)), self.radius)
                self._gain_peaks[lost] = place[:2] + offsets
            scatterers[t], gain_peaks[t] = self._scatterers, self._gain_peaks
        return scatterers, gain_peaks
