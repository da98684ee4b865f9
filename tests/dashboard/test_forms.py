"""Starting and cloning jobs, comparisons and sweeps."""

import numpy as np
import pytest
from playwright.sync_api import expect

import helpers

from .looking import NETWORK, create, field, fill, look, press, result_of, run, submit


def clone(page, kind, record_id):
    page.evaluate(f"location.hash = '#/{kind}/{record_id}'")
    page.get_by_role("link", name="Clone").click()
    expect(page.locator("h1")).to_contain_text("Clone of")


def test_bad_input_is_pointed_at_and_nothing_typed_is_lost(show, http):
    page = show("jobs/new")
    typed = {"name": "kept", "network.snr_db": "-3", "algorithm.gamma": "0.02/t^0.75"}
    fill(page, typed | {"algorithm.delta": "0.1", "iterations": 50})
    for name, text, words in [
        ("rate_noise", "0,01", "rate_noise: “0,01” is not a number. Write it without a comma"),
        ("network.users", "0", "network.users: should be greater"),
    ]:
        before = field(page, name).input_value()
        fill(page, {name: text})
        press(page, "Start the job")
        expect(page.locator(".submit")).to_contain_text(words)
        expect(field(page, name)).to_be_focused()
        expect(page.locator("[aria-invalid=true]")).to_have_value(text)
        fill(page, {name: before})
    look(page, "form")
    page.get_by_role("link", name="Loops").click()
    expect(page.locator("h1")).to_have_text("Loops")
    page.go_back()
    for name, text in typed.items():
        expect(field(page, name)).to_have_value(text)
    fill(page, {"rate_noise": 0.01, "delay": 2, "fading": "jakes", "fading.doppler": 1e-4})
    job = http.get(f"/v1/jobs/{submit(page, 'jobs')}").json()
    plan = job["plan"]
    assert plan["algorithm"]["gamma"] == {"scale": 0.02, "exponent": 0.75}
    assert (plan["rate_noise"], plan["delay"], plan["fading"]["doppler"]) == (0.01, 2, 1e-4)
    assert job["request"]["network"]["snr_db"] == -3


def test_a_band_a_receiver_and_a_codebook(show, http):
    page = show("jobs/new")
    fill(page, {"network.users": 2, "network.tx_antennas": "4", "network.subcarriers": 6})
    fill(page, {"network": "rician", "receiver": "mmse", "receiver.mcs": "nr-64qam"})
    fill(page, {"precoding": "nr", "precoding.coherence": "partial"})
    expect(field(page, "algorithm")).to_have_value("bayes")
    fill(page, {"algorithm": "mxl0+"})
    press(page, "Start the job")
    expect(page.get_by_text("mxl0+ does not take nr")).to_be_visible()
    fill(page, {"algorithm": "uniform"})
    look(page, "link-form")
    plan = http.get(f"/v1/jobs/{submit(page, 'jobs')}").json()["plan"]
    assert plan["receiver"] == {"kind": "mmse", "mcs": "nr-64qam", "margin": 0.75}
    assert plan["precoding"] == {"kind": "nr", "coherence": "partial", "max_layers": None}
    expect(page.locator("figcaption").first).to_contain_text("1 layer, TPMI 4")
    expect(page.locator("dl")).to_contain_text("rician, 2 users, 4 tx, 6 rx, 6 subcarriers")
    expect(page.locator(".legend").first).to_contain_text("best found")
    look(page, "link-job")


def test_a_file_keeps_its_own_scale_if_no_snr_is_given(show, http, tmp_path):
    np.save(tmp_path / "h.npy", [[3.0]])
    page = show("jobs/new")
    fill(page, {"network": "a file", "iterations": 5})
    field(page, "file").set_input_files(tmp_path / "h.npy")
    job = submit(page, "jobs")
    assert result_of(http, "jobs", job)["uniform_rate"] == pytest.approx(np.log(1 + 9))


def test_a_file_is_named_and_its_clone_outlives_the_upload(show, http, tmp_path):
    np.save(tmp_path / "lab.npy", [[3.0]])
    page = show("jobs/new")
    fill(page, {"network": "a file", "iterations": 5})
    press(page, "Start the job")
    expect(page.get_by_text("file: choose one")).to_be_visible()
    field(page, "file").set_input_files(tmp_path / "lab.npy")
    fill(page, {"network.snr_db": 0})
    look(page, "file-form")
    job = submit(page, "jobs")
    expect(page.locator("dl")).to_contain_text("lab.npy")
    assert result_of(http, "jobs", job)["uniform_rate"] == pytest.approx(np.log(2))
    upload = http.get(f"/v1/jobs/{job}").json()["request"]["network"]["id"]
    page.evaluate(f"location.hash = '#/jobs/new?clone={job}'")
    expect(field(page, "network.id")).to_have_value(upload)
    http.delete(f"/v1/networks/{upload}")
    page.reload()
    expect(field(page, "network.job")).to_have_value(job)
    assert result_of(http, "jobs", submit(page, "jobs"))["uniform_rate"] == pytest.approx(np.log(2))


CODEBOOK = {"kind": "codebook", "precoders": [helpers.encode([[1], [0]]), {"re": [[0], [1]]}]}
ORIGINALS = {
    "conditions": {
        "network": NETWORK | {"model": "rician", "tx_antennas": [2, 3, 2, 2], "k_factor_db": 3},
        "algorithm": {"name": "amxl0+", "guard": False, "probability": [0.5, 0.2, 0.5, 1]},
        "objective": {"kind": "weighted", "weights": [1, 4, 2, 1]},
        "seed": 5,
        "lost": 0.1,
        "heal_at": 20,
        "trace_points": 10,
    },
    "matrices": {
        "network": helpers.explicit(helpers.random_channels(0, 2, [2, 2])),
        "algorithm": {"name": "uniform"},
        "precoding": [CODEBOOK, {"kind": "nr"}],
    },
    "codebook": {"algorithm": {"name": "uniform"}, "precoding": CODEBOOK},
    "subbands": {
        "network": NETWORK | {"subcarriers": 4},
        "algorithm": {"name": "mxl", "gamma": 0.5},
        "subbands": 2,
    },
}


def test_a_clone_runs_the_same_again(show, http):
    page = show("nowhere")
    for name, fields in ORIGINALS.items():
        job, result = run(http, "jobs", iterations=30, name=name, **fields)
        clone(page, "jobs", job)
        expect(field(page, "name")).to_have_value(f"{name} (copy)")
        again = result_of(http, "jobs", copy := submit(page, "jobs"))
        assert again["trace"] == result["trace"]
        assert len({str(http.get(f"/v1/jobs/{own}").json()["plan"]) for own in (job, copy)}) == 1


def test_a_warm_start_begins_where_its_job_ended(show, http):
    job, result = run(http, "jobs", iterations=2000)
    page = show(f"jobs/{job}")
    page.get_by_role("link", name="Warm start").click()
    expect(field(page, "start.job")).to_have_value(job)
    fill(page, {"iterations": 3})
    warm = result_of(http, "jobs", submit(page, "jobs"))
    assert warm["relative_gap"] < result["relative_gap"] + 0.2
    page.get_by_role("link", name="the result of job").click()
    assert page.url.endswith(job)


def test_several_algorithms_make_a_comparison_that_can_be_cloned(show, http):
    algorithms = [{"name": "mxl", "gamma": 1}, {"name": "mxl", "gamma": 0.1}, {"name": "iwf"}]
    original = create(http, "comparisons", network=NETWORK, algorithms=algorithms, iterations=20)
    page = show("nowhere")
    clone(page, "comparisons", original)
    page.get_by_label("Remove this algorithm").last.click()
    fill(page, {"algorithm.gamma": -1})
    press(page, "Start the comparison")
    expect(page.locator("[aria-invalid=true]")).to_have_value("-1")
    fill(page, {"algorithm.gamma": 0.3})
    press(page, "Add an algorithm")
    fill(page, {"algorithm": "swf"})
    look(page, "comparison-form")
    asked = http.get(f"/v1/comparisons/{submit(page, 'comparisons')}").json()["plan"]["algorithms"]
    assert [own["name"] for own in asked] == ["mxl", "mxl", "swf"]
    expect(page.locator("dl")).to_contain_text("mxl (gamma 1), mxl (gamma 0.3), swf")
