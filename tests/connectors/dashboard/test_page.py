"""The page, in a real browser."""

import json
import re
import signal
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from support.broker import free_port
from support.command import wait_until
from support.page import ELSEWHERE, START, ask, chromium, plant, served, ships, table

DESK, PHONE, SIDEWAYS = (1280, 800), (390, 750), (750, 340)
PAINTED = """([selector, name]) => {
  const canvas = document.querySelector(selector), hex = colour(name);
  if (!canvas) return false;
  const rgb = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const matches = (n) => rgb.every((part, k) => Math.abs(data[n + k] - part) < 6);
  return data.some((_, n) => n % 4 === 0 && matches(n));
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser):
    errors, contexts = [], []

    def visit(url, size=DESK, **options):
        viewport = dict(zip(("width", "height"), size, strict=True))
        contexts.append(browser.new_context(viewport=viewport, has_touch=size != DESK, **options))
        page, origin = contexts[-1].new_page(), url.partition("#")[0]
        page.on("pageerror", errors.append)
        page.on("request", lambda one: one.url.startswith(origin) or errors.append(one.url))
        page.goto(url)
        return page

    yield visit
    for context in contexts:
        context.close()
    assert not errors


@pytest.fixture(scope="module")
def building(tmp_path_factory):
    (path := tmp_path_factory.mktemp("building") / "plant.csv").write_text(plant())
    with served(path, "--events", "alert", ended=True) as run:
        yield run


def until(page, script, argument=None):
    """The page's policy forbids the evaluation that Playwright's own waiting needs."""
    return wait_until(lambda: page.evaluate(script, argument))


def address(page):
    until(page, "!address.timer")
    return dict(parse_qsl(urlsplit(page.evaluate("location.href")).fragment))


def names(page):
    return page.locator("#list a:visible .name").all_text_contents()


def axis(page, n):
    return until(page, f"seriesView.plot.chart?.axes[{n}]._values")


@pytest.mark.parametrize("scheme", ["light", "dark"])
@pytest.mark.parametrize("size", [DESK, PHONE, SIDEWAYS])
def test_from_an_alert_to_its_chart_and_back(visit, building, size, scheme):
    page = visit(building.url, size, color_scheme=scheme)
    expect(page.locator("#link")).to_have_text("ended")
    expect(page.locator("#last")).to_have_text("last reading 2026-03-13 23:55:00 UTC")
    assert "skipped" not in page.locator("header").text_content()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    expect(page.locator("#list a").nth(5)).to_be_in_viewport(ratio=0.9)
    if size == PHONE:
        page.locator("#open-more").click()
    page.locator("#open a", has_text="boiler/flow").click()
    expect(page.locator("#title")).to_have_text("boiler/flow")
    for name in "estimate", "forecast", "jump":
        until(page, PAINTED, ["#chart canvas", name])
    start, end = page.evaluate("seriesView.plot.range")
    assert start < START + 3397 * 300 < end < start + 86_400
    expect(page.locator("#chart")).to_be_in_viewport(ratio=0.95)
    assert page.locator("#chart").bounding_box()["height"] > 0.5 * size[1]
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    expect(page.locator("#profile figcaption")).to_contain_text("The usual day")
    expect(page.locator("#rho rect")).to_have_count(10)
    page.go_back()
    expect(page.locator("#open")).to_be_visible()


def test_zoom_pan_readout_and_the_address(visit, building):
    page = visit(f"{building.url}#series=roof/pressure", timezone_id="Asia/Tokyo")
    assert "101,328" in axis(page, 1)
    expect(page.locator("#caption")).to_contain_text("Times are UTC")
    page.mouse.move(500, 400)
    expect(page.locator("#readout")).to_contain_text(re.compile(r"03-0\d.* reading 101,32.* Pa"))
    page.mouse.wheel(0, -400)
    until(page, "address.now.from")
    zoomed = address(page)
    assert float(zoomed["to"]) - float(zoomed["from"]) < 6 * 86_400
    page.mouse.down()
    page.mouse.move(300, 400, steps=4)
    page.mouse.up()
    panned = address(page)
    assert float(panned["from"]) > float(zoomed["from"]) + 3600
    page.reload()
    expect(page.locator("#title")).to_have_text("roof/pressure")
    assert page.evaluate("seriesView.plot.range") == [float(panned["from"]), float(panned["to"])]
    page.go_back()
    until(page, f"seriesView.plot.range[0] === {zoomed['from']}")

    page.mouse.move(0, 0)
    page.goto(f"{building.url}#series=roof/pressure&from={START}&to={START + 3000}")
    expect(page.locator("#caption")).to_contain_text("11 readings here")
    for key in "Home", "ArrowRight", "ArrowRight":
        page.locator("#chart").press(key)
    third = float(plant().splitlines()[4].split(",")[2])
    expect(page.locator("#readout")).to_contain_text(f"00:10:00 UTC reading {third:,} Pa")
    with page.expect_download() as download:
        page.locator("#download").click()
    assert download.value.path().read_text().count("\nestimate,") == 11
    page.get_by_label("Time zone").select_option("Asia/Tokyo")
    expect(page.locator("#readout")).to_contain_text("09:10:00 Asia/Tokyo")
    assert axis(page, 0)[0] == "09:00\n2026-03-02"


# What the chart's canvas was last given: the labels left of the plot, and the readings' line.
SPY = """() => {
  const pen = CanvasRenderingContext2D.prototype, { clearRect, fillText, stroke } = pen;
  const { lineTo } = Path2D.prototype;
  Path2D.prototype.lineTo = function (x, y) {
    (this.corners ??= []).push([x, y]);
    lineTo.call(this, x, y);
  };
  pen.clearRect = function (...box) {
    window.drawn = { labels: [], line: [] };
    clearRect.apply(this, box);
  };
  pen.fillText = function (text, x, y) {
    if (this.textAlign === "right") drawn.labels.push([text, y]);
    fillText.call(this, text, x, y);
  };
  pen.stroke = function (...path) {
    const isReadings = this.strokeStyle.endsWith(" 0.5)");
    if (isReadings && path[0]?.corners) drawn.line = path[0].corners;
    stroke.apply(this, path);
  };
}"""
DRAWN = """async () => {
  const { watch, answer, plot } = seriesView, fixed = seriesView.fixedRange();
  if (!answer || watch.isWaiting || watch.isDue) return null;
  if (fixed && answer.range.join() !== fixed.join()) return null;
  await new Promise(requestAnimationFrame);
  const { left, width } = plot.chart.bbox;
  return { ...drawn, range: plot.range, left, width };
}"""


def test_the_value_axis_is_true_after_every_kind_of_move(visit, tmp_path):
    def check():
        """Each corner of the line, read off the labels, is a reading from about that time."""
        drawn = until(page, DRAWN)
        numbers = [float(text.replace(",", "")) for text, _ in drawn["labels"]]
        heights = [y for _, y in drawn["labels"]]
        slope, offset = np.polyfit(heights, numbers, 1)
        assert len(numbers) > 2
        assert np.abs(slope * np.array(heights) + offset - numbers).max() < 1.5 * abs(slope)
        (start, end), (x, y) = drawn["range"], np.transpose(drawn["line"])
        share = (x - drawn["left"]) / drawn["width"]
        inside = (share > 0.01) & (share < 0.99)
        moments, read = (start + share * (end - start))[inside], (slope * y + offset)[inside]
        pixels = 2 * (end - start) / drawn["width"]
        low, high = (np.interp(moments + side * pixels, times, values) for side in (-1, 1))
        assert inside.sum() > 5
        assert (low - 2 * abs(slope) <= read).all() and (read <= high + 2 * abs(slope)).all()
        seen.append((*numbers, start, end))

    def drag(start, end, key=None):
        page.mouse.move(start, 400)
        key and page.keyboard.down(key)
        page.mouse.down()
        page.mouse.move(end, 400, steps=3)
        page.mouse.up()
        key and page.keyboard.up(key)

    def pinch():
        screen = page.context.new_cdp_session(page)
        for kind, gap in ("touchStart", 40), ("touchMove", 60), ("touchMove", 90), ("touchEnd", 0):
            points = [{"x": 500 + side * gap, "y": 400} for side in (-1, 1) if gap]
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    times, values = START + 600 * np.arange(2000), (np.arange(2000) ** 2 / 100).round(2)
    (tmp_path / "a.csv").write_text(table({"v": values.tolist()}, 600))
    with served(tmp_path / "a.csv", "--model", "adaptive", ended=True) as run:
        page, seen = visit(run.url, (1281, 800)), []
        page.evaluate(SPY)
        page.evaluate("location.hash = 'series=v'")
        check()
        chart, button = page.locator("#chart"), lambda name: page.get_by_role("button", name=name)
        for move in (
            lambda: drag(200, 500, "Shift"),
            lambda: drag(600, 300),
            lambda: page.mouse.wheel(0, -300),
            lambda: page.mouse.wheel(300, 0),
            pinch,
            *(lambda key=key: chart.press(key) for key in ("Shift+ArrowLeft", "+", "-", "0")),
            *(button(name).click for name in ("Zoom in", "Earlier", "Zoom out", "Later", "1 d")),
            page.go_back,
        ):
            move()
            until(page, "(old) => seriesView.plot.range.join() !== old.join()", seen[-1][-2:])
            address(page)
            check()
        page.set_viewport_size({"width": 700, "height": 500})
        until(page, "seriesView.plot.chart.width <= 700")
        check()
    assert len({labels[:-2] for labels in seen}) > 10


def test_touch_reads_and_pinches(visit, building):
    page = visit(f"{building.url}#series=tank/level", PHONE)
    axis(page, 0)
    page.touchscreen.tap(120, 400)
    expect(page.locator("#readout")).to_contain_text("2026-03-0")
    screen = page.context.new_cdp_session(page)
    for kind, gap in ("touchStart", 20), ("touchMove", 50), ("touchMove", 100), ("touchEnd", 0):
        points = [{"x": 200 + side * gap, "y": 400} for side in (-1, 1) if gap]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    until(page, "address.now.to - address.now.from < 5 * 86400")


def test_long_numbers_and_wild_ones(visit, building):
    page = visit(f"{building.url}#series=meter/energy&field=total")
    assert all(re.fullmatch(r"123,\d{3},\d{3}", label) for label in axis(page, 1))
    assert page.evaluate("seriesView.plot.chart.over.offsetLeft") > 70
    page.goto(f"{building.url}#series=cellar/humidity")
    expect(page.locator("#fit")).to_have_text("1 off the scale")
    assert "55" in axis(page, 1)
    page.locator("#fit").click()
    until(page, "seriesView.plot.scale[0] < -9999")


def test_search_sort_and_filter(visit, building):
    page = visit(building.url)
    search = page.get_by_label("Search series")
    search.press_sequentially("no such series anywhere at all")
    expect(page.locator("#list-empty")).to_have_text(
        "No series matches “no such series anywhere at all”."
    )
    expect(page.locator("#link")).to_have_text("ended")
    search.fill("TEMP room")
    page.get_by_role("button", name="Name").click()
    wait_until(lambda: names(page)[:10] == [f"room {n}/temp" for n in range(1, 11)])
    page.reload()
    expect(page.locator("#matches")).to_have_text("24 of 30")
    search.fill("")
    page.get_by_label("Show series").select_option("alert")
    alerted = sorted({alert["key"] for alert in ask(building, "overview")["open"]})
    wait_until(lambda: names(page) == alerted)


def test_many_series_stay_put_under_the_pointer(visit):
    hostile = "<img src=x onerror=alert(1)>"

    def send(keys, value):
        run.send("".join(json.dumps({"id": key, "v": value}) + "\n" for key in keys))

    with served("-", "--key", "id", "--above", 50, "--events", "alert,clear") as run:
        page = visit(run.url)
        expect(page.locator("#list-empty")).to_have_text("Waiting for readings.")
        send([f"s{n}" for n in range(2000)], 1)
        expect(page.locator("#matches")).to_have_text("2,000")
        page.locator("#list a").nth(2).hover()
        before = names(page)[:10]
        send([hostile, "s1999", "s1999", "s1999"], 99)
        expect(page.locator("#open")).to_contain_text("s1999/v")
        expect(page.locator("#matches")).to_have_text("2,001")
        assert names(page)[:10] == before and page.locator("#list a").count() < 100
        page.mouse.move(300, 20)
        wait_until(lambda: "s1999/v" in names(page)[:2])
        page.locator("#open li", has_text="s1999").get_by_role("button").click()
        assert run.event("clear")["key"] == "s1999/v"
        page.locator("#list-window").evaluate("(list) => list.scrollTo(0, 1e6)")
        expect(page.locator("#list a", has_text="s1998/v")).to_be_in_viewport()
        page.get_by_label("Search series").fill("<img")
        page.locator("#list a", has_text="<img").click()
        send(["!first"], 1)
        until(page, "link.run.series === 2002")
        expect(page.locator("#title")).to_have_text(f"{hostile}/v")
        assert page.locator("img").count() == 0


def test_the_header_tells_the_truth(visit, broker, tmp_path):
    flags = f"mqtt://127.0.0.1:{broker.port}/in/#", "--state", tmp_path / "state"
    with served(*flags, port=(port := free_port())) as run:
        page = visit(f"{run.url}#series=in/a")
        status, caption = page.locator("#link"), page.locator("#caption")
        expect(status).to_have_text("live")
        expect(caption).to_have_text("No such series has spoken yet.")
        broker.client().publish("in/a", "1", "2", "3")
        expect(caption).to_contain_text("3 readings here")
        broker.stop()
        expect(status).to_have_text("source down")
        broker.start()
        expect(status).to_have_text("live")
        broker.client().publish("in/a", "4")
        expect(caption).to_contain_text("4 readings here")
        run.process.send_signal(signal.SIGSTOP)
        expect(status).to_have_text("disconnected", timeout=10_000)
        expect(page.locator("#last")).to_contain_text("last reading 20")
        run.process.send_signal(signal.SIGCONT)
        expect(status).to_have_text("live")
        run.end(signal.SIGTERM)
    expect(status).to_have_text("disconnected")
    with served(*flags, port=port):
        page.reload()
        expect(caption).to_contain_text("4 readings here")
        expect(page.locator("#facts")).to_contain_text("Readings4")


def test_a_thinned_history_says_so(visit, tmp_path):
    values = np.random.default_rng(0).normal(size=20_000).round(2)
    values[1234] = 7.5
    (tmp_path / "a.csv").write_text(table({"v": values.tolist()}))
    with served(
        tmp_path / "a.csv", "--dashboard-history", "100K", "--events", "jump", ended=True
    ) as run:
        page = visit(f"{run.url}#series=v")
        expect(page.locator("#caption")).to_contain_text(re.compile("thinned.* of 20,000 readings"))
        assert 7.5 in page.evaluate("seriesView.answer.lines.observed")
        page.goto(f"{run.url}#series=v&last=3600")
        expect(page.locator("#caption")).to_have_text("Times are UTC. 61 readings here.")


def test_from_another_host_a_token_unlocks(visit, tmp_path):
    (feed := tmp_path / "a.csv").write_text(table({"v": [1, 2, 99, 99, 99]}))
    token = "+a+b/c="
    with served(feed, "--above", 50, "--dashboard-token", token, port=ELSEWHERE, ended=True) as run:
        page = visit(f"{run.url}#token={token}&series=v")
        expect(page.locator("#caption")).to_contain_text("5 readings here")
        assert address(page) == {"series": "v"}
        with page.expect_download() as download:
            page.locator("#download").click()
        assert download.value.suggested_filename == "v.csv"
        assert download.value.path().read_text().count("\nestimate,") == 5

        page = visit(run.url, PHONE)
        expect(page.locator("#link")).to_have_text("locked")
        for typed in "wrong", token:
            page.get_by_label("This page needs its token").fill(typed)
            page.keyboard.press("Enter")
            expect(page.locator("#notice")).to_have_text("That is not the page's token.")
        page.get_by_role("button", name="Accept as normal").click()
        expect(page.locator("#alert-count")).to_be_hidden()


def test_another_site_in_the_same_browser_gets_nothing(browser, building):
    attempt = """async (url) => {
      const body = JSON.stringify({ key: "boiler/flow" });
      const headers = { "Content-Type": "application/json" };
      const tries = [
        fetch(`${url}page/overview`),
        fetch(`${url}page/accept`, { method: "POST", body, headers }),
        fetch(`${url}page/accept`, { method: "POST", body, mode: "no-cors" }),
      ];
      return (await Promise.allSettled(tries)).map(({ status }) => status);
    }"""
    before = ask(building, "overview")["open"]
    with served("-") as other, browser.new_context(bypass_csp=True) as context:
        (page := context.new_page()).goto(other.url)
        assert page.evaluate(attempt, building.url) == ["rejected"] * 3
    assert ask(building, "overview")["open"] == before


@pytest.mark.parametrize(("size", "scheme"), [(DESK, "light"), (PHONE, "dark")])
def test_ships(visit, tmp_path, size, scheme):
    (tmp_path / "ships.csv").write_text(ships())
    flags = "--model", "radar", "--key", "ship", "--position-std", 2
    with served(tmp_path / "ships.csv", *flags, ended=True) as run:
        page = visit(run.url, size, color_scheme=scheme)
        expect(page.locator("#targets li", has_text="yacht")).to_contain_text("silent")
        expect(page.locator("#coordinates")).to_contain_text(re.compile(r"° N, 5\.\d+° E"))
        x, y = page.evaluate("mapView.drawing.place([5 + 2 * 11900 / 111195, 60])")
        page.locator("#canvas").click(position={"x": x, "y": y})
        facts = page.locator("#target-facts")
        expect(facts).to_contain_text(re.compile(r"° N, 5\.21.*Speed(9\.|10\.).*Heading(89|9\d)°"))
        expect(facts).to_contain_text("Last fix2026-03-02 00:19:50 UTC")
        span = float(address(page)["span"])
        page.locator("#map-in").click()
        assert float(address(page)["span"]) == pytest.approx(span / 2, rel=1e-4)
        page.locator("#targets a", has_text="tug").click()
        expect(page.locator("#target-name")).to_have_text("tug")
        expect(page.locator("#scale")).to_have_text(re.compile(r"^(50|100|200) m$"))
        page.get_by_label("Search targets").fill("zebra")
        expect(page.locator("#targets")).to_have_text("No target matches “zebra”.")
        expect(page.locator("#target-name")).to_contain_text("tug")


def test_a_radar_stays_up_after_its_recording_ends(visit):
    with served("radar:?speed=0&scans=60", ended=True) as run:
        page = visit(f"{run.url}#map")
        page.locator("#targets a", has_text="target/2").click()
        expect(page.locator("#target-facts")).to_contain_text(re.compile(r"(east|west), .* at "))
        until(page, PAINTED, ["#canvas", "estimate"])
        assert run.end(signal.SIGINT) == 0
