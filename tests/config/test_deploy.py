"""What is in deploy/, as far as it can be tried without Docker or Grafana."""

import asyncio
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import streamkf as sk
from support.broker import free_port
from support.checkout import ROOT
from support.command import streamkf

DEPLOY = ROOT / "deploy"
KEY = "it's/here"
# As Grafana's PostgreSQL data source expands them.
MACROS = {
    "$__timeGroupAlias(time, $__interval)": 'floor(extract(epoch from time)/600)*600 AS "time"',
    "$__timeFilter(time)": "time BETWEEN $__timeFrom() AND $__timeTo()",
    "$__timeFrom()": "'2026-01-05T00:00:00Z'",
    "$__timeTo()": "'2026-01-06T00:00:00Z'",
    "${key:sqlstring}": "'it''s/here'",
}


def test_the_dashboards_queries_give_what_was_stored(postgres):
    def ask(query):
        for macro, text in MACROS.items():
            query = query.replace(macro, text)
        return postgres.query(query)

    ys = np.random.default_rng(0).normal(np.repeat([4, 9, 4, 9], 100), 0.1)
    readings = [
        sk.Reading(key, y + offset, 1_767_571_200 + 60 * n)
        for n, y in enumerate(ys)
        for key, offset in [(KEY, 0), ("other", -100)]
    ]
    events, rules = [], [sk.SeriesRule(KEY, above=6), sk.SeriesRule("other", mute=True)]
    asyncio.run(sk.Pipeline(readings, sinks=[postgres.url, events.append], series=rules).run())
    board = json.loads((DEPLOY / "grafana/dashboard.json").read_text())
    still_open, chart, alerts, jumps = (ask(p["targets"][0]["rawSql"]) for p in board["panels"])
    count = {
        kind: sum((e.type, e.key) == (kind, KEY) for e in events)
        for kind in ("alert", "clear", "jump")
    }
    assert (len(alerts), len(jumps)) == (count["alert"], count["jump"])
    assert len(still_open) == count["alert"] - count["clear"] > 0
    assert np.allclose([row[1] for row in chart], ys.reshape(40, 10).mean(1))
    assert ask(board["templating"]["list"][1]["query"]) == [(KEY,), ("other",)]
    assert len(ask(board["annotations"]["list"][0]["target"]["rawSql"])) == count["alert"]


def test_the_compose_files_parts_fit_each_other(monkeypatch, tmp_path):
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    mounts = [one.split(":") for service in services.values() for one in service["volumes"]]
    assert all((DEPLOY / mount[0]).exists() for mount in mounts if mount[0].startswith("."))
    config = (DEPLOY / "streamkf/site.toml").read_text()
    assert (
        set(re.findall(r"//(?:\w+@)?(\w+)/", config)) == services["streamkf"]["depends_on"].keys()
    )
    monkeypatch.setenv("ALERT_URL", "notify:json://127.0.0.1")
    (tmp_path / "site.toml").write_text(config.replace("/var/lib/streamkf/", ""))
    assert streamkf("check", tmp_path / "site.toml").returncode == 0


def commands_of_the_unit():
    return re.findall(r"^ExecStart(?:Pre)?=-?(.*)", (DEPLOY / "streamkf.service").read_text(), re.M)


def commands_of_the_image():
    parts = re.findall(r"^(?:ENTRYPOINT|CMD) (.*)", (DEPLOY / "Dockerfile").read_text(), re.M)
    return [shlex.join(word for part in parts for word in json.loads(part))]


@pytest.mark.parametrize("commands", [commands_of_the_unit, commands_of_the_image])
def test_a_relative_output_goes_to_the_only_writable_folder(commands, tmp_path):
    (config := tmp_path / "etc").mkdir()
    (data := tmp_path / "var").mkdir()
    (config / "in.csv").write_text("time,v\n1,4.1\n2,4.2\n")
    script = "\n".join(commands())
    for old, new in {
        "/etc/streamkf": config,
        "/var/lib/streamkf": data,
        "/opt/streamkf/bin/": "",
        "0.0.0.0:": "",
        "9464": free_port(),
    }.items():
        script = script.replace(old, str(new))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for name in "history.db", "edited.db":
        (config / "site.toml").unlink(missing_ok=True)  # as an editor replaces it
        (config / "site.toml").write_text(f"source = [{{url = 'in.csv'}}]\nto = ['{name}']\n")
        subprocess.run(["sh", "-c", script], env=os.environ | {"PATH": path}, check=True)
        assert (data / name).is_file()
    assert sorted(os.listdir(config)) == ["in.csv", "site.toml"]
