"""The examples in the manual and the docstrings run, and print what they say."""

import doctest
import importlib
import json
import pkgutil
import re
import shlex
import shutil
import signal
import sqlite3
import subprocess
from contextlib import closing

import pytest

import streamkf
from support.broker import free_port
from support.command import started, wait_until
from support.command import streamkf as run_command
from support.shared import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
        assert capsys.readouterr().out.strip() == "\n".join(
            re.findall("^# prints: (.*)", block, re.M)
        )


def test_commands_on_files(tmp_path):
    rows = "".join(f"{n},{20 + n % 3},{1000 + 10 * n},45\n" for n in range(40))
    (tmp_path / "readings.csv").write_text("time,temp,range,bearing\n" + rows)
    (tmp_path / "plots.csv").write_text("time,temp,range,bearing\n" + rows)
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [
        shlex.split(line, comments=True)[1:]
        for line in lines
        if re.match(r"streamkf \w+ (readings|plots)\.csv", line)
    ]
    assert len(commands) >= 5
    for command in commands:
        if "--dashboard" in command:
            with started(*command, 0, cwd=tmp_path) as running:  # on a free port
                running.wait_for_note("stays up")
        else:
            assert run_command(*command, cwd=tmp_path).returncode == 0, command


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_from_an_empty_folder_to_a_phone(tmp_path, monkeypatch, webhook):
    page, port = ROOT / "docs/site.md", str(free_port())
    first, larger = blocks(page, "toml")
    setup, posts, state_commands = (block.splitlines() for block in blocks(page, "sh"))
    export, check, run = (shlex.split(line)[1:] for line in setup)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(*export[0].replace("ntfy.sh", f"127.0.0.1:{webhook.port}").split("="))
    (tmp_path / "site.toml").write_text(first.replace("8080", port))
    assert run_command(*check).returncode == 0
    with started(*run) as running:
        running.wait_for_note("listening at")
        for line in posts:
            subprocess.run([*shlex.split(line.replace("8080", port)), "--noproxy", "*"], check=True)
        shown = json.loads(wait_until(lambda: webhook.taken)[0].body)
        for text in shown["title"], shown["message"].partition(", since")[0]:
            assert f"`{text}`" in page.read_text("utf-8")
        assert running.end(signal.SIGTERM) == 0
    with closing(sqlite3.connect("history.db")) as history:
        [query] = blocks(ROOT / "docs/sinks.md", "sql")
        assert history.execute(query).fetchall() == [("boiler/pressure", shown["message"])]
    for line in state_commands:
        assert run_command(*shlex.split(line)[1:]).returncode == 0, line
    (tmp_path / "exports").mkdir()
    (tmp_path / "exports/kitchen-1.csv").write_text("temperature\n20\n")
    (tmp_path / "site.toml").write_text(larger)
    assert run_command(*check).returncode == 0


def test_the_config_of_two_radars(tmp_path):
    [config] = blocks(ROOT / "docs/tracking.md", "toml")
    for port in "4001", "4002":
        config = config.replace(port, str(free_port()))
    (tmp_path / "radars.toml").write_text(config)
    assert run_command("check", "radars.toml", cwd=tmp_path).returncode == 0


def anchors(page):
    headings = re.findall("^#+ (.*)", page.read_text("utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_links_lead_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
            target = page.parent / (name or page.name)
            assert target.exists(), (page.name, name)
            assert not anchor or anchor in anchors(target), (page.name, name, anchor)


def test_docstring_examples():
    found = [module.name for module in pkgutil.walk_packages(streamkf.__path__, "streamkf.")]
    modules = [
        importlib.import_module(name) for name in ["streamkf", *found] if "__main__" not in name
    ]
    results = [doctest.testmod(module) for module in modules]
    assert sum(result.attempted for result in results) > 30
    assert not any(result.failed for result in results)
