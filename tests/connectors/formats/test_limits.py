"""Each limit is refused by name, under a cap on memory and processor time."""

import gzip
import json
import os
import resource

import pytest

from support.command import parse, refusal, streamkf
from support.decoding import decode


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))


CAP = {"preexec_fn": capped, "env": os.environ | {"OPENBLAS_NUM_THREADS": "1"}}
WIDE = range(10_001)
OVER = {
    "--max-record-bytes": b'{"a":1,"b":"' + b"x" * (1 << 20) + b'"}\n',
    "64 levels": b'{"a":' * 65 + b"1" + b"}" * 65 + b"\n",
    "levels deep": b"[" * 200_000 + b"]" * 200_000 + b"\n",
    "--max-fields": json.dumps({f"f{n}": 1 for n in WIDE}).encode() + b"\n",
    "10,000 fields": f"{','.join(f'c{n}' for n in WIDE)}\n{','.join('1' for _ in WIDE)}\n".encode(),
}


@pytest.mark.parametrize("cause", OVER)
def test_an_input_over_a_limit_is_refused(cause):
    assert cause in refusal("run", "-", stdin=OVER[cause], **CAP)


@pytest.mark.parametrize("cause", list(OVER)[:4])
def test_one_record_over_a_limit_does_not_end_a_run(cause):
    done = streamkf("run", "-", stdin=b'{"v":1}\n' + OVER[cause] + b'{"v":2}\n', **CAP)
    assert [event["observed"] for event in parse(done.stdout)] == [1, 2]
    assert cause in done.stderr


def test_an_endless_line_is_refused():
    assert "--max-record-bytes" in refusal("run", "/dev/zero", **CAP)


def test_limits_can_be_raised():
    long = streamkf("run", "-", "--max-record-bytes", 2 << 20, stdin=OVER["--max-record-bytes"])
    wide = streamkf("run", "-", "--max-fields", 20_000, stdin=OVER["10,000 fields"], **CAP)
    assert (len(parse(long.stdout)), len(parse(wide.stdout))) == (1, len(WIDE))


def test_too_many_series():
    rows = "id,v\n" + "".join(f"k{n},1\n" for n in range(11))
    assert "--max-series" in refusal(
        "run", "-", "--key", "id", "--max-series", 10, stdin=rows.encode()
    )


@pytest.mark.parametrize("count", [50, 6000])
def test_a_key_that_differs_in_every_row_is_questioned(count):
    def notes(rounds):
        rows = "".join(f"k{n % (count // rounds)},1\n" for n in range(count))
        return "".join(decode("id,v\n" + rows, keys=["id"])[2])

    assert "check --key" in notes(1)
    assert "check --key" not in notes(2)


@pytest.mark.parametrize("joint", [False, True])
def test_long_keys(joint):
    rows = f"id,v\na,1\n{'b' * 2000},2\n{'c' * 500_000},3\n"
    series, report, notes = decode(rows, keys=["id"], joint=joint)
    assert (len(series), report.unreadable) == (2, 1)
    assert "1,000 characters" in notes[0] and "65,535 characters" in notes[1]


@pytest.mark.parametrize("filling", [b"\n", b" \r\n", b"# a comment\n"])
def test_a_gzip_of_nothing(tmp_path, filling):
    mebibyte = gzip.compress(filling * ((1 << 20) // len(filling)))
    (tmp_path / "a.gz").write_bytes(mebibyte * 2048)
    assert "no usable reading" in refusal("run", tmp_path / "a.gz", **CAP)
    (tmp_path / "b.gz").write_bytes(gzip.compress(b"t,v\n1,1\n2,2\n") + mebibyte * 7)
    assert "hold no record" in streamkf("run", tmp_path / "b.gz", **CAP).stderr


@pytest.mark.parametrize(
    "piece", ["a", "a=", "1 ", '"', "a b:", "a/", "[1", "1,", " ", "-", "a,b=1"]
)
def test_long_odd_lines_take_little_time(piece):
    line = piece * (900_000 // len(piece))
    for start in ("", "x=1\nx=2\n" * 30, "a,b\n1,2\n"):
        assert streamkf("run", "-", stdin=f"{start}{line}\n".encode(), **CAP).returncode in (0, 2)
