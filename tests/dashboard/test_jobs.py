"""A job's page and its charts, comparisons, and overlays."""

import math
import xml.etree.ElementTree as ElementTree

import matplotlib.image
import numpy as np
import pytest
from playwright.sync_api import expect

from .looking import (
    MARKUP,
    NETWORK,
    chart,
    column,
    create,
    curves,
    drag,
    figure,
    look,
    number,
    press,
    run,
    saved,
)

ADAPTIVE = {"algorithm": {"name": "adaptive"}, "iterations": 900}


def test_a_job_says_what_it_ran_and_tells_its_two_gaps_apart(show, http):
    network = NETWORK | {"snr_db": -3, "seed": 7}
    job, result = run(http, "jobs", network=network, rate_noise=0.001, name=MARKUP, **ADAPTIVE)
    page, trace = show(f"jobs/{job}"), result["trace"]
    expect(page.locator("h1")).to_have_text(f"{MARKUP} finished")
    for words in "rayleigh, 4 users, 2 tx, 3 rx, SNR -3 dB, seed 7", "rate_noise 0.001":
        expect(page.locator("dl")).to_contain_text(words)
    for label, value in {
        "estimate's gap": 100 * result["relative_gap"],
        "transmitted gap, mean": 100 * result["mean_gap"],
        "frames to 90%": result["frames_to_90_percent"],
    }.items():
        assert number(figure(page, label).inner_text()) == pytest.approx(value, rel=0.01)
    eigenvalues = np.linalg.eigvalsh(
        np.array(result["covariances"][0]["re"]) + 1j * np.array(result["covariances"][0]["im"])
    )
    expect(page.locator(".powers").first).to_have_text(
        " ".join(f"{abs(value):.2f}" for value in eigenvalues[::-1])
    )

    rates, gaps = curves(chart(page, "Sum rate")), curves(chart(page, "Gap"))
    assert rates["estimate"][1] == trace["estimate_rate"]
    assert rates["check frames"][0] == trace["check_frames"] != []
    assert sorted(rates["transmitted"][0] + trace["check_frames"]) == trace["iteration"]
    assert set(gaps) == {"estimate", "transmitted"}
    assert gaps["transmitted"][0] == rates["transmitted"][0]
    assert gaps["estimate"][1][-1] == pytest.approx(result["relative_gap"])
    look(page, "job")

    press(page, "bits")
    in_bits = number(figure(page, "sum rate, bits").inner_text())
    assert in_bits == pytest.approx(result["sum_rate_bits"], rel=1e-4)
    optimum = curves(chart(page, "Sum rate"))["optimum"][1][0]
    assert optimum == pytest.approx(result["optimal_rate"] / math.log(2))
    press(page, "nats")


def test_a_chart_is_saved_as_it_is_shown(show, http):
    job, _ = run(http, "jobs", repeats=3, **ADAPTIVE)
    page = show(f"jobs/{job}")
    page.emulate_media(color_scheme="dark")
    rates = chart(page, "Sum rate")
    with saved(rates, "PNG").open("rb") as file:
        pixels = (255 * matplotlib.image.imread(file, "png")[..., :3]).round()
    is_blue = (pixels == (0x2F, 0x74, 0xDD)).all(axis=2)
    assert pixels.shape[1] == 2160 and (pixels[0, 0] == 255).all()
    assert is_blue[:1200].sum() > 5000 and is_blue[1300:].any()  # the curve, and its legend

    press(rates, "transmitted")
    drag(rates, 0.25, 0.5)
    texts = set(ElementTree.parse(saved(rates, "SVG")).getroot().itertext())
    assert {"Sum rate", "estimate", "frame", "nats per channel use", "300"} <= texts
    assert not {"transmitted", "800"} & texts
    frames, medians, lows, highs = curves(rates)["estimate"]
    assert (frames[0], frames[-1]) == pytest.approx((225, 450), abs=5)
    assert np.all((np.array(lows) <= medians) & (np.array(medians) <= highs))
    expect(rates.locator(".readout")).to_be_hidden()
    rates.locator(".u-over").hover()
    expect(rates.locator(".readout")).to_contain_text("frame 33")
    rates.locator(".u-over").dblclick()
    press(rates, "log x")
    assert len(curves(rates)["estimate"][0]) == 900


def test_a_running_job_is_cancelled_downloaded_and_deleted(show, http):
    job = create(http, "jobs", network=NETWORK, iterations=10**9)
    page = show(f"jobs/{job}")
    expect(page.locator("canvas")).to_have_count(2)
    expect(page.locator("progress")).to_be_visible()
    press(page, "Cancel")
    expect(page.locator("h1 .badge")).to_have_text("cancelled")
    assert np.load(saved(page, "↓ npz"))["sum_rate"] > 0
    press(page, "Delete")
    expect(page.locator("h1")).to_have_text("Jobs")
    assert http.get(f"/v1/jobs/{job}").status_code == 404
    page.go_back()
    expect(page.get_by_text("there is no job")).to_be_visible()


def test_a_result_of_the_older_release_is_drawn_without_its_check_frames(show, http):
    job, result = run(http, "jobs", **ADAPTIVE)
    checks = result["trace"].pop("check_frames")
    del result["trace"]["estimate_rate"], result["frames_to_90_percent"], result["request"]
    page = show("nowhere")
    page.route("**/result?*", lambda route: route.fulfill(json=result))
    page.evaluate(f"location.hash = '#/jobs/{job}'")
    rates = curves(chart(page, "Sum rate as transmitted"))
    assert "estimate" not in rates
    assert [frame for frame in checks if frame > 100] == [
        frame for frame in rates["check frames"][0] if frame > 100
    ]
    expect(figure(page, "frames to 90%")).to_be_hidden()


def test_a_job_is_drawn_by_what_it_maximised(show, http):
    objective = {"kind": "energy-efficiency", "circuit_power": 1}
    efficient, result = run(http, "jobs", objective=objective, **ADAPTIVE)
    cells, _ = run(http, "jobs", network=NETWORK | {"rx_antennas": 4, "cells": 2}, **ADAPTIVE)
    fading, moving = run(http, "jobs", fading={"model": "jakes"}, trace_points=50, **ADAPTIVE)
    page = show(f"jobs/{efficient}")
    shown = curves(chart(page, "Energy efficiency"))
    assert shown["estimate"][1] == result["trace"]["estimate_objective"]
    look(page, "efficiency")
    page.evaluate(f"location.hash = '#/jobs/{cells}'")
    expect(figure(page, "cells would gain")).to_be_visible()
    expect(page.locator("canvas")).to_have_count(1)
    page.evaluate(f"location.hash = '#/jobs/{fading}'")
    expect(page.locator("dl")).to_contain_text("fading jakes")
    assert curves(chart(page, "Sum rate"))["optimum"][1] == moving["trace"]["optimal_rate"]
    look(page, "fading")
    page.evaluate(f"location.hash = '#/jobs/overlay?ids={cells},{efficient},gone'")
    expect(page.get_by_text("The chart shows the sum rate, so it leaves out")).to_be_visible()
    expect(page.get_by_text("1 of them could not be found")).to_be_visible()


def test_a_comparison_ranks(show, http):
    algorithms = [{"name": name} for name in ("uniform", "probe-fill", "iwf")]
    fields = {"algorithms": algorithms, "iterations": 900, "repeats": 2, "rate_noise": 0.05}
    comparison, result = run(http, "comparisons", **fields)
    page, entries = show(f"comparisons/{comparison}"), result["algorithms"]
    expect(page.locator("tbody tr")).to_have_count(3)
    assert column(page, "rank") == ["1", "2", "3"]
    assert column(page, "algorithm") == ["iwf", "probe-fill", "uniform"]
    assert column(page, "frames to 90%")[::2] == [str(entries[2]["frames_to_90_percent"]), "never"]
    assert column(page, "not affected by")[0] == "rate_noise"
    for words in "probe-fill: There is too much noise", *result["notes"]:
        expect(page.get_by_text(words)).to_be_visible()
    estimates = curves(chart(page, "Sum rate of the estimate"))["probe-fill"]
    assert estimates[1] == entries[1]["estimate_trace"]["median"]
    look(page, "comparison")
    press(page, "transmitted")
    sent = curves(chart(page, "Gap as transmitted"))["probe-fill"]
    assert not set(sent[0]) & set(entries[1]["trace"]["check_frames"])
    assert "rank" in saved(page, "↓ csv").read_text().splitlines()[0]
    page.get_by_role("link", name="iwf").click()
    expect(page.locator("h1")).to_contain_text("iwf, seed 0")
    page.evaluate(f"location.hash = '#/comparisons/overlay?ids={comparison}'")
    expect(page.locator(".legend").first).to_contain_text(": probe-fill")


def test_chosen_jobs_are_overlaid_and_named_by_what_differs(show, http, tag):
    results = [
        run(http, "jobs", name=tag, rate_noise=noise, iterations=frames)[1]
        for noise, frames in [(0.01, 300), (0.1, 300), (0.2, 100)]
    ]
    page = show(f"jobs?q={tag}")
    expect(page.locator("tbody tr")).to_have_count(3)
    for box in page.get_by_label("select", exact=True).all()[1:]:
        box.check()
    press(page, "Overlay")
    shown = curves(chart(page, "Sum rate of the estimate"))
    labels = [f"{tag}, rate_noise 0.01", f"{tag}, rate_noise 0.1"]
    assert list(shown) == [*labels, "optimum", "uniform"]
    assert [shown[label][1] for label in labels] == [
        result["trace"]["estimate_rate"] for result in results[:2]
    ]
    assert column(page, "rate_noise") == ["0.01", "0.1"]
    look(page, "overlay")


def test_colours_do_not_repeat(show):
    script = "import('/static/charts/colours.js').then((m) => [...Array(100).keys()].map(m.colour))"
    colours = show("nowhere").evaluate(script)
    assert len(set(colours)) == 100
    assert {len(colour) for colour in colours} == {7}
