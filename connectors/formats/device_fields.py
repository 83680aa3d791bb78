"""Judges from a sample of records which of their fields, if any, tell devices apart.

One device's times advance, its readings come at its own pace, and its values change little from
one to the next. A field is a key if mixed records have these properties only once it parts them.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import combinations, pairwise
from statistics import median
from typing import Literal, NamedTuple, TypeAlias

from streamkf.connectors.formats import names

_FEWEST_TO_DOUBT = 8  # records
_FEWEST_EACH, _MANY = 5, 2000  # records
_MOST_CHANNELS = 64
_CALENDAR_STEP = 3600  # seconds
_FIELDS_COMPARED = 8
_APART = 5  # times further between devices than from one reading of a device to its next
_JITTER, _REGULAR_SHARE = 0.25, 0.75  # of a step; of the steps and of the time


class Sighting(NamedTuple):
    """One record, as evidence. A whole number is among both its labels and its numbers."""

    place: float  # its time, or else its position
    labels: dict[str, str]
    numbers: dict[str, float]


class Finding(NamedTuple):
    field: str
    is_plain: bool


_Pair: TypeAlias = tuple[Sighting, Sighting]


def find_keys(sample: Sequence[Sighting], keys: Sequence[str], tags: set[str]) -> list[Finding]:
    """The fields that part the sample further than `keys` do. InfluxDB's `tags` need no proof."""
    sample, found = list(_without_repeats(sample)), list[Finding]()
    words = {name: 0 for one in sample for name in one.labels if name not in one.numbers}
    counts = [name for name in {n: 0 for one in sample for n in one.labels} if name not in words]
    # Of the numbers with no telling name, only the first few columns are likely keys.
    likely = [*words, *filter(names.may_name_a_thing, counts), *counts[:_FIELDS_COMPARED]]
    values = {name: len({one.labels.get(name) for one in sample}) for name in likely}
    # A word makes a better name than a number, and the finest partition needs the fewest.
    candidates = sorted(
        (name for name, count in values.items() if count > 1 and name not in keys),
        key=lambda name: (not names.is_device(name), -values[name] * names.is_identity(name)),
    )
    for verdict in "plain", "unclear":
        for name in list(candidates):
            parted = [*keys, *(one.field for one in found)]
            if _judge(sample, parted, name, name in tags) == verdict:
                found.append(Finding(name, verdict == "plain"))
                candidates.remove(name)
    return found


def _without_repeats(sample: Iterable[Sighting]) -> Iterable[Sighting]:
    return {(one.place, *one.labels.items(), *one.numbers.items()): one for one in sample}.values()


def _grouped(sample: Iterable[Sighting], fields: Sequence[str]) -> list[list[Sighting]]:
    groups: dict[Hashable, list[Sighting]] = defaultdict(list)
    for one in sample:
        groups[tuple(map(one.labels.get, fields))].append(one)
    return list(groups.values())


def _shared_fields(groups: list[list[Sighting]], name: str) -> list[str]:
    """Those that would be one series although `name` differs, the commonest first."""
    shared: Counter[str] = Counter()
    for group in groups:
        parts = _grouped(group, [name])
        held = Counter(field for part in parts for field in {f: 0 for x in part for f in x.numbers})
        shared.update({field: len(group) for field, count in held.items() if count > 1})
    return [field for field, _ in shared.most_common() if field != name][:_FIELDS_COMPARED]


def _judge(
    sample: list[Sighting], keys: list[str], name: str, is_tag: bool
) -> Literal["plain", "unclear"] | None:
    having = sample if is_tag else [one for one in sample if name in one.labels]
    if not (shared := _shared_fields(_grouped(having, keys), name)):
        return None
    rows = [one for one in having if shared[0] in one.numbers]
    is_word = 2 * sum(name in one.numbers for one in rows) < len(rows)
    mixed, parted = _grouped(rows, keys), _grouped(rows, [*keys, name])
    steps = [pair for group in mixed for pair in pairwise(group)]
    comes_back, is_early = 2 * len(parted) <= len(rows), len(rows) < _FEWEST_TO_DOUBT
    # rtl_433 and its like name a device by a model and an id.
    is_sure = names.is_device(name) and (is_word or names.is_number_of_a_thing(name))
    is_sure |= (is_early and is_word and names.is_proper_name(name)) or (
        name == "id" and "model" in rows[0].labels
    )
    if is_tag or (
        is_sure and (comes_back or is_early or any(a.place == b.place for a, b in steps))
    ):
        return "plain"
    if not comes_back:  # as with the serial numbers of parts, or with more devices than are sampled
        return "unclear" if is_sure and len(rows) >= _MANY else None
    changes = [(a, b) for a, b in steps if a.labels[name] != b.labels[name]]
    own_steps = [pair for group in parted for pair in pairwise(group)]
    apart, is_identity = _share_apart(changes, own_steps, shared), names.may_name_a_thing(name)
    is_named = is_identity or (is_word and not names.is_state(name))
    if _orders_times(steps, changes, own_steps) and _overlap(parted):
        return "plain" if is_named or apart or len(changes) < len(parted) else None
    if len(changes) <= len(parted) or names.is_in_a_list(name):
        return None
    if not is_word and len(rows) < _FEWEST_EACH * len(parted):  # it may be a measurement
        return None
    in_turn = _come_in_turn(parted, len(changes))
    if is_identity:
        return "plain" if in_turn or apart > 0.5 or (apart and is_word) else None
    # Weekdays, months and shifts take turns too.
    in_turn = in_turn and median(abs(b.place - a.place) for a, b in steps) < _CALENDAR_STEP
    if is_named and in_turn and apart:
        return "plain"
    if is_early or 4 * len(changes) < len(rows):
        return None
    if is_word:
        return "unclear" if is_named and (in_turn or apart > 0.5) else None
    is_channel = 1 < max(one.numbers.get(name, 0) for one in rows) <= _MOST_CHANNELS
    return "unclear" if in_turn and apart > 0.5 and is_channel else None


def _orders_times(steps: list[_Pair], changes: list[_Pair], own_steps: list[_Pair]) -> bool:
    """Whether time stands still or goes back where the field changes, and nowhere else."""
    way = 1 if 2 * sum(a.place > b.place for a, b in own_steps) <= len(own_steps) else -1

    def stalls(pairs: list[_Pair]) -> int:
        return sum(way * (b.place - a.place) <= 0 for a, b in pairs)

    count, goes_back = stalls(steps), any(way * (b.place - a.place) < 0 for a, b in changes)
    is_no_accident = goes_back or count >= min(4, len(steps) / 4)
    return is_no_accident and count >= 0.4 * len(changes) and stalls(own_steps) <= count / 10


def _overlap(groups: list[list[Sighting]]) -> bool:
    """Whether two of the largest were there together, for half of the shorter one's time."""
    places = ([one.place for one in group] for group in sorted(groups, key=len)[-8:])
    spans = [(min(own), max(own)) for own in places if len(own) > 1]
    return any(
        2 * (min(b, d) - max(a, c)) >= min(b - a, d - c) > 0
        for (a, b), (c, d) in combinations(spans, 2)
    )


def _come_in_turn(groups: list[list[Sighting]], changes: int) -> bool:
    """Whether each keeps a pace of its own. A state is there for a while, and then long away."""
    sizes, regular = sorted(map(len, groups)), 0
    for group in groups:
        steps = [abs(b.place - a.place) for a, b in pairwise(group)]
        usual, least = median(steps or [0]), _REGULAR_SHARE if len(steps) > 10 else 1
        on_time = [step for step in steps if abs(step - usual) < _JITTER * usual]
        is_regular = len(on_time) >= least * len(steps) and sum(on_time) >= least * sum(steps)
        regular += len(steps) > 1 and is_regular
    return regular > max(len(groups) / 2, 1) and changes >= sum(sizes[:-1])


def _share_apart(changes: list[_Pair], own_steps: list[_Pair], fields: list[str]) -> float:
    """The share of the varying fields whose values leap wherever the label changes."""

    def mean_step(pairs: list[_Pair], field: str) -> float:
        both = [
            (a.numbers, b.numbers) for a, b in pairs if field in a.numbers and field in b.numbers
        ]
        return sum(abs(b[field] - a[field]) for a, b in both) / max(len(both), 1)

    steps = [(mean_step(changes, field), mean_step(own_steps, field)) for field in fields]
    leaps = [across > _APART * within for across, within in steps if across or within]
    return sum(leaps) / max(len(leaps), 1)
