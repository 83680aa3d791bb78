"""What the readers of containers are given, and what they give."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from streamkf.connectors.containers.compressed import Damaged
from streamkf.stream.errors import InputError, StreamError
from streamkf.stream.readings import ReadOptions
from streamkf.stream.report import Report

CHUNK = 1 << 16
_CHOICE = re.compile(r"(.+?)\?(sheet|member)=(.+)", re.S)


class Part(NamedTuple):
    """One file's worth of text. It can be read until the next part is asked for."""

    name: str  # within the container; empty if it is the whole
    kind: str | None  # the format that the text was made from
    text: Iterator[bytes]


class NoTable(InputError):
    """A file is sound, but holds nothing that is read. In an archive it is passed over."""


@dataclass
class Context:
    name: str
    options: ReadOptions
    report: Report
    choice: dict[str, str] = field(default_factory=dict)  # a pattern for "sheet" or "member"

    def note(self, message: str, level: str = "note") -> None:
        self.report.note(f"{level}: {self.name}: {message}", once=(self.name, message))

    def refuse_text_flags(self, kind: str) -> None:
        for flag in ("delimiter", "encoding"):
            if getattr(self.options, flag):
                raise InputError(f"--{flag} is for text, and {self.name} is {kind}: leave it out")


def split_choice(path: Path) -> tuple[Path, dict[str, str]]:
    """Part `book.xlsx?sheet=May` into the path and the choice."""
    found = _CHOICE.fullmatch(str(path))
    if not found or path.exists():
        return path, {}
    return Path(found[1]), {found[2]: found[3]}


def listed(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" * (len(names) > most)
    return ", ".join(repr(name[:100]) for name in names[:most]) + more


@contextmanager
def as_damage(what: str) -> Iterator[None]:
    """Around a library's parsing, which meets bad bytes with errors of any type."""
    try:
        yield
    except (StreamError, Damaged):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise Damaged(f"{what} is cut off or corrupt ({cause})") from None
