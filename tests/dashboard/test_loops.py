"""Live loops."""

import subprocess
import sys

import httpx
import pytest
from playwright.sync_api import expect

import helpers
from servers import clean_environment, wait_for

from .looking import (
    KEY,
    chart,
    column,
    create,
    curves,
    drag,
    field,
    figure,
    fill,
    look,
    press,
    refresh,
    submit,
    unlock,
)

CHANNELS = helpers.random_channels(0, 3, [2, 4, 3])


def step(loop, frames, measure=lambda covariances: helpers.sum_rate(CHANNELS, covariances)):
    with loop.frame(stream=True) as frame:
        for _ in range(frames):
            frame.step(measure(frame.covariances))


def run_snippets(page):
    """Python's makes 100 steps, and curl's one."""
    for language, runner in ("Python", sys.executable), ("curl", "sh"):
        press(page, language)
        command = [runner, "-c", page.locator("pre").inner_text()]
        environment = clean_environment(no_proxy="127.0.0.1")
        finished = subprocess.run(command, capture_output=True, text=True, env=environment)
        assert finished.returncode == 0, finished.stdout + finished.stderr
    refresh(page)
    expect(figure(page, "frames")).to_have_text("101")


def test_a_new_loop_gives_its_token_once_and_snippets_that_run(visit, locked):
    page = visit(locked.url, "loops/new")
    unlock(page)
    fill(page, {"name": "bench", "antennas": "2, 3", "precoding": "nr", "rate_unit": "Mbit/s"})
    press(page, "Create the loop")
    expect(page.locator(".submit")).to_contain_text("2 or 4")
    fill(page, {"antennas": "2, 4"})
    look(page, "loop-form")
    path = f"{locked.url}/v1/loops/{submit(page, 'loops')}"
    token = page.locator(".token").inner_text()
    press(page, "Copy the token")
    assert page.evaluate("navigator.clipboard.readText()") == token
    look(page, "new-loop")
    run_snippets(page)

    def status():
        return httpx.get(path, headers={"Authorization": f"Bearer {token}"}, verify=False)

    radios = page.locator(".card", has=page.get_by_role("heading", name="Radios", exact=True))
    for title, name in ("TPMI", "tpmi"), ("layers", "layers"):
        chosen = [str(radio["choice"][name]) for radio in status().json()["radios"]]
        assert column(radios, title) == chosen
    assert KEY not in page.content()
    page.reload()
    expect(page.get_by_role("button", name="Revoke")).to_be_visible()
    assert token not in page.content() + page.evaluate("JSON.stringify({...sessionStorage})")
    look(page, "nr-loop")
    press(page, "Revoke")
    expect(page.get_by_role("heading", name="Tokens")).to_be_hidden()
    assert status().status_code == 401
    page.get_by_role("link", name="Clone").click()
    for name, value in {"antennas": "2, 4", "precoding": "nr", "rate_unit": "Mbit/s"}.items():
        expect(field(page, name)).to_have_value(value)


@pytest.mark.parametrize(("algorithm", "feedback"), [("adaptive", "own"), ("dxl", "gradient")])
def test_the_snippets_suit_the_feedback(show, http, algorithm, feedback):
    loop = create(http, "loops", antennas=[2, 3], algorithm={"name": algorithm}, feedback=feedback)
    page = show(f"loops/{loop}")
    press(page, "New token")
    run_snippets(page)
    if feedback == "own":
        assert list(curves(chart(page, "Each radio's last reports"))) == ["radio 0", "radio 1"]


def test_the_chart_covers_a_loops_life_and_keeps_its_zoom_while_live(show, client, http):
    loop = client.create_loop([2, 4, 3], "adaptive", history=500, name="bench 2")
    step(loop, 1500)
    page = show(f"loops/{loop.id}")
    rates = chart(page, "Reported rate")
    expect(figure(page, "gain over uniform")).to_have_text(f"{loop.status().gain.relative:.1%}")
    whole = curves(rates)
    frames = whole["reported"][0]
    assert frames[0] < 20 and frames[-1] > 1480 and len(frames) <= 800
    checks = http.get(f"/v1/loops/{loop.id}/timeline").json()["checks"]["seq"]
    assert whole["check frames"][0] == checks != []
    look(page, "loop")

    def go_on(frames_then):
        step(loop, 50)
        refresh(page)
        expect(figure(page, "frames")).to_have_text(frames_then)

    with page.expect_response("**/timeline?*first=*"):
        drag(rates, 0.8, 0.9, meanwhile=lambda: go_on("1,550"))
    go_on("1,600")
    zoomed = curves(rates)["reported"][0]
    assert (zoomed[0], zoomed[-1]) == pytest.approx((1200, 1350), abs=8)
    assert len(zoomed) > 130  # each frame, where the whole life has every other
    press(rates, "time")
    go_on("1,650")
    times = curves(rates)["reported"][0]
    assert len(times) == pytest.approx(len(zoomed), abs=2) and times[0].endswith("Z")
    drag(rates, 0.1, 0.6)
    go_on("1,700")
    look(page, "loop-zoomed")
    assert set(curves(rates)["reported"][0]) < set(times)
    press(rates, "frame")
    press(rates, "Reset zoom")
    wait_for(lambda: curves(rates)["reported"][0][-1] > 1680)
    rates.get_by_label("frames shown").select_option("last 100 frames")
    wait_for(lambda: curves(rates)["reported"][0][0] >= 1600)
    press(page, "Hold")
    expect(page.locator("h1 .badge")).to_have_text("held")


def test_each_radios_choice_is_shown(show, client):
    kinds = ["free", "nr", {"kind": "phases", "bits": 2}]
    loop = client.create_loop([3, 2, 256], "uniform", precoding=kinds)
    page = show(f"loops/{loop.id}")
    expect(page.locator("figcaption")).to_contain_text(["3 layers", "TPMI 2", "states 0 0 0"])
    expect(page.locator(".phases rect")).to_have_count(256)
    page.locator("td summary").click()
    expect(page.locator("td code")).to_have_text(" ".join("0" * 256))
    look(page, "phases-loop")


def test_loops_are_filtered_by_how_they_do_and_overlaid(show, client, tag):
    stuck, good = (client.create_loop([2, 4, 3], "adaptive", name=f"{tag} {n}") for n in "ab")
    step(stuck, 600, lambda _: 1.0)
    step(good, 100)
    page = show(f"loops?q={tag}")
    page.get_by_label("status").select_option("paused")
    expect(page.locator("td.name a")).to_have_text([f"{tag} a"])
    page.get_by_label("status").select_option("any status")
    page.get_by_label("select this page").check()
    look(page, "loops")
    press(page, "Overlay")
    shown = curves(chart(page, "Reported rate"))
    assert set(shown[f"{tag} a"][1]) == {1} and shown[f"{tag} b"][0][-1] < 100
    look(page, "loops-overlay")
