"""A run that serves its page, and a real browser."""

import http.client
import json
import re
import shutil
from contextlib import contextmanager
from urllib.parse import urlencode

import numpy as np
import pytest

from support.command import started

START = 1_772_409_600  # 2026-03-02 00:00 UTC
ELSEWHERE = "127.1:0"  # a name that the run does not know for loopback, although it is


@contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("needs Chromium (Debian: apt install chromium)")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking"]
        browser = playwright.chromium.launch(executable_path=path, args=flags)
        yield browser
        browser.close()


@contextmanager
def served(*arguments, port=0, ended=False, **options):
    with started("run", *arguments, "--dashboard", port, **options) as run:
        run.wait_for_note("stays up" if ended else "dashboard is at")
        run.port = int(re.search(r"is at http://.*:(\d+)/", "".join(run.notes))[1])
        run.url = f"http://127.0.0.1:{run.port}/"
        yield run


def request(run, path, body=None, **headers):
    """The status and the text."""
    connection = http.client.HTTPConnection("127.0.0.1", run.port, timeout=30)
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    connection.request("POST" if body else "GET", path, body, headers)
    with connection.getresponse() as response:
        return response.status, response.read().decode()


def ask(run, question, **query):
    status, text = request(run, f"/page/{question}?{urlencode(query)}")
    assert status == 200, text
    return text if question == "download" else json.loads(text)


def accept(run, key, **headers):
    headers = {"Content_Type": "application/json"} | headers
    return request(run, "/page/accept", json.dumps({"key": key}), **headers)[0]


def table(columns, step=60, first=0):
    rows = enumerate(zip(*columns.values(), strict=True), first)
    lines = (",".join(map(str, [START + step * n, *row])) + "\n" for n, row in rows)
    return (",".join(["time", *columns]) + "\n") * (not first) + "".join(lines)


def plant(rooms=24):
    """Twelve days of a building, in which the boiler has just gone wrong."""
    rng, n = np.random.default_rng(1), np.arange(12 * 288)
    day, noise = np.sin(2 * np.pi * (n / 288 - 0.3)), lambda size: rng.normal(0, size, len(n))
    columns = {
        "boiler/flow [°C]": 62 + 4 * day + noise(0.4) + 9 * (n > 3396) - 7 * (abs(n - 2315) < 15),
        "roof/pressure [Pa]": 101_325.2 + noise(0.2) + 3 * (n > 3000),
        "cellar/humidity [%]": np.where(n == 2000, -9999, 55 + noise(0.5)),
        "meter/energy [Wh]": (123_456_789 + np.cumsum(50 + 20 * day + noise(2))).round(),
        "tank/level [m]": 30 + noise(0.1) - 0.02 * (n - 3300).clip(0),
        "pump/vibration [mm/s]": 20 + noise(1) * np.where(n > 3380, 4, 0.8),
    }
    for room in range(1, rooms + 1):
        columns[f"room {room}/temp [°C]"] = 20 + room % 3 + np.roll(day, 3 * room) + noise(0.1)
    names, units = zip(*(name[:-1].split(" [") for name in columns), strict=True)
    rows = table(
        dict(zip(names, (y.round(2).tolist() for y in columns.values()), strict=True)), 300
    )
    return rows.replace("\n", f"\n,{','.join(units)}\n", 1)


def ships():
    """A ferry bound east at 10 m/s, a moored tug, and a yacht that falls silent."""
    rng, lines = np.random.default_rng(0), ["time,ship,lat,lon\n"]
    for n in range(120):
        places = {"ferry": (0, 100 * n), "tug": (2000, 3000), "yacht": (-3000 + 30 * n, 6000)}
        for ship, place in list(places.items())[: 3 if n < 40 else 2]:
            north, east = (place + rng.normal(0, 2, 2)) / 111_195
            lines.append(f"{START + 10 * n},{ship},{60 + north:.7f},{5 + 2 * east:.7f}\n")
    return "".join(lines)
