"""Makes containers with other libraries than those that read them, and reads them in process."""

import asyncio
import bz2
import gzip
import io
import lzma
import os
import tarfile
import zipfile
from datetime import UTC, datetime, timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import xlsxwriter

from streamkf.stream import open_source

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 60))
START = datetime(2026, 3, 14, 6)
EPOCH = START.replace(tzinfo=UTC).timestamp()
COMPRESS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
}


def read(path, **options):
    """Return ({series: [(time, value), ...]}, report, notes)."""
    source, notes, series = open_source(path, **options), [], {}
    source.report.on_note = notes.append

    async def gather():
        async for batch in source:
            for reading in batch:
                series.setdefault(reading.key, []).append((reading.time, reading.value))

    asyncio.run(gather())
    return series, source.report, "\n".join(notes)


def rows(count, first=0):
    return [(START + timedelta(seconds=n), 20 + n % 7 / 8) for n in range(first, first + count)]


def truth(count):
    return [(EPOCH + n, 20 + n % 7 / 8) for n in range(count)]


def csv(table):
    return ("time,v\n" + "".join(f"{time},{value}\n" for time, value in table)).encode()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        for name, data in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return file.getvalue()


def workbook(sheets, **options):
    """A cell that is a pair is a formula and its result."""
    options |= {"default_date_format": "dd/mm/yy hh:mm", "in_memory": True}
    with xlsxwriter.Workbook(file := io.BytesIO(), options) as book:
        for title, table in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(table):
                for place, cell in enumerate(row):
                    if isinstance(cell, tuple):
                        sheet.write_formula(number, place, cell[0], None, cell[1])
                    else:
                        sheet.write(number, place, cell)
    return file.getvalue()


def parquet(columns, **options):
    pq.write_table(pa.table(columns), file := io.BytesIO(), **options)
    return file.getvalue()


def gpx(body):
    return (
        '<?xml version="1.0"?>\n<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">\n'
        f"<metadata><time>2020-01-01T00:00:00Z</time></metadata>{body}</gpx>"
    ).encode()


def _track(table):
    point = '<trkpt lat="1" lon="2"><time>{}Z</time><extensions><v>{}</v></extensions></trkpt>\n'
    points = "".join(point.format(time.isoformat(), value) for time, value in table)
    return gpx(f"<trk><trkseg>{points}</trkseg></trk>")


# Each makes a file whose series `v` is the table.
MAKERS = {
    **{f"csv.{end}": lambda table, pack=pack: pack(csv(table)) for end, pack in COMPRESS.items()},
    "zip": lambda table: zipped({"b.csv": csv(table[3:]), "a.csv": csv(table[:3])}),
    "tar.gz": lambda table: gzip.compress(tarred({"a.csv": csv(table)})),
    "xlsx": lambda table: workbook({"Data": [("time", "v"), *table]}),
    "parquet": lambda table: parquet(
        {"time": [row[0] for row in table], "v": [row[1] for row in table]}, row_group_size=700
    ),
    "gpx": _track,
    "gpx.gz": lambda table: gzip.compress(_track(table)),
}


def damaged(data, rng, pieces=()):
    if rng.random() < 0.2:
        return data[: rng.randrange(len(data))]
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 6])):
        at = rng.randrange(len(data))
        piece = rng.choice([rng.randbytes(1), b"\0", b"\xff", b"9", *pieces])
        data[at : at + rng.choice([len(piece)] * 4 + [0, 3])] = piece
    return bytes(data)
