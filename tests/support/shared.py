"""Reference data kept beside the project. Tests that need it skip where it is absent."""

import json
import sys
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is not here")
    return path


def vectors(*kinds):
    cases = json.loads(shared("vectors.json").read_text())["cases"]
    found = [case for case in cases if case["kind"] in kinds]
    assert found
    return found


def scorer(name):
    sys.dont_write_bytecode = True
    sys.path.append(str(shared("tools")))
    return import_module(name)
