"""Shell patterns over the keys of series, which know whether they have ever matched."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Iterable


class Patterns:
    """`*` also passes `/`. A key always matches itself, even one such as `t [°C]`."""

    def __init__(self, patterns: str | Iterable[str]) -> None:
        self.texts = (patterns,) if isinstance(patterns, str) else tuple(patterns)
        if not self.texts or not all(isinstance(text, str) and text for text in self.texts):
            raise ValueError(f"match takes a pattern or a list of them, not {patterns!r}")
        self._tests = {text: re.compile(fnmatch.translate(text)).match for text in self.texts}
        self.unmatched = set(self.texts)

    def __call__(self, key: str) -> bool:
        matching = [text for text, test in self._tests.items() if key == text or test(key)]
        self.unmatched.difference_update(matching)
        return bool(matching)

    def __repr__(self) -> str:
        return ", ".join(map(repr, self.texts))
