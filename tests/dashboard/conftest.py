import shutil
import uuid

import pytest
from playwright.sync_api import expect, sync_playwright

from servers import temporary_server

from .looking import KEY

expect.set_options(timeout=30_000)
VISITED = {"blob:", "data:"}  # by any test, as a page's last request may come during the next


@pytest.fixture(scope="package")
def tab():
    """One for all tests, as a new tab costs more than most of them.

    Not for the session: Playwright's running event loop would be in the way of other tests.
    """
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        page = browser.new_page(permissions=["clipboard-read", "clipboard-write"])
        page.on("dialog", lambda dialog: dialog.accept())
        yield page


@pytest.fixture(scope="package")
def locked():
    """A server with keys, and no workers: its jobs stay queued."""
    keys = {"MIMOLOOP_API_KEY": KEY, "MIMOLOOP_READ_KEY": f"read-{KEY}"}
    with temporary_server(workers=0, **keys) as running:
        yield running


@pytest.fixture
def visit(tab):
    """Opens an address. The page must not fail, break its policy, or ask another host."""
    trouble = []
    listeners = {
        "pageerror": lambda error: trouble.append(error),
        "console": lambda line: "Security Policy" in line.text and trouble.append(line.text),
        "request": lambda asked: asked.url.startswith((*VISITED,)) or trouble.append(asked.url),
    }

    def open_page(url, path=""):
        VISITED.add(url)
        tab.goto(f"{url}/#/{path}")
        return tab

    for event, listener in listeners.items():
        tab.on(event, listener)
    yield open_page
    tab.unroute_all()
    tab.evaluate("localStorage.clear(), sessionStorage.clear(), location.hash = '#/nowhere'")
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert not trouble


@pytest.fixture
def show(visit, server):
    return lambda path="": visit(server.url, path)


@pytest.fixture
def tag():
    """Tells a test's records from the others on the shared server."""
    return f"t{uuid.uuid4().hex[:6]}"
