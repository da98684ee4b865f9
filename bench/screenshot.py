"""Takes the picture of the dashboard for the README and the manual. It needs Chromium."""

import io
import shutil
from pathlib import Path

import httpx
from PIL import Image
from playwright.sync_api import sync_playwright

from servers import temporary_server, wait_for

PICTURE = Path(__file__).parents[1] / "docs/figures/dashboard.png"
COMPARISON = {
    "name": "Three learners on noisy reports",
    "network": {"model": "rayleigh", "users": 4, "rx_antennas": 4, "tx_antennas": 3, "seed": 1},
    "algorithms": [{"name": name} for name in ("bayes", "adaptive", "mxl0+")],
    "iterations": 1500,
    "rate_noise": 0.003,
    "repeats": 8,
}


def main():
    with temporary_server(workers=2) as server, sync_playwright() as playwright:
        with httpx.Client(base_url=server.url, verify=False) as http:
            path = f"comparisons/{http.post('/v1/comparisons', json=COMPARISON).json()['id']}"
            wait_for(lambda: http.get(f"/v1/{path}").json()["status"] == "finished", 600)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 1000}, device_scale_factor=1.5)
        page.goto(f"{server.url}/#/{path}")
        page.locator("canvas").last.wait_for()
        charts = page.locator(".pair").bounding_box()
        shown = {"x": 0, "y": 0, "width": 1200, "height": charts["y"] + charts["height"] + 11}
        picture = Image.open(io.BytesIO(page.screenshot(clip=shown))).convert("RGB")
    picture.quantize(256).save(PICTURE, optimize=True)
    print(f"{PICTURE}: {PICTURE.stat().st_size // 1000} KB")


if __name__ == "__main__":
    main()
