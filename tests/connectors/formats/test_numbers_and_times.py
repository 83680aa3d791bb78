import random
import re
from itertools import pairwise

import pytest

from streamkf import InputError
from support.decoding import decode, times, values

T0 = 1773468000.0  # 2026-03-14 06:00 UTC


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1.002,5", 1002.5),
        ("1,002.5", 1002.5),
        ("1 002,5", 1002.5),
        ("1'002.5", 1002.5),
        ("1.002.003", 1002003),
        ("0,125", 0.125),
        ("1,5E-3", 0.0015),
        ("(12.5)", -12.5),
        ("12.5-", -12.5),
        ("+.5", 0.5),
        ("$5", 5),
        ("１２", 12),
        ("1_000", None),
        ("1e999", None),
        ("0x1F", None),
        ("10.0.0.1", None),
        ("#DIV/0!", None),
    ],
)
def test_spellings_of_numbers(text, number):
    assert values(f"a;b\n1;1\n{text};1\n")["a"] == [1, number]


def test_a_later_number_settles_the_decimal_mark():
    assert values("a;b\n1.002;1\n998,5;1\n")["a"] == [1002, 998.5]
    assert values("a;b\n1.002;1\n998.5;1\n")["a"] == [1.002, 998.5]


def test_an_unsettled_mark_is_never_silent():
    with pytest.raises(InputError, match=r"ambiguous.*--decimal"):
        decode('a,b\n"1,002",1\n')
    assert values('a,b\n"1,002",1\n', decimal=".")["a"] == [1002]
    series, _, notes = decode("a;b\n1,002;1\n")
    assert series["a"] == [(None, 1.002)]
    assert "--decimal" in notes[0]


def test_an_assumption_that_proves_wrong_is_an_error():
    with pytest.raises(InputError, match="--decimal"):
        decode("a\tb\n" + "1.002\t1\n" * 2000 + "998,5\t1\n")


@pytest.mark.parametrize("row", ["{n};1.{n:03}", "14.03.2026 08:{n:02}\t1.{n:03}"])
def test_a_continental_table_of_nothing_but_thousands_or_thousandths(row):
    text = "Zeit" + re.search("[;\t]", row)[0] + "Zähler\n"
    text += "".join(row.format(n=n) + "\n" for n in range(60))
    with pytest.raises(InputError, match=r"'1\.000' is ambiguous.*--decimal"):
        decode(text)
    assert values(text, decimal=",")["Zähler"][-1] == 1059
    for last, first in ("998,5", 1000), ("0.998", 1):
        settled = text + row.format(n=59).replace("1.059", last) + "\n"
        assert values(settled)["Zähler"][0] == first


@pytest.mark.parametrize("places", [4, 5, 7, 10])
def test_seconds_of_the_day_and_a_spreadsheets_days(places):
    def read(numbers):
        return times("time,v\n" + "".join(f"{x:.{places}f},1\n" for x in numbers))

    rng = random.Random(places)
    for _ in range(30):
        start = rng.uniform(33_000, 54_000)
        for step, jitter in (4, 0), (4.8, 0.01), (1, 0), (0.1, 0), (0.01, 0), (0.02, 0.01):
            seconds = [start + step * n + jitter * rng.random() for n in range(40)]
            assert read(seconds) == pytest.approx(seconds, abs=1e-3)
        asterix = [round(128 * (start + 4.1 * n + rng.random())) / 128 for n in range(40)]
        assert read(asterix) == pytest.approx(asterix, abs=1e-3)
        for minutes, offset in (1, 0), (10, 17), (15, 0), (60, 0):
            epochs = [86_400 * int(start - 25_569) + offset + 60 * minutes * n for n in range(40)]
            assert read(25_569 + x / 86_400 for x in epochs) == pytest.approx(epochs, abs=5)
            if places > 5:
                logged = (25_569 + (x + rng.random() / 4) / 86_400 for x in epochs)
                assert read(logged) == pytest.approx(epochs, abs=1)


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-14T06:00:00Z",
        "2026-03-14t06:00:00.000000000z",
        "2026-03-14 11:30:00+05:30",
        "2026-03-14 07:00:00 +0100",
        "2026-03-14 07:00:00 CET",
        "2026-03-14 07:00:00 GMT+1",
        "2026/03/14 6:00",
        "14.03.2026 06:00",
        "14/03/26 06:00:00",
        "3/14/2026 6:00 AM",
        "3/13/2026 11:00:00 p.m. PDT",
        "14 Mar 2026 06:00",
        "March 14, 2026 6:00 am",
        "14-Mar-26 06:00",
        "Sat, 14 Mar 2026 07:00:00 +0100",
        "Sat Mar 14 07:00:00 CET 2026",
        "Sat Mar 14 2026 07:00:00 GMT+0100 (Central European Time)",
        "14/Mar/2026:06:00:00 +0000",
        "20260314060000",
        "20260314T060000Z",
        "1773468000",
        "1773468000000",
        "1773468000000000",
        "1773468000000000000",
    ],
)
def test_spellings_of_times(text):
    assert times(f"when;v\n{text};1\n", time="when") == [T0]
    assert times(f'{{"timestamp":"{text}","v":1}}\n') == [T0]


def test_twelve_hour_clocks():
    assert times("time,v\n3/14/26 12:00 AM,1\n3/14/26 12:00 PM,1\n") == [T0 - 21600, T0 + 21600]


def test_ambiguous_dates_are_never_guessed():
    text = "time,v\n03/04/2026,1\n"
    with pytest.raises(InputError, match=r"ambiguous.*--dayfirst.*--monthfirst"):
        decode(text)
    [april], [march] = times(text, dayfirst=True), times(text, dayfirst=False)
    assert april - march == 30 * 86400
    assert times(text + "04/04/2026,1\n03/14/2026,1\n")[0] == march
    assert times(text + "14/04/2026,1\n")[0] == april


def test_zones():
    assert times("time,v\n2026-03-14 07:00,1\n", timezone="Europe/Berlin") == [T0]
    assert times("time,v\n2026-03-14 06:00Z,1\n", timezone="Europe/Berlin") == [T0]
    assert times('"Date Time, GMT-05:00",v\n2026-03-14 01:00,1\n') == [T0]
    with pytest.raises(InputError, match="--timezone"):
        decode("time,v\n2026-03-14 07:00 IST,1\n")
    with pytest.raises(InputError, match="unknown --timezone"):
        decode("1\n", timezone="Mars/Olympus")


@pytest.mark.parametrize("clock", ["1:00 2:00 2:00 3:00", "1:30 2:00 2:30 2:00 2:30 3:00"])
def test_the_hour_that_comes_twice(clock):
    rows = "".join(f"2026-10-25 {time},1\n" for time in clock.split())
    found = times("time,v\n" + rows, timezone="Europe/Berlin")
    assert len({later - earlier for earlier, later in pairwise(found)}) == 1


def test_relative_times():
    assert times("time,v\n23:59:59,1\n00:00:01,1\n") == [86399, 86401]
    assert times("Time (ms),v\n0,1\n250,1\n") == [0, 0.25]
    assert times("time,v\n2.5,1\n", no_time=True) == [None]


def test_spreadsheet_day_numbers():
    assert times("date,v\n46095.25,1\n") == [T0]
    assert times("timestamp,v\n46095.2604166667,1\n") == [T0 + 900]
    series, _, notes = decode("timestamp,v\n46095,1\n")
    assert series["v"] == [(46095, 1)]
    assert "seconds" in notes[0]


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("time", "2026-07-14 06.30", {}),
        ("time", "2026-07-14 06-30", {}),
        ("time", "2026-07-14_06-30-00", {}),
        ("time", "2026-07-14T06.30.00", {}),
        ("time", "20260714:0630", {}),
        ("time", "2026-07-14T08:30+02:00[Europe/Paris]", {}),
        ("time", "2026-07-14T08:30[Europe/Paris]", {}),
        ("time", "2026-07-14T06:30Z[UTC][u-ca=iso8601]", {}),
        ("time", "2026-07-14 08:30", {"timezone": "CET"}),
        ("time", "2026-07-14 07:30 CET", {}),
        ("time (CET/CEST)", "2026-07-14 08:30", {}),
        ("date,time", "14/07/26,6:30 a", {}),
        ("date,time", "20260714,0630", {}),
        ("date,time", "20260714,630", {}),
        ("date,time", "20260714,063000", {}),
        ("date,time", "20260714,06:30", {}),
        ("date,time", "14.07.2026,06.30", {}),
        ("YYYYMMDD,HHMM", "20260714,0630", {}),
        ("UTC_DATE,UTC_TIME", "20260714,0630", {}),
        ("a,b", "20260714,0630", {}),
        ("a,b", "20260714,0630", {"time": "b"}),
        ("YYYYMMDD,HH", "20260714,7", {"timezone": "+00:30"}),
        ("MESS_DATUM", "2026071407", {"timezone": "+00:30"}),
    ],
)
def test_ways_to_write_half_past_six(header, cells, options):
    assert decode(f"{header},v\n{cells},1\n", **options)[0] == {"v": [(1_784_010_600, 1)]}


def test_what_is_no_time_of_day():
    assert list(decode("date,run time,v\n2026-07-14,35,1\n")[0]) == ["run time", "v"]
    assert decode("time,v\n2026-07-14 06:30,1\n2026-07-14 06:30.5,1\n")[1].unreadable == 1
    assert "America/New_York" in decode("time,v\n2026-07-14 06:30,1\n", timezone="EST")[2][0]
