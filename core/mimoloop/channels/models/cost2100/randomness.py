"""A random stream for each thing, so that none depends on which others are drawn."""

from enum import IntEnum

import numpy as np


class Subject(IntEnum):
    CELL = 0
    CLUSTER = 1
    USER = 2
    ANTENNAS = 3


def stream(seed: int, subject: Subject, index: int = 0) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(subject, index)))
