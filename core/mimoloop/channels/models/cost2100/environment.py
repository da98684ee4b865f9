"""What the users of a cell share: its visibility regions, and its line of sight."""

import numpy as np

from mimoloop.channels.models.cost2100.clusters import FarClusters, draw_far_clusters
from mimoloop.channels.models.cost2100.geometry import in_disc, lengths
from mimoloop.channels.models.cost2100.parameters import Cell
from mimoloop.channels.models.cost2100.randomness import Subject, stream
from mimoloop.common.arrays import Flags, Real

# The line of sight has a visibility region too, close to the base station.
_SIGHT_CUTOFF = 350.0
_SIGHT_RADIUS = 343.0
_SIGHT_OFFSET = 10.0


class Environment:
    """Holds only the regions' centres: of a 1 km cell's 92,538 clusters, users see few."""

    def __init__(self, cell: Cell, seed: int) -> None:
        self.cell, self.seed = cell, seed
        from scipy.spatial import KDTree  # slow to import

        clustering, rng = cell.clustering, stream(seed, Subject.CELL)
        count = round(clustering.visible_clusters * (cell.radius / clustering.region_radius) ** 2)
        self.regions = in_disc(rng.random((count, 2)), cell.radius)
        self._tree = KDTree(self.regions, balanced_tree=False)
        self._sight_centre = in_disc(rng.random(2), _SIGHT_OFFSET)
        factor_db = clustering.direct_factor_db
        self.direct_factor = 10 ** (rng.normal(*factor_db) / 10) if factor_db else 0.0

    def clusters_seen_from(self, places: Real) -> FarClusters:
        """Those whose region holds at least one of the (T, 3) places."""
        found = self._tree.query_ball_point(places[:, :2], self.cell.clustering.region_radius)
        indices = np.array(sorted(set().union(*found)), np.int64)
        return draw_far_clusters(self.cell, self.seed, indices, self.regions[indices])

    def in_sight(self, places: Real) -> Flags:
        """(T,): which of the (T, 3) places are in the line of sight's region."""
        ground = places[:, :2]
        in_region = lengths(ground - self._sight_centre) < _SIGHT_RADIUS
        return in_region & (lengths(ground) < _SIGHT_CUTOFF)
