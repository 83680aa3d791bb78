"""kill -9 of a real Mosquitto, alone and together with streamkf."""

import json
import random
import signal
from contextlib import ExitStack

import pytest

from support.command import parse, started, wait_until

PROTOCOLS = ["5", "3.1.1"]
SAVES_EVERY_MESSAGE = ["autosave_on_changes true", "autosave_interval 1"]


def observed(output):
    text = output.read_text() if output.exists() else ""
    return [event["observed"] for event in parse(text[: text.rfind("\n") + 1])]


@pytest.fixture
def command(mosquitto, tmp_path):
    def arguments(protocol):
        source = f"{mosquitto.url}/s/#?protocol={protocol}"
        return ["run", source, "--to", tmp_path / "out.jsonl", "--state", tmp_path / "state"]

    return arguments


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("killed_too", [False, True])
def test_packet_numbers_that_come_again_hide_no_reading(
    mosquitto, tmp_path, command, protocol, killed_too
):
    output = tmp_path / "out.jsonl"
    mosquitto.start()
    with ExitStack() as stack:
        process = stack.enter_context(started(*command(protocol)))
        process.wait_for_note("subscribed")
        mosquitto.save()
        mosquitto.client().publish("s/t", *["21.5"] * 5)
        wait_until(lambda: len(observed(output)) == 5)
        mosquitto.crash()
        if killed_too:
            process.end(signal.SIGKILL)
        mosquitto.start().client().publish("s/t", *["21.5"] * 5, "21.7")
        if killed_too:
            process = stack.enter_context(started(*command(protocol)))
        wait_until(lambda: 21.7 in observed(output))
        process.wait_for_note("autosave_interval")
    assert observed(output) == [21.5] * 10 + [21.7]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_crashes_of_both_lose_and_repeat_nothing(mosquitto, tmp_path, command, protocol):
    """The readings have times: only those tell what a broker sends anew from its last save."""
    output, rng, sent = tmp_path / "out.jsonl", random.Random(protocol), []
    mosquitto.start(*SAVES_EVERY_MESSAGE)
    with ExitStack() as stack:
        process = stack.enter_context(started(*command(protocol)))
        process.wait_for_note("subscribed")
        for victims in ["broker", "run", "broker run", "broker", "broker run"]:
            values = [rng.randrange(2) for _ in range(rng.randrange(50, 300))]
            rows = [{"time": 1.7e9 + n, "v": v} for n, v in enumerate(values, len(sent))]
            mosquitto.client().publish("s/t", *map(json.dumps, rows))
            sent += values
            if "run" in victims:
                process.end(signal.SIGKILL)
            if "broker" in victims:
                mosquitto.save()
                mosquitto.crash()
                mosquitto.start(*SAVES_EVERY_MESSAGE)
            if "run" in victims:
                process = stack.enter_context(started(*command(protocol)))
                process.wait_for_note("subscribed")
        mosquitto.client().publish("s/t", json.dumps({"time": 1.7e9 + len(sent), "v": 99}))
        wait_until(lambda: 99 in observed(output))
    assert observed(output) == [*sent, 99]


def test_a_redelivery_after_a_crash_is_counted(mosquitto, tmp_path, command):
    mosquitto.start()
    with started(*command("5")) as process:
        process.wait_for_note("subscribed")
        process.process.send_signal(signal.SIGSTOP)
        mosquitto.client().publish("s/t", "1", "1")
        mosquitto.save()
        process.process.send_signal(signal.SIGCONT)
        wait_until(lambda: len(observed(tmp_path / "out.jsonl")) == 2)
        mosquitto.crash()
        mosquitto.start().client().publish("s/t", "1", "2")
        wait_until(lambda: 2 in observed(tmp_path / "out.jsonl"))
        assert process.end(signal.SIGTERM) == 0
    assert observed(tmp_path / "out.jsonl") == [1, 1, 1, 2]
    assert "2 redelivered" in process.notes[-1]
