"""Where users are, and how they move."""

import math
from dataclasses import dataclass

import numpy as np

from mimoloop.channels.models.cost2100.geometry import at_height, in_disc
from mimoloop.channels.models.cost2100.parameters import Cell
from mimoloop.common.arrays import Real


@dataclass(frozen=True)
class Route:
    places: Real  # (T, 3)
    array_axis: Real  # (3,): the horizontal unit vector along the user's antennas


def draw_route(cell: Cell, rng: np.random.Generator, travelled: Real) -> Route:
    """From a uniform start, on a uniform heading; `travelled` is in metres, (T,)."""
    start = in_disc(rng.random(2), cell.radius, cell.least_distance)
    heading, axis = (np.array([math.cos(a), math.sin(a)]) for a in rng.uniform(0, 2 * np.pi, 2))
    return Route(walk(cell, start, heading, travelled), at_height(axis, 0.0))


def walk(cell: Cell, start: Real, heading: Real, travelled: Real) -> Real:
    """(T, 3) places on a straight line, turning back at the cell's edge and least distance."""
    # The line start + s heading meets a circle of radius r at s = nearest +- sqrt(r^2 - miss^2).
    nearest = -float(start @ heading)
    miss_squared = float(start @ start) - nearest**2
    half_chord = math.sqrt(cell.radius**2 - miss_squared)
    behind, ahead = nearest - half_chord, nearest + half_chord
    if miss_squared < cell.least_distance**2:
        half_hole = math.sqrt(cell.least_distance**2 - miss_squared)
        if nearest > 0:
            ahead = nearest - half_hole
        else:
            behind = nearest + half_hole
    span = ahead - behind
    along = ahead - abs((travelled - behind) % (2 * span) - span)
    return at_height(start + along[:, None] * heading, cell.user_height)
