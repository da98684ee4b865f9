"""Choosing one precoder for each user from its list, for the highest sum rate."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from mimoloop.common.arrays import Complex, Flags, Ints, Real
from mimoloop.rates.base import Candidates, Rate
from mimoloop.solvers.base import Budget, scoring_cost

_MOST_SWEEPS = 30
_LEAST_RISE = 1e-13  # of a score; less may be rounding, and following it might never end
_BATCH_COST = 10**8  # multiplications between two looks at the budget


class Selection:
    """`lists` has the candidates of each user.

    A *combination* is a place in each user's list. Several are a (B, K) array, and are worked on
    together, as one small call to NumPy would cost more than scoring a combination.
    """

    def __init__(self, rate: Rate, lists: Sequence[Candidates], budget: Budget) -> None:
        self.sizes = np.array([len(own.precoders) for own in lists])
        self._rate = rate
        self._lists = lists
        self._entries = np.concatenate([own.precoders for own in lists])
        self._firsts = np.cumsum(self.sizes) - self.sizes
        self._budget = budget
        self._costs = [scoring_cost(rate.channel, own.precoders) for own in lists]
        self._known: dict[bytes, Real] = {}

    def precoders(self, combinations: Ints) -> Complex:
        chosen: Complex = self._entries[combinations + self._firsts]
        return chosen

    def exhaustive_settings(self) -> int:
        """How many combinations there are of all lists but the longest."""
        return math.prod(sorted(self.sizes.tolist())[:-1])

    def sweep_cost(self) -> int:
        """Of scoring every user's list once."""
        return sum(self._costs)

    def exhaustive_cost(self) -> int:
        return self.exhaustive_settings() * self._costs[self.sizes.argmax()]

    def exhaustive(self) -> Ints:
        """The best combination of all: the longest list is scored against each of the others'."""
        user = int(self.sizes.argmax())
        places = [range(1 if k == user else size) for k, size in enumerate(self.sizes)]
        combinations, best = np.array(list(itertools.product(*places))), []
        for part in self._batches(combinations, user):
            scores = self._scores(part, user)
            row, place = np.unravel_index(scores.argmax(), scores.shape)
            part[row, user] = place
            best.append((scores.max(), part[row]))
        combination: Ints = max(best, key=lambda found: found[0])[1]
        return combination

    def improved(self, combinations: Ints) -> tuple[Ints, Real]:
        """Users take their best entry in turn, until none would change. Also gives the scores."""
        combinations, reached = combinations.copy(), np.zeros(len(combinations))
        users = len(self.sizes)
        content = np.zeros(len(combinations), np.int64)  # users in a row that would not change
        for user in itertools.islice(itertools.cycle(range(users)), _MOST_SWEEPS * users):
            rows = np.flatnonzero(content < users)
            if not len(rows) or self._budget.is_spent:
                break
            scores = self._remembered_scores(combinations[rows], user)
            reached[rows] = scores.max(axis=1)
            moves = is_better(reached[rows], scores[range(len(rows)), combinations[rows, user]])
            combinations[rows[moves], user] = scores[moves].argmax(axis=1)
            content[rows] = np.where(moves, 1, content[rows] + 1)
        return combinations, reached

    def _remembered_scores(self, combinations: Ints, user: int) -> Real:
        """Searches from different starts soon meet."""
        combinations[:, user] = -1
        keys = [row.tobytes() for row in combinations]
        if fresh := {key: row for row, key in enumerate(keys) if key not in self._known}:
            parts = self._batches(combinations[list(fresh.values())], user)
            scores = np.concatenate([self._scores(part, user) for part in parts])
            self._known.update(zip(fresh, scores, strict=True))
        return np.array([self._known[key] for key in keys])

    def _batches(self, combinations: Ints, user: int) -> list[Ints]:
        size = max(1, _BATCH_COST // self._costs[user])
        return [combinations[first : first + size] for first in range(0, len(combinations), size)]

    def _scores(self, combinations: Ints, user: int) -> Real:
        self._budget.spend(len(combinations) * self._costs[user])
        return self._rate.scores(self.precoders(combinations), user, self._lists[user])


def is_better(scores: Real, than: Real) -> Flags:
    return scores > than + _LEAST_RISE * abs(than)


def best_alone(rate: Rate, user: int, candidates: Candidates) -> int:
    """Which of the candidates gives the user most while all others are silent."""
    silence = np.zeros(
        (1, len(rate.channel.antennas), *candidates.precoders.shape[1:]), np.complex128
    )
    return int(rate.scores(silence, user, candidates).argmax())
