"""Learners under `free` precoding."""

import numpy as np
import pytest

import helpers
import mimoloop
import uplink
from mimoloop import InputError
from mimoloop.common.arrays import layers_of, unpadded
from mimoloop.errors import StateError
from mimoloop.learners import ALGORITHMS
from mimoloop.library import as_scenario
from mimoloop.simulation.experiment import Experiment
from mimoloop.simulation.plan import Plan
from networks import UPLINKS, band_of, generated_uplinks, rayleigh
from networks import uplink as published_uplink
from peers import mmse_user_rates

NETWORK = rayleigh(4, 4, [2, 1, 4, 3], subcarriers=2, snr_db=10, tx_correlation=0.6)
FREE = [{"kind": "free"}] * 3 + [{"kind": "free", "max_layers": 2}]
NAMES = [name for name, algorithm in ALGORITHMS.items() if "free" in algorithm.precodings]


def experiment(name, **options):
    fields = {"algorithm": {"name": name}, "iterations": 500, "receiver": {"kind": "mmse"}}
    return Experiment(as_scenario(NETWORK), Plan(**fields, precoding=FREE, **options))


@pytest.mark.parametrize("name", NAMES)
def test_every_precoder_is_allowed_and_a_checkpoint_changes_nothing(name):
    running, whole = experiment(name, rate_noise=0.02), experiment(name, rate_noise=0.02)
    while not running.finished:
        running.advance(1)
        learner = running.run.learner
        for signal in (learner.on_air, learner.estimates):
            for precoder, given in zip(unpadded(signal, learner.antennas), FREE, strict=True):
                helpers.assert_layered(precoder, given.get("max_layers"))
        if running.run.frame % 33 == 0:
            checkpoint, running = running.dump(), experiment(name, rate_noise=0.02)
            running.load(checkpoint)
    whole.advance(500)
    assert running.result().model_dump() == whole.result().model_dump()


@pytest.mark.parametrize("feedback", ["sum", "own"])
@pytest.mark.parametrize("name", ["adaptive", "mxl0+"])
def test_a_radio_alone_does_what_it_does_among_all(name, feedback):
    run = experiment(name, feedback=feedback).run
    together, algorithm, setting = run.learner, run.learner.parameters, run.learner.setting
    alone = [algorithm.start(setting, [k]).dump() for k in range(4)]
    for frame in range(400):
        rates = run.result_rate().user_rates(together.on_air)
        reports = rates if feedback == "own" else np.full(4, rates.sum())
        together.observe(reports := reports * (np.nan if frame % 11 == 5 else 1), together.everyone)
        for k in range(4):
            radio = algorithm.resume(setting, alone[k], [k])
            radio.observe(reports[k : k + 1], radio.everyone)
            alone[k] = radio.dump()
    assert together.dump() == [state for (state,) in alone]


def test_layered_state_is_not_that_of_the_plain_learner():
    plain = Experiment(as_scenario(NETWORK), Plan(algorithm={"name": "adaptive"}, iterations=1))
    with pytest.raises(StateError, match="'adaptive 1', not of 'adaptive 1 layered 1'"):
        experiment("adaptive").run.learner.load(plain.run.learner.dump())


def test_a_job_reports_the_linear_receivers_rate_of_its_precoders():
    result = mimoloop.simulate(NETWORK, iterations=1500, receiver="mmse", precoding=FREE)
    assert result.user_rates == pytest.approx(mmse_user_rates(band_of(NETWORK), result.precoders))
    assert result.trace.sum_rate[0] == result.uniform_rate
    assert (result.certified, result.optimality_gap, result.average) == (False, None, None)
    assert result.relative_gap < 0.3


@pytest.mark.parametrize("snr_db", [-5, 10])
def test_layers_cost_nothing_under_successive_decoding(snr_db):
    network = rayleigh(3, 6, 4, snr_db=snr_db, tx_correlation=0.5)
    result = mimoloop.simulate(network, "adaptive", iterations=2000, precoding="free")
    assert result.certified
    assert result.relative_gap < 0.01
    assert result.optimal_rate - result.sum_rate <= result.optimality_gap


def assert_near_the_best_codebook_choice(scenario, best):
    runs = [uplink.learn(scenario, "adaptive", seed) for seed in range(3)]
    assert np.median([rates[-20:].mean() for rates, _ in runs]) >= 0.95 * best
    assert max(changes for _, changes in runs) < 0.04


@pytest.mark.parametrize("name", UPLINKS)
def test_adaptive_nears_the_best_codebook_choice_with_steady_layers(shared, name):
    assert_near_the_best_codebook_choice(published_uplink(name), UPLINKS[name][3] * np.log(2))


def test_the_same_on_a_generated_channel():
    scenario = generated_uplinks(seed=900)["Rayleigh 4x8x4, 10 dB"]
    best = mimoloop.solve(scenario, receiver=uplink.RECEIVER, precoding="nr").sum_rate
    assert_near_the_best_codebook_choice(scenario, best)


def test_layers_return_when_the_channel_calls_for_them():
    beam = np.outer([1, 1j, -1, 1], [1, 1j, -1, -1j])
    series = [[beam]] * 2 + [[4 * np.diag([1, 0.9, 0.8, 0.7])]] * 4
    scenario = mimoloop.from_arrays(np.array(series), axes="tknm")
    plan = Plan(precoding={"kind": "free"}, iterations=3000, trace_points=2, rate_noise=0.005)
    running = Experiment(scenario, plan)
    running.advance(990)
    assert layers_of(running.run.learner.estimates).tolist() == [1]
    running.advance(3000)
    assert layers_of(running.run.learner.estimates).tolist() == [4]


@pytest.mark.parametrize("name", ["adaptive", "mxl0+"])
def test_it_climbs_from_below_the_lowest_scheme_of_a_table(name):
    network = rayleigh(2, 4, 4, subcarriers=3, snr_db=-8)
    result = mimoloop.simulate(network, name, iterations=1500, receiver=uplink.RECEIVER)
    assert result.uniform_rate == 0
    assert result.sum_rate > 0.7 * result.optimal_rate


def test_reports_that_tell_nothing_leave_it_at_its_start_with_a_warning():
    options = {"precoding": FREE, "unresponsive": True, "rate_noise": 0.03, "receiver": "mmse"}
    result = mimoloop.simulate(NETWORK, iterations=4000, **options)
    assert result.sum_rate == result.uniform_rate
    assert "paused" in result.warnings[-1]


@pytest.mark.parametrize("fading", ["jakes", "independent"])
def test_fading_with_a_linear_receiver(fading):
    network = rayleigh(2, 3, 2, subcarriers=3, tx_correlation=0.9, snr_db=5, seed=1)
    options = {"fading": {"model": fading}, "trace_points": 6, "receiver": "mmse"}
    result = mimoloop.simulate(network, "uniform", iterations=50, precoding="nr", **options)
    assert result.sum_rate == result.uniform_rate < result.optimal_rate
    assert result.choices == [{"layers": 1, "tpmi": 2}] * 2


def test_the_default_algorithm_depends_on_the_precoding_alone():
    def default(**fields):
        return Plan(iterations=1, **fields).algorithm.name

    assert default(precoding={"kind": "free"}) == "bayes"
    assert default(receiver={"kind": "mmse"}) == default(precoding=None) == "mxl0+"
    named, unnamed = (
        mimoloop.simulate(NETWORK, *name, iterations=3, precoding="free")
        for name in (["mxl0+"], [])
    )
    assert (named.theory is None, unnamed.theory is None) == (False, True)


@pytest.mark.parametrize(
    ("name", "fields", "message"),
    [
        (
            "adaptive",
            {"precoding": "phases"},
            "adaptive does not take phases .* free, or none. With",
        ),
        ("mxl0+", {"precoding": "per-antenna"}, "With per-antenna, use .*uniform; or solve"),
        (
            "iwf",
            {"receiver": "mmse"},
            r"only the sic receiver. With free, use mxl0\+, bayes, adaptive",
        ),
        ("probe-fill", {"precoding": "free"}, "probe-fill does not take free"),
        ("uniform", {"precoding": "free", "feedback": "gradient"}, "feedback: .* has sum or own"),
    ],
)
def test_what_an_algorithm_does_not_take_is_refused_with_what_would_work(name, fields, message):
    with pytest.raises(InputError, match=message):
        mimoloop.simulate(rayleigh(2, 2, 2), name, iterations=1, **fields)
