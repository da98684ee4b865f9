"""The callback estimator in square-root coordinates, with nothing to tune.

Write Q = X^2, X Hermitian of unit norm. Every probe is then a covariance, probing costs only at
second order, and the gradient vanishes at the optimum even where Q is singular. Each radio fits

    rate = level - curvature x q + (slope along its probe) + noise,  q = p / (1 + p),

to its reports, where p is the probe's squared length. It steps along the probe by the residual,
and sets the squared radius r at which the cost of probing balances the error left by the noise.
There is no proof of convergence. The constants were fitted on generated networks.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from mimoloop.arrays import Complex, Flags, Ints, Real, Records, square_root
from mimoloop.kernels import hermitian
from mimoloop.kernels.compiler import kernel, routine, unrolled
from mimoloop.kernels.streams import draw_hermitian, draw_uniform
from mimoloop.learners import guard
from mimoloop.learners.base import Algorithm, Setting, record
from mimoloop.learners.guarded import GuardedLearner

_FIRST_FRAMES = 8
_LARGEST_RESIDUAL = 4.0  # standard deviations; an outage or a wild report counts no more
_SURPRISES = 4  # such residuals in a row are a new channel

# The probe. Radii are squared.
_FIRST_RADIUS, _WARM_RADIUS = 0.055, 0.005
_LEAST_RADIUS, _LARGEST_RADIUS = 3e-5, 0.2
_RADIUS_GAIN = 0.11
_EARLY_MEMORIES = 4
_COIN = 0.45  # p = r (1 +- this)
_LEAN_OF_TWO, _LEAN_OF_MORE = 0.51, -0.15  # antennas
_COST, _COST_EXPONENT = 0.6, 0.7

# The model of the reports.
_FIRST_LEVEL_GAIN, _LEVEL_ADAPTATION, _SLOPE_GAIN = 0.28, 0.0069, 0.29
_VARIANCE_GAIN = 0.099
_STEP_VARIANCE = 0.094  # the least variance, in squared steps of the report
_FIRST_CURVATURE_VARIANCE = 0.28  # this and the next two are relative to its square
_DRIFT_BY_STEP, _DRIFT_BY_TIME = 0.095, 0.013
_CAUTION = 0.18  # how much of its variance is added to the squared curvature

# The step and the memory.
_STEP, _LONGEST_STEP = 2.2, 0.25
_TAPER = 0.25  # a memory that has grown means noise, which shorter steps average out
_MOMENTUM, _PATH_FADING = 0.15, 1.7
_MEMORY_PER_UNKNOWN, _EXTRA_MEMORY = 1.2, 1.9
_MEMORY_ADAPTATION, _MEMORY_GROWTH = 1.1, 0.098


class Adaptive(Algorithm):
    """Learns from a rate in any unit, under noise and change. The choice for a real radio."""

    name: Literal["adaptive"] = "adaptive"
    feedbacks = ("sum", "own")

    def learner(self, setting: Setting) -> type["AdaptiveLearner"]:
        return AdaptiveLearner


class AdaptiveLearner(GuardedLearner[Any]):
    RECORD = record(
        *GuardedLearner.FIELDS,
        ("samples", "<i8"),
        ("first_rates", "<f8", (_FIRST_FRAMES,)),
        ("radius", "<f8"),  # r
        ("probe", "<f8"),  # p, of the frame on the air
        ("level", "<f8"),
        ("level_slope", "<f8"),
        ("level_gain", "<f8"),
        ("variance", "<f8"),  # of the residual
        ("last_residual", "<f8"),  # in standard deviations
        ("surprises", "<i8"),
        ("curvature", "<f8"),
        ("curvature_variance", "<f8"),
        ("memory", "<f8"),  # tau: about how many frames the estimate rests on
        ("path_weight", "<f8"),
        ("last_rate", "<f8"),
        ("least_change", "<f8"),  # of the report: its step, if it moves in steps
    )
    MATRICES = ("covariance", "estimate", "root", "direction", "path")

    def __init__(self, parameters: Any, setting: Setting, radios: Sequence[int] | None) -> None:
        super().__init__(parameters, setting, radios)
        self._arguments = float(setting.unknowns), setting.feedback == "own", self.indices

    def start_from(self, estimates: Complex, *, is_warm: bool) -> None:
        super().start_from(estimates, is_warm=is_warm)
        for root, estimate, size in zip(self.matrix("root"), estimates, self.antennas, strict=True):
            root[:size, :size] = (
                square_root(estimate[:size, :size]) if is_warm else np.eye(size) / math.sqrt(size)
            )
        self.radios["samples"] = 0
        self.radios["radius"] = _WARM_RADIUS if is_warm else _FIRST_RADIUS

    def observe(self, observation: Real, stepping: Flags) -> None:
        _advance(self.radios, self.matrices, observation, stepping, *self._arguments)


@kernel
def _advance(
    radios: Records,
    matrices: Complex,
    rates: Real,
    stepping: Flags,
    unknowns: float,
    is_own: bool,
    indices: Ints,
) -> None:
    scratch = np.empty_like(matrices[0, 0])
    for k in range(len(radios)):
        radios[k].frame += stepping[k]
        if not stepping[k]:
            continue
        guard.note_level(radios[k], rates[k])
        if radios[k].antennas > 1:
            # An own rate mixes in the others' probes less than the sum rate does.
            felt = 2.0 * (radios[k].antennas ** 2 - 1) if is_own else unknowns
            _step(radios[k], matrices, k, rates[k], felt, indices[k] * is_own, scratch)


@routine
def _step(
    radio: Any,
    matrices: Complex,
    k: int,
    rate: float,
    unknowns: float,
    stagger: int,
    scratch: Complex,
) -> None:
    covariance, estimate, root = matrices[0, k], matrices[1, k], matrices[2, k]
    size = radio.antennas
    if guard.take_report(radio, rate, unknowns, stagger):
        hermitian.set_diagonal(estimate, 1 / size, size)
        hermitian.set_diagonal(root, 1 / math.sqrt(size), size)
        radio.samples, radio.radius = 0, _FIRST_RADIUS
    elif radio.probe > 0 and not math.isnan(rate):
        least_memory = _MEMORY_PER_UNKNOWN * unknowns + _EXTRA_MEMORY
        _note_change(radio, rate)
        if radio.samples < _FIRST_FRAMES:
            _calibrate(radio, rate, least_memory, matrices[4, k])
        else:
            _learn(size, radio, matrices, k, _residual(radio, rate, least_memory), least_memory)
    guard.choose_duty(radio, unknowns, stagger)
    if radio.duty == guard.PROBE:
        _probe(size, radio, matrices, k, scratch)
    else:
        radio.probe = 0
        guard.transmit(radio, covariance, estimate, scratch)


@routine
def _note_change(radio: Any, rate: float) -> None:
    if not radio.samples:
        radio.least_change = math.inf
    elif rate != radio.last_rate:
        radio.least_change = min(radio.least_change, abs(rate - radio.last_rate))
    radio.last_rate = rate


@routine
def _fitting_curvature(radio: Any) -> float:
    """The curvature at which the present radius would balance probing against the noise."""
    cost = _COST * (radio.antennas**2 - 1) ** _COST_EXPONENT
    return float(cost * math.sqrt(radio.variance / radio.memory) / radio.radius)


@routine
def _calibrate(radio: Any, rate: float, least_memory: float, path: Complex) -> None:
    """Take the level and the variance from the first reports, by medians: one may be wild."""
    radio.first_rates[radio.samples] = rate
    radio.samples += 1
    if radio.samples < _FIRST_FRAMES:
        return
    radio.level = guard.median(radio.first_rates, _FIRST_FRAMES, 0.0, False)
    deviation = 2 * guard.median(radio.first_rates, _FIRST_FRAMES, radio.level, True)
    radio.variance = (deviation or radio.least_change / 2) ** 2
    if not 1e-280 < radio.variance < math.inf:  # nothing moved the rate: probe harder
        radio.samples, radio.radius = 0, min(_LARGEST_RADIUS, 2 * radio.radius)
        return
    radio.memory, radio.path_weight = least_memory, 0.0
    radio.level_slope, radio.level_gain, radio.last_residual = 0.0, _FIRST_LEVEL_GAIN, 0.0
    hermitian.set_diagonal(path, 0.0, radio.antennas)
    radio.curvature = _fitting_curvature(radio)  # until it is measured
    radio.curvature_variance = _FIRST_CURVATURE_VARIANCE * radio.curvature**2


@routine
def _residual(radio: Any, rate: float, least_memory: float) -> float:
    """Fit the model to one more report. Returns what it left unexplained, in deviations."""
    coin = radio.probe / (1 + radio.probe) - radio.radius / (1 + radio.radius)
    deviation = math.sqrt(radio.variance)
    scaled = (rate + radio.curvature * coin - radio.level) / deviation
    scaled = max(-_LARGEST_RESIDUAL, min(_LARGEST_RESIDUAL, scaled))
    residual = scaled * deviation
    radio.samples += 1
    radio.surprises = radio.surprises + 1 if abs(scaled) == _LARGEST_RESIDUAL else 0
    if radio.surprises >= _SURPRISES:
        radio.memory = least_memory
        # Doubt the curvature as a fresh start would: a weak user may have become a strong one.
        fresh = _fitting_curvature(radio) * radio.radius / _FIRST_RADIUS
        doubt = _FIRST_CURVATURE_VARIANCE * fresh**2
        radio.curvature_variance = max(radio.curvature_variance, doubt)

    # A level-and-slope filter, which speeds up while successive residuals agree.
    gain = radio.level_gain
    radio.level += gain * residual + radio.level_slope
    radio.level_slope += _SLOPE_GAIN * gain**2 * residual
    gain += _LEVEL_ADAPTATION * math.sqrt(gain) * scaled * radio.last_residual
    radio.level_gain, radio.last_residual = max(0.02, min(0.7, gain)), scaled

    # A Kalman filter for the curvature, which the coin on the probe's length reveals.
    total = radio.variance + radio.curvature_variance * coin**2
    radio.curvature -= radio.curvature_variance / total * coin * residual
    radio.curvature_variance *= radio.variance / total

    radio.variance += max(_VARIANCE_GAIN, 1 / radio.samples) * (residual**2 - radio.variance)
    radio.variance = max(radio.variance, _STEP_VARIANCE * radio.least_change**2, 1e-280)
    return float(scaled)


@unrolled
def _learn(
    size: int, radio: Any, matrices: Complex, k: int, residual: float, least_memory: float
) -> None:
    estimate, root, direction, path = matrices[1, k], matrices[2, k], matrices[3, k], matrices[4, k]
    radius = radio.radius
    curvature = math.sqrt(max(radio.curvature, 0.0) ** 2 + _CAUTION * radio.curvature_variance)
    balanced = radius * _fitting_curvature(radio) / curvature
    pull = residual * math.sqrt(radio.probe / radius)

    # Steps that agree mean that the memory is too long; steps that cancel, too short.
    agreement = pull * hermitian.inner(direction, path, size)
    agreement /= math.sqrt(max(radio.path_weight, 1.0) * radio.memory)
    radio.memory = max(
        least_memory, radio.memory * math.exp(-_MEMORY_ADAPTATION * agreement) + _MEMORY_GROWTH
    )
    fading = min(0.5, _PATH_FADING / radio.memory)
    hermitian.combine(path, 1 - fading, path, pull, direction, size)
    radio.path_weight = (1 - fading) ** 2 * radio.path_weight + 1

    step = _STEP * math.sqrt(radius / radio.memory) * min(1.0, 1.5 * balanced / radius)
    step *= (least_memory / radio.memory) ** _TAPER
    length = max(-_LONGEST_STEP, min(_LONGEST_STEP, step * pull))
    hermitian.combine(root, 1.0, root, length, direction, size)
    hermitian.combine(root, 1.0, root, step * _MOMENTUM * fading, path, size)
    hermitian.normalise(root, size)
    hermitian.multiply(estimate, 1.0, root, root, size)

    radio.curvature_variance += (
        _DRIFT_BY_STEP * step**2 + _DRIFT_BY_TIME / radio.memory
    ) * curvature**2
    moved = radius + _RADIUS_GAIN * (min(balanced, 4 * radius) - radius)
    # At first most of the noise is the others' probes, so all would outbid each other.
    is_early = radio.samples < _EARLY_MEMORIES * least_memory
    largest = max(_FIRST_RADIUS, radius) if is_early else _LARGEST_RADIUS
    radio.radius = max(_LEAST_RADIUS, min(largest, moved))
    radio.level -= max(radio.curvature, 0.0) * (
        radio.radius / (1 + radio.radius) - radius / (1 + radius)
    )


@unrolled
def _probe(size: int, radio: Any, matrices: Complex, k: int, scratch: Complex) -> None:
    """Transmit (X + sqrt(p) Z)^2 / (1 + p), Z being of unit norm and orthogonal to X."""
    covariance, estimate, root, direction = (
        matrices[0, k],
        matrices[1, k],
        matrices[2, k],
        matrices[3, k],
    )
    # Z = A + c (Q A + A Q). With c > 0 more probes turn the beams in use, which tracks better; with
    # c < 0 more go to unused modes, along which the rate is flattest.
    lean = _LEAN_OF_TWO if size == 2 else _LEAN_OF_MORE
    draw_hermitian(radio, scratch, size)
    for i in range(size):
        for j in range(i + 1):
            total = 0j
            for n in range(size):
                total += estimate[i, n] * scratch[n, j] + scratch[i, n] * estimate[n, j]
            direction[i, j] = scratch[i, j] + hermitian.times(lean, total)
            direction[j, i] = direction[i, j].conjugate()
        direction[i, i] = direction[i, i].real
    hermitian.combine(
        direction, 1.0, direction, -hermitian.inner(direction, root, size), root, size
    )
    hermitian.normalise(direction, size)
    radio.probe = radio.radius * (1 + (_COIN if draw_uniform(radio) < 0.5 else -_COIN))
    hermitian.combine(scratch, 1.0, root, math.sqrt(radio.probe), direction, size)
    hermitian.multiply(covariance, 1 / (1 + radio.probe), scratch, scratch, size)
