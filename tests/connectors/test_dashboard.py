import http.client
import json
import re
import shutil
import signal
import socket

import pytest
from playwright.sync_api import expect, sync_playwright

from support.command import started

PAINTED = """(name) => {
  const hex = getComputedStyle(document.documentElement).getPropertyValue(name).trim();
  const rgb = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const matches = (n) => rgb.every((part, k) => Math.abs(data[n + k] - part) < 4);
  return data.some((_, n) => n % 4 === 0 && matches(n));
}"""


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs Chromium (Debian: apt install chromium)")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )
        page, errors = browser.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        page.set_default_timeout(30_000)
        expect.set_options(timeout=30_000)
        yield page
        browser.close()
    assert not errors


def address(process):
    process.wait_for_note("dashboard is at")
    return re.search(r"http://127\.0\.0\.1:(\d+)/", "".join(process.notes))


def test_series_are_pushed_searched_and_shown_as_text(page):
    hostile, requests = "<img src=x onerror=alert(1)>", []
    page.on("request", lambda request: requests.append(request.url))
    with started("run", "-", "--key", "id", "--dashboard", 0) as process:
        page.goto(url := address(process)[0])
        for n in range(60):
            process.send(
                "".join(
                    json.dumps({"id": key, "v": 5 * (n >= 40)}) + "\n"
                    for key in (hostile, "boiler")
                )
            )
        expect(page.locator("#series button")).to_have_count(2)
        expect(page.locator("#title")).to_have_text(f"{hostile}/v")
        expect(page.locator("#jumps")).to_contain_text("#40: level")
        assert page.locator("img").count() == 0
        for scheme in ("light", "dark"):
            page.emulate_media(color_scheme=scheme)
            page.wait_for_timeout(300)
            assert page.evaluate(PAINTED, "--estimate") and page.evaluate(PAINTED, "--jump")
        page.get_by_label("Search series").fill("BOIL")
        expect(page.locator("#series button")).to_have_count(1)
        expect(page.locator("#title")).to_have_text("boiler/v")
    assert all(request.startswith((url, "data:")) for request in requests)


def test_tracks_stay_up_after_a_recording_ends(page):
    with started("run", "radar:?speed=0&scans=60", "--dashboard", 0) as process:
        process.wait_for_note("stays up")
        page.goto(address(process)[0])
        expect(page.locator("#title")).to_have_text("Tracks")
        assert page.evaluate(PAINTED, "--estimate") and page.evaluate(PAINTED, "--jump")
        page.get_by_role("button", name="target/2").click()
        expect(page.locator("#title")).to_have_text("target/2")
        assert process.end(signal.SIGINT) == 0


def test_foreign_headers_are_refused_and_a_stuck_browser_stops_nothing():
    with started("run", "sensor:?rate=5000&count=15000", "--dashboard", 0) as process:
        port = int(address(process)[1])

        def status(**headers):
            connection = http.client.HTTPConnection("127.0.0.1", port, timeout=20)
            connection.request("GET", "/", headers=headers)
            with connection.getresponse() as response:
                return response.status

        assert status() == status(Host=f"localhost:{port}") == 200
        assert status(Host=f"example.org:{port}") == status(Origin="http://example.org") == 403
        with socket.create_connection(("127.0.0.1", port)) as stuck:
            stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            stuck.sendall(b"GET /events HTTP/1.0\r\nHost: localhost\r\n\r\n")
            process.wait_for_note("15,000 readings")
