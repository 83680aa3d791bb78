"""the live page in Chromium: its first screen, a zoom, and what it costs the run"""

import tempfile
import time
from pathlib import Path

import numpy as np

from support.page import START, ask, chromium, served

from .files import write_feed
from .measure import show

SERIES, ROWS = 10_000, 100
ZOOM = """async ([from, to]) => {
  const began = performance.now();
  location.hash = `series=value&from=${from}&to=${to}`;
  while (seriesView.answer.range[0] !== from) await new Promise((go) => setTimeout(go));
  await new Promise((go) => requestAnimationFrame(() => setTimeout(go)));
  return performance.now() - began;
}"""
FIRST_SCREEN = """async () => {
  const rows = () => document.querySelectorAll("#list a:not([hidden])").length;
  while (rows() < 15) await new Promise((go) => setTimeout(go));
  await new Promise((go) => requestAnimationFrame(() => setTimeout(go)));
  return performance.now();
}"""


def write_site(path):
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("time,device,value\n")
        for n in range(ROWS):
            values = rng.normal(20, 1, SERIES) + 20 * (n > 80) * (np.arange(SERIES) % 100 == 0)
            file.writelines(f"{START + 60 * n},d{k},{y:.2f}\n" for k, y in enumerate(values))


def seconds(browser, arguments, fragment):
    """From the server's start to the feed's end. With no fragment, the page is not opened."""
    with browser.new_context() as context:
        page = context.new_page()
        with served(*arguments, "--to", "/dev/null") as run:
            began = time.perf_counter()
            if fragment is not None:
                page.goto(run.url + fragment)
            while "stays up" not in "".join(run.notes):
                time.sleep(0.02)
            return time.perf_counter() - began


def main():
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        write_site(site := Path(folder, "site.csv"))
        write_feed(feed := Path(folder, "feed.csv"), 1)
        many = site, "--key", "device"
        with served(*many, "--events", "alert") as run:

            def first_screen():
                with browser.new_context() as context:
                    (page := context.new_page()).goto(run.url)
                    return page.evaluate(FIRST_SCREEN)

            while ask(run, "overview")["run"]["readings"] < 5 * SERIES:
                time.sleep(0.5)
            busy = max(first_screen() for _ in range(5))
            while "stays up" not in "".join(run.notes):
                time.sleep(0.5)
            calm = max(first_screen() for _ in range(5))
        show("first screen of 10,000 series: ms, the worst of 5", calm, "<= 1000")
        show("the same, while a file is read at full speed", busy, "<= 1000")

        with served(feed, "--events", "alert", ended=True) as run, browser.new_context() as context:
            (page := context.new_page()).goto(f"{run.url}#series=value")
            page.locator("#chart canvas").wait_for()
            shown = ask(run, "series", key="value")
            (start, end), shares = shown["whole"], [0.99, 0.5, 0.1, 0.01, 1e-3, 1e-4, 0.9]
            ranges = [[end - round(share * (end - start)), end] for share in shares]
            times = [page.evaluate(ZOOM, one) for one in ranges]
        detail = f"median {np.median(times):.0f}; {shown['kept']:,} are kept"
        show("a zoom on a million readings: ms, the worst of 7", max(times), "<= 200", detail)

        for name, arguments, fragment in [
            ("10,000 series", many, "#"),
            ("one series' whole chart", [feed], "#series=value"),
        ]:
            rounds = [[seconds(browser, arguments, f) for f in (None, fragment)] for _ in range(2)]
            closed, opened = np.min(rounds, axis=0)
            detail = f"{opened:.1f} s against {closed:.1f} s"
            show(f"share of throughput lost to {name}", 1 - closed / opened, "< 0.1", detail)
