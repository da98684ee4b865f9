"""Matrix exponential learning with a one-point estimate of the gradient."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np

from mimoloop.arrays import Complex, Flags, Ints, Real, Records
from mimoloop.kernels import exponential, hermitian
from mimoloop.kernels.compiler import kernel, routine, unrolled
from mimoloop.kernels.streams import draw_hermitian, draw_uniform, shared_uniform
from mimoloop.learners import guard
from mimoloop.learners.base import Setting, record
from mimoloop.learners.guarded import GuardedLearner

if TYPE_CHECKING:
    from mimoloop.learners.zeroth_order import ZerothOrder

Schedule: TypeAlias = tuple[float, float, float, float]  # gamma, its exponent, delta, its exponent

# The self-scaling rule.
_RADIUS_SHARE = 0.35  # of the safety radius, at the first probe
_STEP_GAIN = 0.7
_SCALE_GAIN = 0.02
_RMS_PER_GEOMETRIC_MEAN = 1.887  # of a Gaussian's magnitude
_LARGEST_DIFFERENCE = 3.0  # in units of the running scale
_WARM_UPDATES_PER_UNKNOWN = 25  # a warm start goes on as if it had come this far
_PLAIN_RADIUS_SHARE, _PLAIN_STEP_GAIN = 0.9, 0.1  # without the callback


@dataclass(frozen=True)
class Activation:
    """Who probes in a frame.

    Independently, with `probabilities`; or, if there are `spans`, user k whenever a draw in [0, 1)
    that all radios share falls within one of its (start, end) pairs in `spans[k]`.
    """

    probabilities: Real
    spans: Real = field(default_factory=lambda: np.zeros((0, 0, 2)))

    @classmethod
    def one_at_a_time(cls, users: int) -> Self:
        edges = np.arange(users + 1) / users
        return cls(np.full(users, 1 / users), np.stack([edges[:-1], edges[1:]], axis=1)[:, None])

    @classmethod
    def of_subsets(cls, members: Flags, weights: Real) -> Self:
        """members: (subsets, users). weights: (subsets,), adding up to 1."""
        ends = np.cumsum(weights)
        pairs = np.stack([np.append(0, ends[:-1]), ends], axis=1)
        spans = np.zeros((members.shape[1], members.sum(axis=0).max(), 2))
        for own, is_member in zip(spans, members.T, strict=True):
            own[: is_member.sum()] = pairs[is_member]
        return cls(np.minimum(weights @ members, 1), spans)


class SpsaLearner(GuardedLearner["ZerothOrder"]):
    """With d = M^2 - 1 and Z uniform among traceless Hermitian matrices of unit norm:

        transmit  Q + (delta / r) (I / M - Q) + delta Z,  and observe R
        Y <- Y + gamma (d / delta) (R - previous R) Z
        Q <- exp(Y) / tr exp(Y)

    The first frame is not perturbed: it gives the first previous R. Without the callback the
    previous R is 0. A passive radio transmits Q, and takes that frame's rate as its previous R.
    """

    RECORD = record(
        *GuardedLearner.FIELDS,
        ("updates", "<i8"),  # t - 1
        ("radius", "<f8"),  # delta of the frame on the air; 0 if it is no probe
        ("previous_rate", "<f8"),
        ("log_scale", "<f8"),  # running mean of ln |R - previous R|
        ("scale_samples", "<i8"),
    )
    MATRICES = ("covariance", "estimate", "score", "direction")

    def __init__(
        self, parameters: "ZerothOrder", setting: Setting, radios: Sequence[int] | None
    ) -> None:
        super().__init__(parameters, setting, radios)
        activation, unknowns = setting.memo(self._activation)
        self._arguments = (
            parameters.schedule(),
            parameters.callback,
            unknowns,
            activation.probabilities[self.indices],
            activation.spans[self.indices] if len(activation.spans) else activation.spans,
            setting.seed,
            self.indices * (setting.feedback == "own"),
            float(setting.unknowns) if parameters.is_guarded() else 0.0,
        )

    def _activation(self) -> tuple[Activation, float]:
        antennas = self.setting.antennas
        activation = self.parameters.activation(len(antennas))
        return activation, float(activation.probabilities @ np.maximum(antennas**2 - 1, 0))

    def start_from(self, estimates: Complex, *, is_warm: bool) -> None:
        super().start_from(estimates, is_warm=is_warm)
        if is_warm and self.parameters.gamma is self.parameters.delta is None:
            self.radios["updates"] = _WARM_UPDATES_PER_UNKNOWN * self.setting.unknowns
        self.radios["previous_rate"] = np.nan if self.parameters.callback else 0.0
        if not self.parameters.callback:  # it probes from the first frame on
            self.radios["frame"] -= 1
            self.observe(np.full(len(self.radios), np.nan), self.everyone)

    def observe(self, observation: Real, stepping: Flags) -> None:
        _advance(self.radios, self.matrices, observation, stepping, *self._arguments)


@kernel
def _advance(
    radios: Records,
    matrices: Complex,
    rates: Real,
    stepping: Flags,
    schedule: Schedule,
    callback: bool,
    unknowns: float,
    probabilities: Real,
    spans: Real,
    seed: int,
    staggers: Ints,
    guarded_unknowns: float,
) -> None:
    """`unknowns` is the mean, over frames, of the d_k of the active users added up.

    `guarded_unknowns` is D, or 0 to run without the guard.
    """
    most = matrices.shape[2]
    scratch = np.empty((exponential.SCRATCH, most, most), np.complex128)
    for k in range(len(radios)):
        radio, rate, probability = radios[k], rates[k], probabilities[k]
        radio.frame += stepping[k]
        if stepping[k]:
            guard.note_level(radio, rate)
        if not stepping[k] or radio.antennas == 1:
            continue
        if guarded_unknowns and guard.take_report(radio, rate, guarded_unknowns, staggers[k]):
            _forget(radio, matrices, k)
        elif guard.has_just_lost(radio):
            # Early steps overshoot an optimum near uniform. Without this the guard would give up.
            _move(matrices, k, radio.antennas, 0.5, 0.0, scratch)
            radio.previous_rate = math.nan
        elif radio.duty == guard.PROBE and not math.isnan(rate):
            if radio.radius > 0:
                length = _step_length(radio, rate, schedule, callback, unknowns, probability)
                _move(matrices, k, radio.antennas, 1.0, length, scratch)
            radio.updates += not math.isnan(radio.previous_rate)
            radio.previous_rate = rate if callback else 0.0
        if guarded_unknowns:
            guard.choose_duty(radio, guarded_unknowns, staggers[k])
        may_probe = radio.duty == guard.PROBE and not math.isnan(radio.previous_rate)
        if may_probe and _is_active(radio, probability, spans, k, seed):
            _probe(
                radio.antennas, radio, matrices, k, _radius(radio, schedule, callback, probability)
            )
        else:
            radio.radius = 0
            _transmit_unprobed(radio, matrices, k, scratch)


@routine
def _is_active(radio: Any, probability: float, spans: Real, k: int, seed: int) -> bool:
    if not len(spans):
        return probability == 1 or draw_uniform(radio) < probability
    draw, is_active = shared_uniform(seed, radio.frame), False
    for index in range(spans.shape[1]):
        is_active |= spans[k, index, 0] <= draw < spans[k, index, 1]
    return is_active


@routine
def _step_length(
    radio: Any, rate: float, schedule: Schedule, callback: bool, unknowns: float, probability: float
) -> float:
    t, dimension = radio.updates + 1, radio.antennas**2 - 1
    difference = rate - radio.previous_rate
    if schedule[0] > 0:
        return float(schedule[0] / t ** schedule[1] * dimension / radio.radius * difference)
    if difference == 0:
        return 0.0
    # A geometric mean forgets one wild report within a few dozen frames; a mean square does not.
    radio.scale_samples += 1
    gain = max(_SCALE_GAIN, 1 / radio.scale_samples)
    radio.log_scale += gain * (math.log(abs(difference)) - radio.log_scale)
    scaled = difference / (_RMS_PER_GEOMETRIC_MEAN * math.exp(radio.log_scale))
    clipped = max(-_LARGEST_DIFFERENCE, min(_LARGEST_DIFFERENCE, scaled))
    gain = _STEP_GAIN if callback else _PLAIN_STEP_GAIN
    return gain * math.sqrt(dimension / (t * probability + 10 * unknowns)) * clipped


@routine
def _radius(radio: Any, schedule: Schedule, callback: bool, probability: float) -> float:
    t, size = radio.updates + 1, radio.antennas
    if schedule[2] > 0:
        return float(schedule[2] / t ** schedule[3])
    share = _RADIUS_SHARE if callback else _PLAIN_RADIUS_SHARE
    return share / math.sqrt(size * (size - 1) * math.sqrt(max(1.0, t * probability)))


@routine
def _move(
    matrices: Complex, k: int, size: int, keep: float, length: float, scratch: Complex
) -> None:
    """Y <- keep x Y + length x Z, and Q to match."""
    estimate, score, direction = matrices[1, k], matrices[2, k], matrices[3, k]
    hermitian.combine(score, keep, score, length, direction, size)
    exponential.normalised_exponential(estimate, score, size, scratch)


@routine
def _transmit_unprobed(radio: Any, matrices: Complex, k: int, scratch: Complex) -> None:
    guard.transmit(radio, matrices[0, k], matrices[1, k], scratch[0])


@routine
def _forget(radio: Any, matrices: Complex, k: int) -> None:
    hermitian.set_diagonal(matrices[1, k], 1 / radio.antennas, radio.antennas)
    hermitian.set_diagonal(matrices[2, k], 0.0, radio.antennas)
    radio.updates, radio.scale_samples, radio.previous_rate = 0, 0, math.nan


@unrolled
def _probe(size: int, radio: Any, matrices: Complex, k: int, radius: float) -> None:
    covariance, estimate, direction = matrices[0, k], matrices[1, k], matrices[3, k]
    radio.radius, share = radius, radius * math.sqrt(size * (size - 1))
    draw_hermitian(radio, direction, size)
    hermitian.shift(direction, -hermitian.trace(direction, size) / size, size)
    hermitian.normalise(direction, size)
    hermitian.combine(covariance, 1 - share, estimate, radius, direction, size)
    hermitian.shift(covariance, share / size, size)
