"""Searching, sorting, filtering and deleting, on more records than a page holds."""

import httpx
import pytest
from playwright.sync_api import expect

from servers import wait_for

from .looking import KEY, NETWORK, column, create, look, press, refresh, unlock

JOBS = 260  # over the first two pages that a list reads


@pytest.fixture(scope="module")
def api(locked):
    headers = {"Authorization": f"Bearer {KEY}"}
    with httpx.Client(base_url=locked.url, headers=headers, timeout=30, verify=False) as client:
        yield client


@pytest.fixture(scope="module")
def jobs(api):
    def job(i):
        network = NETWORK | {"snr_db": i % 20 - 5, "model": "rayleigh" if i else "rician"}
        algorithm = {"name": "adaptive" if i % 2 else "mxl0+"}
        return {"name": f"run {i}", "network": network, "algorithm": algorithm, "iterations": i + 1}

    return [create(api, "jobs", **job(i)) for i in range(JOBS)]


@pytest.fixture
def page(visit, locked, jobs):
    page = visit(locked.url, "jobs")
    unlock(page)
    return page


def names(page):
    return page.locator("td.name a")


def test_search_sort_and_filters_reach_every_record(page):
    expect(page.locator(".pager")).to_contain_text(f"25 of {JOBS} jobs")
    look(page, "jobs")
    search = page.get_by_label("search")
    for query, found in {
        "RICIAN": [0],
        '"run 25" -adaptive frames<255': [252, 250],
        "snr_db >= 14 iterations<45": [39, 19],
        "algorithm=adaptive snr_db=-4 frames<30": [21, 1],
    }.items():
        search.fill(query)
        expect(names(page)).to_have_text([f"run {i}" for i in found])
    search.fill("snr>3")
    expect(page.get_by_text("No job matches. None has a field named snr.")).to_be_visible()
    search.fill("")
    page.get_by_label("algorithm").select_option("adaptive")
    press(page, "frames")
    assert column(page, "frames")[:3] == ["2", "4", "6"]
    press(page, "Next")
    page.reload()  # the address keeps the view
    expect(names(page).first).to_have_text("run 51")
    press(page, "name")
    press(page, "name")
    expect(names(page).first).to_have_text(f"run {JOBS - 1}")


def test_a_list_follows_the_server_with_few_requests(page, api, jobs):
    page.get_by_label("search").fill("frames<=3")
    expect(names(page)).to_have_count(3)
    asked = []
    page.route("**/v1/**", lambda route: (asked.append(route.request.url), route.continue_()))
    api.post(f"/v1/jobs/{jobs[1]}/cancel")
    api.delete(f"/v1/jobs/{jobs[2]}")
    create(api, "jobs", network=NETWORK, iterations=1, name="late")
    wait_for(lambda: refresh(page) or column(page, "status") == ["queued", "cancelled", "queued"])
    expect(names(page)).to_have_text(["late", "run 1", "run 0"])
    assert {url.partition("?")[0].rpartition("/")[2] for url in asked} == {"jobs"}


def test_only_what_is_selected_and_shown_is_deleted(page, api):
    page.get_by_label("search").fill("frames>200")
    expect(page.locator(".pager")).to_contain_text("of 60 jobs")
    page.get_by_label("select", exact=True).first.check()
    press(page, "Select all 60")
    expect(page.get_by_role("button", name="Overlay")).to_be_disabled()
    page.get_by_label("algorithm").select_option("adaptive")
    for key, words in (f"read-{KEY}", "30 of 30 could not be deleted"), (KEY, "No job matches"):
        press(page, "Change key")
        unlock(page, key)
        press(page, "Delete")
        expect(page.get_by_text(words)).to_be_visible()
    left = [job["plan"] for job in api.get("/v1/jobs?limit=1000").json()["items"]]
    assert [own["algorithm"]["name"] for own in left if own["iterations"] > 200] == ["mxl0+"] * 30


def test_loops_are_not_asked_for_row_by_row(visit, locked, api):
    for i in range(40):
        create(api, "loops", antennas=[2], name=f"many {i}")
    page, asked = visit(locked.url, "loops?q=many"), []
    page.route("**/v1/loops/*", lambda route: (asked.append(route.request.url), route.continue_()))
    unlock(page)
    expect(page.locator("td .idle")).to_have_count(25)
    for _ in range(2):
        with page.expect_request("**/v1/loops?*"):
            refresh(page)
    assert 25 <= len(asked) <= 25 + 3 * 5
