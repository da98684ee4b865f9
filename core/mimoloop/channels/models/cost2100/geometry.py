"""Points and directions. The last axis of an array holds x, y and, in space, the height."""

import numpy as np

from mimoloop.common.arrays import Real


def lengths(vectors: Real) -> Real:
    norms: Real = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    return norms


def distances(places: Real, points: Real) -> Real:
    """(T, P): from each of (T, D) places to (P, D) fixed points, or to (T, P, D) changing ones."""
    squares = sum((places[:, None, i] - points[..., i]) ** 2 for i in range(places.shape[1]))
    roots: Real = np.sqrt(squares)
    return roots


def at_height(ground_points: Real, height: float) -> Real:
    return np.insert(ground_points, 2, height, axis=-1)


def in_disc(uniforms: Real, radius: float, hole: float = 0.0) -> Real:
    """Map (..., 2) numbers uniform on [0, 1) to points uniform in a disc, or in a ring."""
    ranges = np.sqrt(hole**2 + (radius**2 - hole**2) * uniforms[..., 0])
    bearings = 2 * np.pi * uniforms[..., 1]
    return np.stack([ranges * np.cos(bearings), ranges * np.sin(bearings)], axis=-1)


def frames(azimuths: Real, elevations: Real) -> Real:
    """(..., 3, 3): as rows, the radial, lateral and upward unit vectors of directions (radians)."""
    east, north = np.cos(azimuths), np.sin(azimuths)
    level, rise = np.cos(elevations), np.sin(elevations)
    rows = [
        [east * level, north * level, rise],
        [-north, east, np.zeros_like(east)],
        [-east * rise, -north * rise, level],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))
