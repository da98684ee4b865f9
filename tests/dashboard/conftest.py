import contextlib
import shutil
import uuid

import pytest
from playwright.sync_api import expect, sync_playwright

from servers import temporary_server

from .looking import KEY

expect.set_options(timeout=30_000)


@pytest.fixture(scope="package")
def browser():
    """Not for the session: its running event loop would be in the way of other tests."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])


@pytest.fixture(scope="package")
def locked():
    """A server with keys, and no workers: its jobs stay queued."""
    keys = {"MIMOLOOP_API_KEY": KEY, "MIMOLOOP_READ_KEY": f"read-{KEY}"}
    with temporary_server(workers=0, **keys) as running:
        yield running


@pytest.fixture
def visit(browser):
    """Opens an address. The page must not fail, break its policy, or ask another host."""
    trouble = []

    def open_page(url, path="", **options):
        page = pages.enter_context(browser.new_page(**options))
        own = (url, "blob:", "data:")
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("console", lambda line: "Security Policy" in line.text and trouble.append(line))
        page.on("request", lambda asked: asked.url.startswith(own) or trouble.append(asked.url))
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(f"{url}/#/{path}")
        return page

    with contextlib.ExitStack() as pages:
        yield open_page
    assert not trouble


@pytest.fixture
def show(visit, server):
    return lambda path="", **options: visit(server.url, path, **options)


@pytest.fixture
def tag():
    """Tells a test's records from the others on the shared server."""
    return f"t{uuid.uuid4().hex[:6]}"
