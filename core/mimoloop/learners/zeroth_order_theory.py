"""Theorems 1 to 5 of Bilenne, Mertikopoulos and Belmega (2020), for power-law policies.

K users, M the most antennas, d = M^2 - 1, r = 1 / sqrt(M (M - 1)), T updates. The bounds are
written for the constant gamma and delta actually used, so the paper's powers of T are in them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mimoloop.channels.channel import Channel
from mimoloop.common.arrays import Ints, Real
from mimoloop.learners.policies import PowerLaw
from mimoloop.rates.log_det import LogDet
from mimoloop.results.theory import Theory, conditions

_PAPER = "Bilenne, Mertikopoulos and Belmega (2020)"
_WITHIN = 0.999  # of a strict inequality's limit


def safety_radius(antennas: int) -> float:
    """The radius r of the largest ball about I / M that holds only covariances."""
    return 1 / math.sqrt(antennas * (antennas - 1))


@dataclass(frozen=True)
class Constants:
    """L = max g_k and lambda_kl = g_k g_l.

    g_k is the square of H_k's largest singular value, on the subcarrier where that is largest.
    """

    antennas: Ints
    lipschitz: float  # L, of the rate
    smoothness: float  # lambda, the mean of lambda_kl
    rate_bound: float  # at least R*

    @classmethod
    def of(cls, channel: Channel) -> "Constants":
        gains = np.linalg.svd(channel.matrices, compute_uv=False)[..., 0].max(axis=0) ** 2
        # Every antenna at full power carries more than any covariances of unit trace.
        everything = np.tile(np.eye(channel.antennas.max(), dtype=complex), (len(gains), 1, 1))
        rate_bound = LogDet(channel).sum_rate(everything)
        return cls(channel.antennas, float(gains.max()), float(gains.mean() ** 2), rate_bound)


@dataclass(frozen=True)
class Analysis:
    constants: Constants
    updates: int
    callback: bool
    activity: Real  # pi_k, the probability that user k probes in a frame

    @property
    def _users(self) -> int:
        return len(self.constants.antennas)

    @property
    def _max_antennas(self) -> int:
        return int(self.constants.antennas.max())

    @property
    def _largest_ratio(self) -> float:
        """2 / (d L K), which gamma / delta must stay below."""
        return 2 / (
            (self._max_antennas**2 - 1) * max(self.constants.lipschitz, 1e-100) * self._users
        )

    def bound(self, gamma: float, delta: float) -> float:
        """On E[R* - R(average)]: sum_k ln M_k / (pi_k gamma T) + 4 K^2 lambda delta + noise."""
        entropy, bias = self._weights()
        return entropy / gamma + bias * delta + self._noise(gamma, delta)

    def _weights(self) -> tuple[float, float]:
        entropy = float((np.log(self.constants.antennas) / self.activity).sum()) / self.updates
        return entropy, 4 * self._users**2 * self.constants.smoothness

    def _noise(self, gamma: float, delta: float) -> float:
        users, dimension = self._users, self._max_antennas**2 - 1
        if self.callback:
            slack = self._largest_ratio - gamma / delta
            return 8 * users * dimension * gamma / slack**2 if slack > 0 else math.inf
        # The paper has a further factor 2^(2 - 2K), which its estimator's size, d R / delta, does
        # not bear out. This is the bound without it.
        return users * gamma * (dimension * self.constants.rate_bound / delta) ** 2 / 2

    def best_policy(self) -> tuple[float, float]:
        """The constant gamma and delta of least bound, which Tables II and III approximate."""

        def best_gamma(delta: float) -> float:
            largest = _WITHIN * self._largest_ratio * delta if self.callback else 1e30
            return _least(lambda gamma: self.bound(gamma, delta), min(largest, 1e30))

        largest = _WITHIN * safety_radius(self._max_antennas)
        delta = _least(lambda delta: self.bound(best_gamma(delta), delta), largest)
        return best_gamma(delta), delta

    def conditions_and_bound(self, gamma: PowerLaw, delta: PowerLaw) -> Theory:
        a, b = gamma.exponent, delta.exponent
        rows = [
            (
                "H0",
                "delta_t < 1 / sqrt(M (M - 1))",
                delta.scale < safety_radius(self._max_antennas),
            ),
            ("H1a" if self.callback else "22a", "sum gamma_t is infinite", a <= 1),
            ("H2" if self.callback else "22b", "sum gamma_t delta_t is finite", a + b > 1),
        ]
        if self.callback:
            # Where a >= b, gamma_t / delta_t+1 is largest at t = 1.
            is_tame = a >= b and gamma.scale / delta.scale * 2**b < self._largest_ratio
            rows += [
                ("H1b", "sum gamma_t^2 is finite", a > 0.5),
                ("H3", "sup gamma_t / delta_t+1 < 2 / (d L K)", is_tame),
                ("H4", "sup delta_t / delta_t+1 is finite", True),
            ]
        else:
            rows.append(("22c", "sum (gamma_t / delta_t)^2 is finite", a - b > 0.5))
        is_synchronous = bool((self.activity == 1).all())
        number = (3 if is_synchronous else 5) if self.callback else 1
        theory = Theory(
            theorem=f"Theorem {number} of {_PAPER}",
            conditions=conditions(*sorted(rows)),
            # Theorem 5 gives a rate for the asynchronous method, and no almost sure convergence.
            converges=is_synchronous and all(met for *_, met in rows),
            constants={
                "L": self.constants.lipschitz,
                "lambda": self.constants.smoothness,
                "gamma": gamma.scale,
                "delta": delta.scale,
            },
        )
        if a == b == 0 and math.isfinite(bound := self.bound(gamma.scale, delta.scale)):
            theory.bound = bound
            rate_theorem = {1: 2, 3: 4, 5: 5}[number]
            theory.bound_on = f"the mean of optimum - average.sum_rate, by Theorem {rate_theorem}"
        return theory


def _least(function: Callable[[float], float], largest: float) -> float:
    """Where, between 1e-30 and `largest`, a function that is convex in ln x is least."""
    from scipy.optimize import minimize_scalar  # slow to import

    bounds = math.log(1e-30), math.log(max(largest, 2e-30))
    found = minimize_scalar(lambda x: function(math.exp(x)), bounds=bounds, method="bounded")
    return math.exp(found.x)
