"""What the dashboard's tests do in many places."""

import csv
import os
import re
from pathlib import Path

from playwright.sync_api import expect

from servers import wait_for

KEY = "open-sesame"
MARKUP = "<img src=x onerror=alert(1)>"
NETWORK = {"model": "rayleigh", "users": 4, "rx_antennas": 3, "tx_antennas": 2, "seed": 1}


def create(http, kind, **fields):
    answer = http.post(f"/v1/{kind}", json=fields)
    assert answer.is_success, answer.text
    return answer.json()["id"]


def result_of(http, kind, record_id):
    path = f"/v1/{kind}/{record_id}/result"
    return wait_for(lambda: (answer := http.get(path)).is_success and answer.json(), 120)


def run(http, kind, **fields):
    """A finished record's id, and its result."""
    record_id = create(http, kind, **{"network": NETWORK} | fields)
    return record_id, result_of(http, kind, record_id)


def look(page, name):
    """Nothing may spill sideways, on a narrow screen or a wide one."""
    for width, scheme in (380, "dark"), (1280, "light"):
        page.set_viewport_size({"width": width, "height": 720})
        if directory := os.environ.get("MIMOLOOP_SCREENSHOTS"):
            page.emulate_media(color_scheme=scheme)
            page.wait_for_timeout(300)
            page.screenshot(path=f"{directory}/{name}-{width}.png", full_page=True)
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def refresh(page):
    """Saves waiting for the page's next look at the server."""
    page.evaluate("dispatchEvent(new Event('refresh'))")


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def field(page, name):
    return page.locator(f'main [name="{name}"]')


def fill(page, values):
    for name, value in values.items():
        own = field(page, name).last
        is_choice = own.evaluate("(own) => own.tagName") == "SELECT"
        own.select_option(value) if is_choice else own.fill(str(value))


def submit(page, kind):
    """Sends the form, and returns the id of what it created."""
    page.locator(".submit button").click()
    expect(page).to_have_url(re.compile(rf"#/{kind}/\w{{8,}}$"))
    return page.url.rpartition("/")[2]


def unlock(page, key=KEY):
    page.get_by_label("API key").fill(key)
    press(page, "Unlock")


def figure(page, label):
    return page.locator(".figures > div", has=page.get_by_text(label, exact=True)).locator("b")


def column(within, title):
    """The texts of a table's column."""
    titles = [text.strip() for text in within.locator("th").all_text_contents()]
    return within.locator(f"td:nth-child({titles.index(title) + 1})").all_text_contents()


def number(text):
    return float(text.replace(",", "").rstrip("%"))


def chart(page, title):
    return page.get_by_role("region", name=title, exact=True)


def saved(within, name):
    """The file that a button gives."""
    with getattr(within, "page", within).expect_download() as download:
        press(within, name)
    return Path(download.value.path())


def curves(own_chart):
    """What a chart shows, from its CSV: for each curve, the columns x, y, low and high."""
    found = {}
    _, *rows = csv.reader(saved(own_chart, "CSV").read_text().splitlines())
    for label, *cells in rows:
        for values, cell in zip(found.setdefault(label, ([], [], [], [])), cells, strict=True):
            values.append(float(cell) if re.fullmatch(r"[\d.e+-]+", cell) else cell or None)
    return found


def drag(own_chart, start, end, meanwhile=lambda: None):
    """Across a chart, between two shares of its width."""
    area, mouse = own_chart.locator(".u-over"), own_chart.page.mouse
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    height = box["y"] + box["height"] / 2
    mouse.move(box["x"] + start * box["width"], height)
    mouse.down()
    mouse.move(box["x"] + end * box["width"], height, steps=2)
    meanwhile()
    mouse.up()
