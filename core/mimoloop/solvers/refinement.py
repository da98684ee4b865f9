"""Improving precoders that vary continuously, where the problem is not concave.

They climb the gradient from several starts. From the best, each user tries one layer more and one
fewer. Under an MCS table the climb goes on as the table's steps are sharpened. Phases that come in
steps are rounded after each climb, and then changed one at a time.
"""

from collections.abc import Iterator

import numpy as np

from mimoloop.common.arrays import Complex, complex_normal, layers_of, stack, widened
from mimoloop.precoding.base import padded
from mimoloop.precoding.finite import FiniteSet
from mimoloop.problem import PrecoderProblem
from mimoloop.rates.base import Candidates, Rate
from mimoloop.solvers.ascent import Ascent
from mimoloop.solvers.base import Budget, scoring_cost
from mimoloop.solvers.selection import is_better

_GIVEN_STARTS, _STARTS, _FINISHED_STARTS = 4, 8, 3
_STEPS, _TRIAL_STEPS = 150, 30
_SLOPE = 1e-5  # of the rate, or of 1 nat if that is less
_LAYER_ROUNDS = 3
_NEW_LAYER_AMPLITUDE = 0.5
_LEAST_LAYER_POWER = 1e-3
_MOST_SWEEPS = 200


class Refinement:
    def __init__(
        self, problem: PrecoderProblem, rate: Rate, budget: Budget, *, thorough: bool
    ) -> None:
        self._problem = problem
        self._sets = problem.sets
        self._rate = rate
        self._budget = budget
        self._thorough = thorough
        self._rng = np.random.default_rng(0)
        self._ascent = Ascent(problem, rate, budget)

    def of(self, given: Complex) -> Iterator[Complex]:
        """Allowed precoders met on the way up from `given`, (B, K, M, L), whose best is first."""
        starts = list(given[:_GIVEN_STARTS])
        while self._thorough and len(starts) < _STARTS:
            starts.append(self._random_like(given[0]))
        climbed = [self._climb(start, _TRIAL_STEPS) for start in starts]
        climbed.sort(key=lambda found: found[1], reverse=True)
        if self._thorough:
            climbed.insert(0, self._with_best_layers(*climbed[0]))
        last_rate = np.inf
        for precoders, rate in climbed[: _FINISHED_STARTS + 1]:
            if abs(rate - last_rate) <= _SLOPE * rate:  # the same summit again
                continue
            last_rate = rate
            yield from self._sharpened(precoders, 0)
        # Which steps of a table are reached is partly chance, so try again with less smoothing.
        for stage in range(1, self._rate.stages - 1) if self._thorough else ():
            for precoders in (climbed[0][0], *starts[:2]):
                yield from self._sharpened(precoders, stage)

    def _sharpened(self, precoders: Complex, first_stage: int) -> Iterator[Complex]:
        for stage in range(first_stage, self._rate.stages):
            steps = _STEPS if self._thorough and not stage else _TRIAL_STEPS
            precoders, _ = self._climb(precoders, steps, stage)
            yield (precoders := self._settled(self._allowed(precoders)))

    def _climb(self, precoders: Complex, steps: int, stage: int = 0) -> tuple[Complex, float]:
        slope = _SLOPE * min(1.0, self._rate.smooth_rate_and_gradient(precoders, stage)[0])
        precoders, rates = self._ascent.climb(precoders, slope=slope, steps=steps, stage=stage)
        return precoders, rates[-1]

    def _random_like(self, precoders: Complex) -> Complex:
        """Random beams, as many for each user as it has. A codebook's user keeps its entry."""
        drawn = [
            own
            if isinstance(allowed, FiniteSet)
            else allowed.nearest(complex_normal(self._rng, own.shape))
            for allowed, own in zip(self._sets, self._problem.precoders(precoders), strict=True)
        ]
        return padded(drawn, self._sets)

    def _with_best_layers(self, precoders: Complex, rate: float) -> tuple[Complex, float]:
        for _ in range(_LAYER_ROUNDS):
            before = rate
            for user in range(len(self._sets)):
                for trial in self._other_layers(precoders, user):
                    trial, trial_rate = self._climb(trial, _TRIAL_STEPS)
                    if trial_rate > rate * (1 + _SLOPE):
                        precoders, rate = trial, trial_rate
            if rate == before:
                break
        return precoders, rate

    def _other_layers(self, precoders: Complex, user: int) -> Iterator[Complex]:
        """The precoders with this user's weakest layer dropped, and with a new one added."""
        allowed, layers = self._sets[user], int(layers_of(precoders[user]))
        if isinstance(allowed, FiniteSet) or self._budget.is_spent:
            return
        own = precoders[user, : allowed.antennas, :layers]
        changed = [np.delete(own, np.linalg.norm(own, axis=0).argmin(), axis=1)] * (layers > 1)
        if layers < allowed.max_layers:
            beam = complex_normal(self._rng, (allowed.antennas, 1))
            changed.append(np.hstack([own, _NEW_LAYER_AMPLITUDE * beam / np.linalg.norm(beam)]))
        for matrix in changed:
            trial = precoders.copy()
            trial[user] = stack([allowed.nearest(matrix)], precoders.shape[1:])[0]
            yield trial

    def _allowed(self, climbed: Complex) -> Complex:
        """After an ascent: columns made orthogonal, faded layers dropped, and phases rounded."""
        precoders = self._problem.precoders(climbed)
        for k, (allowed, own) in enumerate(zip(self._sets, precoders, strict=True)):
            if isinstance(allowed, FiniteSet):
                continue
            if self._problem.receiver.is_log_det:
                left, lengths, _ = np.linalg.svd(own, full_matrices=False)
                own = left * lengths
            powers = np.linalg.norm(own, axis=0) ** 2
            strongest_first = np.argsort(-powers)[: (powers >= _LEAST_LAYER_POWER).sum()]
            precoders[k] = allowed.nearest(own[:, strongest_first])
        return padded(precoders, self._sets)

    def _settled(self, precoders: Complex) -> Complex:
        """Each user in turn takes the best of its neighbours, until none would change."""
        precoders = precoders.copy()
        for _ in range(_MOST_SWEEPS):
            _, gradient = self._rate.smooth_rate_and_gradient(precoders, 0)
            has_changed = False
            for user, allowed in enumerate(self._sets):
                own = slice(allowed.antennas), slice(allowed.max_layers)
                neighbours = allowed.neighbours(precoders[user][own], gradient[user][own])
                if neighbours is None or self._budget.is_spent:
                    continue
                candidates = np.concatenate(
                    [precoders[user : user + 1], widened(neighbours, precoders.shape[1:])]
                )
                (scores,) = self._rate.scores(precoders[None], user, Candidates(candidates))
                self._budget.spend(
                    scoring_cost(self._rate.channel, candidates) + 100 * candidates.size
                )
                if is_better(scores.max(), scores[0]):
                    precoders[user], has_changed = candidates[scores.argmax()], True
            if not has_changed:
                break
        return precoders
