import sys
from importlib import import_module

import pytest

NAMES = [
    "step",
    "arrays",
    "fleet",
    "switching",
    "files",
    "smooth",
    "mqtt",
    "site",
    "page",
    "tracking",
    "targets",
    "auto",
    "changes",
    "seasons",
    "alerts",
    "ablation",
    "alert_ablation",
]

for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"there is no benchmark {name!r}: choose from {', '.join(NAMES)}")
    module = import_module(f"{__package__}.{name}")
    print(f"\n== {name}: {module.__doc__}", flush=True)
    try:
        module.main()
    except pytest.skip.Exception as reason:
        print(f"skipped the rest: {reason}")
