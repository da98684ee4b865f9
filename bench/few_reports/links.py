"""Links that answer precoders with a report. `share` is the true rate over the reference."""

import functools
import itertools
import math

import numpy as np

import mimoloop
from mimoloop.common.arrays import complex_normal
from mimoloop.simulation.plan import Plan
from uplink import NOISE, RECEIVER

FRAMES_PER_SNAPSHOT = 10


class Uplink:
    """`mmse` with `nr-64qam`, and reports off by 2%. The reference is the best codebook choice."""

    is_decibels = False

    def __init__(self, scenario, precoding, best_bits=None):
        fields = {"precoding": {"kind": precoding}, "algorithm": {"name": "uniform"}}
        self.problem = Plan(iterations=1, receiver=RECEIVER, **fields).problem(scenario.antennas)
        self.antennas, self.sets, self.scenario = scenario.antennas, self.problem.sets, scenario
        self._best_bits = best_bits

    @functools.cached_property
    def _rates(self):
        snapshots = range(len(self.scenario.series))
        return [self.problem.rate(self.scenario.channel(snapshot)) for snapshot in snapshots]

    @functools.cached_property
    def _reference(self):
        if self._best_bits:
            return self._best_bits * math.log(2)
        return mimoloop.solve(self.scenario, receiver=RECEIVER, precoding="nr").sum_rate

    def _rate(self, frame):
        return self._rates[0]

    def answer(self, precoders, frame, rng, *, each=False):
        """The share, and the report: the sum rate, or each user's."""
        rates = self._rate(frame).user_rates(precoders)
        told = rates if each else rates.sum()
        return rates.sum() / self._reference, told * (1 + NOISE * rng.standard_normal(told.shape))


class MovingUplink(Uplink):
    """The reference is the mean rate of the best fixed entries, found with hindsight."""

    def __init__(self, scenario):
        super().__init__(scenario, "nr")
        self.frames = FRAMES_PER_SNAPSHOT * len(scenario.series)

    @functools.cached_property
    def _reference(self):
        choices = map(np.array, itertools.product(*(own.matrices for own in self.sets)))
        return max(np.mean([rate.sum_rate(fixed) for rate in self._rates]) for fixed in choices)

    def _rate(self, frame):
        return self._rates[frame // FRAMES_PER_SNAPSHOT]


class Surface:
    """Three paths, a random phase error at each element, and reports in dB that are off by 0.5.

    Random phases give a power of 1, to which the noise floor adds 0.1. `direct` is the amplitude of
    a path past the elements. The reference is the best power.
    """

    is_decibels = True

    def __init__(self, elements, bits, direct, seed):
        precoding = {"kind": "phases", "bits": bits}
        self.antennas = np.array([elements])
        self.sets = Plan(iterations=1, precoding=precoding).problem(self.antennas).sets
        rng = np.random.default_rng([elements, seed])
        steering = np.exp(1j * np.pi * np.outer(range(elements), rng.uniform(-1, 1, 3)))
        channel = steering @ complex_normal(rng, (3,)) * np.exp(2j * np.pi * rng.random(elements))
        self._channel = channel / np.sqrt(np.mean(abs(channel) ** 2))
        self._direct = direct * np.exp(2j * np.pi * rng.random())
        step = 2 * np.pi / 2 ** (bits or 16)
        aligned = np.linspace(0, 2 * np.pi, 4096)[:, None] - np.angle(channel)
        best = np.exp(1j * step * np.rint(aligned / step)) / np.sqrt(elements)
        self._reference = self._power(best).max()

    def _power(self, weights):
        return abs(weights @ self._channel + self._direct) ** 2

    def answer(self, precoders, frame, rng, *, each=False):
        power = self._power(precoders[0, :, 0])
        return power / self._reference, 10 * np.log10(power + 0.1) + 0.5 * rng.standard_normal()


def shares(link, tuner, frames, seed, *, delay=0, each=False):
    """Of each frame that the tuner sends. The first report stands in until the delay has passed."""
    rng, steps, found, reports = np.random.default_rng(seed), tuner(link, seed), [], []
    precoders = next(steps)
    for frame in range(frames):
        share, report = link.answer(precoders, frame, rng, each=each)
        found.append(share)
        reports.append(report)
        precoders = steps.send(reports[max(0, frame - delay)])
    return np.array(found)
