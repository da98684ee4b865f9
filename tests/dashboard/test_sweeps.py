"""A sweep, from its form to its figure."""

import csv

import numpy as np
import pytest
from playwright.sync_api import expect

from .looking import (
    NETWORK,
    chart,
    column,
    create,
    curves,
    field,
    fill,
    look,
    number,
    press,
    result_of,
    saved,
    submit,
)

SNR = "network.snr_db"


def test_the_rate_against_the_snr(show, http):
    page = show("sweeps/new")
    fill(page, {f"vary.{SNR}": "10:0:20", "draws": 3, "iterations": 100, "network.users": 3})
    press(page, "Start the sweep")
    expect(page.locator(".submit")).to_contain_text("10:0:20 should be from:step:to")
    fill(page, {f"vary.{SNR}": "-10:20:5"})
    page.get_by_role("button", name="Start the sweep").click()
    expect(page.locator(".submit")).to_contain_text("does not end at 5")
    fill(page, {f"vary.{SNR}": "10, -10:10:0"})
    expect(page.locator(".submit")).to_contain_text("18 runs")
    look(page, "sweep-form")
    sweep = submit(page, "sweeps")
    summary = result_of(http, "sweeps", sweep)["summary"]
    expect(page.locator("h1 .badge")).to_have_text("finished")
    rows = sorted((row for row in summary if row["algorithm"] == "adaptive"), key=lambda r: r[SNR])
    rates = chart(page, "Sum rate against SNR")
    shown = curves(rates)
    assert list(shown) == ["mxl0+", "adaptive", "optimum", "uniform"]
    assert shown["adaptive"][:2] == ([-10, 0, 10], [row["sum_rate"] for row in rows])
    assert shown["adaptive"][3] == pytest.approx([r["sum_rate"] + r["sum_rate_ci95"] for r in rows])
    means = [number(text.split()[0]) for text in column(page, "sum rate, nats")]
    assert means == pytest.approx([row["sum_rate"] for row in summary], rel=1e-4)
    assert len(list(csv.DictReader(saved(page, "↓ csv").read_text().splitlines()))) == 18
    look(page, "sweep")
    page.get_by_label("band").select_option("10% to 90% of the runs")
    assert curves(rates)["adaptive"][2] == [row["sum_rate_q10"] for row in rows]
    page.get_by_label("show", exact=True).select_option("gain over uniform")
    _, gains, lows, _ = curves(chart(page, "Gain over uniform against SNR"))["adaptive"]
    assert gains == pytest.approx([100 * row["relative_gain"] for row in rows])
    assert lows == pytest.approx([100 * row["relative_gain_q10"] for row in rows])
    page.get_by_label("show", exact=True).select_option("transmitted gap, mean")
    gaps = curves(chart(page, "Transmitted gap, mean against SNR"))
    assert gaps["adaptive"][1] == [row["mean_gap"] for row in rows]

    page.get_by_role("link", name="Clone").click()
    expect(field(page, f"vary.{SNR}")).to_have_value("10, -10, 0")
    copy = submit(page, "sweeps")
    assert result_of(http, "sweeps", copy)["summary"] == summary
    page.evaluate(f"location.hash = '#/sweeps/overlay?ids={sweep},{copy}'")
    expect(page.locator("h1")).to_have_text("Overlay of 2 sweeps")
    assert len(curves(rates)) == 2 * 2 + 2


def test_two_varied_fields_of_which_one_is_no_number(show, http):
    page = show("jobs/new")
    fill(page, {"algorithm": "adaptive", "iterations": 20})
    for name, values in {"rate_noise": "0.001 0.1", "fading": "static, jakes"}.items():
        press(page, "Add a field to vary")
        fill(page, {"vary": name, f"vary.{name}": values})
    result = result_of(http, "sweeps", submit(page, "sweeps"))
    expect(page.locator("h1 .badge")).to_have_text("finished")
    by_noise = curves(chart(page, "Sum rate against rate_noise"))
    assert {"adaptive, fading static", "adaptive, fading jakes"} <= set(by_noise)
    expect(page.get_by_role("button", name="log x")).to_have_attribute("aria-pressed", "true")
    look(page, "sweep-of-two")
    page.get_by_label("against", exact=True).select_option("fading")
    page.get_by_label("rate_noise", exact=True).select_option("0.1")
    kinds, rates, lows, _ = curves(chart(page, "Sum rate against fading"))["adaptive"]
    assert (kinds, lows) == (["static", "jakes"], [None, None])
    np.testing.assert_array_equal(rates, [row["sum_rate"] for row in result["summary"][2:]])


def test_a_sweep_shows_its_progress_and_is_cancelled_and_deleted(show, http, tag):
    fields = {"algorithms": [{"name": "mxl0+"}], "vary": {"iterations": [10, 10**9]}, "name": tag}
    sweep = create(http, "sweeps", network=NETWORK, iterations=10, **fields)
    page = show(f"sweeps?q={tag}")
    expect(page.locator("tbody")).to_contain_text("iterations: 10, 1000000000")
    page.get_by_role("link", name=tag).click()
    expect(page.locator(".progress")).to_have_text("1 of 2 runs")
    expect(page.locator("tbody tr")).to_have_count(1)
    press(page, "Cancel")
    expect(page.locator("h1 .badge")).to_have_text("cancelled")
    press(page, "Delete")
    expect(page.locator("h1")).to_have_text("Sweeps")
    assert http.get(f"/v1/sweeps/{sweep}").status_code == 404
