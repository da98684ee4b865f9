"""The measures of learning. A frame's gap is (R* - R) / (R* - uniform R), probing included."""

import math

import numpy as np

WINDOW = 50


def gaps(rates, uniform_rate, optimal_rate):
    return (optimal_rate - np.asarray(rates)) / (optimal_rate - uniform_rate)


def frames_to(level, frame_gaps):
    """The first frame at which the mean gap of the last 50 frames is at most `level`."""
    means = np.convolve(frame_gaps, np.ones(WINDOW) / WINDOW, "valid")
    reached = np.flatnonzero(means <= level)
    return int(reached[0]) + WINDOW if len(reached) else math.inf
