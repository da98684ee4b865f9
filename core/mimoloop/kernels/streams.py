"""A radio's random stream: SplitMix64 (Steele, Lea and Flood, 2014).

Its whole state is one word in the radio's record, and its draws do not depend on NumPy's version.
"""

import math
from typing import Any

import numpy as np

from mimoloop.common.arrays import Complex
from mimoloop.kernels.compiler import routine

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)


@routine
def _mix(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@routine
def _to_unit_interval(word: np.uint64) -> float:
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53


def first_state(seed: int, radio: int) -> int:
    """Where the stream of one radio starts."""
    return int(np.random.SeedSequence([seed, radio]).generate_state(1, np.uint64)[0])


@routine
def draw_uniform(radio: Any) -> float:
    """The radio's next number in [0, 1)."""
    radio.stream += _INCREMENT
    return _to_unit_interval(_mix(radio.stream))


@routine
def shared_uniform(seed: int, frame: int) -> float:
    """A number in [0, 1) on which all radios agree in one frame, without talking."""
    return _to_unit_interval(_mix(_mix(np.uint64(seed)) + _INCREMENT * np.uint64(frame + 1)))


@routine
def stream_of_frame(stream: np.uint64, frame: int) -> np.uint64:
    """The start of a stream for one frame, whose draws can so be made again later."""
    return _mix(stream + _INCREMENT * np.uint64(frame))


@routine
def _draw_normal_pair(radio: Any) -> complex:
    """Two standard normals, by Marsaglia's polar method."""
    while True:
        x, y = 2 * draw_uniform(radio) - 1, 2 * draw_uniform(radio) - 1
        squared = x * x + y * y
        if 0 < squared < 1:
            factor = math.sqrt(-2 * math.log(squared) / squared)
            return complex(x * factor, y * factor)


@routine
def draw_hermitian(radio: Any, out: Complex, size: int) -> None:
    """A Hermitian matrix whose size^2 coordinates in an orthonormal basis are standard normal."""
    for i in range(0, size, 2):
        pair = _draw_normal_pair(radio)
        out[i, i] = pair.real
        if i + 1 < size:
            out[i + 1, i + 1] = pair.imag
    for i in range(size):
        for j in range(i):
            pair = _draw_normal_pair(radio)
            entry = complex(pair.real * math.sqrt(0.5), pair.imag * math.sqrt(0.5))
            out[i, j] = entry
            out[j, i] = entry.conjugate()
