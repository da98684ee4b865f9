"""Keys, proxies, and a server that goes away."""

import http.server
import threading

import httpx
import pytest
from playwright.sync_api import expect

from .looking import KEY, NETWORK, create, field, fill, look, press, refresh, submit, unlock


def test_a_wrong_key_and_one_that_can_only_read(visit, locked):
    page = visit(locked.url)
    unlock(page, "wrong")
    expect(page.get_by_text("That key was refused")).to_be_visible()
    look(page, "locked")
    unlock(page, f"read-{KEY}")
    expect(page.get_by_text("No sweeps yet")).to_be_visible()
    look(page, "empty")
    page.get_by_role("link", name="New loop").click()
    fill(page, {"name": "typed before"})
    press(page, "Create the loop")
    expect(page.get_by_text("this key can only read")).to_be_visible()
    press(page, "Change key")
    unlock(page)
    expect(field(page, "name")).to_have_value("typed before")
    submit(page, "loops")
    expect(page.locator("h1")).to_contain_text("typed before")


def test_a_failed_job_and_a_server_that_goes_away(show, http):
    job = create(http, "jobs", network=NETWORK, iterations=1)
    failed = http.get(f"/v1/jobs/{job}").json() | {"status": "failed", "error": "out of memory"}
    page = show("nowhere")
    expect(page.get_by_text("There is no such page")).to_be_visible()
    page.route(f"**/v1/jobs/{job}", lambda route: route.fulfill(json=failed))
    page.evaluate(f"location.hash = '#/jobs/{job}'")
    expect(page.get_by_text("out of memory")).to_be_visible()
    page.get_by_role("link", name="mimoloop").click()
    expect(page.locator("table").first).to_be_visible()
    look(page, "home")
    for is_offline in True, False:
        page.context.set_offline(is_offline)
        refresh(page)
        expect(page.get_by_text("not answering")).to_be_visible(visible=is_offline)


def test_files_are_checked_again_and_the_page_has_its_policy(http):
    assert "default-src 'self'" in http.get("/").headers["content-security-policy"]
    script = http.get("/static/main.js")
    assert script.headers["cache-control"] == "no-cache"
    unchanged = http.get("/static/main.js", headers={"If-None-Match": script.headers["etag"]})
    assert unchanged.status_code == 304
    for path in "missing.js", "charts", "%2e%2e/app.py":
        assert http.get(f"/static/{path}").status_code == 404


@pytest.fixture
def sub_path(server):
    """The URL at which a proxy serves the service, as /lab/, and nothing else."""

    class Proxy(http.server.BaseHTTPRequestHandler):
        def forward(self):
            if not self.path.startswith("/lab/"):
                return self.send_error(404)
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            answer = behind.request(self.command, self.path.removeprefix("/lab"), content=body)
            self.send_response(answer.status_code)
            self.send_header("Content-Type", answer.headers["content-type"])
            self.end_headers()
            self.wfile.write(answer.content)

        do_GET = do_POST = forward

    headers = {"Content-Type": "application/json"}
    with (
        httpx.Client(base_url=server.url, headers=headers, verify=False) as behind,
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy,
    ):
        threading.Thread(target=proxy.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{proxy.server_port}/lab"
        proxy.shutdown()


def test_both_pages_work_under_a_proxys_sub_path(visit, sub_path):
    page = visit(sub_path, "loops/new")
    submit(page, "loops")
    expect(page.locator("pre")).to_contain_text(f'Client("{sub_path}", ')
    page.get_by_role("link", name="API", exact=True).click()
    page.get_by_text("/healthz", exact=True).click()
    with page.expect_response(f"{sub_path}/healthz") as answer:
        page.get_by_role("button", name="Execute").click()
    assert answer.value.ok
