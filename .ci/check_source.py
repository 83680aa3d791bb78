"""Runs mypy and import-linter on the source as it is installed, with its folders merged."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TOOLS = Path(sys.executable).parent

with tempfile.TemporaryDirectory() as folder:
    merged = Path(folder, "streamkf")
    shutil.copytree(ROOT / "streamkf", merged)
    for name in ("connectors", "demos"):
        shutil.copytree(ROOT / name, merged / name)
    shutil.copy(ROOT / "pyproject.toml", folder)
    commands = [
        [TOOLS / "mypy", "--cache-dir", ROOT / ".mypy_cache", "streamkf"],
        [TOOLS / "lint-imports", "--no-cache"],
    ]
    sys.exit(max(subprocess.run(command, cwd=folder).returncode for command in commands))
