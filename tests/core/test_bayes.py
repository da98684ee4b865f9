"""`bayes`, on small networks that no constant was chosen on. bench/bayes.py has the full table."""

import numpy as np
import pytest

import helpers
import learning
import mimoloop
from few_reports import tuners
from few_reports.links import MovingUplink, Surface, Uplink, shares
from gaps import frames_to, gaps
from mimoloop.common.threads import one_thread
from mimoloop.errors import InputError, StateError
from mimoloop.learners import ALGORITHMS
from mimoloop.learners.base import Setting
from mimoloop.learners.bayes import process
from mimoloop.library import as_scenario
from networks import log_det, moving_uplink, rayleigh, unknowns

FLAT = as_scenario(rayleigh(4, 4, [2, 3, 1, 2], seed=21))
BAND = as_scenario(rayleigh(3, 6, 4, subcarriers=6, tx_correlation=0.6, snr_db=3, seed=22))
BAYES = ALGORITHMS["bayes"]()
BEAMS = [helpers.encode(h / np.linalg.norm(h)) for h in helpers.random_channels(0, 4, [1] * 12)]


@pytest.fixture(autouse=True)
def _one_thread():
    with one_thread():
        yield


def drive(frames, report=lambda frame, rate: rate, start=None, seed=0):
    """The learner, and the gap of each frame sent."""
    network, best, rates = log_det(FLAT), mimoloop.solve(FLAT), []
    learner = BAYES.start(Setting(FLAT.antennas, "sum", seed), None, start)
    for frame in range(frames):
        rates.append(network.sum_rate(learner.on_air))
        learner.observe(np.full(4, report(frame, rates[-1])), learner.everyone)
    return learner, gaps(rates, best.uniform_rate, best.sum_rate)


def simulated_gaps(frames, **options):
    result = learning.simulate(FLAT, "bayes", 0, frames, **options)
    return gaps(*learning.rates_of(result)), result


def test_exact_rates_take_few_frames_for_each_unknown():
    found = [frames_to(0.01, drive(130, seed=seed)[1]) for seed in range(3)]
    assert np.median(found) <= 2.5 * unknowns(FLAT) + 60


@pytest.mark.parametrize(
    ("kind", "tuner", "options"),
    [
        ("nr", tuners.bayes, {}),
        ("nr", tuners.bayes, {"delay": 3}),
        ("nr", tuners.bayes_from_own_rates, {"each": True}),
        ("free", tuners.bayes, {}),
        ("per-antenna", tuners.bayes, {}),
    ],
)
def test_a_hundred_noisy_reports_find_good_precoders(kind, tuner, options):
    link = Uplink(BAND, kind)
    found = [shares(link, tuner, 100, seed, **options)[-20:].mean() for seed in range(3)]
    assert np.median(found) >= 0.93


@pytest.mark.parametrize(("elements", "bits", "direct"), [(24, 2, 0), (56, 1, 1), (16, None, 0)])
def test_phases_from_received_power(elements, bits, direct):
    links = [Surface(elements, bits, direct, seed) for seed in range(3)]
    assert (
        np.median([shares(own, tuners.bayes, 4 * elements, 0)[-20:].mean() for own in links]) > 0.8
    )


@pytest.mark.parametrize(
    ("sizes", "precoding"),
    [
        ([40], "phases"),
        ([12, 12], {"kind": "phases", "bits": 2}),
        ([4, 4, 4], {"kind": "phases", "bits": 3}),
        ([4, 4], {"kind": "codebook", "precoders": BEAMS}),
        ([2, 3, 4, 10], ["nr", "free", {"kind": "per-antenna", "max_layers": 2}, "phases"]),
    ],
)
def test_every_kind_gets_most_of_the_gain_from_a_rate(sizes, precoding):
    network = rayleigh(len(sizes), 1 + (len(sizes) > 1), sizes, seed=23)
    result = mimoloop.simulate(network, iterations=250, precoding=precoding, rate_noise=0.003)
    assert result.relative_gap < 0.1


def test_it_follows_a_moving_channel():
    link = MovingUplink(moving_uplink(24, snapshots=120))
    assert shares(link, tuners.bayes, link.frames, 0).mean() > 1


@pytest.mark.parametrize(
    "options",
    [
        {"lost": 0.3},
        {"outage": 0.05},
        {"rate_step": 0.02},
        {"smoothing": 0.3},
        {"rate_noise": 0.01, "feedback": "own"},
        {"delay": 50, "report_delay": 50},
    ],
    ids=str,
)
def test_faulty_reports(options):
    found, result = simulated_gaps(500, **options)
    assert found[-100:].mean() < 0.1
    assert not result.warnings


@pytest.mark.parametrize("delay", [0, 1, 7, 25])
def test_it_finds_the_lag(delay):
    rng, rates = np.random.default_rng(0), []

    def report(frame, rate):
        rates.append(rate * (1 + 0.003 * rng.standard_normal()))
        return rates[max(0, frame - delay)]

    learner, found = drive(300 + 4 * delay, report)
    assert learner.report_delay() == delay
    assert found[-50:].mean() < 0.05


def test_it_follows_a_lag_that_changes():
    rates = []

    def report(frame, rate):
        rates.append(rate)
        return rates[frame - 3 * (frame > 150)]

    learner, found = drive(500, report)
    assert learner.report_delay() == 3
    assert found[-50:].mean() < 0.01


@pytest.mark.parametrize("wild_at", [0, 3, 60])
@pytest.mark.parametrize(("unit", "offset"), [(1e-12, 0), (1e9, 0), (4.3, -90)])
def test_it_ignores_the_unit_and_a_wild_report(unit, offset, wild_at):
    _, found = drive(150, lambda frame, rate: 1e30 if frame == wild_at else unit * rate + offset)
    assert np.median(found[-30:]) < 0.01


def test_a_long_outage_is_not_a_new_channel():
    _, found = drive(230, lambda frame, rate: 0 if 120 <= frame < 200 else rate)
    assert np.median(found[200:]) < 0.02


def test_it_notices_a_new_channel():
    found, _ = simulated_gaps(450, jump_at=200, rate_noise=0.001)
    assert found[200:205].mean() > 0.2
    assert found[-50:].mean() < 0.05


@pytest.mark.parametrize(("noise", "cause"), [(0, "rate is constant"), (0.02, "reports are noise")])
def test_it_rests_while_reports_do_not_answer_and_then_learns(noise, cause):
    found, result = simulated_gaps(800, unresponsive=True, rate_noise=noise)
    assert cause in result.warnings[0]
    assert found[600:].mean() < 1.05
    found, result = simulated_gaps(1500, unresponsive=True, rate_noise=noise, heal_at=800)
    assert not result.warnings
    assert found[-100:].mean() < 0.02


def test_its_gain_is_right_to_within_its_uncertainty():
    network, errors = log_det(FLAT), []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        learner, _ = drive(120, lambda _, rate, rng=rng: rate + rng.normal(0, 0.05), seed=seed)
        gain, true = (
            learner.gain(),
            network.sum_rate(learner.estimates) / network.uniform_rate() - 1,
        )
        assert gain.uncertainty < true / 5
        errors.append((gain.relative - true) / gain.uncertainty)
    assert 0.3 < np.sqrt(np.mean(np.square(errors))) < 2.5


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_good_start_helps_and_a_bad_one_is_left(noise):
    def found(start):
        rng = np.random.default_rng(0)
        return drive(200, lambda _, rate: rate + rng.normal(0, noise), start)[1]

    best = np.zeros((4, 3, 3), complex)
    for k, covariance in enumerate(mimoloop.solve(FLAT).covariances):
        best[k, : len(covariance), : len(covariance)] = covariance
    assert found(best)[:50].mean() < found(None)[:50].mean() / 3
    bad = found(best[[3, 1, 2, 0]].conj())
    assert bad[0] > 1
    assert bad[-30:].mean() < 0.1


def test_its_state_stops_growing():
    rng = np.random.default_rng(0)
    learner, sizes = BAYES.start(Setting(np.array([2]), "sum", 0)), []
    for frame in range(1, 24_001):
        rate = learner.on_air[0, 0, 1].real + 1 + rng.normal(0, 0.01)
        learner.observe(np.array([rate]), learner.everyone)
        if frame % 12_000 == 0:
            sizes.append(sum(map(len, learner.dump_shared().values())))
    assert sizes[1] < 1.2 * sizes[0] < 400_000
    assert learner.estimates[0, 0, 1].real == pytest.approx(0.5, abs=0.01)


def test_too_many_unknowns_are_refused():
    with pytest.raises(InputError, match=r"at most 1,024 unknowns, .* have 1,035.*Use adaptive"):
        mimoloop.simulate(rayleigh(69, 2, 4), "bayes", iterations=1)


def test_a_missing_part_of_its_state_is_named():
    learner, _ = drive(20)
    again = BAYES.resume(learner.setting, learner.dump())
    again.load_shared({"reports": learner.dump_shared()["reports"]})
    with pytest.raises(StateError, match="plan is missing"):
        again.observe(np.ones(4), again.everyone)


def test_the_process_is_the_textbooks():
    """Against Rasmussen and Williams's equation 2.19, on frames rather than merged signals."""
    rng = np.random.default_rng(0)
    points, ages = rng.standard_normal((9, 3)), np.array([80, 70, 50, 40, 20, 10, 0, 0, 0.0])
    noise, walk, level, smooth, rough, linear = variances = np.array([0.1, 1e-3, 1, 0.5, 0.2, 0.7])
    apart = ((points[:, None] - points) ** 2).sum(axis=2) / 2
    lapse = 0.01 * abs(ages[:, None] - ages)
    kernel = (
        level + linear * points @ points.T + smooth * np.exp(-apart) + rough * np.exp(-8 * apart)
    )
    kernel *= (1 + lapse + lapse**2 / 3) * np.exp(-lapse)
    kernel += walk * np.minimum.outer(ages, ages) + 4

    signal, ones = np.array([0, 1, 1, 2, 3, 3, 3, 4, 5]), np.ones(9)
    values, cross = rng.standard_normal(9), kernel[6:, signal]
    inverse = np.linalg.inv(kernel[np.ix_(signal, signal)] + noise * np.eye(9))
    posterior = process.Posterior(
        process.Inputs(points[:6], points[:6], ages[:6]),
        process.Reports(signal, values, ones, 0 * ones, ones, 0.0),
        process.Prior(np.full(3, 5), variances, 2.0, 4.0, 1.0),
        variances,
        0.01,
    )
    means, covariance = posterior.predict(process.Inputs(points[6:], points[6:], ages[6:]))
    np.testing.assert_allclose(means, 2 + cross @ inverse @ (values - 2), atol=1e-5)
    np.testing.assert_allclose(covariance, kernel[6:, 6:] - cross @ inverse @ cross.T, atol=1e-5)
