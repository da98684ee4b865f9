"""The spaces of radios with phase shifters."""

import functools

import numpy as np

from mimoloop.common.arrays import Complex, Ints, Real
from mimoloop.learners.bayes.spaces import Codes, Feature, Precoders, Space
from mimoloop.precoding.phases import PhaseSet

_ROTATIONS = 32  # common phases that are tried before rounding
_DIRECT_PATH = 0.5  # its prior amplitude, beside that of all elements at random phases


def _rounded(weights: Complex, levels: int | None) -> Complex:
    """exp(j phase) / sqrt(M), with each of the (..., M) phases on the nearest of the levels."""
    phases = np.angle(weights)
    if levels:
        phases = 2 * np.pi / levels * (np.rint(phases * levels / (2 * np.pi)) % levels)
    rounded: Complex = np.exp(1j * phases) / np.sqrt(weights.shape[-1])
    return rounded


class Array(Space):
    """Elements whose fields add up at the receiver, to the amplitude |h . x + h_0|.

    If t is that sum's phase under the last fit, the amplitude is Re(exp(-j t) (h . x + h_0)), which
    is linear in h. So each fit is a Gauss-Newton step of phase retrieval. h_0 is a direct path past
    a reflecting surface.
    """

    rounds = 1

    def __init__(self, elements: int, levels: int | None) -> None:
        self._elements, self._levels = elements, levels
        self.unknowns = 2 * elements

    @functools.cached_property
    def kinds(self) -> Ints:
        return np.full(self.unknowns + 2, Feature.BEAM)

    @property
    def coordinates(self) -> int:
        return len(self.kinds)

    def encode(self, signals: Complex) -> Codes:
        return signals[:, : self._elements, 0].copy()

    def decode(self, codes: Codes) -> Complex:
        return codes[..., None]

    def features(self, codes: Codes, weights: Real) -> Real:
        """The weights are the real and imaginary parts of h and h_0, in turn."""
        fields = _with_direct_path(codes)
        sums = (fields * _channels(weights)).sum(axis=-1, keepdims=True)
        turned: Real = (fields.conj() * np.exp(1j * np.angle(sums))).view(np.float64)
        return turned

    def scattered(self, rng: np.random.Generator, codes: Codes, shares: Real) -> Codes:
        drawn = _rounded(np.exp(2j * np.pi * rng.random(codes.shape)), self._levels)
        return np.where(rng.random(codes.shape) < shares[:, None, None], drawn, codes)

    def candidates(self, codes: Codes, slopes: Real) -> Codes:
        """The one that brings all fields most nearly into phase."""
        channels = _channels(slopes)
        direct, turns = channels[..., -1:], np.arange(_ROTATIONS if self._levels else 1)
        aligned = channels[..., :-1].conj() * np.exp(1j * np.angle(direct))
        best, largest = codes, np.full(direct.shape, -1.0)
        for turn in np.exp(2j * np.pi * turns / _ROTATIONS):
            trial = _rounded(turn * aligned, self._levels)
            amplitudes = abs((_with_direct_path(trial) * channels).sum(axis=-1, keepdims=True))
            best, largest = (
                np.where(amplitudes > largest, trial, best),
                np.maximum(amplitudes, largest),
            )
        return best[:, None]


def _channels(weights: Real) -> Complex:
    return np.ascontiguousarray(weights).view(np.complex128)


def _with_direct_path(codes: Codes) -> Complex:
    return np.concatenate([codes, np.full((*codes.shape[:-1], 1), _DIRECT_PATH)], axis=-1)


class SmallArray(Precoders):
    """Few enough elements to be learnt by their covariance, which suits any receiver."""

    def __init__(self, allowed: PhaseSet, levels: int | None) -> None:
        super().__init__(allowed, has_layers=True)
        self._levels = levels
        self.is_discrete = levels is not None

    def _built(self, beams: Complex, powers: Real) -> Codes:
        weights = beams[..., 0] * np.exp(-1j * np.angle(beams[..., :1, 0]))
        return _rounded(weights, self._levels)[..., None]
