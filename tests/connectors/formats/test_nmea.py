import random

import pyais
import pynmea2
import pytest

from streamkf import ReadOptions, Report
from streamkf.connectors.formats.decoder import Decoder
from streamkf.stream import InputError
from support.containers import EPOCH, ROUNDS, damaged
from support.decoding import decode, times, values

MIDNIGHT = EPOCH + 18 * 3600


def line(body, start="$"):
    return f"{start}{body}*{pynmea2.NMEASentence.checksum(body):02X}\r\n"


def gga(clock, latitude="4807.038,N", quality=1):
    return line(f"GPGGA,{clock},{latitude},01131.000,W,{quality},08,0.9,545.4,M,46.9,M,,")


def rmc(clock, day="140326", status="A"):
    return line(f"GNRMC,{clock},{status},4807.038,N,01131.000,W,022.4,084.4,{day},003.1,W")


def ais(**fields):
    fields = {"type": 1, "mmsi": 244000001, "lat": 52.5, "lon": -4.25} | fields
    # pyais writes the own ship's VDO, and its versions differ in how to ask for VDM.
    bodies = (part[6:-3] for part in pyais.encode_dict(fields))
    return "".join(line(f"AIVDM{body}", "!").replace("\r", "") for body in bodies)


def counted(text, **options):
    series, report, _ = decode(text, **options)
    assert report.records + report.skipped == len(text.splitlines())
    return series, report


VTG, GSV = line("GPVTG,084.4,T,,M,022.4,N,041.5,K,A"), line("GPGSV,1,1,01,02,40,083,46")


@pytest.mark.parametrize("order", [(gga, rmc), (rmc, gga)])
@pytest.mark.parametrize("chunk", [1, 1 << 20])
def test_one_reading_a_fix(order, chunk):
    text = "".join(order[0](f"06000{n}.0") + GSV + order[1](f"06000{n}") + VTG for n in range(4))
    series, report = counted(line("PMTK010,001") + text, chunk=chunk)
    fix = pynmea2.parse(gga("060000").strip())
    expected = {"latitude": fix.latitude, "longitude": fix.longitude, "altitude": 545.4}
    expected |= {"satellites": 8, "hdop": 0.9, "speed": 22.4, "course": 84.4}
    assert series == {
        name: [(EPOCH + n, pytest.approx(value, abs=1e-12)) for n in range(4)]
        for name, value in expected.items()
    }
    assert (report.records - report.empty, report.skipped) == (4, 5)
    joint = values(text, fields=["latitude", "speed"], joint=True)
    assert joint == {"latitude,speed": [pytest.approx([48.1173, 22.4])] * 4}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (gga("235959") + gga("000000") + rmc("000000", "150326"), [MIDNIGHT - 1, MIDNIGHT]),
        (rmc("235959") + gga("000000"), [MIDNIGHT - 1, MIDNIGHT]),
        (rmc("000000", "150326") + gga("235959"), [MIDNIGHT, MIDNIGHT - 1]),
        (gga("235959") + gga("000000.5"), [86399, 86400.5]),
        (gga("060000") + line("GPZDA,060001,14,03,2026,,") + gga("060002"), [EPOCH, EPOCH + 2]),
        (
            "".join(
                gga("060000") + rmc("060000", day) + gga("060001") for day in ("140326", "160326")
            ),
            [EPOCH, EPOCH + 1, EPOCH + 172800, EPOCH + 172801],
        ),
        (rmc("235950", "050180", "V") + rmc("060000"), [EPOCH - 21610, EPOCH]),
        ("2026-03-14 07:00:00.2 " + gga("060000"), [EPOCH]),
    ],
)
def test_dates(text, expected):
    assert times(text, fields=["latitude"]) == expected
    counted(text)


def test_no_fix_is_a_missing_reading():
    text = line("GPGGA,,,,,,0,00,99.99,,,,,,") + line("GPRMC,,V,,,,,,,,,,N")
    text += gga("060000", "0030.000,S") + gga("060001", quality=0) + rmc("060002", status="V")
    assert [value for _, value in counted(text)[0]["latitude"]] == [None, -0.5, None, None]


@pytest.mark.parametrize(
    "bad",
    [
        gga("060001").replace("4807", "4907"),
        gga("060001")[:-9] + "\n",
        gga("060001")[:25] + gga("060002"),
        gga("060001", "4877.000,N"),
        gga("060001", "4807.038,"),
        gga("250001"),
        rmc("060001", "310226"),
        "07.038,N,01131\n",
    ],
)
def test_bad_lines(bad):
    series, report = counted(gga("060000") + bad + gga("060003"))
    assert (len(series["latitude"]), report.unreadable) == (2, 1)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("HEHDT,359.5,T", {"heading": 359.5}),
        ("HCHDG,1.0,2.0,W,3.0,E", {"magnetic_heading": 359}),
        ("SDDBT,10.0,f,,M,,F", {"depth": 3.048}),
        ("SDDPT,4.5,0.5", {"depth": 4.5}),
        ("WIMWV,214.8,R,18.52,K,A", {"wind_angle": 214.8, "wind_speed": 10}),
        ("IIVWR,30,L,7,N,,,,", {"wind_angle": 330, "wind_speed": 7}),
        ("YXMTW,12.5,C", {"water_temperature": 12.5}),
        ("WIMDA,,I,1.013,B,9.5,C,,,,,,", {"pressure": 1013, "air_temperature": 9.5}),
        ("IIXDR,C,19.5,C,Air,A,-2,D,ROLL", {"Air": 19.5, "ROLL": -2}),
        ("GPGLL,4930.0,N,12315.0,W", {"latitude": 49.5, "longitude": -123.25}),
    ],
)
def test_instruments(body, expected):
    for text in (line(body), f"${body}\n"):
        assert values(text * 2) == {k: [pytest.approx(v)] * 2 for k, v in expected.items()}


def test_instruments_take_the_time_of_the_last_fix():
    headings = [line(f"HEHDT,{n},T") for n in range(4)]
    text = headings[0] + gga("060000") + headings[1] + headings[2] + rmc("060000")
    series = counted(text + gga("060001") + headings[3])[0]
    assert series["heading"] == [(EPOCH, 0), (EPOCH, 1), (EPOCH, 2), (EPOCH + 1, 3)]


@pytest.mark.parametrize(
    "form",
    [
        line("s:2573,c:1773468000", "\\").strip() + "\\{}",
        "\\c:1773468000000\\{}",
        "2026-03-14T06:00:00Z {}",
        "[2026-03-14 06:00:00] {}",
        "14.03.2026 06:00:00;{}",
        "1773468000000;A;{}",
        "{},s2341,d-085,r003669945,1773468000",
        "{} 2026-03-14 06:00:00",
    ],
)
def test_a_loggers_time(form):
    assert times(form.format(ais().strip())) == [EPOCH]
    assert times(form.format(line("SDDPT,4.5,0").strip())) == [EPOCH]


def test_vessels():
    text = "!AIVDM,1,1,,B,177KQJ5000G?tO`K>RA1wUbN0TKH,0*5C\n"
    text += ais(speed=10.5, course=359.9, heading=0)
    text += ais(type=5, draught=7.5, shipname="A")
    text += ais(type=18, lat=91, lon=181, speed=102.3, course=360, heading=511)
    text += ais(type=27, speed=63, course=511) + ais(type=24, partno=0)
    series, report = counted(text)
    found = {key: [value for _, value in rows] for key, rows in series.items()}
    assert found["477553000/latitude"] == [pytest.approx(47.582833)]
    assert found["244000001/longitude"] == [-4.25, None, -4.25]
    assert found["244000001/speed"] == [10.5, None, None]
    assert found["244000001/course"] == [359.9, None, None]
    assert (found["244000001/heading"], found["244000001/draught"]) == ([0, None], [7.5])
    assert report.unreadable == 0
    assert counted(ais() + ais(type=5).splitlines()[1])[1].unreadable == 1
    assert list(values(ais(), keys=["MMSI"], fields=["latitude"])) == ["244000001/latitude"]


@pytest.mark.parametrize(
    "text",
    ["$DATA,1.5,2\n$DATA,2.5,3\n", f'{{"v":1,"raw":"{gga("060000").strip()}"}}\n'],
)
def test_other_formats_stay_what_they_were(text):
    assert "latitude" not in values(text)


def test_a_live_fix_comes_with_its_last_sentence_and_survives_a_restart():
    decoder = Decoder(ReadOptions(fields=["latitude"]), Report(), live=True)
    assert not decoder.feed((gga("060000") + rmc("060000")).encode())
    assert decoder.is_waiting and len(decoder.settle()) == 1
    assert not decoder.feed(gga("060001").encode())
    snapshot, decoder = decoder.snapshot(), Decoder(ReadOptions(fields=["latitude"]), Report())
    decoder.restore(snapshot, {"latitude"})
    assert [reading.time for reading in decoder.feed(rmc("060001").encode())] == [EPOCH + 1]
    assert not decoder.is_waiting


def test_fuzz():
    rng = random.Random(0)
    good = [gga("235959"), rmc("235959"), gga("000000"), rmc("000001"), VTG, GSV, ais()]
    good += [*ais(type=5).splitlines(), ais(type=9), ais(type=21)[:50], "\\c:1773468000\\" + ais()]
    good += map(
        line, ["GPZDA,060001,14,03,2026,,", "WIMWV,2,R,1,K,A", "IIXDR,C,1,C,A", "HEHDT,1,T"]
    )
    pieces = [b",", b".", b"-", b"nan", b"1e9", b"9" * 30, b"\\", "²٣".encode(), b"0"]
    for _ in range(10 * ROUNDS):
        lines = [gga("120000")]
        for text in rng.choices(good, k=12):
            text = text.strip()
            if rng.random() < 0.4:
                text = damaged(text.encode(), rng, pieces).decode(errors="replace")
                text = "".join(filter(str.isprintable, text)) + "1" * (len(text) < 9)
                if rng.random() < 0.7:  # or the checksum would stop nearly all
                    text = line(text[1:].partition("*")[0], text[0]).strip()
            lines.append(text + "\n")
        try:
            series, report, _ = decode("".join(lines))
        except InputError as error:
            assert "ambiguous" in str(error)
            continue
        assert report.records + report.skipped == len(lines)
        assert report.fields == sum(map(len, series.values())) + report.ignored
