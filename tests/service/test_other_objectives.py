"""Weights, energy efficiency, subbands, the downlink and cells, through the service."""

import numpy as np
import pytest

import helpers
import mimoloop
from mimoloop.common.arrays import stack, traces
from mimoloop.link import Link
from mimoloop_client import ApiError
from networks import band_of, log_det, rayleigh
from objectives import live_cells, near_and_far

FLAT = rayleigh(3, 4, [2, 3, 2], snr_db=10, seed=7)
BAND = FLAT | {"subcarriers": 4}
CELLS = rayleigh(4, 6, 2, cells=2, snr_db=10)
WEIGHTED = {"objective": {"kind": "weighted", "weights": [1, 4, 2]}}
EFFICIENT = {"objective": {"kind": "energy-efficiency", "circuit_power": 1}}
PROBLEMS = [(FLAT, WEIGHTED), (FLAT, EFFICIENT), (BAND, {"subbands": 2}), (CELLS, {})]


@pytest.mark.parametrize(("network", "options"), [*PROBLEMS, (FLAT, {"direction": "downlink"})])
def test_solve_is_the_librarys(client, network, options):
    theirs = client.solve(client.upload(network), **options)
    assert theirs.raw == mimoloop.solve(network, **options).model_dump()
    for name in ("objective_value", "decoding_order", "encoding_order", "cell_rates"):
        assert getattr(theirs, name) == theirs.raw.get(name)


@pytest.mark.parametrize(("network", "options"), PROBLEMS)
def test_a_job_is_the_librarys_and_can_be_saved_and_drawn(
    client, server, tmp_path, network, options
):
    result = client.wait(job := client.submit(network, iterations=300, **options))
    assert result.raw == mimoloop.simulate(network, "mxl0+", iterations=300, **options).model_dump()
    for k, covariance in enumerate(result.covariances):
        np.testing.assert_allclose(client.user_state(job, k).estimate, covariance, atol=1e-14)
    for suffix in ("csv", "npz", "mat"):
        client.download(job, tmp_path / f"result.{suffix}")
    assert np.load(tmp_path / "result.npz")["sum_rate"] == result.sum_rate


def test_a_comparison_ranks_by_the_objective(client, server, tmp_path, command_here):
    found = client.compare(FLAT, ["adaptive", "uniform"], iterations=1500, repeats=2, **EFFICIENT)
    learnt, uniform = (np.median(entry.objective_values) for entry in found.algorithms)
    assert uniform == pytest.approx(found.uniform_objective)
    assert learnt == pytest.approx(found.optimal_objective, rel=0.01)
    drawn = command_here("plot", found.id, "--url", server.url, "--output", tmp_path / "a.png")
    assert (drawn.returncode, (tmp_path / "a.png").exists()) == (0, True), drawn.stderr


def test_arrays_and_files_take_cells_and_keep_their_powers(client, tmp_path):
    channels = np.array(band_of(CELLS))[:, 0]
    np.save(tmp_path / "h.npy", channels)
    uploaded = client.upload(tmp_path / "h.npy", cells=2)
    for found in (client.solve(channels, cells=2), client.solve(uploaded)):
        assert found.cell_rates == pytest.approx(mimoloop.solve(CELLS).cell_rates)
    ours = mimoloop.solve(mimoloop.from_arrays(channels, power=3), **EFFICIENT)
    theirs = client.solve(client.upload(tmp_path / "h.npy", power=3), **EFFICIENT)
    assert theirs.objective_value == pytest.approx(ours.objective_value)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--weights", "1,4,2,1"], "decoding order: 0 3 2 1"),
        (["--circuit-power", 1], "energy efficiency"),
        (["--direction", "downlink"], "encoding order: 3 2 1 0"),
        (["--cells", 2], "By their best responses the cells would gain"),
        (["--weights", "1,x"], "--weights: should be numbers"),
        (["--weights", "1,4,2,1", "--objective", "[1]"], "--objective: should be one object"),
        (["--subbands", 2], "does not divide the network's 1 subcarrier"),
    ],
)
def test_the_command_line(tmp_path, command_here, flags, words):
    np.save(tmp_path / "h.npy", np.array(band_of(CELLS))[:, 0])
    finished = command_here("solve", tmp_path / "h.npy", "--axes", "knm", *flags)
    assert words in finished.stdout + finished.stderr


@pytest.mark.parametrize(
    ("algorithm", "frames", "fields"),
    [
        ("bayes", 140, {}),
        ("bayes", 140, {"precoding": "free"}),
        ("mxl0+", 1500, {"circuit_power": 1}),
    ],
)
def test_a_loop_with_power_control_learns_the_best_efficiency(client, algorithm, frames, fields):
    best, rate = mimoloop.solve(FLAT, **EFFICIENT), log_det(FLAT)

    def efficiency(covariances):
        return rate.sum_rate(stack(covariances)) / (1 + traces(stack(covariances)).sum())

    loop = client.create_loop([2, 3, 2], algorithm, power_control=True, **fields)
    with loop.frame(stream=True) as frame:
        for _ in range(frames):
            assert traces(stack(frame.covariances)).max() <= 1 + 1e-9
            frame.step(efficiency(frame.covariances))
    estimates = [radio.estimate for radio in loop.status().radios]
    assert traces(stack(best.covariances)).mean() < 0.5
    assert efficiency(estimates) > 0.95 * best.objective_value

    start = {"covariances": best.covariances}
    warm = client.create_loop([2, 3, 2], algorithm, power_control=True, start=start, **fields)
    assert efficiency(warm.frame().covariances) == pytest.approx(best.objective_value, rel=1e-3)
    assert np.trace(warm.radio(warm.join(2)).covariance).real <= 1 + 1e-9
    warm.frame().step(1.0)


def test_a_fair_loop_gives_the_weakest_user_more(client):
    scenario, weakest = near_and_far(3, 4, 4, snr_db=15, seed=11), {}
    link = Link(receiver={"kind": "mmse"}, precoding={"kind": "nr"})
    rate = link.problem_on(scenario).rate(scenario.channel())
    for utility in ("sum", "fair"):
        loop = client.create_loop([4] * 3, precoding="nr", utility=utility, feedback="own")
        with loop.frame(stream=True) as frame:
            for _ in range(200):
                frame.step(rates=rate.user_rates(stack(frame.precoders, (4, 4))).tolist())
        best = stack([radio.precoder for radio in loop.status().radios], (4, 4))
        weakest[utility] = rate.user_rates(best).min()
    assert weakest["fair"] > 1.2 * weakest["sum"]
    assert loop.status().raw["utility"] == "fair"
    assert "geometric mean" in loop.status().gain.method


@pytest.mark.parametrize(
    ("algorithm", "fields", "message"),
    [
        ("mxl0+", {"utility": "fair"}, r"mxl0\+ does not take fair utility.*use bayes"),
        ("bayes", {"utility": "fair", "feedback": "sum"}, "feedback: should be own"),
        ("bayes", {"power_control": True, "precoding": "nr"}, "free or per-antenna"),
        ("mxl0+", {"circuit_power": 1}, "needs power_control"),
        ("mxl0+", {"power_control": True, "circuit_power": -1}, "greater than 0"),
    ],
)
def test_what_a_loop_does_not_offer_is_refused(client, algorithm, fields, message):
    with pytest.raises(ApiError, match=message):
        client.create_loop([2, 2], algorithm, **fields)


def test_a_fair_loop_needs_each_radios_rate(client):
    frame = client.create_loop([2, 2], utility="fair").frame()
    with pytest.raises(ApiError, match="rates"):
        frame.step(3.0)
    for _ in range(20):
        frame.step(rates=[0.0, 1.0])
    helpers.assert_covariance(frame.covariances[0])


@pytest.mark.parametrize(
    ("algorithm", "frames"), [("mxl0+", 3000), ("adaptive", 3000), ("bayes", 700)]
)
def test_loops_that_disturb_each_other_do_not_pause_each_other(algorithm, frames):
    network = rayleigh(6, 9, 2, cells=3, cross_gain_db=0, snr_db=10, seed=1)
    scenario = mimoloop.library.as_scenario(network)
    paused, estimates = live_cells(scenario, algorithm, frames, seeds=(0, 1, 2), offsets=(0, 0, 0))
    assert not paused
    rate = Link().problem_on(scenario).rate(scenario.channel()).sum_rate(estimates)
    assert rate > 0.9 * mimoloop.solve(network).sum_rate
