"""A sink that is down holds up nobody else, and loses nothing."""

import asyncio
import json
import os
import random
import signal
import time

import pytest

import streamkf as sk
from streamkf.stream import courier
from streamkf.stream.backlog import Backlog
from streamkf.stream.remote import Rejected, RemoteSink, Unreachable
from streamkf.stream.state import Database
from support.command import refusal, streamkf, wait_until

LIMIT = "[[series]]\nmatch = '*'\nabove = 5\n"
FLAPPING = [1, 9, 9, 1, 1]


def hook(webhook, events="'estimate,jump,alert,clear'"):
    return f"{LIMIT}[[sink]]\nurl = '{webhook.url}/x'\nevents = {events}\n"


def in_file(service):
    return list(map(json.loads, service.output.read_text().splitlines()))


def test_events_wait_through_kills_and_go_out_in_order(service, webhook):
    webhook.stop()
    service.configure(hook(webhook), "checkpoint_seconds = 0.2")
    for run in range(1, 4):
        service.start().post("a", v=FLAPPING)
        service.events("estimate", 5 * run)
        time.sleep(0.3 * (run % 2))  # so that one kill comes after a checkpoint, and one before
        service.stop(signal.SIGKILL)
    service.start().running.wait_for_note("is down")
    assert "events wait for" in streamkf("state", "list", service.state).stderr
    webhook.start()
    wait_until(lambda: service.health()["sinks"][1]["waiting"] == 0)
    assert webhook.events() == in_file(service) and len(webhook.events("alert")) == 3


def test_a_crash_does_not_wake_anyone_twice(service, webhook):
    service.configure(hook(webhook, "'alert,clear'"), "checkpoint_seconds = 1000").start()
    for run in range(1, 3):
        service.post("a", v=FLAPPING)
        wait_until(lambda: len(webhook.events()) >= 2 * run)  # noqa: B023
        wait_until(lambda: service.health()["sinks"][1]["waiting"] == 0)
        service.stop(signal.SIGKILL)
        service.start()
    service.events("estimate", 10)
    service.stop()
    assert [event["type"] for event in webhook.events()] == ["alert", "clear"] * 2


def test_past_the_size_estimates_go_and_alerts_stay(service, webhook):
    webhook.stop()
    service.configure(hook(webhook), "checkpoint_seconds = 0.05\nmax_backlog = '40K'").start()
    rng = random.Random(0)
    for _ in range(10):
        service.post("a", v=[*FLAPPING, *(rng.random() for _ in range(500))])
        time.sleep(0.06)
    service.events("estimate", 5050)
    service.running.wait_for_note("oldest estimates are dropped")
    webhook.start()
    wait_until(lambda: service.health()["sinks"][1]["waiting"] == 0)
    every, got = in_file(service), webhook.events()
    assert got == [event for event in every if event in got] and got[-1] == every[-1]
    assert webhook.events("alert") == service.events("alert", 10)
    assert service.metrics()["streamkf_dropped_total"] == len(every) - len(got) > 3000


def test_trimming_drops_by_rank_and_then_by_age():
    rng = random.Random(1)
    for _ in range(30):
        backlog, events = Backlog(Database(), "s"), []
        for _ in range(rng.randint(1, 12)):
            some = [
                rng.choice(
                    [
                        sk.EstimateEvent("a", n, rng.random(), 1.0, 1.0, 1.0, False),
                        sk.StaleEvent("a", n, rng.random(), 1.0, 1.0),
                        sk.ClearEvent("a", n, rng.random(), "high", 1.0),
                    ]
                )
                for n in range(len(events), len(events) + rng.randint(1, 30))
            ]
            backlog.add(some)
            events += some
        dropped, _ = backlog.trim(limit := rng.randint(0, backlog.bytes), after=0)
        kept = backlog.oldest()[1]
        order = sorted(
            events, key=lambda e: (["estimate", "stale", "clear"].index(e.type), e.index)
        )
        assert kept == [event for event in events if event in order[dropped:]]
        assert backlog.bytes <= limit and backlog.events == len(kept)


def test_what_is_never_accepted_is_set_aside(service, webhook):
    webhook.answer = lambda body: 400 if b'"bad/v"' in body else 200
    webhook.stop()
    service.configure(hook(webhook, "'alert'")).start().state.chmod(0o600)
    for device in "a", "b", "bad", "c", "d":
        service.post(device, v=[9])
    webhook.start()
    wait_until(lambda: len(webhook.events()) == 4)
    assert [event["key"][0] for event in webhook.events()] == list("abcd")
    service.running.wait_for_note("will not take the alert of bad/v (400 Bad Request")
    [aside] = (path := service.folder / "site.state.rejected.jsonl").read_text().splitlines()
    assert path.stat().st_mode & 0o777 == 0o600
    assert json.loads(aside)["event"] == service.events("alert")[2]
    assert len(webhook.attempts) < 10 and service.health()["healthy"]


def test_a_mended_address_gets_the_backlog_and_no_secret_is_kept(service, webhook):
    webhook.answer = lambda body: 404 if "typo" in webhook.attempts[-1].path else 200
    service.configure(LIMIT + "[[sink]]\nurl = '${HOOK}'")
    service.start(env=os.environ | {"HOOK": f"{webhook.url}/typo-hunter22"}).post("a", v=[9])
    service.running.wait_for_note("${HOOK} is down (404")
    service.stop()
    assert "hunter22" not in service.log and b"hunter22" not in service.state.read_bytes()
    service.start(env=os.environ | {"HOOK": f"{webhook.url}/right"})
    wait_until(webhook.events)


def test_a_removed_sinks_events_are_kept_until_dropped(service, webhook):
    webhook.stop()
    service.configure(hook(webhook) + "name = 'pager'").start().post("a", v=[9])
    service.events("alert", 1)
    service.reload()
    assert "2 events wait for pager, which is no sink" in service.log
    assert service.command("reset", "--sink", "pager") == "dropped 2 events\n"
    assert "wait" not in streamkf("state", "list", service.state).stderr


def test_what_waits_for_a_sink_that_is_still_in_the_run_can_be_dropped(service, webhook):
    webhook.stop()
    service.configure(hook(webhook, "'alert'") + "name = 'pager'", "checkpoint_seconds = 0.05")
    service.start().post("old", v=[9])
    wait_until(lambda: "wait" in streamkf("state", "list", service.state).stderr)
    assert service.command("reset", "--sink", "pager") == "dropped 1 event\n"
    webhook.start()
    service.post("new", v=[9])
    assert [event["key"] for event in wait_until(webhook.events)] == ["new/v"]
    service.stop()


def test_a_reload_that_mends_a_token_delivers_what_waits(service, webhook):
    def sink(path, match="*"):
        return f"{LIMIT}[[sink]]\nurl = '{webhook.url}/{path}'\nmatch = '{match}'"

    webhook.answer = lambda body: 403 if "wrong" in webhook.attempts[-1].path else 200
    service.configure(sink("wrong")).start().post("a", v=[9])
    service.running.wait_for_note("is down (403")
    service.reload(sink("another", match="b/*"))
    assert "which is no sink of this run" in service.log
    service.reload(sink("right"))
    assert [sent.path for sent in wait_until(lambda: webhook.taken)] == ["/right"]


def test_a_stop_in_the_middle_of_a_backlog_repeats_nothing(service, webhook):
    webhook.stop()
    webhook.answer = lambda body: time.sleep(0.03 * len(json.loads(body))) or 200
    service.configure(hook(webhook, "'estimate'")).start().post("a", v=list(range(200)))
    service.events("estimate", 200)
    service.stop()
    webhook.start()
    service.start()
    wait_until(lambda: len(webhook.attempts) == 3)
    service.stop()
    assert "yet to reach" in service.log
    webhook.answer = lambda body: 200
    service.start()
    wait_until(lambda: service.health()["sinks"][1]["waiting"] == 0)
    assert [event["index"] for event in webhook.events()] == list(range(200))


def test_a_recording_that_was_not_delivered_is_no_success(tmp_path, webhook):
    (tmp_path / "a.csv").write_text("v\n1\n9\n")
    command = ["run", tmp_path / "a.csv", "--above", 5, "--to", webhook.url]
    webhook.answer = lambda body: 422
    assert "1 event never reached" in refusal(*command)


class Flaky(RemoteSink):
    _label, _most_at_once = "flaky", 700

    def __init__(self, seed, failing):
        self.rng, self.failing, self.got = random.Random(seed), failing, []

    async def write(self, events):
        await asyncio.sleep(self.rng.random() / 500)
        if self.rng.random() < self.failing:
            raise Unreachable("not now")
        if any(event.index == 777 for event in events):
            raise Rejected("never")
        self.got += events


@pytest.mark.parametrize("seed", range(4))
async def test_order_holds_whatever_the_sink_does(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(courier, "_BACK_OFF_SECONDS", (0.001, 0.01))
    monkeypatch.setattr(courier, "_IN_MEMORY", 1500)
    options = {"state": tmp_path / "s", "checkpoint_seconds": 0.002} if seed % 2 else {}
    pipeline = sk.Pipeline(range(20_000), sk.AdaptiveFilter, sink := Flaky(seed, 0.4), **options)
    with pytest.raises(sk.OutputError, match="1 event never reached flaky"):
        await pipeline.run()
    assert [event.index for event in sink.got] == [n for n in range(20_000) if n != 777]


@pytest.mark.parametrize("step", ["note_sent", "remove"])
async def test_health_is_true_while_a_delivery_is_written_down(tmp_path, monkeypatch, step):
    """Another thread answers /health meanwhile, and 0 waiting says that a kill repeats no alert."""

    def pipeline(values, failing):
        rules = [sk.SeriesRule("*", above=5)]
        return sk.Pipeline(values, sinks=Flaky(0, failing), series=rules, state=tmp_path / "s")

    def watched(*arguments):
        before = second.health()["sinks"][0]["waiting"]
        original(*arguments)
        seen.append((before, second.health()["sinks"][0]["waiting"]))

    monkeypatch.setattr(Flaky, "_repeats_are_harmless", False)
    monkeypatch.setattr(courier, "_LAST_CHANCE_SECONDS", 0.1)
    with pytest.raises(sk.OutputError, match="7 events have not reached"):
        await pipeline(FLAPPING, failing=1).run()
    seen, original, second = [], getattr(Backlog, step), pipeline([], failing=0)
    monkeypatch.setattr(Backlog, step, watched)
    await second.run()
    assert seen == [(7, 7 if step == "note_sent" else 0)]


async def test_a_slow_sink_slows_a_recording_and_loses_nothing(tmp_path):
    sink, options = Flaky(0, 0), {"max_backlog": "1K", "checkpoint_seconds": 0.002}
    with pytest.raises(sk.OutputError, match=r"^1 event "):
        await sk.Pipeline(
            range(30_000), sk.AdaptiveFilter, sink, state=tmp_path / "s", **options
        ).run()
    assert len(sink.got) == 29_999


async def test_the_next_run_delivers_what_the_last_could_not(tmp_path, monkeypatch):
    monkeypatch.setattr(courier, "_LAST_CHANCE_SECONDS", 0.1)
    with pytest.raises(
        sk.OutputError, match=r"3 events have not reached flaky \(not now\): they wait"
    ):
        await sk.Pipeline([1, 2, 3], sinks=Flaky(0, 1), state=tmp_path / "s").run()
    await sk.Pipeline([4], sinks=(sink := Flaky(0, 0)), state=tmp_path / "s").run()
    assert [event.observed for event in sink.got] == [1, 2, 3, 4]
