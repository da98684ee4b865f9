"""What chooses precoders from reports. Each yields the precoders, and is sent the report."""

import warnings

import numpy as np

from mimoloop.learners import ALGORITHMS
from mimoloop.learners.base import Setting
from mimoloop.precoding.base import padded
from mimoloop.precoding.finite import FiniteSet
from mimoloop.precoding.phases import SteppedPhaseSet

_LEAST_LAYER_POWER = 0.05


def _learner(name, link, seed, feedback="sum"):
    setting = Setting(link.antennas, feedback, seed, link.sets, is_decibels=link.is_decibels)
    learner = ALGORITHMS[name]().start(setting)
    while True:
        report = yield learner.on_air
        learner.observe(np.zeros(len(link.antennas)) + report, learner.everyone)


def bayes(link, seed):
    return _learner("bayes", link, seed)


def bayes_from_own_rates(link, seed):
    return _learner("bayes", link, seed, "own")


def adaptive(link, seed):
    return _learner("adaptive", link, seed)


def _switches(link):
    """How many positions each switch has, and the precoders of a setting of all switches.

    A switch is a radio's entry of its codebook, or an element's phase.
    """
    if isinstance(first := link.sets[0], SteppedPhaseSet):
        return [first.levels] * first.antennas, lambda states: first.precoders(np.array([states]))

    def precoders(entries):
        return padded(
            [own.matrices[k] for own, k in zip(link.sets, entries, strict=True)], link.sets
        )

    return [len(own.matrices) for own in link.sets], precoders


def sweep(link, seed):
    """Each switch in turn tries all its positions, and keeps the best."""
    positions, precoders = _switches(link)
    setting = [0] * len(positions)
    for switch, count in enumerate(positions):
        reports = []
        for position in range(count):
            setting[switch] = position
            reports.append((yield precoders(setting)))
        setting[switch] = int(np.argmax(reports))
    while True:
        yield precoders(setting)


def tpe(link, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    positions, precoders = _switches(link)
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed))
    while True:
        trial = study.ask()
        setting = [trial.suggest_categorical(str(k), range(n)) for k, n in enumerate(positions)]
        study.tell(trial, float((yield precoders(setting))))


def cma_es(link, seed):
    """Over the phases; or over the Hermitian roots of the covariances, moved to what is allowed."""
    with warnings.catch_warnings(action="ignore"):
        import cma

    first, size = link.sets[0], int(link.antennas.max())
    if isinstance(first, SteppedPhaseSet):
        start, spread = np.zeros(size), 1.5

        def precoders(point):
            return first.precoders(np.rint(point[None] * first.levels / (2 * np.pi)).astype(int))
    else:
        start, spread = np.tile(np.eye(size).ravel(), len(link.sets)), 0.7

        def precoders(point):
            squares = point.reshape(-1, size, size)
            return padded(list(map(_allowed_near, link.sets, squares)), link.sets)

    strategy = cma.CMAEvolutionStrategy(start, spread, {"seed": seed + 1, "verbose": -9})
    while True:
        points, losses = strategy.ask(), []
        for point in points:
            losses.append(-float((yield precoders(point))))
        strategy.tell(points, losses)


def _allowed_near(allowed, square):
    values, beams = np.linalg.eigh((square + square.T) + 1j * (square - square.T))
    is_kept = values**2 > _LEAST_LAYER_POWER * (values @ values)
    precoder = (beams * abs(values))[:, is_kept] / np.linalg.norm(values[is_kept])
    if not isinstance(allowed, FiniteSet):
        return precoder
    covariances = allowed.matrices @ allowed.matrices.conj().swapaxes(1, 2)
    distances = np.linalg.norm(covariances - precoder @ precoder.conj().T, axis=(1, 2))
    return allowed.matrices[distances.argmin()]
