"""Climbing the sum rate from given precoders, by L-BFGS on the sets of allowed precoders.

Each step follows a direction tangent to the sets, and returns to them (Absil, Mahony and
Sepulchre, 2008). Users whose sets are finite stay as they are.
"""

from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np

from mimoloop.common.arrays import Complex, Real, layers_of
from mimoloop.precoding.continuous import ContinuousSet
from mimoloop.problem import PrecoderProblem
from mimoloop.rates.base import Rate
from mimoloop.solvers.base import Budget, evaluation_cost

_REMEMBERED_STEPS = 8
_HALVINGS = 20
_SUFFICIENT_RISE = 1e-4  # Armijo's share of the rise that the gradient predicts
_ROUNDING = 1e-14  # of a rate. Near the optimum gradients still tell more than rates do
_LONGEST_STEP = 0.5  # a precoder's norm is 1


class _Group(NamedTuple):
    """Users whose precoders have one set and one shape, and so can be moved together."""

    allowed: ContinuousSet
    place: tuple[list[int], slice, slice]  # in the stack


class Ascent:
    def __init__(self, problem: PrecoderProblem, rate: Rate, budget: Budget) -> None:
        self._problem = problem
        self._rate = rate
        self._budget = budget
        # ln det depends only on F F^H. Holding columns orthogonal would just slow its ascent.
        self._keeps_orthogonal = not problem.receiver.is_log_det

    def climb(
        self, start: Complex, *, slope: float, steps: int, stage: int = 0
    ) -> tuple[Complex, list[float]]:
        """The precoders where the gradient's norm is below `slope`, and the rate at each step.

        The rate is `Rate.smooth_rate_and_gradient`'s. Each user keeps its number of layers. Under
        ln det the columns are not left orthogonal.
        """
        groups, width = self._groups(start), int(layers_of(start).max())
        precoders, cost = start[:, :, :width], evaluation_cost(self._rate.channel, width)
        rate, gradient = self._rate.smooth_rate_and_gradient(precoders, stage)
        rates, uphill = [rate], self._tangent(groups, precoders, gradient)
        memory: deque[tuple[Complex, Complex, float]] = deque(maxlen=_REMEMBERED_STEPS)
        while len(rates) <= steps and np.linalg.norm(uphill) > slope and not self._budget.is_spent:
            direction = _quasi_newton(uphill, _inverse_curvatures(gradient), memory)
            direction = self._tangent(groups, precoders, direction)
            direction *= _LONGEST_STEP / max(_LONGEST_STEP, _norms(direction).max())
            for _ in range(_HALVINGS):
                trial = self._moved(groups, precoders, direction)
                rate, trial_gradient = self._rate.smooth_rate_and_gradient(trial, stage)
                self._budget.spend(cost)
                wanted = 2 * _SUFFICIENT_RISE * _inner(uphill, direction)
                if rate - rates[-1] >= wanted - _ROUNDING * abs(rate):
                    break
                direction /= 2
            else:
                break
            trial_uphill = self._tangent(groups, trial, trial_gradient)
            step, bend = trial - precoders, uphill - trial_uphill
            if (curvature := _inner(step, bend)) > 0:
                memory.append((step, bend, curvature))
            else:
                memory.clear()
            precoders, gradient, uphill = trial, trial_gradient, trial_uphill
            rates.append(rate)
        climbed = np.zeros_like(start)
        climbed[:, :, :width] = precoders
        return climbed, rates

    def _groups(self, precoders: Complex) -> list[_Group]:
        users = defaultdict(list)
        for k, layers in enumerate(layers_of(precoders).tolist()):
            if isinstance(allowed := self._problem.sets[k].relaxed, ContinuousSet):
                users[allowed, layers].append(k)
        return [
            _Group(allowed, (members, slice(allowed.antennas), slice(layers)))
            for (allowed, layers), members in users.items()
        ]

    def _tangent(self, groups: list[_Group], precoders: Complex, directions: Complex) -> Complex:
        along = np.zeros_like(directions)
        for allowed, place in groups:
            project = allowed.layered_tangent if self._keeps_orthogonal else allowed.tangent
            along[place] = project(precoders[place], directions[place])
        return along

    def _moved(self, groups: list[_Group], precoders: Complex, direction: Complex) -> Complex:
        moved = precoders + direction
        for allowed, place in groups:
            restore = allowed.nearest if self._keeps_orthogonal else allowed.normalised
            moved[place] = restore(moved[place])
        return moved


def _inner(left: Complex, right: Complex) -> float:
    return float(np.vdot(left, right).real)


def _norms(stacked: Complex) -> Real:
    rows = stacked.reshape(len(stacked), -1)
    norms: Real = np.sqrt(np.vecdot(rows, rows).real)
    return norms


def _inverse_curvatures(gradient: Complex) -> Real:
    """(K, 1, 1). A user's rate curves about as much as it slopes, so weak users step as far."""
    norms = _norms(gradient)
    inverses: Real = 1 / np.maximum(norms, 1e-12 * norms.max())
    return inverses[:, None, None]


def _quasi_newton(
    uphill: Complex, scales: Real, memory: deque[tuple[Complex, Complex, float]]
) -> Complex:
    """The two-loop recursion of L-BFGS (Nocedal, 1980), from a multiple of `scales`."""
    direction, shares = uphill.copy(), []
    for step, bend, curvature in reversed(memory):
        shares.append(_inner(step, direction) / curvature)
        direction -= shares[-1] * bend
    direction *= scales
    if memory:
        _, bend, curvature = memory[-1]
        direction *= curvature / _inner(bend, scales * bend)
    for (step, bend, curvature), share in zip(memory, reversed(shares), strict=True):
        direction += (share - _inner(bend, direction) / curvature) * step
    return direction
