"""Messages to people: several recipients, mail, and chat services."""

import asyncio
import json
import signal
from contextlib import suppress

import pytest
from apprise.plugins.discord import NotifyDiscord
from apprise.plugins.slack import NotifySlack

import streamkf as sk
from streamkf.connectors.notify import NotifySink
from streamkf.stream import courier, recipients
from support.command import streamkf, wait_until
from support.mail import mail  # noqa: F401
from support.service import START

LIMIT = "[[series]]\nmatch = '*'\nabove = 5\n"


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(courier, "_LAST_CHANCE_SECONDS", 0.5)
    monkeypatch.setattr(courier, "_CHECK_SECONDS", 0.05)
    monkeypatch.setattr(recipients, "_RETRY_SECONDS", 0.05)


def run(sink, state=None, **series):
    readings = [sk.Reading(k, y, START + n) for k, ys in series.items() for n, y in enumerate(ys)]
    rules = [sk.SeriesRule("*", above=5)]
    asyncio.run(sk.Pipeline(readings, sinks=sink, series=rules, state=state).run())


def topics(webhook):
    return f"notify:ntfy://127.0.0.1:{webhook.port}/good/flaky?mode=private&image=no"


def titles(webhook, topic):
    sent = [json.loads(request.body) for request in list(webhook.taken)]
    return [one["title"] for one in sent if one["topic"] == topic]


def test_a_failing_recipient_holds_up_no_other_and_catches_up_after_a_kill(service, webhook):
    webhook.answer = lambda body: 503 if b"flaky" in body else 200
    service.configure(f"{LIMIT}[[sink]]\nurl = '{topics(webhook)}'", "checkpoint_seconds = 1000")
    service.start().post("a", v=[9, 1, 1])
    service.post("b", v=[9])
    every = ["a/v: limit", "a/v: cleared", "b/v: limit"]
    wait_until(lambda: titles(webhook, "good") == every and len(webhook.attempts) > 5)
    assert service.health()["sinks"][1] == {"name": "notify:ntfy", "connected": False, "waiting": 3}
    service.stop(signal.SIGKILL)
    assert "3 events wait for notify:ntfy" in streamkf("state", "list", service.state).stderr
    assert b"flaky" not in service.state.read_bytes()
    webhook.answer = lambda body: 200
    service.start().events("estimate", 4)
    service.stop()
    assert titles(webhook, "flaky") == titles(webhook, "good") == every


@pytest.mark.parametrize(
    ("status", "outcome"), [(500, "3 events have not reached"), (400, "3 events never reached")]
)
def test_a_recipient_that_was_not_reached_is_no_success(webhook, status, outcome):
    webhook.answer = lambda body: status if b"flaky" in body else 200
    with pytest.raises(sk.OutputError, match=outcome):
        run(topics(webhook) + "&retry=2&wait=0", a=[9, 1], b=[9])
    assert titles(webhook, "good") == ["a: limit", "a: cleared", "b: limit"]


def test_a_recipient_that_stays_away_is_kept_only_the_open_alerts(webhook, tmp_path, monkeypatch):
    monkeypatch.setattr(NotifySink, "_patience", 0.1)
    webhook.answer = lambda body: 403 if b"flaky" in body else 200
    with pytest.raises(sk.OutputError, match="1 event has not reached"):
        run(topics(webhook), tmp_path / "s", a=[9, 1], b=[9])
    webhook.answer = lambda body: 200
    run(topics(webhook), tmp_path / "s")
    assert titles(webhook, "flaky") == ["b: limit"] and len(titles(webhook, "good")) == 3


def test_a_redirect_is_no_delivery(webhook):
    webhook.answer = lambda body: (301, {"Location": "/elsewhere"})
    with pytest.raises(sk.OutputError, match="301 Moved"):
        run(f"notify:json://127.0.0.1:{webhook.port}", a=[9])


def test_a_password_for_this_machine_goes_to_no_proxy(webhook, monkeypatch):
    monkeypatch.setenv("http_proxy", webhook.url)
    monkeypatch.setenv("no_proxy", "a.test")
    run(f"notify:json://me:hunter22@127.0.0.1:{webhook.port}/hook", a=[9])
    assert [sent.path for sent in webhook.taken] == ["/hook"]  # a proxy is sent the whole URL


def test_a_wrong_mail_password_is_named_and_seldom_tried(mail, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.setattr(NotifySink, "_patience", 0.1)
    monkeypatch.setattr(courier, "_LAST_CHANCE_SECONDS", 2.5)
    with pytest.raises(sk.OutputError, match=r"1 event .* the user or password \(535\)"):
        run(mail.url("to=ann@a.test", "wrong"), tmp_path / "s", a=[9, 1], b=[9])
    assert mail.logins <= 2
    run(mail.url("to=ann@a.test"), tmp_path / "s")
    assert mail.subjects == {"ann@a.test": ["b: limit"]}


@pytest.mark.parametrize("others", [",bob@a.test", "&cc=bob@a.test", "&bcc=bob@a.test"])
def test_a_refused_address_makes_no_other_get_a_mail_twice(mail, others):  # noqa: F811
    mail.refusals["bob@a.test"] = "550 no such user"
    with pytest.raises(sk.OutputError, match=r"2 events .*reached notify:mailto"):
        run(mail.url(f"to=ann@a.test{others}"), a=[9, 1])
    assert mail.subjects == {"ann@a.test": ["a: limit", "a: cleared"]}


SLACK = "https://hooks.slack.com/services/T000/B000/hunter22"
DISCORD = "https://discord.com/api/webhooks/123456/hunter22"
FLOW = "workflows/0a1b/triggers/manual/paths/invoke?api-version=1&sig=hunter22"
TEAMS = [
    f"https://prod-1.westeurope.logic.azure.com:443/{FLOW}",
    f"https://a1.b2.environment.api.powerplatform.com/powerautomate/automations/direct/{FLOW}",
]


@pytest.mark.parametrize(
    ("url", "service"),
    [
        (SLACK, "Slack"),
        ("HTTPS://Hooks.Slack.com:443/triggers/T000/1/hunter22", "Slack"),
        (DISCORD, "Discord"),
        ("https://ptb.discordapp.com/api/v10/webhooks/123456/hunter22?wait=true", "Discord"),
        *((url, "Teams") for url in TEAMS),
        ("https://firm.webhook.office.com/webhookb2/a@b/IncomingWebhook/hunter22/c", "Teams"),
        ("https://chat.googleapis.com/v1/spaces/A/messages?key=k&token=hunter22", "Google Chat"),
    ],
)
def test_a_chat_hook_is_refused_as_a_webhook(url, service):
    """Making a sink connects to nothing."""
    with pytest.raises(sk.OutputError, match=f"a {service} hook .*notify:") as refused:
        sk.open_sink(url)
    assert "hunter22" not in str(refused.value)


def test_what_the_refusal_advises_is_taken():
    advised = [f"notify:{url}" for url in (SLACK, *TEAMS, "discord://123456/hunter22")]
    assert all(isinstance(sk.open_sink(url), NotifySink) for url in advised)
    for url in f"{TEAMS[0]}#array", "https://example.test/hooks.slack.com/services/a":
        assert not isinstance(sk.open_sink(url), NotifySink)


@pytest.mark.parametrize("url", [SLACK, DISCORD])
def test_a_key_rings_nobody_in_a_chat(webhook, monkeypatch, url):
    monkeypatch.setattr(NotifySlack, "webhook_url", webhook.url)
    monkeypatch.setattr(NotifyDiscord, "notify_url", webhook.url)
    with suppress(sk.OutputError):  # for want of Slack's own "ok"
        run(f"notify:{url}", **{"@everyone <!channel> <@123>": [9]})
    text = json.dumps(json.loads(webhook.taken[0].body), ensure_ascii=False)
    assert "above the limit of 5" in text and "everyone" in text
    assert not any(
        ping in text for ping in ["<@123>", "<!channel>" if url == SLACK else "@everyone"]
    )
