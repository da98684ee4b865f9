"""What results say, and how they show it."""

import json
import math

import numpy as np
import pandas as pd
import pytest
import scipy.io
from matplotlib.figure import Figure

import helpers
import mimoloop
from networks import rayleigh

NETWORK = rayleigh(3, 3, 2, seed=1, bandwidth_hz=1e6)
FRAMES = 400


@pytest.fixture(scope="module")
def job():
    return mimoloop.simulate(NETWORK, "adaptive", iterations=FRAMES, rate_noise=0.001)


@pytest.fixture(scope="module")
def comparison():
    algorithms = ["uniform", "adaptive", "iwf"]
    return mimoloop.compare(NETWORK, algorithms, iterations=FRAMES, repeats=3, rate_noise=0.001)


@pytest.fixture(scope="module")
def sweep():
    vary = {"network.snr_db": [10, -10, 0], "receiver": ["sic", "mmse"]}
    return mimoloop.sweep(NETWORK, ["uniform", "adaptive"], iterations=30, vary=vary, draws=3)


@pytest.fixture(params=["job", "comparison", "sweep"])
def found(request):
    return request.getfixturevalue(request.param)


def lines(axes):
    return {line.get_label(): line for line in axes.lines}


def test_the_estimates_trace_is_what_a_shorter_run_ends_with(job):
    for frames in (1, 77, FRAMES):
        shorter = mimoloop.simulate(NETWORK, "adaptive", iterations=frames, rate_noise=0.001)
        assert job.trace.estimate_rate[frames - 1] == shorter.sum_rate


def test_frames_to_a_share_of_the_gain(job):
    shares = (np.array(job.trace.estimate_rate) - job.uniform_rate) / (
        job.optimal_rate - job.uniform_rate
    )
    for share, frames in (0.9, job.frames_to_90_percent), (0.99, job.frames_to_99_percent):
        assert shares[: frames - 1].max() < share <= shares[frames - 1]


@pytest.mark.parametrize("options", [{}, {"precoding": "free"}, {"subbands": 1}])
def test_check_frames_are_those_sent_at_uniform(options):
    job = mimoloop.simulate(NETWORK, "mxl0+", iterations=FRAMES, **options)
    is_uniform = np.isclose(job.trace.sum_rate, job.uniform_rate, rtol=1e-12, atol=0)
    assert job.trace.check_frames == (np.flatnonzero(is_uniform[5:]) + 6).tolist() != []


def test_a_result_says_what_it_ran(job, tmp_path):
    assert job.request == {
        "network": {"snr_db": 0} | NETWORK,
        "algorithm": {"name": "adaptive"},
        **{"iterations": FRAMES, "seed": 0, "rate_noise": 0.001},
    }
    np.save(tmp_path / "h.npy", np.ones((2, 4, 3)))
    solved = mimoloop.solve(mimoloop.load(tmp_path / "h.npy", snr_db=3), receiver="mmse")
    assert solved.request["network"] == {"file": "h.npy", "shape": [2, 4, 3], "snr_db": 3}
    assert "h.npy (2 users, 4 receive antennas, 3 transmit antennas, SNR 3 dB)" in repr(solved)
    users = mimoloop.solve(helpers.wideband(helpers.random_band(0, 4, 3, [2]))).request["network"]
    assert users == {"users": [{"subcarriers": {"shape": [4, 3, 2]}}]}


def test_a_comparison_ranks(comparison):
    uniform, adaptive, iwf = comparison.algorithms
    assert [row["algorithm"] for row in comparison.rows] == ["iwf", "adaptive", "uniform"]
    assert (iwf.rank, adaptive.rank, uniform.rank) == (1, 2, 3)
    options = {"iterations": FRAMES, "rate_noise": 0.001}
    runs = [mimoloop.simulate(NETWORK, "adaptive", seed=seed, **options) for seed in range(3)]
    for name in ("frames_to_90_percent", "frames_to_99_percent", "mean_gap"):
        assert getattr(adaptive, name) == np.median([getattr(run, name) for run in runs])
    assert (uniform.frames_to_90_percent, uniform.mean_gap) == (None, pytest.approx(1))
    assert (iwf.ignored, adaptive.ignored) == (["rate_noise"], [])
    assert "rate_noise did not act on iwf" in repr(comparison)
    assert "one draw of the channels" in repr(comparison)


def test_on_moving_channels_the_mean_gap_ranks():
    algorithms, fading = ["mxl", "swf", "uniform"], {"model": "jakes", "doppler": 0.01}
    found = mimoloop.compare(NETWORK, algorithms, iterations=100, fading=fading)
    gaps = [row["mean_gap"] for row in found.rows]
    assert (gaps, found.notes) == (sorted(gaps), [])


def test_it_prints_in_a_few_lines_and_as_a_table(found):
    assert len(repr(found).splitlines()) < 20
    assert "rayleigh (3 users" in str(found)
    assert f" {found.summary[0]['sum_rate'] / math.log(2):.6g} " in found.text("Mbit/s")
    assert found._repr_html_().count("<tr>") == 1 + max(len(found.summary), 3) + 2 * hasattr(
        found, "algorithms"
    )
    assert list(pd.DataFrame(found).columns) == list(found.rows[0])
    assert len(pd.DataFrame(found)) == len(found.rows) > 2
    assert pd.DataFrame(found.summary)["sum_rate"].dtype == float


def test_a_users_text_is_no_markup_or_formula(sweep, tmp_path):
    row = sweep.rows[0] | {"algorithm": "=<b>\x1b"}
    changed = sweep.model_copy(update={"rows": [row], "summary": [row], "warnings": ["<i>"]})
    assert not {"<b>", "<i>"} & {changed._repr_html_()[i : i + 3] for i in range(5000)}
    assert "\x1b" not in repr(changed)
    changed.save(tmp_path / "s.csv")
    assert "'=<b>" in (tmp_path / "s.csv").read_text()


def test_a_long_table_is_cut_only_when_printed():
    found = mimoloop.sweep(np.eye(2), "uniform", iterations=1, vary={"network.snr_db": range(60)})
    assert len(repr(found).splitlines()) < 35 < 60 < len(found.text().splitlines())


def test_a_result_is_still_a_mapping_of_its_fields(job):
    assert dict(job)["sum_rate"] == job.sum_rate
    assert next(iter(job)) == ("sum_rate", job.sum_rate)


@pytest.mark.parametrize("found", ["comparison", "sweep"], indirect=True)
def test_every_format_holds_the_table(found, tmp_path):
    for suffix in ("json", "csv", "npz", "mat"):
        found.save(tmp_path / f"t.{suffix}")
    table = pd.DataFrame(found)
    assert json.loads((tmp_path / "t.json").read_text())["request"] == found.request
    matlab = scipy.io.loadmat(tmp_path / "t.mat", squeeze_me=True)
    for columns in pd.read_csv(tmp_path / "t.csv"), np.load(tmp_path / "t.npz"), matlab:
        assert list(columns["algorithm"]) == list(table["algorithm"])
        for name in ("sum_rate", "frames_to_99_percent"):
            np.testing.assert_allclose(columns[name], table[name].astype(float), rtol=1e-15)


def test_plots_are_saved_for_print(found, tmp_path):
    found.plot(tmp_path / "p.pdf")
    assert found.plot(tmp_path / "p.svg")._repr_png_().startswith(b"\x89PNG")
    assert b"/Type3" not in (pdf := (tmp_path / "p.pdf").read_bytes())
    assert pdf.startswith(b"%PDF")
    assert "<svg" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize(("unit", "factor"), [("bits", 1), ("bit/s", 1e6), ("Mbit/s", 1)])
def test_a_jobs_plot_leaves_check_frames_out_of_its_line(job, unit, factor):
    axes = Figure().subplots()
    assert job.plot(ax=axes, unit=unit) is axes.figure
    drawn, checks = lines(axes), job.trace.check_frames
    assert sorted({*range(1, FRAMES + 1)} - {*drawn["transmitted"].get_xdata()}) == checks
    assert drawn["check frame, sent at uniform"].get_xdata().tolist() == checks
    assert drawn["estimate"].get_ydata()[-1] == pytest.approx(factor * job.sum_rate_bits)
    assert drawn["optimum"].get_ydata()[0] == pytest.approx(factor * job.optimal_rate / math.log(2))
    assert unit.removesuffix("s") in axes.get_ylabel()


def test_smoothing_and_overlaying(job):
    axes = Figure().subplots()
    for label, smooth in ("raw", 1), ("smooth", 10):
        job.plot(ax=axes, show="gap", transmitted=False, label=label, smooth=smooth)
    raw, smooth = (lines(axes)[label].get_ydata() for label in ("raw", "smooth"))
    assert raw[-1] == pytest.approx(job.relative_gap)
    np.testing.assert_allclose(smooth, pd.Series(raw).rolling(10, min_periods=1).mean(), atol=1e-12)


def test_a_sweeps_plot_has_a_line_and_a_band_for_each(sweep):
    axes = sweep.plot(unit="bits").axes[0]
    rows = pd.DataFrame(sweep).query("algorithm == 'adaptive' and receiver == 'mmse'")
    means = rows.groupby("network.snr_db")["sum_rate"].mean() / math.log(2)
    np.testing.assert_allclose(
        lines(axes)["adaptive, receiver mmse"].get_xydata(), list(means.items())
    )
    assert (len(axes.collections), axes.get_xlabel()) == (4, "SNR (dB)")
    across = sweep.plot(x="receiver", y="gain").axes[0]
    assert [label.get_text() for label in across.get_xticklabels()] == ["sic", "mmse"]
    np.testing.assert_allclose(lines(across)["uniform, 0 dB"].get_ydata(), 0, atol=1e-12)
    gains = rows.query("`network.snr_db` == 0").eval("100 * (sum_rate / uniform_rate - 1)")
    assert lines(across)["adaptive, 0 dB"].get_ydata()[1] == pytest.approx(gains.mean())
    assert len(across.collections) == 6


@pytest.mark.parametrize(
    ("found", "options", "words"),
    [
        ("job", {"unit": "dB"}, "unit: should be one of nats, bits"),
        ("job", {"smooth": 0.6}, "smooth: should be a whole number"),
        ("comparison", {"path": "p.docx"}, "path: should end in .pdf"),
        ("sweep", {"x": "snr"}, "x: should be one of network.snr_db, receiver"),
    ],
    indirect=["found"],
)
def test_a_plots_refusals(found, options, words):
    with pytest.raises(mimoloop.InputError, match=words):
        found.plot(**options)


def test_bits_per_second_need_a_bandwidth():
    solved = mimoloop.solve(np.diag([2, 1]))
    with pytest.raises(mimoloop.InputError, match="bandwidth_hz: is needed"):
        solved.plot(unit="bit/s")
    drawn = lines(solved.plot(unit="bit/s", bandwidth_hz=10).axes[0])
    assert drawn["solver"].get_ydata()[-1] == pytest.approx(10 * solved.sum_rate_bits)
