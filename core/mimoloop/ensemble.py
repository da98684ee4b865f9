"""Ergodic rates: means over a sample of fading channels."""

from collections.abc import Callable

import numpy as np

from mimoloop.arrays import (
    Complex,
    Ints,
    Real,
    adjoint,
    antenna_mask,
    hermitian_part,
    uniform_covariances,
)
from mimoloop.network import certificate
from mimoloop.optimum import Optimum

_MOST_STEPS = 400
_TOLERANCE = 1e-6  # of the rate


class Ensemble:
    """Offers the rates of `Network`, averaged over `samples`: (S, K, N, M)."""

    def __init__(self, samples: Complex, antennas: Ints) -> None:
        self.samples = samples
        self.antennas = antennas
        count, _, receivers, _ = samples.shape
        self._adjoint_rows = adjoint(samples).reshape(count, -1, receivers)

    def _received(self, covariances: Complex) -> Complex:
        count, users, receivers, most = self.samples.shape
        by_user = self.samples.swapaxes(0, 1).reshape(users, -1, most) @ covariances
        shaped = by_user.reshape(users, count, receivers, most).transpose(1, 2, 0, 3)
        received: Complex = shaped.reshape(count, receivers, -1) @ self._adjoint_rows
        return received + np.eye(receivers)

    def sum_rate(self, covariances: Complex) -> float:
        return _mean_rate(self._received(covariances))

    def uniform_rate(self) -> float:
        return self.sum_rate(uniform_covariances(self.antennas))

    def gradients(self, covariances: Complex) -> Complex:
        filtered = self._adjoint_rows @ np.linalg.inv(self._received(covariances))
        rows = filtered.reshape(adjoint(self.samples).shape)
        return hermitian_part((rows @ self.samples).mean(axis=0))

    def certificate(self, covariances: Complex) -> float:
        return certificate(self.gradients(covariances), covariances)

    def _signal(self, covariances: Complex, user: int) -> Complex:
        channels = self.samples[:, user]
        signal: Complex = channels @ covariances[user] @ adjoint(channels)
        return signal

    def own_rates(self, covariances: Complex) -> Real:
        received, users = self._received(covariances), range(len(covariances))
        without = [_mean_rate(received - self._signal(covariances, k)) for k in users]
        rates: Real = _mean_rate(received) - np.array(without)
        return rates

    def user_rates(self, covariances: Complex) -> Real:
        received = np.eye(self.samples.shape[2], dtype=np.complex128)
        tails = [0.0]
        for k in reversed(range(len(covariances))):
            received = received + self._signal(covariances, k)
            tails.append(_mean_rate(received))
        return np.diff(tails)[::-1]

    def optimum(self, after_step: Callable[[], None] = lambda: None) -> Optimum:
        """Exponentiated gradient ascent, whose step grows while the rate does."""
        mask = antenna_mask(self.antennas)
        covariances = uniform_covariances(self.antennas)
        scores, rates, step = np.zeros_like(covariances), [self.sum_rate(covariances)], 1.0
        gradients = self.gradients(covariances)
        units = np.maximum(abs(gradients).max(axis=(1, 2), keepdims=True), 1e-300)
        for _ in range(_MOST_STEPS):
            if certificate(gradients, covariances) <= _TOLERANCE * rates[-1]:
                break
            trial_scores = scores + step * gradients / units
            trial = _exponential_map(trial_scores, mask)
            if (rate := self.sum_rate(trial)) > rates[-1]:
                scores, covariances, step = trial_scores, trial, step * 1.5
                gradients = self.gradients(covariances)
                rates.append(rate)
            else:
                step /= 3
            after_step()
        return Optimum(covariances, rates, certificate(gradients, covariances))


def _mean_rate(received: Complex) -> float:
    return float(np.linalg.slogdet(received).logabsdet.mean())


def _exponential_map(scores: Complex, mask: np.ndarray) -> Complex:
    # Scores are positive semidefinite, so the padding's eigenvalue of 0 is never the largest.
    values, vectors = np.linalg.eigh(scores)
    roots = vectors * np.exp((values - values[:, -1:]) / 2)[:, None, :] * mask[:, :, None]
    roots /= np.linalg.norm(roots, axis=(1, 2), keepdims=True)
    covariances: Complex = roots @ adjoint(roots)
    return covariances
