"""Notes on settings that seem not to do what was meant."""

from __future__ import annotations

import difflib
import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import islice

from streamkf.stream.intakes import Intake
from streamkf.stream.patterns import Patterns
from streamkf.stream.report import Report

_SECONDS_TO_MATCH = 3.0  # after the first record
_MOST_COMPARED, _MOST_LIKENESSES = 2000, 10


class MatchWatch:
    """Names each pattern that has matched nothing, and says so if it later does."""

    def __init__(self, report: Report, known_keys: Callable[[], list[str]]) -> None:
        self._report, self._known_keys = report, known_keys
        self._first_record: float | None = None
        self._named: set[str] = set()

    def is_due(self) -> bool:
        if self._first_record is None and self._report.records + self._report.readings:
            self._first_record = time.monotonic()
        return time.monotonic() - (self._first_record or float("inf")) >= _SECONDS_TO_MATCH

    def review(self, all_patterns: Iterable[Patterns], so_far: bool) -> None:
        keys: list[str] | None = None
        unmatched: set[str] = set()
        for patterns in all_patterns:
            if patterns.unmatched - self._named:
                keys = self._known_keys() if keys is None else keys
                for key in keys:
                    patterns(key)
            for text in sorted(patterns.unmatched - self._named):
                self._named.add(text)
                self._report.note(
                    f"warning: {text!r} has matched no series{' so far' * so_far}"
                    + nearest(text, keys or [])
                )
            unmatched |= patterns.unmatched
        for text in sorted(self._named - unmatched):
            self._named.remove(text)
            self._report.note(f"{text!r} has now matched a series")

    def forget(self) -> None:
        self._named.clear()


def nearest(pattern: str, keys: list[str]) -> str:
    ending = [key for key in keys if key.endswith(f"/{pattern}")]
    near = ending or difflib.get_close_matches(pattern, keys[:_MOST_COMPARED], 1, 0.5)
    return f": the nearest is {near[0]!r}" if near else ""


def _words(key: str) -> list[str]:
    return re.findall(r"[^\W_]+", key.casefold()) or [key]


class LikenessWatch:
    """Notices a live series that starts from nothing, where history trained one of a like name.

    Names are alike if they end in the same word, and one has all the words of the other.
    """

    def __init__(self, report: Report, known_keys: Callable[[], list[str]]) -> None:
        self._report, self._known_keys = report, known_keys
        self._others: dict[Intake, dict[str, list[tuple[str, set[str]]]]] = {}
        self._told = 0

    def consider(self, key: str, intake: Intake) -> None:
        if not intake.source.live or self._told >= _MOST_LIKENESSES:
            return
        if intake not in self._others:
            self._others[intake] = defaultdict(list)
            for other in self._known_keys():
                if not intake.watch.has(other):
                    self._others[intake][_words(other)[-1]].append((other, set(_words(other))))
        words = _words(key)
        for other, its_words in islice(self._others[intake].get(words[-1], ()), _MOST_COMPARED):
            alike = its_words <= set(words) or its_words >= set(words)
            if alike and other != key and not intake.watch.has(other):
                self._told += 1
                self._report.note(
                    f"note: {key} starts from nothing, although {other} has been learned. If they "
                    f"are one series, give its history a prefix, or use streamkf state rename"
                )
                return
