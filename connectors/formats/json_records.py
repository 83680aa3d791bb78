"""JSON documents, as flat records with dotted paths."""

from __future__ import annotations

import json
import re
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any, NamedTuple

import msgspec

from streamkf.connectors.formats import json_samples, names, senml, time_field
from streamkf.connectors.formats.json_samples import Column, Frame, is_nested
from streamkf.connectors.formats.plans import Documents
from streamkf.connectors.formats.problems import OverLimit, Unreadable, excerpt
from streamkf.connectors.formats.records import Record
from streamkf.stream.readings import ReadOptions
from streamkf.stream.report import Report

MAX_DEPTH = 64
_TOO_DEEP = f"it is nested more than {MAX_DEPTH} levels deep"
_LAPSES = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"?|,(?=\s*[}\]])|-?\b(?:nan|inf|ovf)\b')
_NUMBERED = re.compile(r"\.\d+(?:\.|$)")
_ZONE_FIELD = re.compile(r"(?:^|[. ])(?:time[ _]?zone|tz|tz_id)$", re.I)
_FEWEST_UNTIMED, _LONGEST_VECTOR = 5, 16  # items of a list
_MOST_LISTS = 10_000


def _mend(found: re.Match[str]) -> str:
    return found[0] if found[0][0] == '"' else "" if found[0] == "," else "null"


def load(text: str) -> Any:
    try:
        try:
            return msgspec.json.decode(text)
        except msgspec.DecodeError:
            # Devices also write NaN, nan, raw control characters and trailing commas.
            document = json.loads(_LAPSES.sub(_mend, text), strict=False)
        if "\\ud" in text.lower():  # half of a surrogate pair could not be stored
            return json.loads(json.dumps(document, ensure_ascii=False).encode(errors="replace"))
        return document
    except RecursionError:
        raise OverLimit(_TOO_DEEP) from None
    except ValueError:
        raise Unreadable("it is not valid JSON") from None


def too_many_fields(limit: int) -> OverLimit:
    return OverLimit(f"it has more than {limit:,} fields: raise --max-fields")


class _Items(NamedTuple):
    """A list whose items each make records. They are named as if each were at `path`."""

    path: str
    items: Iterable[Any]
    depth: int
    clock: list[str] | None = None  # None where a path passes through items that are no samples
    times: Sequence[str] | None = None  # of the items, where an object holds them


class _Parts:
    """What one node comes to."""

    def __init__(self, taken: set[str] | None = None) -> None:
        self.values: dict[str, Any] = {}
        self.lists: list[_Items] = []
        self.frames: list[Frame] = []
        self.columns: dict[str, Column] = {}
        self.taken = taken  # the columns that are in frames; None until that is known


class JsonRecords:
    """`is_alone` is for an input that is one document, where a list can only be of samples."""

    def __init__(self, options: ReadOptions, report: Report | None = None) -> None:
        self._options, self._report = options, report or Report(on_note=lambda _: None)
        self.reads_switches = options.switches or bool(options.fields)
        named = [path.casefold() for path in (*options.fields, *options.keys, options.time or "")]
        self._visited, self._picked = _lists_on(named)
        self._named, self._asked_time = set(named), named[-1] or None
        self.reads_senml = senml.LABELS.isdisjoint(named)
        self.memory, self.is_alone = Documents(), False

    def preview(self, texts: Iterable[str]) -> None:
        """Learn which lists hold several samples, before one that has a single sample is named."""
        trial = JsonRecords(self._options)
        for text in texts:
            with suppress(Unreadable):
                trial.memory = Documents()
                trial.parse(load(text))
                plain = {path: False for path, single in trial.memory.lists.items() if not single}
                self.memory.lists = plain | self.memory.lists

    def parse(self, document: Any, arrival: float | None = None, depth: int = 1) -> list[Record]:
        if depth > MAX_DEPTH:
            raise OverLimit(_TOO_DEEP)
        if isinstance(document, dict):
            return list(self._records(document, "", {}, depth))
        if not isinstance(document, list):
            return [Record({"value": document}, "json", bare=True)]
        if senml.is_pack(document):
            return list(senml.records(document, arrival, self.memory.senml_first))
        if any(map(is_nested, document)):
            was_alone, self.is_alone = self.is_alone, self.is_alone and len(document) == 1
            try:
                return [row for item in document for row in self.parse(item, arrival, depth + 1)]
            finally:
                self.is_alone = was_alone
        return self._row(document)

    def _row(self, cells: list[Any]) -> list[Record]:
        if len(cells) >= _FEWEST_UNTIMED and self.is_alone and not self._picked:
            self._note_untimed("the list")
            return [Record({"value": cell}, "json", bare=True) for cell in cells]
        if len(cells) > self._options.max_fields:
            raise too_many_fields(self._options.max_fields)
        header = len(cells) > 1 and not self._picked and json_samples.as_header(cells)
        if header and any(names.time_rank(name) is not None for name in header):
            self.memory.header = header
            return []
        if len(cells) == len(self.memory.header):
            return [Record(dict(zip(self.memory.header, cells, strict=True)), "json")]
        ends = (0, len(cells) - 1) if len(cells) == 2 else (0,) * (len(cells) > 1)
        clock = [str(n) for n in ends if time_field.is_absolute(cells[n])][:1]
        return [Record({str(n): cell for n, cell in enumerate(cells)}, "json", clock=clock)]

    def _records(
        self,
        node: Any,
        path: str,
        outer: dict[str, Any],
        depth: int,
        clock: list[str] | None = None,
    ) -> Iterator[Record]:
        """The record of `node`, then those of its samples and of the lists that a path visits."""
        parts = self._parts(node, path, depth)
        record = Record(parts.values, "json", labels=outer, clock=clock or [])
        if not (parts.lists or parts.frames):
            yield record
            return
        record.wraps_items = bool(parts.frames) or any(one.items for one in parts.lists)
        context = outer | parts.values
        if parts.frames or any(one.clock is not None for one in parts.lists):
            if self.is_alone and not (clock or self._options.fields):
                record = self._without_numbers(record)
            # Other items of a numbered list say nothing of these samples, and may be thousands.
            context = {
                name: value
                for name, value in context.items()
                if name.casefold() in self._named or not _NUMBERED.search(name)
            }
        yield record
        zone = _stated_zone(context)
        for inner in chain(
            *(self._of_frame(frame, context) for frame in parts.frames),
            *(self._of_items(items, context, clock) for items in parts.lists),
        ):
            inner.zone = inner.zone or zone
            yield inner

    def _without_numbers(self, wrapper: Record) -> Record:
        """What stands once beside the samples of a lone document describes them."""
        if numbers := [name for name, x in wrapper.values.items() if type(x) in (int, float)]:
            self._report.note(
                "note: what only describes the samples is passed over, unless --field names it: "
                + ", ".join(map(excerpt, numbers[:5]))
                + " and more" * (len(numbers) > 5),
                once="beside samples",
            )
        return Record({}, "json", wraps_items=True)

    def _of_frame(self, frame: Frame, context: dict[str, Any]) -> Iterator[Record]:
        columns, clock = frame.columns, [frame.clock] if frame.clock else []
        if len(columns) > self._options.max_fields:
            raise too_many_fields(self._options.max_fields)
        if frame.times is not None and not self._options.no_time:
            clock = [self._index_name(frame.times, columns)]
            columns = {clock[0]: frame.times} | columns
        for row in zip(*columns.values(), strict=True):
            values = {n: None if is_nested(x) else x for n, x in zip(columns, row, strict=True)}
            yield Record(values, "json", labels=context, clock=clock)

    def _index_name(self, index: Sequence[Any], others: Container[str] = ()) -> str:
        name = "date" if time_field.is_compact_day(str(index[0])[:8]) else "time"
        name = "index" if self._asked_time == "index" else name
        return f"{name} (index)" if name in others else name

    def _of_items(
        self, found: _Items, context: dict[str, Any], outer_clock: list[str] | None
    ) -> Iterator[Record]:
        clock = [f"{found.path}.{name}".removeprefix(".") for name in found.clock or ()]
        name = self._index_name(found.times) if found.times else None
        for place, item in enumerate(found.items):
            if found.times and name:
                context, clock = context | {name: found.times[place]}, [name]
            yield from self._records(
                item, found.path, context, found.depth + 1, clock or outer_clock
            )

    def _parts(self, node: Any, path: str, depth: int) -> _Parts:
        self._flatten(node, path, first := _Parts(), depth, {})
        if not first.columns:
            return first
        frames = json_samples.frames_of_columns(first.columns, self._asked_time)
        taken = {name for frame in frames for name in frame.columns}
        left = {name: one for name, one in first.columns.items() if name not in taken}
        if not (frames or first.frames or first.lists):
            frames = self._untimed(left, bool(time_field.detect(Record(first.values, "json"))))
            taken = {name for frame in frames for name in frame.columns}
        if self.is_alone and (frames or first.frames or first.lists):
            taken |= left.keys() - self._visited  # such as the names of the columns
            self._note_left(
                {name: one for name, one in left.items() if name not in self._visited}, frames
            )
        else:
            self._note_long(left.keys() - taken, left)
        self._flatten(node, path, parts := _Parts(taken), depth, {})
        parts.frames += frames
        return parts

    def _untimed(self, columns: dict[str, Column], has_time: bool) -> list[Frame]:
        by_length: dict[int, Frame] = {}
        for name, (values, index) in columns.items() if self.is_alone else ():
            if len(values) >= (
                _LONGEST_VECTOR + 1 if has_time else 2 if index else _FEWEST_UNTIMED
            ):
                by_length.setdefault(len(values), Frame({})).columns[name] = values
                self._note_untimed(excerpt(name))
        return list(by_length.values())

    def _note_untimed(self, what: str) -> None:
        self._report.note(
            f"note: the items of {what} have no times, and are read as samples in their order",
            once="untimed samples",
        )

    def _note_left(self, left: dict[str, Column], frames: list[Frame]) -> None:
        used = {name for frame in frames for name in frame.columns}
        for name, (values, _) in left.items():
            is_numbers = any(type(value) in (int, float) for value in values)
            if is_numbers and name not in used and name.rpartition(".")[2] != "index":
                self._report.note(
                    f"note: the list {excerpt(name)} is as long as no list of times: passed over, "
                    "unless --field names it",
                    once="uneven list",
                )

    def _note_long(self, paths: Iterable[str], columns: dict[str, Column]) -> None:
        for path in sorted(paths):
            count = len(columns[path].values)
            if count > _LONGEST_VECTOR and not self._options.fields:
                self._report.note(
                    f"note: each of the {count:,} items of {excerpt(path)} is a series of its own. "
                    f"If they are samples of one, give --field {path!r}",
                    once="long list",
                )

    def _plain(self, node: Any) -> dict[str, Any]:
        """The fields of an item, but for those in its own lists."""
        values: dict[str, Any] = {}
        todo = [("", node)] if isinstance(node, dict) else []
        for prefix, one in todo:
            for name, child in islice(one.items(), self._options.max_fields):
                if isinstance(child, dict) and prefix.count(".") < 3:
                    todo.append((f"{prefix}{name}.", child))
                elif not is_nested(child):
                    values[prefix + name] = child
        return values

    def _flatten(
        self, node: Any, path: str, parts: _Parts, depth: int, parent: dict[str, Any]
    ) -> None:
        values, most = parts.values, self._options.max_fields
        if not isinstance(node, dict | list):
            values[path] = node
            return
        if depth > MAX_DEPTH:
            raise OverLimit(_TOO_DEEP)
        if isinstance(node, dict) and ("columns" in node or "schema" in node):
            node = json_samples.by_column_name(node) or node
        is_list = isinstance(node, list)
        if (is_list or json_samples.is_index(node)) and path.casefold() not in self._picked:
            if node and self._takes_samples(node, path, parts, depth, parent):
                return
            if is_list and path.casefold() in self._visited:
                parts.lists.append(_Items(path, node, depth))
                return
        elif is_list and node and (frame := json_samples.frame_of_rows(path, node, parent)):
            is_column = not self._named.isdisjoint(map(str.casefold, frame.columns))  # as PATH.1
            if is_column:
                parts.frames.append(frame)
                return
        if len(values) + len(node) > most:
            raise too_many_fields(most)
        prefix = f"{path}." if path else ""
        for name, child in enumerate(node) if is_list else node.items():
            if isinstance(child, dict | list):
                self._flatten(child, f"{prefix}{name}", parts, depth + 1, {} if is_list else node)
            else:
                values[f"{prefix}{name}"] = child
        if len(values) > most:
            raise too_many_fields(most)
        if not is_list and _has_bad_quality(node):
            values.update({prefix + name: None for name in ("v", "value") if name in node})

    def _takes_samples(
        self, node: Any, path: str, parts: _Parts, depth: int, parent: dict[str, Any]
    ) -> bool:
        index = None if isinstance(node, list) else tuple(node)
        items = list(node.values()) if index else node
        is_timed = bool(index and json_samples.is_timed_index(index))
        if "metric" in parent and len(items) == 2 and time_field.is_absolute(items[0]):
            items = [items]  # Prometheus' answer for one instant
        if not any(map(is_nested, items)):
            parts.columns[path or "value"] = Column(items, index)
            return parts.taken is None or (path or "value") in parts.taken
        if is_timed:
            parts.lists.append(_Items(path, items, depth, [], index))
        elif frame := json_samples.frame_of_rows(path, items, parent):
            parts.frames.append(frame)
        elif all(isinstance(item, dict) for item in items):
            return self._takes_objects(items, path, parts, depth)
        else:
            return False
        return True

    def _takes_objects(self, items: list[Any], path: str, parts: _Parts, depth: int) -> bool:
        known, is_visited = self.memory.lists, path.casefold() in self._visited
        clock = json_samples.clock_of_items(items, self._plain)
        if not (clock or path in known):
            first = self._plain(items[0])
            is_rows = self.is_alone and len(items) >= _FEWEST_UNTIMED and not is_visited
            if not is_rows or len(first) < len(items[0]) or "schema.fields" in path:
                return False
            self._note_untimed(excerpt(path))
        elif path not in known:
            if (device := json_samples.device_field(items, clock, self._plain)) is not None:
                if device and len(items) > 1 and not is_visited:
                    self._report.note(
                        f"note: the items of {excerpt(path)} are taken for devices, and named by "
                        f"their place. For samples, give --field '{path}.NAME' --time "
                        f"'{path}.{clock[0]}', and to name devices also --key '{path}.{device}'",
                        once="listed devices",
                    )
                return False
            if len(known) < _MOST_LISTS:
                known[path] = len(items) == 1 and all(known.values())
        is_numbered = known.get(path) and not is_visited
        parts.lists.append(_Items(f"{path}.0" if is_numbered else path, items, depth, clock))
        return True


def _lists_on(paths: Iterable[str]) -> tuple[set[str], set[str]]:
    """Should they hold a list: the paths that pass through it, and those that pick an item."""
    visited: set[str] = set()
    picked: set[str] = set()
    for steps in [path.split(".") for path in paths if path]:
        for end in range(len(steps) + 1):
            picks = end < len(steps) and steps[end].isdigit()
            if picks or end:
                (picked if picks else visited).add(".".join(steps[:end]))
    return visited, picked - visited


def _stated_zone(context: dict[str, Any]) -> str | None:
    if type(offset := context.get("utc_offset_seconds")) is int:
        return f"{'-' if offset < 0 else '+'}{abs(offset) // 3600:02}:{abs(offset) // 60 % 60:02}"
    stated = (x for name, x in context.items() if _ZONE_FIELD.search(name))
    return next((zone for zone in stated if isinstance(zone, str) and len(zone) < 60), None)


def is_plain(shape: Iterable[object]) -> bool:
    """Whether, given no list, the names in a document alone say what its record is."""
    keys = [name for name in shape if isinstance(name, str)]
    is_flagged = not {"q", "quality"}.isdisjoint(keys) and not {"v", "value"}.isdisjoint(keys)
    return not (is_flagged or any(name[:1].isdigit() for name in keys))


def _has_bad_quality(node: dict[str, Any]) -> bool:
    """OPC gateways send a failed read as a zero with a flag beside it."""
    quality = node.get("q", node.get("quality"))
    return quality is False or (isinstance(quality, str) and quality.lower().startswith("bad"))
