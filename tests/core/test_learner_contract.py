"""What every learner promises, under every feedback that it takes."""

import re

import numpy as np
import pytest

import helpers
from mimoloop.common.arrays import unstack
from mimoloop.errors import StateError
from mimoloop.learners import ALGORITHMS
from mimoloop.library import as_scenario
from mimoloop.simulation.experiment import Experiment
from mimoloop.simulation.plan import Plan

ANTENNAS = [2, 1, 4, 3]
CASES = [(name, feedback) for name, kind in ALGORITHMS.items() for feedback in kind.feedbacks]
LIVE_CASES = [case for case in CASES if case[1] != "channels"]


def experiment(name, feedback, snr_db=0, **options):
    scenario = as_scenario(
        [h * 10 ** (snr_db / 20) for h in helpers.random_channels(3, 4, ANTENNAS)]
    )
    fields = {"algorithm": {"name": name}, "feedback": feedback, "iterations": 300, **options}
    return Experiment(scenario, Plan.model_validate(fields))


def finish(running):
    while not running.finished:
        running.advance(1000)
    return running.result().model_dump_json()


@pytest.mark.parametrize("snr_db", [-60, 0, 80])
@pytest.mark.parametrize(("name", "feedback"), CASES)
def test_every_covariance_is_feasible(name, feedback, snr_db):
    running = experiment(name, feedback, snr_db, iterations=150)
    while not running.finished:
        running.advance(1)
        learner = running.run.learner
        for covariance in unstack(learner.on_air, learner.antennas):
            helpers.assert_covariance(covariance, 0.9 if name == "probe-fill" else 1.0)
        for estimate in unstack(learner.estimates, learner.antennas):
            helpers.assert_covariance(estimate)
    for average in running.result().average.covariances:
        helpers.assert_covariance(average)


@pytest.mark.parametrize(("name", "feedback"), CASES)
def test_dump_and_load_mid_run_changes_nothing(name, feedback):
    options = {"repeats": 2, "rate_noise": 0.01 * (feedback in ("sum", "own"))}
    running = experiment(name, feedback, **options)
    while not running.finished:
        running.advance(37)
        checkpoint, running = running.dump(), experiment(name, feedback, **options)
        running.load(checkpoint)
    assert finish(running) == finish(experiment(name, feedback, **options))


@pytest.mark.parametrize(
    ("name", "feedback"), [case for case in LIVE_CASES if not ALGORITHMS[case[0]].by_frame_only]
)
def test_a_radio_alone_does_what_it_does_among_all(name, feedback):
    running = experiment(name, feedback)
    algorithm, setting = running.plan.algorithm, running.run.learner.setting
    together, rng = algorithm.start(setting), np.random.default_rng(0)
    alone = [algorithm.start(setting, [k]).dump() for k in range(len(ANTENNAS))]
    for _ in range(300):
        if feedback == "gradient":
            observation = running.run.result_rate().gradients(together.covariances)
        else:
            observation = np.full(4, running.run.result_rate().sum_rate(together.covariances))
        if rng.random() < 0.1:
            observation[:] = np.nan
        together.observe(observation, together.everyone)
        for k, size in enumerate(ANTENNAS):
            radio = algorithm.resume(setting, alone[k], [k])
            own = observation[k : k + 1]
            radio.observe(own if own.ndim == 1 else own[:, :size, :size].copy(), radio.everyone)
            alone[k] = radio.dump()
    assert together.dump() == [state for (state,) in alone]
    assert together.radios["frame"].tolist() == [300] * 4


@pytest.mark.parametrize(("name", "feedback"), LIVE_CASES)
def test_a_lost_frame_teaches_nothing(name, feedback):
    running = experiment(name, feedback)
    running.advance(100)
    learner = running.run.learner
    before = learner.estimates.copy()
    lost = np.full_like(before, np.nan) if feedback == "gradient" else np.full(4, np.nan)
    for _ in range(5):
        learner.observe(lost, learner.everyone)
    np.testing.assert_array_equal(learner.estimates, before)


def test_another_seed_is_another_run():
    assert finish(experiment("mxl0+", "sum", seed=1)) != finish(experiment("mxl0+", "sum", seed=2))


@pytest.mark.parametrize("name", ALGORITHMS)
def test_no_learner_loads_the_state_of_another(name):
    def learner(name):
        return experiment(name, None).run.learner

    ours = learner(name)
    for other in set(ALGORITHMS) - {name}:
        with pytest.raises(StateError, match=re.escape(f"is that of '{other} 1', not of '{name}")):
            ours.load(learner(other).dump())
    states = ours.dump()
    with pytest.raises(StateError, match=r"radio 0's has .* but 2 antennas need"):
        ours.load(states[::-1])
    with pytest.raises(StateError, match="is that of"):
        ours.load([state.replace(b" 1\n", b" 2\n", 1) for state in states])
