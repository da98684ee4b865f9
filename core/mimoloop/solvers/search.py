"""The best precoders that a search finds, where the problem is not concave.

First each user gets a list: its codebook, or a few precoders from a continuous set. Where the
combinations are few, all are tried. Otherwise users take their best entry in turn, from many
starts. Precoders that are not from a codebook are then refined, from the best combinations.
"""

from collections.abc import Iterator

import numpy as np

from mimoloop.channels.channel import Channel
from mimoloop.common.arrays import Complex, Ints, adjoint, widened
from mimoloop.precoding.base import PrecoderSet
from mimoloop.problem import PrecoderProblem
from mimoloop.rates.base import Candidates
from mimoloop.solvers.base import Budget, Optimum
from mimoloop.solvers.refinement import Refinement
from mimoloop.solvers.selection import Selection, best_alone

_STARTS_WORK, _USUAL_SWEEPS = 3 * 10**9, 4  # a large network gets fewer starts
_MOST_STARTS = 32  # up to that, one for each bit that it takes to name a combination
_EXHAUSTIVE_SETTINGS = 128  # about what a search scores. Two users are tried in full regardless


def search_precoders(
    problem: PrecoderProblem,
    channel: Channel,
    budget: Budget,
    *,
    thorough: bool,
    rival: Complex | None,
) -> Optimum:
    rate, start = problem.rate(channel), problem.start()
    lists = [
        problem.codebook_of(k) or _shortlist(allowed, channel.matrices[:, k], start.shape[1:])
        for k, allowed in enumerate(problem.sets)
    ]
    selection = Selection(rate, lists, budget)
    is_finite = all(map(problem.codebook_of, range(len(lists))))
    is_few = selection.exhaustive_settings() <= _EXHAUSTIVE_SETTINGS
    is_wanted = is_finite and (is_few or (thorough and len(lists) == 2))
    if is_exhaustive := is_wanted and selection.exhaustive_cost() < budget.left:
        combinations = selection.exhaustive()[None]
    else:
        alone = np.array([best_alone(rate, k, own) for k, own in enumerate(lists)])
        combinations = _local_optima(selection, alone, thorough)

    def found() -> Iterator[Complex]:
        yield from (start, selection.precoders(combinations[0]))
        if not is_finite:
            refinement = Refinement(problem, rate, budget, thorough=thorough)
            yield from refinement.of(selection.precoders(combinations))
        if rival is not None:
            yield rival

    signals = list(found())
    rates = [rate.sum_rate(signal) for signal in signals]
    best_so_far = np.maximum.accumulate(rates).tolist()
    solver = "exhaustive" if is_exhaustive else "search"
    return Optimum(signals[np.argmax(rates)], best_so_far, None, solver)


def _shortlist(allowed: PrecoderSet, band: Complex, shape: tuple[int, ...]) -> Candidates:
    """band: the user's (F, N, M) channels."""
    rows = band[:, :, : allowed.antennas].reshape(-1, allowed.antennas)
    beams = adjoint(np.linalg.svd(rows, full_matrices=False).Vh)
    return Candidates(widened(allowed.shortlist(beams), shape))


def _local_optima(selection: Selection, first: Ints, thorough: bool) -> Ints:
    """Combinations that no user can improve alone, the best first: (B, K)."""
    rng = np.random.default_rng(0)
    affordable = _STARTS_WORK // (_USUAL_SWEEPS * selection.sweep_cost())
    count = (
        int(min(_MOST_STARTS, np.log2(selection.sizes).sum(), affordable)) + 1 if thorough else 1
    )
    starts = rng.integers(selection.sizes, size=(count, len(first)))
    starts[0] = first
    found, scores = selection.improved(starts)
    # Equal scores are one combination met again, or as good as that.
    _, places = np.unique(scores.round(12), return_index=True)
    return found[places[::-1]]
