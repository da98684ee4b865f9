"""From paths to channel matrices, for linear arrays of half-wavelength spacing."""

import math

import numpy as np

from mimoloop.channels.models.cost2100.clusters import LocalCluster
from mimoloop.channels.models.cost2100.environment import Environment
from mimoloop.channels.models.cost2100.geometry import lengths
from mimoloop.channels.models.cost2100.parameters import Cell
from mimoloop.channels.models.cost2100.path_loss import path_loss_db
from mimoloop.channels.models.cost2100.paths import Paths, direct_path, far_paths, local_paths
from mimoloop.channels.models.cost2100.users import Route
from mimoloop.common.arrays import Complex, Real

_BLOCK_SNAPSHOTS = 64
_BLOCK_COLUMNS = 256  # snapshots x transmit antennas


def user_channels(
    environment: Environment,
    route: Route,
    rx_antennas: int,
    tx_antennas: int,
    rng: np.random.Generator,
    offsets_hz: Real,
) -> Complex:
    """One user's (T, F, N, M) channels, with path loss, at F offsets from the carrier.

    `rng` draws the local cluster.
    """
    cell = environment.cell
    local = LocalCluster(cell, rng) if cell.clustering.has_local_cluster else None
    step = lengths(np.diff(route.places, axis=0)).max(initial=0.0)
    length = _block_length(cell, tx_antennas, step)
    shape = len(route.places), len(offsets_hz), rx_antennas, tx_antennas
    channels = np.empty(shape, np.complex128)
    for first in range(0, len(channels), length):
        block = slice(first, first + length)
        stretch = Route(route.places[block], route.array_axis)
        groups, gains = _block_paths(environment, local, stretch)
        summed = sum(sum_paths(paths, rx_antennas, tx_antennas, offsets_hz) for paths in groups)
        channels[block] = np.sqrt(gains)[:, None, None, None] * summed
    return channels


def work(
    cell: Cell, snapshots: int, step: float, rx_antennas: int, tx_antennas: int, subcarriers: int
) -> float:
    """The cost of `user_channels`, in units of one path at one snapshot between single antennas."""
    clustering = cell.clustering
    paths = (clustering.visible_clusters + 1) * clustering.paths_per_cluster
    blocks = math.ceil(snapshots / _block_length(cell, tx_antennas, step))
    # The weights follow measured times.
    each_snapshot = paths * (1 + tx_antennas / 40 + rx_antennas * tx_antennas / 700)
    if clustering.has_local_cluster:  # its responses are computed again at each snapshot
        each_snapshot += clustering.paths_per_cluster * rx_antennas / 10
    each_snapshot += (
        (subcarriers - 1) * paths * (0.3 + tx_antennas / 40 + rx_antennas * tx_antennas / 700)
    )
    each_block = paths * (8 + rx_antennas / 40) + 12_000
    return snapshots * each_snapshot + blocks * each_block


def _block_length(cell: Cell, tx_antennas: int, step: float) -> int:
    """How many snapshots are computed at once: over a short stretch, the clusters barely change."""
    length = min(_BLOCK_SNAPSHOTS, _BLOCK_COLUMNS // tx_antennas)
    stretch = cell.clustering.region_radius / 4
    return length if step * length <= stretch else 1 + int(stretch / step)


def _block_paths(
    environment: Environment, local: LocalCluster | None, route: Route
) -> tuple[list[Paths], Real]:
    """The paths along a stretch of the route, and the power gain common to them, (T,)."""
    cell, places = environment.cell, route.places
    groups = [far_paths(cell, environment.clusters_seen_from(places), route)]
    if local is not None:
        groups.append(local_paths(cell, local, route))
    if environment.direct_factor:
        direct = environment.direct_factor * environment.in_sight(places) * _power(groups)
        groups.append(direct_path(cell, direct, route))
    gains = 10 ** (-path_loss_db(cell, lengths(places[:, :2])) / 10)
    if cell.is_macrocell:
        # Hata's formula was fitted to the power of all paths together.
        power = _power(groups)
        gains /= np.where(power > 0, power, 1.0)
    return groups, gains


def _power(groups: list[Paths]) -> Real:
    total: Real = np.sum([paths.power() for paths in groups], axis=0)
    return total


def sum_paths(paths: Paths, rx_antennas: int, tx_antennas: int, offsets_hz: Real) -> Complex:
    """H[t, f, n, m] = sum_p a[t, p] exp(-j 2 pi offset_f delay[t, p] + j pi (n u + m v))

    u and v are the path's cosines. The arrays' responses are taken to be the carrier's.
    """
    received = _responses(paths.base_cosines, rx_antennas, 1.0)
    band = []
    for offset in offsets_hz:
        turns = np.exp(-2j * np.pi * offset * paths.delays) if offset else 1.0
        sent = _responses(paths.user_cosines, tx_antennas, paths.amplitudes * turns)
        if paths.base_cosines.ndim == 1:  # one large product serves all snapshots
            band.append(np.tensordot(received, sent, axes=(1, 2)).transpose(2, 0, 1))
        else:
            band.append(received.transpose(1, 0, 2) @ sent.transpose(1, 2, 0))
    return np.stack(band, axis=1)


def _responses(cosines: Real, antennas: int, first: Complex | float) -> Complex:
    """first x exp(j pi n cosines), (antennas, ...). Doubling spares an exponential an antenna."""
    responses = np.empty((antennas, *cosines.shape), np.complex128)
    responses[0] = first
    shift, done = np.exp(1j * np.pi * cosines), 1
    while done < antennas:
        more = min(done, antennas - done)
        np.multiply(responses[:more], shift, out=responses[done : done + more])
        shift, done = shift * shift, done + more
    return responses
