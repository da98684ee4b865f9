"""Phase shifters: a phased array, or a reflecting surface."""

import itertools
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mimoloop import limits
from mimoloop.common.arrays import Complex, Ints
from mimoloop.common.spec import WHOLE
from mimoloop.precoding.base import Choice, PrecoderSet, Precoding
from mimoloop.precoding.finite import Entry, FiniteSet
from mimoloop.precoding.per_antenna import PerAntennaSet

_MOST_LISTED = 512  # settings; fewer than that are all tried, as a codebook's are
_ROTATIONS, _MOST_STEPS = 32, 96


class Phases(Precoding):
    """One layer, with a phase for each element and the same power on all."""

    kind: Literal["phases"] = "phases"
    bits: Annotated[int, Field(ge=1, le=16), WHOLE] | None = Field(
        None, description="Of each phase shifter. Default: any phase."
    )
    max_antennas = limits.PHASE_ELEMENTS
    shows_covariance = False

    def for_radio(self, antennas: int) -> PrecoderSet:
        if self.bits is None:
            return PhaseSet(self, antennas, 1)
        stepped = SteppedPhaseSet(self, antennas, 2**self.bits)
        if stepped.levels ** (antennas - 1) > _MOST_LISTED:
            return stepped
        # A common phase changes no rate, so the first element stays at 0.
        settings = itertools.product([0], *[range(stepped.levels)] * (antennas - 1))
        precoders = stepped.precoders(np.array(list(settings)))
        return FiniteSet(self, [Entry(own, stepped.choice(own)) for own in precoders])


class PhaseSet(PerAntennaSet):
    def choice(self, precoder: Complex) -> Choice:
        return {"phases": (np.angle(precoder[:, 0]) % (2 * np.pi)).tolist()}


class SteppedPhaseSet(PrecoderSet):
    """Each phase is 2 pi state / levels."""

    def __init__(self, precoding: Precoding, antennas: int, levels: int) -> None:
        super().__init__(precoding, antennas, 1)
        self.levels = levels
        self._any_phases = PhaseSet(precoding, antennas, 1)

    @property
    def relaxed(self) -> PhaseSet:
        return self._any_phases

    def precoders(self, states: Ints) -> Complex:
        """(..., M, 1), from (..., M) states."""
        phasors: Complex = np.exp(2j * np.pi / self.levels * (states % self.levels))
        return phasors[..., None] / float(np.sqrt(self.antennas))

    def start(self) -> Complex:
        return self.precoders(np.zeros(self.antennas, np.int64))

    def nearest(self, matrix: Complex) -> Complex:
        """Up to a common phase, which changes no rate."""
        roundings = self._roundings(matrix)
        nearest: Complex = roundings[abs(np.vecdot(roundings[..., 0], matrix[:, 0])).argmax()]
        return nearest

    def choice(self, precoder: Complex) -> Choice:
        states = self._states(precoder[:, 0])
        return {"phases": (2 * np.pi / self.levels * states).tolist(), "states": states.tolist()}

    def shortlist(self, beams: Complex) -> Complex:
        return np.array([self.start(), *map(self.nearest, self.relaxed.shortlist(beams))])

    def neighbours(self, precoder: Complex, gradient: Complex) -> Complex:
        """The gradient's phases, rounded; and the precoder with one element a step up or down.

        Of a large array's many such steps, those that the gradient favours most.
        """
        states, signs = self._states(precoder[:, 0]), np.array([1, -1][: self.levels - 1])
        changes = self.precoders(states + signs[:, None]) - precoder
        gains = (gradient.conj() * changes).real.ravel()
        chosen_signs, elements = np.divmod(np.argsort(-gains)[:_MOST_STEPS], self.antennas)
        moved = np.tile(states, (len(elements), 1))
        moved[range(len(elements)), elements] += signs[chosen_signs]
        return np.concatenate([self._roundings(gradient), self.precoders(moved)])

    def _states(self, weights: Complex) -> Ints:
        states: Ints = np.rint(np.angle(weights) * self.levels / (2 * np.pi)).astype(np.int64)
        return states % self.levels

    def _roundings(self, matrix: Complex) -> Complex:
        """Its first column's phases, rounded after each of several common rotations."""
        turns = np.arange(_ROTATIONS) / (_ROTATIONS * self.levels)
        return self.precoders(self._states(np.outer(np.exp(2j * np.pi * turns), matrix[:, 0])))
