"""`adaptive`, `probe-fill` and the guard, on a network small enough for many conditions."""

import numpy as np
import pytest

import helpers
import learning
import mimoloop
from gaps import gaps
from mimoloop.common.arrays import stack
from mimoloop.learners.adaptive import Adaptive
from mimoloop.learners.base import Setting
from mimoloop.library import as_scenario
from mimoloop.simulation.experiment import Experiment
from mimoloop.simulation.plan import Plan
from networks import log_det, rayleigh, unknowns

SCENARIO = as_scenario(rayleigh(5, 4, [2, 3, 2, 3, 1], seed=7))


def drive(name, frames, report, **options):
    """The learner, after `frames` of `report(frame, true rate)`."""
    plan = Plan(algorithm={"name": name}, iterations=1, **options)
    network, learner = (
        log_det(SCENARIO),
        plan.algorithm.start(plan.setting(plan.problem(SCENARIO.antennas))),
    )
    measure = network.own_rates if options.get("feedback") == "own" else network.sum_rate
    for frame in range(frames):
        learner.observe(np.zeros(5) + report(frame, measure(learner.covariances)), learner.everyone)
    return learner


def gap_of(learner):
    best = mimoloop.solve(SCENARIO)
    lost = best.sum_rate - log_det(SCENARIO).sum_rate(learner.estimates)
    return lost / (best.sum_rate - best.uniform_rate)


@pytest.mark.parametrize(
    "row", [row for row in learning.ROWS if row.target(1)], ids=lambda row: row.label
)
def test_targets(row):
    value, is_met = learning.measure(row, SCENARIO)
    assert is_met, value
    assert np.isfinite(value)


LATE = [{"delay": 1}, {"delay": 4, "rate_noise": 0.003}, {"delay": 20}]


@pytest.mark.parametrize("options", LATE, ids=str)
def test_mxl0_plus_pauses_on_late_reports_and_says_so(options):
    result = mimoloop.simulate(SCENARIO, "mxl0+", iterations=5000, trace_points=2, **options)
    assert "reports are late" in result.warnings[-1]
    assert result.sum_rate == pytest.approx(result.uniform_rate)


@pytest.mark.parametrize("options", LATE, ids=str)
@pytest.mark.parametrize(
    ("name", "is_told"),
    [
        ("adaptive", False),
        ("probe-fill", False),
        ("adaptive", True),
        ("mxl0+", True),
        ("amxl0+", True),
    ],
)
def test_late_reports_are_paired_with_their_probes(name, is_told, options):
    told = options["delay"] if is_told else None
    result = mimoloop.simulate(SCENARIO, name, iterations=6000, report_delay=told, **options)
    assert not any("paused" in text for text in result.warnings)
    assert result.relative_gap < 0.05


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_good_start_helps_adaptive_and_a_bad_one_is_left(noise):
    network, best = log_det(SCENARIO), mimoloop.solve(SCENARIO)

    def gaps_from(start, frames):
        setting, rng = Setting(SCENARIO.antennas, "sum", 0), np.random.default_rng(0)
        learner, rates = Adaptive().start(setting, None, start), []
        for _ in range(frames):
            rates.append(network.sum_rate(learner.on_air))
            learner.observe(np.full(5, rates[-1] + rng.normal(0, noise)), learner.everyone)
        return gaps(rates, best.uniform_rate, best.sum_rate)

    optimum = stack(best.covariances)
    warm, cold = gaps_from(optimum, 140), gaps_from(None, 140)
    assert warm.max() < 0.1
    assert warm[50:].mean() < cold[50:].mean() / 4
    bad = gaps_from(optimum[[2, 3, 0, 1, 4]], 2000)
    assert bad[0] > 1
    assert np.median(bad[-200:]) < 0.1


@pytest.mark.parametrize("name", ["adaptive", "mxl0+", "probe-fill"])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"unresponsive": True}, "rate is constant"),
        ({"unresponsive": True, "rate_noise": 0.01}, "reports are noise"),
        ({"fading": {"model": "jakes", "doppler": 0.028}}, "changes too fast"),
    ],
)
def test_the_warning_names_the_cause(name, options, cause):
    result = mimoloop.simulate(SCENARIO, name, iterations=5000, trace_points=2, **options)
    assert cause in result.warnings[-1]
    assert result.sum_rate == pytest.approx(result.uniform_rate)


@pytest.mark.parametrize("name", ["adaptive", "mxl0+", "ucd-mxl0+"])
@pytest.mark.parametrize("options", [{"feedback": "own"}, {"rate_noise": 0.01, "outage": 0.02}])
def test_usable_feedback_is_never_paused(name, options):
    plan = Plan.model_validate({"algorithm": {"name": name}, "iterations": 10_000, **options})
    experiment = Experiment(SCENARIO, plan)
    while not experiment.finished:
        experiment.advance(50)
        assert not experiment.run.learner.warnings()


@pytest.mark.parametrize("name", ["amxl0+", "ucd-mxl0+"])
def test_overshooting_an_optimum_near_uniform_does_not_end_the_learning(name):
    network = rayleigh(8, 32, 4, tx_correlation=0.5, seed=3)
    assert mimoloop.simulate(network, name, iterations=15_000).relative_gap < 0.3


@pytest.mark.parametrize("wild_at", [0, 3, 400])
@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_adaptive_ignores_the_unit_and_a_wild_report(unit, wild_at):
    def report(frame, rate):
        return 1e30 if frame == wild_at else unit * rate

    assert gap_of(drive("adaptive", 10 * unknowns(SCENARIO) + 400, report)) < 0.01


def test_a_turn_of_probe_fill_is_the_exact_best_response():
    channels = helpers.random_channels(0, 4, [3, 2])
    filled = mimoloop.simulate(channels, "probe-fill", iterations=7 + 10 + 5)
    exact = mimoloop.simulate(channels, "iwf", iterations=2)
    for ours, theirs in zip(filled.covariances, exact.covariances, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "falls_back"),
    [
        ({"rate_noise": 1e-6}, False),
        ({"lost": 0.2}, False),
        ({"feedback": "own"}, False),
        ({"jump_at": 500}, False),
        ({"rate_noise": 0.003}, True),
        ({"rate_noise": 0.003, "feedback": "own"}, True),
        ({"rate_step": 0.002}, True),
        ({"smoothing": 0.5}, True),
    ],
)
def test_probe_fill_knows_when_to_carry_on_as_adaptive(options, falls_back):
    for seed in range(4):
        result = mimoloop.simulate(SCENARIO, "probe-fill", iterations=4000, seed=seed, **options)
        assert any("carries on as adaptive" in text for text in result.warnings) == falls_back
        assert result.relative_gap < (0.05 if falls_back else 1e-3)


def test_it_heals_under_noise_that_hides_each_test_frame():
    uniform, healed, never_broken = log_det(SCENARIO).uniform_rate(), [], []

    def run(frames, broken_until, seed):
        rng = np.random.default_rng(seed)

        def report(frame, rate):
            return (uniform if frame < broken_until else rate) + rng.normal(0, 0.05 * uniform)

        return drive("adaptive", frames, report, seed=seed)

    for seed in range(7):
        assert "reports are noise" in run(3100, 3100, seed).warnings()[0]
        healed.append(run(8000, 3000, seed))
        never_broken.append(run(4000, 0, seed))
    assert not any(learner.warnings() for learner in healed)
    after, usual = (np.median(list(map(gap_of, runs))) for runs in (healed, never_broken))
    assert after < 1.5 * usual < 1


@pytest.mark.parametrize("scale", [1e-3, 0.3, 20])
def test_probe_fill_notices_a_wrong_unit(scale):
    learner = drive("probe-fill", 1000, lambda _, rate: scale * rate)
    assert "not in rate_unit" in learner.warnings()[0]
    assert gap_of(learner) < 0.02


def test_own_rates_of_one_antenna_count_in_the_gain():
    learner = drive("adaptive", 600, lambda _, rates: rates, feedback="own")
    total = log_det(SCENARIO).own_rates(learner.estimates).sum()
    assert learner.gain().estimate_rate == pytest.approx(total, rel=0.02)


def test_radios_that_each_measure_the_sum_rate_do_not_add_up_its_gain():
    rng, best = np.random.default_rng(0), mimoloop.solve(SCENARIO)
    gain = drive("adaptive", 1500, lambda _, rate: rate + rng.normal(0, 1e-3, 5)).gain()
    assert gain.relative == pytest.approx(best.sum_rate / best.uniform_rate - 1, rel=0.05)


def reports(frames=2000, **options):
    """What the first radio of `uniform` is told, as shares of the uniform rate."""
    plan = Plan.model_validate({"algorithm": {"name": "uniform"}, "iterations": frames, **options})
    run, told = Experiment(SCENARIO, plan).run, []
    run.learner.observe = lambda rates, stepping: told.append(rates[0] if stepping[0] else np.inf)
    run.advance(frames)
    return np.array(told) / log_det(SCENARIO).uniform_rate()


def test_each_field_condition_does_what_it_says():
    assert reports(rate_noise=0.01).std() == pytest.approx(0.01, rel=0.05)
    assert (reports(outage=0.1) == 0).mean() == pytest.approx(0.1, abs=0.02)
    assert np.isnan(reports(lost=0.2)).mean() == pytest.approx(0.2, abs=0.03)
    assert np.isinf(reports(clocks=0.5)).mean() == pytest.approx(0.5, abs=0.03)
    assert reports(rate_step=0.3) == pytest.approx(0.9)
    fading = {"fading": {"model": "jakes", "doppler": 0.05}, "trace_points": 2}
    true, smooth = reports(50, **fading), reports(50, smoothing=0.5, **fading)
    assert smooth[1:] == pytest.approx((true[1:] + smooth[:-1]) / 2)
    assert reports(50, delay=1, heal_at=20, **fading) == pytest.approx(
        [true[0], *true[:19], *true[20:]]
    )
    clocked = reports(50, clocks=0.5, **fading)
    steps = np.flatnonzero(np.isfinite(clocked))
    assert clocked[steps] == pytest.approx(
        [part.mean() for part in np.split(true, steps + 1)[: len(steps)]]
    )
