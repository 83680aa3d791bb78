"""The tables, and the rows that events make in them, keyed so that a repeat changes nothing.

A row with the place of an earlier one and other values is a variant, and is kept beside it. Its
`id` is a digest of its values. A change here needs a higher `VERSION`, and a migration.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec

from streamkf.stream import AlertEvent, ClearEvent, EstimateEvent, Event, JumpEvent
from streamkf.stream.alerts import identity, incident_of

VERSION, VERSION_TABLE = 2, "streamkf_version"
_EVENT = {"key": "text", "index": "integer", "time": "time"}
_DETECTED = _EVENT | {"detected_index": "integer", "detected_time": "time", "kind": "text"}
_NUMBERS = ("observed", "mean", "std", "expected", "expected_std", "rate")
_LISTS = ("regimes", "position_cov", "location")
COLUMNS = {
    "estimates": _EVENT
    | dict.fromkeys(_NUMBERS, "number")
    | {"outlier": "flag", "vector": "json"}
    | dict.fromkeys(_LISTS, "json")
    | {"id": "text", "late": "flag"},
    "jumps": _DETECTED
    | dict.fromkeys(("probability", "before", "after"), "number")
    | {"fields": "json", "recurring": "flag", "id": "text"},
    "alerts": _DETECTED
    | {"severity": "text", "observed": "number", "usual": "json", "message": "text"}
    | {"fields": "json", "unit": "text", "cleared_index": "integer", "cleared_time": "time"}
    | {"id": "text", "incident": "text"},
}
_NOT_VALUES = ("id", "cleared_index", "cleared_time")
_ESTIMATES_UNIQUE = (
    """UNIQUE INDEX estimates_unique ON estimates ("key", "time", "index", coalesce(id, ''))"""
)
_INDEXES = (
    _ESTIMATES_UNIQUE,
    "UNIQUE INDEX estimates_untimed ON estimates (id) WHERE id IS NOT NULL",
    "UNIQUE INDEX jumps_once ON jumps (id)",
    'INDEX jumps_by_series ON jumps ("key", "time")',
    "UNIQUE INDEX alerts_once ON alerts (id)",
    'INDEX alerts_by_series ON alerts ("key", "time")',
    "INDEX alerts_open ON alerts (incident) WHERE cleared_index IS NULL",
)
_ANY_INDEX = 2**62


def creation(types: dict[str, str]) -> list[str]:
    tables = {
        table: ", ".join(f'"{name}" {types[kind]}' for name, kind in columns.items())
        for table, columns in COLUMNS.items()
    }
    return [
        *(f"CREATE TABLE {table} ({columns})" for table, columns in tables.items()),
        *(f"CREATE {index}" for index in _INDEXES),
        f"CREATE TABLE {VERSION_TABLE} (version integer NOT NULL)",
        f"INSERT INTO {VERSION_TABLE} VALUES ({VERSION})",
    ]


def migration(types: dict[str, str]) -> list[str]:
    """From version 1. The slow step is first, since the others lock readers out."""
    return [
        f"CREATE {_ESTIMATES_UNIQUE}",
        "DROP INDEX IF EXISTS estimates_once",
        f"ALTER TABLE estimates ADD COLUMN late {types['flag']} DEFAULT false",
        f"UPDATE {VERSION_TABLE} SET version = {VERSION}",
    ]


def insertion(table: str, rows: str, same: str | None = None) -> str:
    """`rows` is a query. With `same`, an equality that holds for nulls, it is for variants."""
    names = ", ".join(f'"{name}"' for name in COLUMNS[table])
    if same:
        tests = " AND ".join(
            f'held."{name}" {"=" if name in _EVENT else same} given."{name}"'
            for name in COLUMNS[table]
            if name not in _NOT_VALUES
        )
        rows = (
            f"WITH given ({names}) AS ({rows}) SELECT * FROM given "
            f"WHERE NOT EXISTS (SELECT 1 FROM {table} AS held WHERE {tests})"
        )
    return f"INSERT INTO {table} ({names}) {rows} ON CONFLICT DO NOTHING"


def clearing(index: str, time: str, incident: str, latest: str) -> str:
    """With these placeholders, in the order of a row of `Rows.clears`."""
    return (
        f"UPDATE alerts SET cleared_index = {index}, cleared_time = {time} "
        f"WHERE incident = {incident} AND cleared_index IS NULL AND detected_index <= {latest}"
    )


class Rows(NamedTuple):
    inserts: dict[str, list[tuple[Any, ...]]]
    clears: list[tuple[int, float | None, str, int]]


def _text(text: str) -> str:
    return text.replace("\0", "\\x00")  # which PostgreSQL cannot hold


def _json(value: object) -> str | None:
    return (
        None if value is None else msgspec.json.encode(value).decode().replace("\\u0000", "\\ufffd")
    )


def _digest(values: Sequence[object]) -> str:
    return hashlib.blake2b(msgspec.json.encode(values), digest_size=12).hexdigest()


def _incident(event: AlertEvent | ClearEvent) -> str:
    return _digest([event.key, incident_of(event)])


def _of_plot(e: EstimateEvent) -> dict[str, Any]:
    names = ("sensor", "observed_position", "observed_location") if e.position_cov else ()
    return {name: value for name in names if (value := getattr(e, name))}


def _estimate(e: EstimateEvent) -> tuple[Any, ...]:
    """The numbers of a vector are lists, and go to the column `vector` by name."""
    numbers: Sequence[Any] = e.observed, e.mean, e.std, e.expected, e.expected_std, e.rate
    vector, lists = None, (e.regimes, e.position_cov, e.location)
    if list in map(type, numbers):
        named = zip(_NUMBERS, numbers, strict=True)
        vector = _json(
            {name: value for name, value in named if isinstance(value, list)} | _of_plot(e)
        )
        numbers = [None if isinstance(value, list) else value for value in numbers]
    return (
        _text(e.key), e.index, e.time, *numbers, e.outlier, vector,
        *(map(_json, lists) if any(lists) else lists), identity(e) if e.time is None else None,
        e.late,
    )  # fmt: skip


def _row(table: str, event: JumpEvent | AlertEvent) -> tuple[Any, ...]:
    extra = {"id": identity(event), "incident": isinstance(event, AlertEvent) and _incident(event)}
    row = []
    for name, kind in COLUMNS[table].items():
        value: Any = extra.get(name) or getattr(event, name, None)
        row.append(
            _json(value) if kind == "json" else _text(value) if kind == "text" and value else value
        )
    return tuple(row)


def rows_of(events: Sequence[Event]) -> Rows:
    inserts: dict[str, list[tuple[Any, ...]]] = {table: [] for table in COLUMNS}
    clears = []
    for event in events:
        if isinstance(event, EstimateEvent):
            inserts["estimates"].append(_estimate(event))
        elif isinstance(event, JumpEvent | AlertEvent):
            inserts[f"{event.type}s"].append(_row(f"{event.type}s", event))
        elif isinstance(event, ClearEvent):
            # A clear that comes again must not end a later alert with the same onset.
            latest = _ANY_INDEX if event.kind == "silent" else event.index
            clears.append((event.index, event.time, _incident(event), latest))
    return Rows({table: rows for table, rows in inserts.items() if rows}, clears)


def as_variants(table: str, rows: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """Without a time, an `id` covers the values already. A silence's follow the wall clock."""
    place = list(COLUMNS[table]).index("id")
    named = (dict(zip(COLUMNS[table], row, strict=True)) for row in rows)
    return [
        (*row[:place], _digest(row), *row[place + 1 :])
        for row, values in zip(rows, named, strict=True)
        if values["time"] is not None and values.get("kind") != "silent"
    ]
