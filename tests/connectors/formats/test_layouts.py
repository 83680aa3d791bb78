import pytest

from streamkf import InputError
from support.decoding import decode, values

T0 = 1773468000.0  # 2026-03-14 06:00 UTC
A, B = "2026-03-14 06:00:00", "2026-03-14 06:01:00"
CLEAN = f"time,temp,hum\n{A},21.5,40\n{B},-1.25,41\n"
EXPECTED = {"temp": [(T0, 21.5), (T0 + 60, -1.25)], "hum": [(T0, 40), (T0 + 60, 41)]}
JSON = f'{{"time":"{A}","temp":21.5,"hum":40}}\n{{"time":"{B}","temp":-1.25,"hum":41}}\n'

SAME_FEED = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "bare returns": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.strip(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": f'time,temp,hum\n{A},"21,5",40\n{B},"-1,25",41\n',
    "stray spaces": CLEAN.replace(",", " , "),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "empty rows": CLEAN.replace("\n", "\n,,\n\n  \n"),
    "title": "Greenhouse log, 2026\n\n" + CLEAN,
    "padded title": "Greenhouse,,\n" + CLEAN,
    "title of three words": "My test log\n" + CLEAN.replace(",", "   "),
    "metadata": f"Logger,GH-1\nSerial,12345\nStarted,{A}\nInterval,60\n\n" + CLEAN,
    "metadata like a log": "Serial: 12345\nInterval=60\n" + CLEAN,
    "section title": "[Data]\n" + CLEAN,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "comments": "# a, b, c\n" + CLEAN.replace("40\n", "40\n# 1,2,3\n"),
    "commented header": "# " + CLEAN,
    "units row": CLEAN.replace("hum\n", "hum\nUTC,°C,%\n"),
    "ruled header": CLEAN.replace("hum\n", "hum\n----,----,----\n"),
    "repeated header": CLEAN.replace("40\n", "40\nTIME,Temp,hum\n"),
    "reordered header": f"time,temp,hum\n{A},21.5,40\nhum,time,temp\n41,{B},-1.25\n",
    "total row": CLEAN + "Total,20.25,81\n",
    "pandas index": f",time,temp,hum\n0,{A},21.5,40\n1,{B},-1.25,41\n",
    "text column": f'time,note,temp,hum\n{A},"two\nlines, too",21.5,40\n{B},ok,-1.25,41\n',
    "stray quote": f'time,temp,hum\n{A},21.5,40\nx,"oops\n{B},-1.25,41\n',
    "units in cells": f"time,temp,hum\n{A},21.5 °C,40%\n{B},29.75°F,41 %\n",
    "typographic minus": CLEAN.replace("-1.25", "−1.25"),
    "power cut": CLEAN.replace("40\n", "40\n\0\0\0\0"),
    "padded, one date column": CLEAN.replace(",", " "),
    "padded, two": CLEAN.replace(",", " ").replace("time", "date time"),
    "calendar columns": "year,month,day,hour,minute,temp,hum\n"
    "2026,3,14,6,0,21.5,40\n2026,3,14,6,1,-1.25,41\n",
    "json": JSON,
    "json after a title": "export\n" + JSON,
    "json numbers in quotes": JSON.replace("21.5", '"21.5"'),
    "json trailing comma": JSON.replace("}", ",}"),
    "json array": "[" + JSON.strip().replace("\n", ",") + "]",
    "json array, a record a line": "[\n" + JSON.strip().replace("\n", ",\n") + "\n]\n",
    "json array, brackets beside records": "[" + JSON.strip().replace("\n", ",\n") + "]\n",
    "json pretty-printed": JSON.replace("{", "{\n  ").replace(",", ",\n  ").replace("}", "\n}"),
    "json with a cut record": JSON.replace("\n", '\n{"time":"20\n', 1),
    "json cut inside a list": JSON.replace("\n", '\n{"a":[\n', 1),
    "log": f"{A} INFO temp=21.5 hum=40\n{B} INFO temp=-1.25 hum=41\n",
    "log in brackets": f"[{A}] temp: 21.5 °C, hum: 40 %\n[{B}] temp: -1.25 °C, hum: 41 %\n",
    "log with a time field": f'time="{A}" temp=21.5 hum=40\ntime="{B}" temp=-1.25 hum=41\n',
    "logfmt": f"ts={A.replace(' ', 'T')}Z temp=21.5 hum=40\nts={T0 + 60} temp=-1.25 hum=41\n",
    "influx": f"air temp=21.5,hum=40i {T0:.0f}000000000\nair temp=-1.25,hum=41i {T0 + 60:.0f}\n",
}


@pytest.mark.parametrize("name", SAME_FEED)
@pytest.mark.parametrize("chunk", [1, 7, 1 << 20])
def test_one_feed_written_many_ways(name, chunk):
    assert decode(SAME_FEED[name], chunk)[0] == EXPECTED


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1\n2\nnan\n\n3\n", {"value": [1, 2, None, 3]}),
        ("nan\n2.5\n", {"value": [None, 2.5]}),
        ("level\n1.5\n2\n", {"level": [1.5, 2]}),
        ("level\n1,5\n2,25\n", {"level": [1.5, 2.25]}),
        ("21,5\n21,05\n21,4\n", {"value": [21.5, 21.05, 21.4]}),
        ("Sensor ready\n1.5\n2\n", {"value": [1.5, 2]}),
        ("1.5,2\n3,4\n", {"column1": [1.5, 3], "column2": [2, 4]}),
        ("512,300\n530,310\n", {"column1": [512, 530], "column2": [300, 310]}),
        ("1.5 2\n3 4\n", {"column1": [1.5, 3], "column2": [2, 4]}),
        (f"{A},1.5\n{B},2\n", {"value": [1.5, 2]}),
        (f"{A} 1.5\n{B} 2\n", {"value": [1.5, 2]}),
        (f"{T0:.0f},1.5\n{T0 + 1:.0f},2\n", {"value": [1.5, 2]}),
        ("a,b\n1,\n,ERR\n3,4\n", {"a": [1, None, 3], "b": [None, None, 4]}),
        ("a,b\nERR,1\n2,3\n", {"a": [None, 2], "b": [1, 3]}),
        ("a,a\n1,2\n", {"a": [1], "a (2)": [2]}),
        ("t,y\n0,5\n1,6\n", {"y": [5, 6]}),
        ("T,H\n21.5,40\n", {"T": [21.5], "H": [40]}),
        (f"time,1,2\n{A},5,6\n", {"1": [5], "2": [6]}),
        (
            "a     b     c\n1     2     3\n4           6\n",
            {"a": [1, 4], "b": [2, None], "c": [3, 6]},
        ),
        ("air temp   wind speed\n1.5        2\n", {"air temp": [1.5], "wind speed": [2]}),
        ("Soil moisture: 40 %, Air temp: 21\n", {"Soil moisture": [40], "Air temp": [21]}),
        ("Humidity: 40.00%  Temperature: 21.50°C\n", {"Humidity": [40], "Temperature": [21.5]}),
        ("temp = 21.5\nhum = 40\ntemp = 22\n", {"temp": [21.5, 22], "hum": [40]}),
        ("x:1\ty:2\nx:3\ty:4\n", {"x": [1, 3], "y": [2, 4]}),
        ("12.5 C\n12.6 C\n", {"value": [12.5, 12.6]}),
        ("Temperature: 21.5 *C\n", {"Temperature": [21.5]}),
        ("#WDIR WSPD mm\n#degT m/s x\n120 5.0 1\n", {"WDIR": [120], "WSPD": [5], "mm": [1]}),
        ("x=1;y=2\nx=3;y=4\n", {"x": [1, 3], "y": [2, 4]}),
        ("06:00:01.123 -> temp:21.5\n06:00:02.123 -> temp:22\n", {"temp": [21.5, 22]}),
        ("rst:0x1 (POWERON),boot:0x13\nmode:DIO, clock div:1\nv:1\nv:2\n", {"v": [1, 2]}),
        ("a/b 1\na/c on\na/b unavailable\n", {"a/b": [1, None], "a/c": [1]}),
        ('z/Living Room {"t":21}\nz/Hall {"t":19}\n', {"z/Living Room/t": [21], "z/Hall/t": [19]}),
        ("temp 21.5\nhum 40\ntemp 22\n", {"temp": [21.5, 22], "hum": [40]}),
        ('{"a":{"b":[1,2]},"ok":true,"Id":"0123"}\n', {"a.b.0": [1], "a.b.1": [2], "ok": [1]}),
        ('{"a":NaN}\n{"a":1}\n{"b":2}\n{"a":nan}\n', {"a": [None, 1, None], "b": [2]}),
        ("[1,2]\n[3,4]\n", {"0": [1, 3], "1": [2, 4]}),
        ('[{"bn":"d:","bv":10,"n":"x","v":1},{"n":"y","v":2}]\n', {"d:x": [11], "d:y": [12]}),
        ("w\n950 W\n1.2 kW\n3 V\n", {"w": [950, 1200, None]}),
        ("Höhe,b\n1,2\n".encode("cp1252"), {"Höhe": [1], "b": [2]}),
    ],
)
def test_series_found(text, expected):
    assert values(text) == expected
    assert values(text, chunk=1) == expected


def test_keys_that_look_alike_are_one_series():
    text = "id,v\nboiler room,1\nboiler\xa0room ,2\ncafe\u0301,3\ncaf\xe9,4\n"
    assert values(text, keys=["ID"]) == {"boiler room/v": [1, 2], "café/v": [3, 4]}


def test_a_path_visits_every_item_of_a_list():
    text = '{"site":"s","tags":[{"id":"a","v":1,"q":true},'
    text += '{"id":"b","v":2},{"id":"a","v":0,"q":false}]}'
    found = values(text, keys=["site", "tags.id"], fields=["tags.v"])
    assert found == {"s/a/tags.v": [1, None], "s/b/tags.v": [2]}


def test_declared_missing_values():
    assert values("a\n1\n-9999.00\nX\n", missing=["-9999", "x"]) == {"a": [1, None, None]}


def test_joint_fields_are_one_vector():
    assert values("a,b,c\n1,2,x\n3,,y\n", joint=True) == {"a,b": [[1, 2], [3, None]]}


@pytest.mark.parametrize("text", [CLEAN, JSON])
@pytest.mark.parametrize("option", [{"fields": ["tmp"]}, {"keys": ["tmp"]}, {"time": "tmp"}])
def test_a_mistyped_name_lists_the_fields(text, option):
    with pytest.raises(InputError, match=r"'tmp' is not in the input.*'temp', 'hum'"):
        decode(text, **option)


def test_a_key_that_was_found_gets_a_note():
    rows = "".join(f"{n},{'ab'[n % 2]},ok,{n}.5\n" for n in range(30))
    _, _, notes = decode("time,sensor,status,v\n" + rows)
    assert "sensor ('a', 'b') tells devices apart" in notes[0]
    [note] = decode("time,sensor,status,v\n" + rows, keys=["sensor"])[2]
    assert "no number in 'a/status', 'b/status'" in note


def test_unreadable_records_are_counted_and_placed():
    text = CLEAN + "garbage\n" * 7 + f"{B},1,2,3\n{B},1"
    series, report, notes = decode(text)
    assert series == EXPECTED
    assert (report.records, report.unreadable, len(notes)) == (11, 9, 5)
    assert notes[0].startswith("line 4 ")
    with pytest.raises(InputError, match=r"line 4 .*--strict"):
        decode(text, strict=True)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "empty"),
        ("a,b\n", "header"),
        ('{"a":"x"}\n', "holds a number"),
        (f"time,v\n{A},1,5\n{B},2,5\n", "3 cells, and the table 2 columns"),
        (b"PK\x03\x04abc", "Excel"),
        ("21,5\n21,75\n21,4\n", "--decimal"),
    ],
)
def test_unusable_input_names_the_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        decode(data)


def test_a_vector_has_a_field_that_its_first_record_lacks():
    assert values("time,a,b\n1,1.5,\n2,2.5,3.5\n", joint=True) == {"a,b": [[1.5, None], [2.5, 3.5]]}
