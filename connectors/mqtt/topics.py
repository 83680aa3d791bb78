"""Topic names and filters."""

from __future__ import annotations

import hashlib
import re
from functools import lru_cache
from itertools import zip_longest
from urllib.parse import quote

from streamkf.stream import InputError, OutputError

_CONTROLS = r"\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef\ufffe\uffff"
_FORBIDDEN = re.compile(f"[{_CONTROLS}]")
_UNSAFE = re.compile(rf"[%+#{_CONTROLS}\U00010000-\U0010ffff]")
_LONGEST_TOPIC = 59_000  # bytes: with an encoded key it stays within the protocol's 65,535
_LONGEST_KEY = 500
_MOST_LEVELS = 30  # brokers disconnect a client whose topics are too deep


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:16]


def topic_for_key(key: str) -> str:
    """Percent-encode what a topic may not hold. Different keys keep different topics."""
    topic = _UNSAFE.sub(lambda found: quote(found[0], errors="surrogatepass"), key)
    if topic.count("/") > _MOST_LEVELS:
        topic = topic.replace("/", "%2F")
    return topic if len(topic) <= _LONGEST_KEY else f"{topic[:_LONGEST_KEY]}-{digest(key)}"


@lru_cache(maxsize=50_000)
def event_topic(prefix: str, kind: str, key: str) -> str:
    return f"{prefix}/{kind}/{topic_for_key(key)}"


def _is_sendable(topic: str) -> bool:
    return not _FORBIDDEN.search(topic) and len(topic.encode()) <= _LONGEST_TOPIC


def check_prefix(prefix: str, name: str) -> str:
    if "#" in prefix or "+" in prefix:
        raise OutputError(f"{name} {prefix!r} cannot hold the wildcards # or +")
    if not _is_sendable(prefix):
        raise OutputError(f"{name} {prefix!r:.60} is too long, or holds a control character")
    return prefix


def check_filter(topic: str) -> str:
    if not _is_sendable(topic):
        raise InputError(f"the topic {topic!r:.60} is too long, or holds a control character")
    levels = topic.split("/")
    misplaced = any(len(level) > 1 and ("#" in level or "+" in level) for level in levels)
    if not topic or misplaced or "#" in levels[:-1]:
        raise InputError(
            f"{topic!r} is not a topic filter: + stands for a level, and # for the rest"
        )
    return topic


def covers(wide: str, narrow: str) -> bool:
    """Whether every topic that matches the filter `narrow` also matches `wide`."""
    if narrow.startswith("$") and wide[0] in "+#":
        return False
    patterns, levels = wide.split("/"), narrow.split("/")
    for depth, pattern in enumerate(patterns):
        if pattern == "#":
            return True
        if depth == len(levels) or levels[depth] == "#" or pattern not in ("+", levels[depth]):
            return False
    return len(patterns) == len(levels)


def overlap(first: str, second: str) -> bool:
    """Whether some topic may match both filters."""
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return True
        if one is None or other is None or (one != other and "+" not in (one, other)):
            return False
    return True


def essential_filters(filters: list[str]) -> list[str]:
    unique = list(dict.fromkeys(map(check_filter, filters)))
    return [
        one for one in unique if not any(other != one and covers(other, one) for other in unique)
    ]
