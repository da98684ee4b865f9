import numpy as np
import pytest
from scipy.special import j0

import helpers
import mimoloop
from mimoloop.channels.scenario import Scenario
from mimoloop.common.arrays import complex_normal, stack
from mimoloop.library import as_scenario
from mimoloop.simulation import estimators
from mimoloop.simulation.experiment import Experiment
from mimoloop.simulation.fading import create_process
from mimoloop.simulation.plan import Plan
from networks import log_det, rayleigh

CORRELATED = rayleigh(3, 3, [2, 1, 3], tx_correlation=0.9, rx_correlation=0.3)


def draws(network, count=4000):
    scenario = as_scenario(network)
    shape = (count, *scenario.snapshots.shape[1:])
    return scenario.law.channels(complex_normal(np.random.default_rng(0), shape))


def test_correlation_falls_with_distance_at_each_end():
    h = draws(rayleigh(2, 4, 3, tx_correlation=0.8, rx_correlation=0.5))[:, 1]
    transmit, receive = np.einsum("snm,snl->ml", h.conj(), h), np.einsum("snm,slm->nl", h, h.conj())
    assert abs(transmit[0] / transmit[0, 0]) == pytest.approx([1, 0.8, 0.64], abs=0.03)
    assert abs(receive[0] / receive[0, 0]) == pytest.approx([1, 0.5, 0.25, 0.125], abs=0.03)


def test_the_rician_factor():
    h = draws({**rayleigh(2, 4, 3), "model": "rician", "k_factor_db": 10})[:, 0]
    assert np.mean(abs(h.mean(axis=0)) ** 2) / h.var(axis=0).mean() == pytest.approx(10, rel=0.03)
    strongest, second = np.linalg.svd(h.mean(axis=0), compute_uv=False)[:2]
    assert second < 0.02 * strongest


def test_jakes_has_the_bessel_autocorrelation():
    plan = Plan(iterations=1, fading={"model": "jakes", "doppler": 0.02})
    process = create_process(as_scenario(rayleigh(40, 30, 4)), plan, seed=0)
    first = process.channels(1)
    for lag in (5, 19, 30, 60):
        correlation = np.vdot(first, process.channels(1 + lag)) / np.vdot(first, first)
        assert correlation == pytest.approx(j0(2 * np.pi * 0.02 * lag), abs=0.04)


def test_a_recorded_series_carries_its_moving_optimum():
    series = np.array([helpers.random_channels(seed, 3, [2, 2]) for seed in range(3)])
    result = mimoloop.simulate(mimoloop.from_arrays(series, axes="tknm"), "swf", iterations=90)
    optima = [mimoloop.solve(snapshot).sum_rate for snapshot in series]
    assert result.trace.optimal_rate == pytest.approx(np.repeat(optima, 30))
    assert result.sum_rate == pytest.approx(optima[2])
    assert 0 < result.mean_gap < 0.2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"iterations": 5}, "first 5 of 12 snapshots. Once through takes 12 iterations"),
        ({"iterations": 5, "jump_at": 2}, "first 5 of 12"),
        ({"iterations": 20, "fading": {"model": "recorded", "frames_per_snapshot": 3}}, "first 7"),
        ({"iterations": 12}, None),
        ({"iterations": 17}, None),
    ],
)
def test_a_series_that_is_cut_short_is_warned_of(options, words):
    series = np.array([helpers.random_channels(seed, 3, [2, 2]) for seed in range(12)])
    result = mimoloop.simulate(mimoloop.from_arrays(series, axes="tknm"), "swf", **options)
    warnings = " ".join(result.warnings)
    assert words in warnings if words else "snapshots" not in warnings


def test_independent_fading_is_judged_against_the_ergodic_optimum():
    fading = {"model": "independent"}
    result = mimoloop.simulate(CORRELATED, "mxl", iterations=2000, fading=fading, trace_points=20)
    fresh = [[h[:, :m] for h, m in zip(draw, [2, 1, 3], strict=True)] for draw in draws(CORRELATED)]
    ergodic = np.mean([helpers.sum_rate(draw, result.covariances) for draw in fresh])
    assert result.sum_rate == pytest.approx(ergodic, rel=0.02)
    assert sum(result.user_rates) == pytest.approx(result.sum_rate)
    assert result.relative_gap < 0.02
    assert result.optimal_rate < np.mean([mimoloop.solve(draw).sum_rate for draw in fresh[:200]])
    plain = mimoloop.simulate(rayleigh(3, 3, 2), "uniform", iterations=1, fading=fading)
    assert "little to gain" in plain.warnings[0]


def test_sampled_gradients_are_unbiased():
    antennas, rng = np.array([2, 3]), np.random.default_rng(0)
    channels = helpers.random_channels(0, 5, antennas)
    covariances = helpers.random_covariances(0, antennas)
    factor = np.linalg.cholesky(helpers.received(channels, covariances))
    inverses = [estimators.sampled_precision(rng, factor, 12) for _ in range(8000)]
    exact = np.linalg.inv(factor @ factor.conj().T)
    assert np.trace(np.mean(inverses, axis=0)) / np.trace(exact) == pytest.approx(1, abs=0.01)
    estimates = [
        estimators.sampled_gradients(rng, stack(channels), antennas, p, 3, 0.7) for p in inverses
    ]
    truth = stack(helpers.gradients(channels, covariances))
    assert np.linalg.norm(np.mean(estimates, axis=0) - truth) < 0.02 * np.linalg.norm(truth)


def test_gradient_noise_has_the_stated_size_and_no_bias():
    antennas, rng = np.array([2, 4]), np.random.default_rng(0)
    truth = stack(helpers.random_covariances(0, antennas))
    errors = [
        estimators.perturbed(truth, estimators.relative_errors(rng, antennas)) - truth
        for _ in range(4000)
    ]
    sizes = np.sqrt((np.abs(errors) ** 2).sum(axis=(2, 3)).mean(axis=0))
    assert sizes == pytest.approx(np.linalg.norm(truth, axis=(1, 2)), rel=0.03)
    assert abs(np.mean(errors, axis=0)).max() < 0.03


def test_pilots_see_the_gains_plus_their_own_noise():
    rng, gains = np.random.default_rng(0), 20 * helpers.random_covariances(0, [3])[0]
    mean = np.mean([estimators.piloted_gains(rng, gains, 4, 6) for _ in range(4000)], axis=0)
    np.testing.assert_allclose(mean, gains + 4 * 3 / 6 * np.eye(3), atol=0.2)
    assert np.linalg.matrix_rank(estimators.piloted_gains(rng, gains, 4, 1), tol=1e-9) == 1


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("mxl0+", {"fading": {"model": "jakes"}, "clocks": 0.5, "delay": 2, "feedback": "own"}),
        ("mxl0+", {"fading": {"model": "independent"}, "trace_points": 4}),
        ("dxl", {"gradient_samples": {"signal": 9, "channel_noise": 0.1}, "broadcast_clock": 0.3}),
        ("dxl", {"gradient_noise": 0.5, "delay": 3, "clocks": [0.2, 0.5, 1]}),
        ("swf", {"pilot_symbols": 2, "gradient_noise": 0.1}),
    ],
)
def test_every_world_resumes_bit_for_bit(name, options):
    plan = Plan.model_validate(
        {"algorithm": {"name": name}, "iterations": 40, "repeats": 2, **options}
    )
    scenario = as_scenario(CORRELATED)
    running = Experiment(scenario, plan)
    running.certify_optimum()
    while not running.finished:
        running.advance(7)
        checkpoint, running = running.dump(), Experiment(Scenario.load(scenario.dump()), plan)
        running.load(checkpoint)
    whole = mimoloop.simulate(CORRELATED, name, iterations=40, repeats=2, **options)
    assert running.result().model_dump() == whole.model_dump(exclude={"request"})
    assert whole.trace != mimoloop.simulate(CORRELATED, name, iterations=40).trace


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("iwf", {"rate_noise": 0.1}, r"rate_noise: does not act on iwf .* acts on mxl0\+"),
        ("mxl0+", {"pilot_symbols": 1}, "It acts on iwf, swf$"),
        ("wmmse", {"gradient_noise": 0.1}, "does not act on wmmse"),
        ("mxl", {"feedback": "sum"}, "mxl learns from gradient"),
        ("mxl", {"gradient_samples": {"signal": 3}}, "must be more than 3"),
        ("mxl", {"clocks": [0.5]}, "clocks: has 1 entries for 2 users"),
        ("mxl", {"fading": {"model": "jakes"}}, "needs the rayleigh or rician model"),
        ("mxl", {"fading": {"model": "recorded"}}, "needs a series"),
        ({"name": "amxl0+", "subsets": [{"users": [0]}]}, {}, "leave out user 1"),
        ({"name": "dxl", "gamma": 30, "discount": 0.1}, {}, "the score diverges"),
    ],
)
def test_nonsense_says_why_and_what_would_work(name, options, message):
    with pytest.raises(mimoloop.InputError, match=message):
        mimoloop.simulate([np.eye(2)] * 2, name, iterations=1, **options)


def test_the_cell_of_table_iv_gives_bits_a_second():
    cell = {"model": "cost2100", "preset": "table-iv", "users": 4, "rx_antennas": 8}
    result = mimoloop.solve(cell)
    assert result.sum_rate_bit_per_s == pytest.approx(11.2e6 * result.sum_rate_bits)


@pytest.mark.parametrize("name", ["ucd-mxl0+", "iwf"])
def test_low_rank_updates_give_the_true_rate_and_resume_exactly(name):
    scenario = as_scenario(rayleigh(16, 32, [1, 2, 3, 4] * 4, snr_db=20))
    plan = Plan(algorithm={"name": name}, iterations=450)
    running, network = Experiment(scenario, plan), log_det(scenario)
    assert running.run.incremental
    while not running.finished:
        true = network.sum_rate(running.run.learner.covariances)
        running.advance(1)
        assert running.run.rates[-1] == pytest.approx(true, abs=1e-9)
        if running.run.frame % 70 == 0:
            checkpoint, running = running.dump(), Experiment(scenario, plan)
            running.load(checkpoint)
    assert running.result().trace == mimoloop.simulate(scenario, name, iterations=450).trace
