"""The examples in the manual and the docstrings run, and print what they say."""

import doctest
import importlib
import pkgutil
import re
import shlex

import pytest

import streamkf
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
        assert run_command(*command, cwd=tmp_path).returncode == 0, command


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_docstring_examples():
    found = [module.name for module in pkgutil.walk_packages(streamkf.__path__, "streamkf.")]
    modules = [
        importlib.import_module(name) for name in ["streamkf", *found] if "__main__" not in name
    ]
    results = [doctest.testmod(module) for module in modules]
    assert sum(result.attempted for result in results) > 30
    assert not any(result.failed for result in results)
