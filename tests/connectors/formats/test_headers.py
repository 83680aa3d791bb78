"""The header is the line that fits the data below it."""

import pytest

from support.decoding import decode, values

T0 = 1_773_468_000
ROWS = [[f"2026-03-14 06:0{n}:00", f"21.{n}", str(40 + n)] for n in range(6)]
TEMP, HUM = ([float(row[n]) for row in ROWS] for n in (1, 2))
PREAMBLES = {
    "channels": ["Channel,Gain,Offset", *(f"{n},1.5,0.25" for n in range(30))],
    "channels and a gap": ["Channel,Gain,Offset", *(f"{n},1.5,0.25" for n in range(3)), ""],
    "labels": [f"Setting{'x' * (n % 7)}{chr(65 + n % 26)},{n},{n}" for n in range(90)],
    "like a log": [f"setting_{n}: {n}.5" for n in range(70)],
    "one row of facts": ["Source,Latitude,Longitude,Elevation", "NSRDB,39.7,-105.2,1820"],
    "times": [
        "Start,2026-03-14 06:00:00,1",
        "End,2026-03-14 07:00:00,2",
        "Saved,2026-03-15 06:00:00,3",
    ],
    "words": ["Channel,Name,Sensor", "A,Inside,Probe", "B,Outside,Probe", ""],
    "a section": ["[Setup]", "No,Low,High", "1,0,50", "2,0,100", "3,1,2", "[Data]"],
}


@pytest.mark.parametrize("clock", ["dates", "seconds", "none"])
@pytest.mark.parametrize("delimiter", [",", "\t", ";"])
@pytest.mark.parametrize("name", PREAMBLES)
def test_a_preamble(name, delimiter, clock):
    rows = ROWS * (9 if clock == "none" else 1)
    rows = [row if clock == "dates" else [f"{n}.5", *row[1:]] for n, row in enumerate(rows)]
    table = ["level,temp,hum" if clock == "none" else "time,temp,hum", *map(",".join, rows)]
    if clock == "none" and name in ("labels", "like a log"):
        table += table[1:]
    text = "\n".join([*PREAMBLES[name], *table, ""]).replace(",", delimiter)
    series, report, _ = decode(text, chunk=50)
    assert series.keys() - {"level"} == {"temp", "hum"}
    assert [value for _, value in series["temp"]][:6] == TEMP
    assert (report.records, report.unreadable) == (len(table) - 1, 0)
    assert report.skipped == sum(map(bool, PREAMBLES[name])) + 1


def test_a_first_row_with_a_line_break_in_a_cell_leaves_the_header_its_place():
    rows = ['0,"one\ntwo",5', *(f"{n},word,{n}" for n in range(1, 30))]
    assert values("\n".join(["time,remark,temp", *rows, ""]))["temp"][:2] == [5, 1]


def test_readings_are_never_a_preamble():
    rows = list(map(",".join, ROWS))
    summary = ["", "Statistic,Low,High", *(f"{word},1,2" for word in "abcdefgh")]
    longer = ["time,temp,hum,wind", *(f"{row},3" for row in rows * 3)]
    for after in summary, longer:
        found = values("\n".join(["time,temp,hum", *rows[:2], *after, ""]))
        assert found["temp"][:2] == TEMP[:2]
    assert (
        values("\n".join(["1,2", "3,4", "a,b", *["5,6"] * 9, ""]), delimiter=",")["column1"][0] == 1
    )


@pytest.mark.parametrize(
    ("header", "names"),
    [
        (",Temp,Hum\ntime,Out,Out", ["Temp Out", "Hum Out"]),
        (",In,Out\nTime,Temp,Temp", ["In Temp", "Out Temp"]),
        ("Time,Temp,Temp\n,Inside,Outside", ["Temp Inside", "Temp Outside"]),
        (",Temp,Out\nTime,Out,Hum", ["Temp Out", "Out Hum"]),
        ("Time,Temp,Temp\n,°C,°F", ["Temp", "Temp (2)"]),
        ("My logger,east wing\nTime,a,b", ["a", "b"]),
    ],
)
def test_a_header_over_two_lines(header, names):
    rows = list(map(",".join, ROWS))
    series, report, _ = decode("\n".join([header, *rows[:3], header, *rows[3:], ""]))
    assert {key: [x for _, x in one] for key, one in series.items()} == dict(
        zip(names, [TEMP, HUM], strict=True)
    )
    assert (series[names[0]][0][0], report.unreadable) == (T0, 0)


def test_merged_cells_and_padding():
    text = ",In,,Out,\ntime,a,c,a,c\n" + "".join(f"{row[0]},1,2,3,4\n" for row in ROWS)
    assert list(values(text)) == ["In a", "In c", "Out a", "Out c"]
    text = "                  Temp    Out\n  Date    Time     Out    Hum\n" + "-" * 30 + "\n"
    text += "".join(f"14/03/26   6:0{n}    21.{n}     4{n}\n" for n in range(6))
    assert values(text) == {"Temp Out": TEMP, "Out Hum": HUM}


def test_spreadsheet_text():
    text = (
        'time,code,v,w\n="2026-03-14 06:00",="0012",1,="2.5"\n="2026-03-14 06:01",="0012",2,="3"\n'
    )
    assert values(text) == {"v": [1, 2], "w": [2.5, 3]}
    assert decode(text, keys=["code"], fields=["v"])[0] == {"0012/v": [(T0, 1), (T0 + 60, 2)]}
    assert values(text, fields=["code"]) == {"code": [12, 12]}


def test_a_joint_field_is_found_as_a_single_one_is():
    text = "t,Flow rate,Temp\n1,2,3\n"
    assert values(text, fields=["flow_rate", "temp"], joint=True) == {"flow_rate,temp": [[2, 3]]}


@pytest.mark.parametrize("name", ["a:b", "node:cpu:rate5m", "a=b", "ns:1"])
def test_a_measurement_with_a_mark_in_it(name):
    text = "".join(f"{name},room=a value={n},time=7 {T0 + n}000000000\n" for n in range(3))
    series = decode(text, keys=["measurement"])[0]
    assert series[f"{name}/value"] == [(T0 + n, n) for n in range(3)]
    assert series[f"{name}/time"] == [(T0 + n, 7) for n in range(3)]


def test_measurements_are_not_mixed():
    text = f"a value=1,x=5 {T0}\nb value=2,y=6 {T0}\na value=3 {T0 + 1}\n"
    assert values(text) == {"value": [1, 3], "x": [5], "b/value": [2], "y": [6]}
    assert values(text, fields=["value"], joint=True) == {"value": [[1], [3]], "b/value": [[2]]}
    assert "'b/value'" in decode(text)[2][0]
