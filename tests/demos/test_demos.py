import re

import pytest

from support.command import refusal, streamkf


def jump_places(done):
    assert done.returncode == 0
    return re.findall(r"at reading (\d+)", done.stdout)


def test_sensor():
    assert jump_places(streamkf("demo", "--fast")) == ["100", "200", "300"]


def test_mqtt(broker):
    watcher = broker.client("streamkf-demo/+/out/jump/#")
    assert jump_places(streamkf("demo", "mqtt", "--broker", broker.url, "--fast")) == ["100", "200"]
    assert len(watcher.messages) == 2


@pytest.mark.parametrize(("name", "cause"), [("other", "choose from"), ("mqtt", "--broker")])
def test_refusals(name, cause):
    assert cause in refusal("demo", name)
