import numpy as np
import pytest
import scipy.stats

import helpers
import mimoloop
from mimoloop.simulation.grid import Grid
from mimoloop.simulation.sweep import Batch, Sweep
from mimoloop_service.cli.varying import vary_of
from networks import rayleigh

NETWORK = rayleigh(3, 3, 2, seed=5)
FIGURES = (
    *("sum_rate", "uniform_rate", "optimal_rate", "mean_gap"),
    *("frames_to_90_percent", "frames_to_99_percent"),
)


def assert_is_that_of(row, result):
    assert [row[name] for name in FIGURES] == [getattr(result, name) for name in FIGURES]


@pytest.fixture(scope="module")
def found():
    vary = {"network.snr_db": range(-10, 11, 20), "rate_noise": np.array([0, 0.01])}
    options = {"iterations": 150, "draws": 3, "repeats": 2, "seed": 10}
    return mimoloop.sweep(NETWORK, ["adaptive", "iwf"], vary=vary, workers=2, **options)


def test_each_row_is_the_job_that_it_names(found):
    assert len(found.rows) == 2 * 2 * 2 * 3 * 2
    assert [(row["draw"], row["seed"]) for row in found.rows[:6]] == [
        (seed // 2, 10 + seed) for seed in range(6)
    ]
    for row in found.rows:
        network = NETWORK | {"snr_db": row["network.snr_db"], "seed": 5 + row["draw"]}
        noise = {} if row["algorithm"] == "iwf" else {"rate_noise": row["rate_noise"]}
        job = mimoloop.simulate(
            network, row["algorithm"], iterations=150, seed=row["seed"], **noise
        )
        assert_is_that_of(row, job)
    assert found.notes == ["rate_noise did not act on iwf."]


def test_the_summary_takes_draws_as_the_samples(found):
    for index, summary in enumerate(found.summary):
        rates = np.array([row["sum_rate"] for row in found.rows[6 * index : 6 * index + 6]])
        means = rates.reshape(3, 2).mean(axis=1)
        _, high = scipy.stats.t.interval(0.95, 2, 0, scipy.stats.sem(means))
        assert (summary["sum_rate"], summary["sum_rate_ci95"]) == pytest.approx(
            (rates.mean(), high)
        )
        frames = [row["frames_to_99_percent"] or np.inf for row in found.rows[6 * index :][:6]]
        assert (summary["frames_to_99_percent"] or np.inf) == sorted(frames)[2]
        assert (summary["runs"], summary["runs_at_99_percent"]) == (6, np.isfinite(frames).sum())


@pytest.mark.parametrize(
    ("options", "vary", "last"),
    [
        ({}, {"receiver": ["sic", "mmse"]}, {"receiver": "mmse"}),
        (
            {"precoding": "phases"},
            {"precoding.bits": [None, 1]},
            {"precoding": {"kind": "phases", "bits": 1}},
        ),
        (
            {"fading": {"model": "jakes"}},
            {"fading.doppler": [0, 0.1]},
            {"fading": {"model": "jakes", "doppler": 0.1}},
        ),
        (
            {},
            {"objective": [{"kind": "weighted", "weights": w} for w in ([1, 1, 1], [1, 2, 3])]},
            {"objective": {"kind": "weighted", "weights": [1, 2, 3]}},
        ),
    ],
)
def test_any_field_can_be_varied(options, vary, last):
    first, row = mimoloop.sweep(NETWORK, ["uniform"], iterations=3, vary=vary, **options).rows
    assert_is_that_of(row, mimoloop.simulate(NETWORK, "uniform", iterations=3, **last))
    assert [[first[name], row[name]] for name in vary] == list(vary.values())


def test_a_parameter_acts_on_the_algorithms_that_have_it():
    found = mimoloop.sweep(NETWORK, ["dxl", "iwf"], iterations=9, vary={"algorithm.gamma": [1, 3]})
    assert_is_that_of(
        found.rows[2], mimoloop.simulate(NETWORK, {"name": "dxl", "gamma": 3}, iterations=9)
    )
    assert "algorithm.gamma did not act on iwf." in found.notes


def test_a_varied_field_need_not_be_given():
    network = {"model": "rayleigh", "rx_antennas": 2, "tx_antennas": 2}
    found = mimoloop.sweep(network, "iwf", vary={"network.users": [1, 4], "iterations": [2, 6]})
    assert_is_that_of(
        found.rows[-1], mimoloop.simulate(network | {"users": 4}, "iwf", iterations=6)
    )


def test_codebooks_are_shown_by_their_shapes():
    books = [{"kind": "codebook", "precoders": np.eye(2)[order, :, None]} for order in ([0], [1])]
    found = mimoloop.sweep(NETWORK, "uniform", iterations=1, vary={"precoding": books})
    shown = {"kind": "codebook", "precoders": {"shape": [1, 2, 1]}}
    assert [row["precoding"] for row in found.rows] == [
        {"index": i, "value": shown} for i in (0, 1)
    ]


def test_the_snapshots_of_given_channels_are_the_draws_and_share_one_snr():
    series = np.array([helpers.random_channels(t, 3, [2, 2]) for t in range(3)])
    series *= np.array([1, 2, 3])[:, None, None, None] * 1e-6
    network = mimoloop.from_arrays(series, axes="tknm")
    found = mimoloop.sweep(network, "uniform", iterations=1, vary={"network.snr_db": 10}, draws=3)
    scaled = series * np.sqrt(10 / np.mean(abs(series) ** 2))
    expected = [helpers.sum_rate(channels, [np.eye(2) / 2] * 2) for channels in scaled]
    assert [row["sum_rate"] for row in found.rows] == pytest.approx(expected)


def test_one_draw_is_the_first_snapshot_unless_they_are_to_be_played():
    series = np.array([helpers.random_channels(t, 3, [2, 2]) for t in range(3)])
    network, vary = mimoloop.from_arrays(series, axes="tknm"), {"fading": [None, "recorded"]}
    found = mimoloop.sweep(network, "uniform", iterations=3, vary=vary)
    expected = [helpers.sum_rate(series[t], [np.eye(2) / 2] * 2) for t in (0, 2)]
    assert [row["sum_rate"] for row in found.rows] == pytest.approx(expected)
    assert "In 1 run of uniform: Only the first of 3 snapshots" in found.warnings[0]


def test_warnings_are_counted_and_not_repeated():
    found = mimoloop.sweep(rayleigh(1, 40, 2, snr_db=40), ["iwf", "uniform"], iterations=2, draws=3)
    assert len(found.warnings) == 1
    assert found.warnings[0].startswith("In 6 runs of iwf, uniform: There is little to gain")
    assert found.summary[0]["frames_to_90_percent"] is None


def test_a_batch_goes_on_from_any_checkpoint():
    grid = Grid(algorithms=[{"name": "adaptive"}, {"name": "mxl"}], iterations=50, draws=2)
    whole, broken = (Batch(Sweep(NETWORK, grid), range(1, 4)) for _ in range(2))
    while not whole.finished:
        whole.advance(lambda experiment: experiment.advance(50))
    while not broken.finished:
        broken.advance(lambda experiment: experiment.advance(17))
        checkpoint, broken = broken.dump(), Batch(Sweep(NETWORK, grid), range(1, 4))
        broken.load(checkpoint)
    assert broken.outcomes == whole.outcomes


@pytest.mark.parametrize(
    ("network", "options", "words"),
    [
        (NETWORK, {"vary": {"seed": [1, 2]}}, "vary.seed: cannot be varied: use repeats"),
        (NETWORK, {"vary": {"algorithm.rho": [1]}}, "is no parameter of these algorithms"),
        (NETWORK, {"vary": {"network.snr": [1]}}, "network.snr: unknown field"),
        (NETWORK, {"vary": {"network.snr_db": []}}, "vary.network.snr_db"),
        (NETWORK, {"vary": {"network.snr_db": [1, 1.0]}}, "has a value twice"),
        (NETWORK, {"vary": {"network.snr_db": [0, 200]}}, r"\(at network.snr_db = 200\)"),
        (NETWORK, {"vary": {"network.snr_db": [np.nan]}}, "finite"),
        (NETWORK, {"vary": {"lost.share": [1]}}, "lost: has no field share"),
        (
            NETWORK,
            {"vary": {"delay": range(40), "lost": np.linspace(0, 1, 40)}},
            "1,600 combinations",
        ),
        (NETWORK, {"vary": {"pilot_symbols": [2]}}, "does not act on mxl0"),
        (NETWORK, {"vary": ["delay"]}, "vary: should be a valid dictionary"),
        (NETWORK, {"vary": {"fading.doppler": [0]}}, "fading: is needed too"),
        (NETWORK, {"workers": 0}, "workers: should be"),
        (np.eye(2), {"draws": 2}, "have 1 snapshot. Give a model"),
        (np.eye(2), {"vary": {"network.users": [1]}}, "only network.snr_db can be varied"),
    ],
)
def test_refusals(network, options, words):
    with pytest.raises(mimoloop.InputError, match=words):
        mimoloop.sweep(network, ["mxl0+"], iterations=5, **options)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("-10:10:20", [-10, 0, 10, 20]),
        ("0:0.1:0.3", [0, 0.1, 0.2, 0.3]),
        ("2:4", [2, 3, 4]),
        ("10:-5:0", [10, 5, 0]),
        (" \u221210, +0 1e-3,", [-10, 0, 0.001]),
        ("sic,mmse,null", ["sic", "mmse", None]),
        ("[[1, 2], 3]", [[1, 2], 3]),
    ],
)
def test_the_command_lines_values(text, values):
    assert vary_of([f"x={text}"]) == {"x": values}


@pytest.mark.parametrize(
    "pair", ["x", "x=", "x=-10:20:5", "x=0:30:10", "x=0:0:1", "x=a:b", "x=0:1e9"]
)
def test_values_that_the_command_line_refuses(pair):
    with pytest.raises(mimoloop.InputError, match="--vary"):
        vary_of([pair])
