"""Made-up readings, written as real devices and programs write them.

Each writer gives a file's content, the flags that it needs, and the series that must come out.
"""

import json
from datetime import UTC, datetime, timedelta, timezone
from functools import reduce
from operator import xor

START = 1_778_792_400  # 21:00 UTC on 14 May 2026, so the readings pass midnight
TIMES = [START + 3600 * n for n in range(8)]
A = [17.25, 17.5, 17.5, 18.0, 17.75, -0.5, 85.0, 17.0]
B = [998, 999, 1001, 1003, 1002, 1000, 997, 996]
ROWS = list(zip(TIMES, A, B, strict=True))
ISO = "%Y-%m-%dT%H:%M:%S"
WRITERS = {}


def device(file_name):
    return lambda write: WRITERS.setdefault(file_name, write)


def stamp(time, form="%Y-%m-%d %H:%M:%S", hours_east=0):
    zone = timezone(timedelta(hours=hours_east)) if hours_east else UTC
    return datetime.fromtimestamp(time, zone).strftime(form)


def timed(values, times=TIMES):
    return list(zip(times, values, strict=True))


def untimed(values):
    return [(None, value) for value in values]


def replaced(values, index, value=None):
    return [*values[:index], value, *values[index + 1 :]]


def lines(*rows, end="\n"):
    return "".join(row + end for row in rows)


def json_lines(records):
    return lines(*map(json.dumps, records))


def fields(*names):
    return [word for name in names for word in ("--field", name)]


@device("tasmota.jsonl")
def tasmota():
    """A probe's id can be all digits, and a failed read is null."""
    degrees = replaced(A, 3)
    records = [
        {"Time": stamp(t, ISO), "DS18B20": {"Id": "030597940012", "Temperature": a}, "Unit": "C"}
        for t, a in timed(degrees)
    ]
    return json_lines(records), [], {"DS18B20.Temperature": timed(degrees)}


@device("zigbee2mqtt.jsonl")
def zigbee2mqtt():
    """One message comes twice, and one field starts late."""
    records = [{"last_seen": stamp(t, ISO + "+02:00", 2), "temperature": a} for t, a, _ in ROWS]
    for record in records[3:]:
        record["battery"] = 90
    series = {"temperature": timed(A), "battery": timed([90] * 8)[3:]}
    return json_lines(records[:5] + records[4:]), [], series


@device("home_assistant.csv")
def home_assistant():
    """Time starts again with each entity."""
    states = {
        "sensor.loft": ["unknown", *A[1:]],
        "switch.fan": ["on", "off"] * 4,
        "sensor.air": replaced(B, 4, "unavailable"),
    }
    rows = [f"{name},{x},{stamp(t, ISO)}.000Z" for name in states for t, x in timed(states[name])]
    series = {"sensor.loft/state": timed(replaced(A, 0)), "sensor.air/state": timed(replaced(B, 4))}
    series["switch.fan/state"] = timed([1, 0] * 4)
    return lines("entity_id,state,last_changed", *rows), ["--key", "entity_id"], series


@device("shelly.jsonl")
def shelly():
    """A message holds only what changed."""
    changes = [{"voltage": b} if n % 2 else {"apower": a} for n, (_, a, b) in enumerate(ROWS)]
    records = [
        {"method": "NotifyStatus", "params": {"ts": t + 0.25, "switch:0": {"id": 0, **change}}}
        for t, change in timed(changes)
    ]
    times = [t + 0.25 for t in TIMES]
    series = {
        "params.switch:0.apower": timed(A, times)[::2],
        "params.switch:0.voltage": timed(B, times)[1::2],
    }
    return json_lines(records), fields(*series), series


@device("rtl_433.jsonl")
def rtl_433():
    """Packets repeat, and not every device has every field."""
    records = []
    for t, a, b in ROWS:
        records += [{"time": stamp(t), "model": "TH", "id": 9, "temp": a, "hum": b}] * 3
        records += [{"time": stamp(t), "model": "TH", "id": 12, "temp": -a}]
        records += [{"time": stamp(t), "model": "Door", "id": 9, "closed": 1}]
    series = {"TH/9/temp": timed(A), "TH/9/hum": timed(B), "TH/12/temp": timed([-a for a in A])}
    return json_lines(records), ["--key", "model", "--key", "id", *fields("temp", "hum")], series


@device("things_network.jsonl")
def things_network():
    """The outermost time counts, and a join has no reading."""

    def message(t, **body):
        return {"ids": {"device_id": "silo"}, **body, "received_at": stamp(t, ISO) + ".000000123Z"}

    records = [message(START - 60, join_accept={"received_at": stamp(START - 61, ISO) + "Z"})]
    for t, a, b in ROWS:
        uplink = {"payload": {"depth": a}, "rx": [{"rssi": -b}, {"rssi": -1}]}
        records.append(message(t, uplink=uplink | {"received_at": stamp(t - 1, ISO) + "Z"}))
    series = {"uplink.payload.depth": timed(A), "uplink.rx.0.rssi": timed([-b for b in B])}
    flags = ["--key", "ids.device_id", *fields(*series)]
    return json_lines(records), flags, {f"silo/{name}": rows for name, rows in series.items()}


@device("owntracks.jsonl")
def owntracks():
    """An old fix is sent again in a new message, and a last will has no position."""
    north = [round(12.3456789 + 1e-7 * b, 7) for b in B]
    records = [{"created_at": t + 2, "lat": x, "tst": t} for t, x in timed(north)]
    records[4:4] = [records[3] | {"created_at": TIMES[3] + 99}, {"_type": "lwt", "tst": TIMES[4]}]
    return json_lines(records), ["--time", "tst", *fields("lat")], {"lat": timed(north)}


@device("senml.jsonl")
def senml():
    packs = [
        [
            {
                "bn": "urn:dev:7:",
                "bt": TIMES[n],
                "n": "temp",
                "u": "Cel",
                "t": -3600,
                "v": A[n - 1],
            },
            {"n": "temp", "u": "Cel", "v": A[n]},
            {"n": "open", "vb": True},
        ]
        for n in range(1, 8, 2)
    ]
    return json_lines(packs), ["--no-switches"], {"urn:dev:7:temp": timed(A)}


@device("influx.txt")
def influx():
    rows = [
        rf'air,room=top\ floor t={a},note="a=1, b",p={b}i,ok=true {t}000000000' for t, a, b in ROWS
    ]
    series = {"top floor/t": timed(A), "top floor/p": timed(B), "top floor/ok": timed([1] * 8)}
    return lines(*rows), ["--key", "room"], series


@device("mosquitto_sub.txt")
def mosquitto_sub():
    rows = ["shed/status online", "shed/relay/state ON"]
    rows += [f"shed/probe/state {a}" for a in replaced(A, 4, "nan")]
    rows.insert(5, "shed/debug [D][sensor:094]: 'probe': Sending state 17.5 °C")
    series = {"shed/probe/state": untimed(replaced(A, 4)), "shed/relay/state": untimed([1])}
    return lines(*rows), [], series


@device("opc.jsonl")
def opc_gateway():
    """A sample has its own time, and one of bad quality is missing."""
    samples = [{"id": "PLC.Level", "v": a, "q": True, "t": 1000 * t} for t, a, _ in ROWS]
    samples[2] |= {"v": 0, "q": False}
    records = [
        {"timestamp": 1000 * TIMES[n + 1] + 7, "values": samples[n : n + 2]} for n in (0, 2, 4, 6)
    ]
    flags = ["--key", "values.id", "--time", "values.t", *fields("values.v")]
    return json_lines(records), flags, {"PLC.Level/values.v": timed(replaced(A, 2))}


@device("toa5.dat")
def campbell():
    header = [
        '"TOA5","Orchard","CR300","4242","CR300.Std.11","CPU:orchard.CR300","1234","Hourly"',
        '"TIMESTAMP","RECORD","Soil(1)","BP_Min"',
        '"TS","RN","Deg C","hPa"',
        '"","","Avg","Min"',
    ]
    soil = replaced(A, 0, '"NAN"')
    rows = [f'"{stamp(t)}",{n},{soil[n]},{b}' for n, (t, _, b) in enumerate(ROWS)]
    series = {"Soil(1)": timed(replaced(A, 0)), "BP_Min": timed(B)}
    return lines(*header, *rows, end="\r\n"), fields(*series), series


@device("hobo.csv")
def hobo():
    """The zone is in the header, the clock passes 12 AM, and an event's row has no reading."""
    name = "Temp, °C (LGR S/N: 77, SEN S/N: 77)"
    header = ['"Plot Title: Pond"', f'"#","Date Time, GMT+02:00","{name}","End Of File"']
    cells = [f"{a}," for a in A[:-1]] + [",Logged"]
    rows = [f"{n + 1},{stamp(TIMES[n], '%m/%d/%y %I:%M:%S %p', 2)},{cells[n]}" for n in range(8)]
    content = lines(*header, *rows, end="\r\n").encode("utf-8-sig")
    return content, fields(name), {name: timed(replaced(A, 7))}


@device("german.csv")
def german_windows():
    marks = str.maketrans(",.", ".,")
    cells = replaced([f"{a};{b:,.1f}".translate(marks) for _, a, b in ROWS], 3, ";1.003,0")
    rows = [f"{stamp(t, '%d.%m.%Y;%H:%M:%S')};{pair}" for t, pair in timed(cells)]
    content = lines("Datum;Uhrzeit;Außen [°C];Druck [hPa]", *rows, end="\r\n").encode("cp1252")
    return content, [], {"Außen [°C]": timed(replaced(A, 3)), "Druck [hPa]": timed(B)}


@device("esp32.log")
def serial_capture():
    """Noise and boot lines come first, and again halfway."""
    boot = ["rst:0xc (SW_CPU_RESET),boot:0x17 (SPI_FAST_FLASH_BOOT)", "configsip: 0, SPIWP:0xee"]
    boot += ["mode:DIO, clock div:2", "load:0x3fff0018,len:4", "entry 0x400806b8", "Setup done"]
    rows = replaced([f"t:{a},p:{b}" for _, a, b in ROWS], 2, "t:nan,p:nan")
    content = (
        b"\x9e\xf0\x00\xfc\r\n" + lines(*boot, *rows[:5], *boot, *rows[5:], end="\r\n").encode()
    )
    return content, [], {"t": untimed(replaced(A, 2)), "p": untimed(replaced(B, 2))}


@device("station.txt")
def padded_archive():
    rows = [
        f"{stamp(t, '%Y-%m-%d  %H:%M')}{a:10.2f}{b:10.1f}"
        for t, a, b in zip(TIMES, replaced(A, 1, -999), replaced(B, 6, -999), strict=True)
    ]
    header = ["# Hill top, 80 m", "#", "date        time       temp  pressure"]
    series = {"temp": timed(replaced(A, 1)), "pressure": timed(replaced(B, 6))}
    return lines(*header, *rows[:4], "# serviced", *rows[4:]), ["--missing", "-999"], series


@device("radar.csv")
def radar_log():
    """Time is seconds from the start, with a scan lost, and the bearing passes north."""
    times, bearings = [0, 2.5, 5, 10, 12.5, 15, 17.5, 20], [(357.5 + n) % 360 for n in range(8)]
    rows = [f"{t},{b},{angle}" for t, b, angle in zip(times, B, bearings, strict=True)]
    series = {"range": timed(B, times), "bearing": timed(bearings, times)}
    return lines("time,range,bearing", *rows), [], series


@device("modbus.jsonl")
def modbus_poll():
    """The key is a number, and Python writes a bare NaN."""
    watts = replaced(A, 5, float("nan"))
    records = [{"timestamp": 1000 * t, "unit_id": 3, "power": x} for t, x in timed(watts)]
    records.insert(2, {"timestamp": 1000 * TIMES[1] + 500, "unit_id": 4, "error": "timeout"})
    return json_lines(records), ["--key", "unit_id"], {"3/power": timed(replaced(A, 5))}


@device("numbers.txt")
def shell_loop():
    return lines(*map(str, A), "", "-127"), [], {"value": untimed([*A, -127])}


@device("excel.tsv")
def unicode_text():
    rows = [f"{stamp(t)}\t{a:.3E}" for t, a, _ in ROWS]
    content = lines("Timestamp\tGap (µm)", *rows, end="\r\n").encode("utf-16")
    return content, [], {"Gap (µm)": timed(A)}


@device("formatted.csv")
def units_in_cells():
    rows = [f"{stamp(t)},{a} °C,{f'{b} W' if b < 1000 else f'{b / 1000} kW'}" for t, a, b in ROWS]
    return lines('"Time","Inlet","Load"', *rows), [], {"Inlet": timed(A), "Load": timed(B)}


@device("sd_card.csv")
def restarted_logger():
    """It writes its header again, and loses power in the middle of a row."""
    header, degrees = "timestamp,temp,level", replaced(A, 1, -127)
    rows = [f"{stamp(t, ISO)},{degrees[n]:.2f},{b}" for n, (t, _, b) in enumerate(ROWS)]
    content = lines(header, *rows[:3], header, *rows[3:]) + f"{stamp(TIMES[-1] + 60, ISO)},1"
    return content, ["--missing", "-127"], {"temp": timed(replaced(A, 1)), "level": timed(B)}


@device("one_day.csv")
def ambiguous_dates():
    times = [START - 10 * 86_400 + 60 * n for n in range(8)]
    rows = [f"{stamp(t, '%d/%m/%Y %H:%M')},{a}" for t, a in timed(A, times)]
    return lines("Time,Flow", *rows), ["--dayfirst"], {"Flow": timed(A, times)}


@device("labview.lvm")
def labview():
    """Two blocks of settings stand above the names."""
    day, clock = stamp(START, "%Y/%m/%d"), stamp(START, "%H:%M:%S.5")
    header = f"""LabVIEW Measurement, Writer_Version,2 Separator,Tab Decimal_Separator,.
        X_Columns,One Date,{day} Time,{clock} ***End_of_Header***, , Channels,2,, Samples,1,1,
        Date,{day},{day}, Time,{clock},{clock}, Y_Unit_Label,V,N, X0,0.0E+0,0.0E+0,
        Delta_X,0.25,0.25, ***End_of_Header***,,, X_Value,Strain,Force,Comment""".split()
    times = [n / 4 for n in range(8)]
    rows = [f"{t:f},{a:f},{b:f},OK" for t, a, b in zip(times, A, B, strict=True)]
    content = lines(" ".join(header[:2]), *header[2:], *rows).replace(",", "\t")
    return content, [], {"Strain": timed(A, times), "Force": timed(B, times)}


@device("weatherlink.txt")
def davis():
    """Names are split over two lines, and a dead sensor is dashes."""
    header = [
        "                   Temp   Wind    Hi Solar        ",
        "  Date    Time      Out    Dir        Rad.     Bar",
        "-" * 50,
    ]
    rows = [f"{stamp(t, '%d/%m/%y  %H:%M')}{a:8}    SSW         ---{b:8}" for t, a, b in ROWS]
    series = {"Temp Out": timed(A), "Bar": timed(B)}
    return lines(*header, *rows), fields(*series), series


@device("gps.nmea")
def gps():
    """Two sentences give each fix, and only the second has the date."""
    times, bodies = [START + n for n in range(8)], []
    for t, b in timed(B, times):
        clock, place = stamp(t, "%H%M%S.00"), f"12{b / 100:06.3f},S,04530.000,E"
        bodies.append(f"GPGGA,{clock},{place},1,07,1.2,5.0,M,0.0,M,,")
        bodies.append(f"GPRMC,{clock},A,{place},3.0,180.0,{stamp(t, '%d%m%y')},,")
    content = lines(*(f"${x}*{reduce(xor, x.encode()):02X}" for x in bodies), end="\r\n")
    series = {
        "latitude": timed([-12 - b / 6000 for b in B], times),
        "longitude": timed([45.5] * 8, times),
    }
    return content, fields(*series), series


@device("smart_meter.csv")
def smart_meter():
    """A row has a start and an end, and the meter's number is spreadsheet text."""
    form = "%d-%m-%Y;%H:%M:%S"
    rows = [
        f'{stamp(t, form)};{stamp(t + 3600, form)};="0054";{register};0,{x:03};kWh'
        for t, _, b in ROWS
        for register, x in (("Afname", b - 900), ("Injectie", 0))
    ]
    header = "Van datum;Van tijdstip;Tot datum;Tot tijdstip;EAN;Register;Volume;Eenheid"
    series = {
        "Afname/Volume": timed([b / 1000 - 0.9 for b in B]),
        "Injectie/Volume": timed([0] * 8),
    }
    return lines(header, *rows), ["--key", "Register"], series


@device("prometheus.json")
def prometheus_range():
    result = [
        {"metric": {"__name__": "load", "host": host}, "values": timed(list(map(str, values)))}
        for host, values in (("a", A), ("b", B))
    ]
    content = json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})
    series = {"a/data.result.values": timed(A), "b/data.result.values": timed(B)}
    return content, ["--key", "data.result.metric.host"], series


@device("thingsboard.jsonl")
def thingsboard():
    def samples(rows):
        return [{"ts": 1000 * t, "values": {"x": x}} for t, x in rows]

    records = [
        {"Fan 1": samples(timed(A)[n : n + 2]), "Fan 2": samples(timed(B)[n : n + 2])}
        for n in range(0, 8, 2)
    ]
    return json_lines(records), [], {"Fan 1.values.x": timed(A), "Fan 2.values.x": timed(B)}


@device("uscrn.txt")
def climate_network():
    """There is no header, and local time follows UTC."""
    form = "%Y%m%d %H%M"
    rows = [f"12345 {stamp(t, form)} {stamp(t, form, -6)}  2 {a:7} C 0 -9999.0" for t, a, _ in ROWS]
    return lines(*rows), ["--time", "column2", *fields("column7")], {"column7": timed(A)}


@device("buoy.txt")
def buoy():
    """The newest row is first, and `MM` and `mm` are the month and the minute."""
    header = ["#YY  MM DD hh mm   PRES  WTMP", "#yr  mo dy hr mn    hPa  degC"]
    rows = [f"{stamp(t, '%Y %m %d %H %M')}{b:7.1f}{a:6}" for t, a, b in ROWS[::-1]]
    return lines(*header, *rows), fields("WTMP", "PRES"), {"WTMP": timed(A), "PRES": timed(B)}
