"""What is particular to archives, workbooks, Parquet and GPX."""

import io
import sys
import zipfile
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest

from streamkf.stream import InputError
from streamkf.stream.errors import MissingExtra
from support import containers
from support.containers import (
    COMPRESS,
    EPOCH,
    MAKERS,
    START,
    csv,
    gpx,
    parquet,
    rows,
    tarred,
    truth,
    workbook,
    zipped,
)


@pytest.fixture
def read(tmp_path):
    def read(data, choice="", **options):
        (tmp_path / "data").write_bytes(data)
        return containers.read(f"{tmp_path}/data{choice}", **options)

    return read


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_members(read, pack):
    others = {
        "README.txt": b"Version: 1.2\n",
        "__MACOSX/d/._day9.csv": b"\0\5\26\7",
        "Metadata_Country.csv": b"id,v\n1,2\n",
        "photo.jpg": b"\xff\xd8",
        "how.txt": b"These are the data of our station.\nAsk us.\nRelease: 2\nThank you.\n",
        "schema": b"<?xml version='1.0'?><schema/>",
    }
    tables = {
        "d/day11.xlsx": MAKERS["xlsx"](rows(2, 4)),
        "d/day10.csv.gz": COMPRESS["gz"](csv(rows(2, 2))),
        "d/day9.csv": csv(rows(2)).strip(),
    }
    series, _, notes = read(pack(others | tables))
    assert series == {"v": truth(6)}
    assert all(name in notes for name in others)
    assert read(pack(others | tables), "?member=day9.csv")[0] == {"v": truth(2)}
    with pytest.raises(InputError, match="no table or log"):
        read(pack(others))


def test_a_bad_line_is_placed_in_its_member(read):
    notes = read(zipped({"a.csv": csv(rows(2)), "b.csv": csv(rows(2, 2)) + b"x,y,z\n"}))[2]
    assert "data/b.csv, line 4 is unreadable" in notes


def test_refused_archives(read):
    data = bytearray(zipped({"a.csv": csv(rows(2))}))
    data[6] = data[data.index(b"PK\1\2") + 8] = 1
    with pytest.raises(InputError, match="encrypted"):
        read(data)
    with pytest.raises(InputError, match="cut off"):
        read(tarred({"a.csv": csv(rows(2)), "b.csv": csv(rows(2))})[:1024])
    data = csv(rows(2))
    for _ in range(9):
        data = zipped({"a.zip": data})
    with pytest.raises(InputError, match="layers deep"):
        read(data)


@pytest.mark.parametrize("system", [{}, {"date_1904": True}])
def test_a_sheet_as_people_make_it(read, system):
    day = date(2026, 3, 14)
    sheet = [
        (None, "Boiler house, 2026"),
        (),
        (None, "Date", "Time", "Flow\n(l/s)", "Twice", "Remark"),
        (None, day, time(0), 1.234, ("=D4*2", 2.468), 'a 2" pipe, new'),
        (None, day, time(6, 0, 1), 0.1 + 0.7, ("=1/0", "#DIV/0!")),
        (None, day, time(6, 0, 2)),
    ]
    series, report, _ = read(workbook({"S": sheet}, **system), decimal=",")
    times = [EPOCH - 6 * 3600, EPOCH + 1, EPOCH + 2]
    assert series == {
        "Flow (l/s)": list(zip(times, [1.234, 0.1 + 0.7, None], strict=True)),
        "Twice": list(zip(times, [2.468, None, None], strict=True)),
    }
    assert report.unreadable == 0


def test_numbers_do_not_settle_the_commas_of_text(read):
    series = read(workbook({"S": [("a", "b"), (1.5, "1,234"), (-0.025, "2,5")]}))[0]
    assert series == {"a": [(None, 1.5), (None, -0.025)], "b": [(None, 1.234), (None, 2.5)]}


def test_several_sheets(read):
    header = [("time", "v")]
    book = workbook(
        {"Cover": [("Serial", 12)], "May": header + rows(5), "June": header + rows(6, 5), "E": []}
    )
    series, _, notes = read(book)
    assert series == {"v": truth(5)}
    assert "'May' is read, and 'Cover', 'June' passed over" in notes
    assert read(book, "?sheet=june")[0] == {"v": truth(11)[5:]}
    assert read(book, "?sheet=[MJ]*")[0] == {"v": truth(11)}
    with pytest.raises(InputError, match="no sheet 'July', but 'Cover', 'May'"):
        read(book, "?sheet=July")


def test_formulas_that_were_never_worked_out(read):
    sheet = [("a", "b"), *((n, ("=A2*2", 0)) for n in range(1, 5))]
    assert "no stored result" in read(workbook({"S": sheet}))[2]


def test_a_sheet_that_understates_its_size(read):
    book = zipfile.ZipFile(io.BytesIO(MAKERS["xlsx"](rows(9))))
    members = {name: book.read(name).replace(b"A1:B10", b"A1:A2") for name in book.namelist()}
    assert read(zipped(members))[0] == {"v": truth(9)}


def test_parquet_types(read):
    columns = {
        "time": pa.array([int(EPOCH * 1e9), int(EPOCH + 1) * 10**9], pa.timestamp("ns", "+09:00")),
        "0": [1.234, float("nan")],
        "price": [Decimal("1.234"), None],
        "took": [timedelta(seconds=1.5), timedelta(days=1)],
        "air": [{"inside": {"t": 0.1 + 0.2}}, None],
        "site": pa.array(["a, b", "a, b"]).dictionary_encode(),
        "raw": [b"\xff", None],
    }
    series = read(parquet(columns), keys=["site"], timezone="Europe/Paris", decimal=",")[0]
    assert {key: [value for _, value in found] for key, found in series.items()} == {
        "a, b/0": [1.234, None],
        "a, b/price": [1.234, None],
        "a, b/took": [1.5, 86400],
        "a, b/air.inside.t": [0.1 + 0.2, None],
    }
    assert [moment for moment, _ in series["a, b/0"]] == [EPOCH, EPOCH + 1]


@pytest.mark.parametrize(
    ("columns", "options", "moment"),
    [
        ({"when": [START]}, {"timezone": "+01:00"}, EPOCH - 3600),
        ({"start": [START]}, {}, EPOCH),
        ({"day": [START.date()]}, {}, EPOCH - 6 * 3600),
        ({"date": [START.date()], "time": [START.time()]}, {}, EPOCH),
        ({"time": [timedelta(milliseconds=20)]}, {}, 0.02),
        ({"time": [datetime(1960, 1, 1)]}, {}, -315619200),
    ],
)
def test_parquet_times(read, columns, options, moment):
    assert read(parquet({"v": [1]} | columns), **options)[0] == {"v": [(moment, 1)]}


def test_the_index_of_pandas(read):
    times, values = zip(*rows(4), strict=True)
    assert read(pd.DataFrame({"v": values}, times).to_parquet())[0] == {"v": truth(4)}
    series, _, notes = read(pd.DataFrame({"time": times, "v": values}, [1, 2, 5, 9]).to_parquet())
    assert series == {"v": truth(4)} and "index" in notes


def test_a_partitioned_data_set(tmp_path):
    frame = pd.DataFrame({"site": ["a", "b"], "time": START, "v": [1, 2]})
    frame.to_parquet(tmp_path, partition_cols=["site"])
    assert containers.read(tmp_path / "*/*.parquet")[0] == {"v": [(EPOCH, 1)], "b/v": [(EPOCH, 2)]}
    series = containers.read(tmp_path / "*/*.parquet", keys=["site"])[0]
    assert series == {"a/v": [(EPOCH, 1)], "b/v": [(EPOCH, 2)]}


def test_parquet_without_its_extra(read, monkeypatch):
    data = parquet({"v": [1]})
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(MissingExtra, match=r"pip install '.\[parquet\]'"):
        read(data)


POINT = """<trkpt lat="47.125" lon="-8.5"><ele>410.125</ele><time>2026-03-14T07:00:00+01:00</time>
<name>001</name><link href="x"><text>7</text></link><extensions><power>180</power>
<g:TrackPointExtension><g:hr> 121 </g:hr></g:TrackPointExtension></extensions></trkpt>"""


def test_a_track(read):
    data = gpx(f'<wpt lat="1" lon="2"/><trk><name>A</name><trkseg>{POINT}</trkseg></trk>')
    expected = {
        "latitude": 47.125,
        "longitude": -8.5,
        "elevation": 410.125,
        "power": 180,
        "hr": 121,
    }
    for form in (data, b"\xef\xbb\xbf\n  " + data, data.decode().encode("utf-16")):
        series, _, notes = read(form)
        assert series == {name: [(EPOCH, value)] for name, value in expected.items()}
        assert "1 waypoint passed over" in notes
    series = read(data, fields=["latitude", "longitude"], joint=True)[0]
    assert series == {"latitude,longitude": [(EPOCH, [47.125, -8.5])]}


def test_several_tracks(read):
    data = gpx(f"<trk><name>A</name><trkseg>{POINT}</trkseg></trk><trk>{POINT}</trk>")
    assert "--key track" in read(data)[2]
    assert list(read(data, keys=["track"], fields=["hr"])[0]) == ["A/hr", "2/hr"]


@pytest.mark.parametrize("body", ['<rte><rtept lat="1" lon="2"/></rte>', '<wpt lon="2" lat="1"/>'])
def test_routes_and_waypoints(read, body):
    assert read(gpx(body))[0] == {"latitude": [(None, 1)], "longitude": [(None, 2)]}


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b'<!DOCTYPE gpx [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><gpx>&b;</gpx>', "entities"),
        (gpx("<a>" * 99), "nested"),
        (gpx(f'<wpt lat="{"1" * 3_000_000}"/>'), "huge tag"),
        (gpx(""), "no track point"),
    ],
    ids=range(4),
)
def test_refused_gpx(read, data, words):
    with pytest.raises(InputError, match=words):
        read(data)


def test_single_precision_holds_a_missing_code_and_old_spark_times_are_in_utc(tmp_path):
    import pyarrow
    import pyarrow.parquet

    moments = pyarrow.array([1_767_225_600 * 10**9 + n * 10**9 for n in range(2)], "timestamp[ns]")
    table = pyarrow.table({"time": moments, "v": pyarrow.array([1.5, -999.9], "float32")})
    pyarrow.parquet.write_table(
        table, tmp_path / "a.parquet", use_deprecated_int96_timestamps=True, store_schema=False
    )
    found = containers.read(tmp_path / "a.parquet", missing="-999.9", timezone="Asia/Tokyo")[0]
    assert found == {"v": [(1_767_225_600, 1.5), (1_767_225_601, None)]}


def test_a_gpx_time_without_a_zone_is_in_utc(tmp_path):
    point = '<trkpt lat="1" lon="2"><time>2026-01-01T00:00:00</time></trkpt>'
    (tmp_path / "a.gpx").write_text(f"<gpx><trk><trkseg>{point}</trkseg></trk></gpx>")
    found = containers.read(tmp_path / "a.gpx", timezone="Asia/Tokyo")[0]
    assert found["latitude"] == [(1_767_225_600, 1)]


@pytest.mark.parametrize("built_in", [27, 31, 36, 50, 58])
def test_a_date_in_an_east_asian_format(tmp_path, built_in):
    import xlsxwriter

    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet, dated = book.add_worksheet(), book.add_format({"num_format": built_in})
        sheet.write_row(0, 0, ["日付", "v"])
        for n in range(3):
            sheet.write(n + 1, 0, 46023 + n, dated), sheet.write(n + 1, 1, 1.5)
    found = containers.read(tmp_path / "a.xlsx")[0]
    assert found == {"v": [(1_767_225_600 + 86_400 * n, 1.5) for n in range(3)]}
