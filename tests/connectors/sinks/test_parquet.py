import csv
import json
import signal
import time

import polars
import pyarrow
import pyarrow.parquet

from support.command import refusal, streamkf, wait_until


def test_it_has_the_columns_and_values_of_csv(tmp_path):
    out, table = tmp_path / "out.parquet", tmp_path / "out.csv"
    for _ in range(2):  # a recording replaces its output
        streamkf("run", "sensor:?rate=0&count=300", "--above", 21, "--to", out, "--to", table)
    rows, written = polars.read_parquet(out).to_dicts(), list(csv.DictReader(table.open()))
    assert list(rows[0]) == list(written[0]) and len({row["type"] for row in rows}) >= 3
    for row, cells in zip(rows, written, strict=True):
        for name, cell in cells.items():
            plain = cell if isinstance(row[name], str) else json.loads(cell or "null")
            assert row[name] == plain or (name in ("recurring", "late") and plain is False)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "out.parquet"]


def test_a_vector_widens_the_columns_of_earlier_runs(tmp_path):
    command = ["run", "-", "--to", tmp_path / "out.parquet"]
    streamkf(*command, stdin=b"a=1\n")
    streamkf(*command, "--joint", stdin=b"a=2 b=3\n")
    assert polars.read_parquet(tmp_path / "out.parquet")["observed"].to_list() == [[1], [2, 3]]


def test_another_programs_file_is_not_added_to(tmp_path):
    pyarrow.parquet.write_table(pyarrow.table({"mine": [1]}), path := tmp_path / "out.parquet")
    assert "did not write it" in refusal("run", "-", "--to", path, stdin=b"1\n")


def test_it_is_whole_while_running_and_after_kills(service):
    def observed():
        return pyarrow.parquet.read_table(path)["observed"].to_pylist() if path.exists() else []

    path = service.folder / "out.parquet"
    service.configure(
        "[[sink]]\nurl = 'out.parquet'\nevents = 'estimate'", "checkpoint_seconds = 0.1"
    )
    for run in range(4):
        service.start().post("a", v=range(10 * run, 10 * run + 10))
        if run == 1:
            service.reload(None)
            wait_until(lambda: observed() == list(range(20)))
        time.sleep(0.08 * run)
        service.stop(signal.SIGKILL)
    service.start().stop()
    assert observed() == list(range(40))
