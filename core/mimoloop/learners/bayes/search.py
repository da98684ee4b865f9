"""The signals that maximise the model's mean, with any weights in place of its own."""

import numpy as np

from mimoloop.common.arrays import Ints, Real
from mimoloop.learners.bayes.design import Signals, pick
from mimoloop.learners.bayes.model import Model
from mimoloop.learners.bayes.process import ROUGHNESS, Term, distances


def best_signals(model: Model, start: Signals, weights: Real, rng: np.random.Generator) -> Signals:
    """One for each row of weights, (B, features), as radios improve in turn from `start`."""
    search = _Search(model, start, weights)
    groups = model.design.groups
    for done in range(max(group.space.rounds for group in groups)):
        for index, group in enumerate(groups):
            if done < group.space.rounds:
                search.improve(index, rng.permutation(len(group.members)))
    return search.signals


class _Search:
    def __init__(self, model: Model, start: Signals, weights: Real) -> None:
        self._model, self._design, self._weights = model, model.design, weights
        self.signals = pick(start, [0] * len(weights))
        self._smooth, self._rough = model.multipliers(Term.SMOOTH), model.multipliers(Term.ROUGH)
        self._past = model.posteriors[0].inputs.coordinates
        self._scale = 1 / np.sqrt(self._design.radios)
        sizes = [space.coordinates * len(members) for space, members in self._design.groups]
        self._past_by_group = np.split(self._past, np.cumsum(sizes)[:-1], axis=1)

    def improve(self, index: int, order: Ints) -> None:
        """Give each radio of one group, in that order, the best of its candidates."""
        model, design, space = self._model, self._design, self._design.groups[index].space

        def own(columns: Real) -> Real:
            return list(design.by_group(columns))[index]

        features = design.features(self.signals, model.last_weights) - model.origin
        points = features[:, design.is_coordinate] * self._scale
        apart = distances(points, self._past)
        pulls = self._smooth * np.exp(-apart) + ROUGHNESS * self._rough * np.exp(-ROUGHNESS * apart)
        slopes = self._weights.copy()
        slopes[:, design.is_coordinate] += self._scale * (
            pulls @ self._past - pulls.sum(axis=1, keepdims=True) * points
        )

        # Steps are measured against the prior's slope, so they shrink near the maximum.
        unit = np.sqrt(model.slope_variance() * space.coordinates)
        codes, rows = self.signals[index], np.arange(len(slopes))
        candidates = space.candidates(codes, own(slopes) / unit)
        offered = space.features(candidates, own(model.last_weights)) - own(model.origin)
        candidates = np.broadcast_to(candidates, (len(rows), *candidates.shape[1:]))
        present, weights = own(features), own(self._weights)
        pasts = np.split(self._past_by_group[index], len(order), axis=1)
        for k in order:
            before = distances(present[:, k, : space.coordinates] * self._scale, pasts[k])
            after = distances(offered[:, :, k, : space.coordinates] * self._scale, pasts[k])
            apart -= before
            values = np.matvec(offered[:, :, k], weights[:, k])
            values += _sums(apart, after, self._smooth)
            values += _sums(ROUGHNESS * apart, ROUGHNESS * after, self._rough)
            best = values.argmax(axis=1)
            codes[:, k] = candidates[rows, best, k]
            apart += after[rows % len(after), best]


def _sums(others: Real, own: Real, multipliers: Real) -> Real:
    """Over past signals, of multiplier x exp(-others - own): (B, n), (B or 1, C, n) to (B, C)."""
    sums: Real = np.matvec(np.exp(-own), multipliers * np.exp(-others))
    return sums
