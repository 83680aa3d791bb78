import os

# Tests run in parallel, and their matrices are small: more threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The commands that they start would each compile the source again, as an installed one does not.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pytest

pytest_plugins = ["support.broker", "support.receivers", "support.service"]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI everything is installed, so a skip means that something went untested."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr[2]}"
    return report
