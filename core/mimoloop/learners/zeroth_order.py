"""Matrix exponential learning from a rate alone (Bilenne, Mertikopoulos and Belmega, 2020)."""

import math
from typing import Any, Literal

import numpy as np
from pydantic import Field

from mimoloop.arrays import Complex, Flags, Real, Records
from mimoloop.errors import InputError
from mimoloop.kernels import hermitian
from mimoloop.kernels.compiler import kernel, routine
from mimoloop.kernels.streams import draw_hermitian
from mimoloop.learners.base import Algorithm, Learner, Setting, record
from mimoloop.learners.policies import Policy

_RADIUS_SHARE = 0.4  # of the safety radius, at the first probe
_STEP_GAIN = 0.9
_SCALE_GAIN = 0.02
_RMS_PER_GEOMETRIC_MEAN = 1.887  # of a Gaussian's magnitude
_LARGEST_DIFFERENCE = 3.0  # in units of the running scale


class Mxl0Plus(Algorithm):
    """MXL0+: Algorithm 2 of Bilenne, Mertikopoulos and Belmega (2020).

    Exactly that algorithm when `gamma` and `delta` are given. Either one left out scales itself.
    """

    name: Literal["mxl0+"] = "mxl0+"
    gamma: Policy | None = Field(None, description="The step size, for rates in nats.")
    delta: Policy | None = Field(None, description="The probing radius.")
    feedbacks = ("sum", "own")

    def learner(self, setting: Setting) -> type["ZerothOrderLearner"]:
        return ZerothOrderLearner

    def needs_nats(self) -> bool:
        return self.gamma is not None

    def check(self, setting: Setting) -> None:
        super().check(setting)
        most = int(setting.antennas.max())
        if self.delta and most > 1 and self.delta.scale >= (safe := safety_radius(most)):
            raise InputError(
                "algorithm.delta",
                f"must be below {safe:.6g}, the safety radius 1 / sqrt(M (M - 1)) of {most} "
                "antennas, or a probe may not be a covariance",
            )


def safety_radius(antennas: int) -> float:
    """The radius r of the largest ball about I / M that holds only covariances."""
    return 1 / math.sqrt(antennas * (antennas - 1))


class ZerothOrderLearner(Learner[Mxl0Plus]):
    """With d = M^2 - 1 and Z uniform among traceless Hermitian matrices of unit norm:

        transmit  Q + (delta / r) (I / M - Q) + delta Z,  and observe R
        Y <- Y + gamma (d / delta) (R - previous R) Z
        Q <- exp(Y) / tr exp(Y)

    The first frame is not perturbed: it gives the first previous R.
    """

    RECORD = record(
        ("updates", "<i8"),  # t - 1
        ("radius", "<f8"),  # delta of the frame on the air; 0 if it is no probe
        ("previous_rate", "<f8"),
        ("log_scale", "<f8"),  # running mean of ln |R - previous R|
        ("scale_samples", "<i8"),
    )
    MATRICES = ("covariance", "estimate", "score", "direction")

    def reset(self) -> None:
        super().reset()
        self.radios["previous_rate"] = np.nan

    def observe(self, observation: Real, stepping: Flags) -> None:
        gamma, delta = self.parameters.gamma, self.parameters.delta
        _advance(
            self.radios,
            self.matrices,
            observation,
            stepping,
            (gamma.scale, gamma.exponent) if gamma else (0.0, 0.0),
            (delta.scale, delta.exponent) if delta else (0.0, 0.0),
            self.setting.unknowns,
        )


@kernel
def _advance(
    radios: Records,
    matrices: Complex,
    rates: Real,
    stepping: Flags,
    gamma: tuple[float, float],
    delta: tuple[float, float],
    unknowns: int,
) -> None:
    most = matrices.shape[2]
    scratch = np.empty((hermitian.EXPONENTIAL_SCRATCH, most, most), np.complex128)
    for k in range(len(radios)):
        radio = radios[k]
        radio.frame += stepping[k]
        if not stepping[k] or radio.antennas == 1:
            continue
        if not math.isnan(rates[k]):
            if radio.radius > 0:
                length = _step_length(radio, rates[k] - radio.previous_rate, gamma, unknowns)
                _ascend(matrices, k, radio.antennas, length, scratch)
                radio.updates += 1
            radio.previous_rate = rates[k]
        if not math.isnan(radio.previous_rate):
            _probe(radio, matrices, k, delta)


@routine
def _step_length(radio: Any, difference: float, gamma: tuple[float, float], unknowns: int) -> float:
    t, dimension = radio.updates + 1, radio.antennas**2 - 1
    if gamma[0] > 0:
        return float(gamma[0] / t ** gamma[1] * dimension / radio.radius * difference)
    if difference == 0:
        return 0.0
    # A geometric mean forgets one wild report within a few dozen frames; a mean square does not.
    radio.scale_samples += 1
    gain = max(_SCALE_GAIN, 1 / radio.scale_samples)
    radio.log_scale += gain * (math.log(abs(difference)) - radio.log_scale)
    scaled = difference / (_RMS_PER_GEOMETRIC_MEAN * math.exp(radio.log_scale))
    clipped = max(-_LARGEST_DIFFERENCE, min(_LARGEST_DIFFERENCE, scaled))
    return _STEP_GAIN * math.sqrt(dimension / (t + 10 * unknowns)) * clipped


@routine
def _ascend(matrices: Complex, k: int, size: int, length: float, scratch: Complex) -> None:
    estimate, score, direction = matrices[1, k], matrices[2, k], matrices[3, k]
    hermitian.combine(score, 1.0, score, length, direction, size)
    hermitian.normalised_exponential(estimate, score, size, scratch)


@routine
def _probe(radio: Any, matrices: Complex, k: int, delta: tuple[float, float]) -> None:
    covariance, estimate, direction = matrices[0, k], matrices[1, k], matrices[3, k]
    size, t = radio.antennas, radio.updates + 1
    safe = 1 / math.sqrt(size * (size - 1))
    if delta[0] > 0:
        radio.radius = delta[0] / t ** delta[1]
    else:
        radio.radius = _RADIUS_SHARE * safe / math.sqrt(math.sqrt(t))
    draw_hermitian(radio, direction, size)
    hermitian.shift(direction, -hermitian.trace(direction, size) / size, size)
    hermitian.normalise(direction, size)
    hermitian.combine(covariance, 1 - radio.radius / safe, estimate, radio.radius, direction, size)
    hermitian.shift(covariance, radio.radius / safe / size, size)
