"""Which users probe in a frame, in the asynchronous forms of MXL0+."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from mimoloop.common.arrays import Flags, Real
from mimoloop.kernels.compiler import routine
from mimoloop.kernels.streams import draw_uniform, shared_uniform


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


@routine
def is_active(radio: Any, probability: float, spans: Real, seed: int) -> bool:
    """Whether this radio probes in its present frame. spans: its own, (pairs, 2)."""
    if not len(spans):
        return probability == 1 or draw_uniform(radio) < probability
    draw, is_within = shared_uniform(seed, radio.frame), False
    for index in range(len(spans)):
        is_within |= spans[index, 0] <= draw < spans[index, 1]
    return is_within
