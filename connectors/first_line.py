"""Tells whether a stream that was joined at some moment begins in the middle of a line."""

from __future__ import annotations

import re

import msgspec

_KEPT_BYTES, _LINES_COMPARED = 2000, 4
_LINE = re.compile(rb"[^\r\n]+")
_NUMBER = re.compile(rb"-?\d+")


def _whole_lines(data: bytes) -> bytes:
    return data[: max(data.rfind(b"\n"), data.rfind(b"\r"), 0)]


def _is_end_of(line: bytes, others: list[bytes]) -> bool:
    """Whether it has the form of another line's end, and is too short to be like any."""

    def form(text: bytes) -> tuple[bytes, int]:
        leading = _NUMBER.match(text)
        return _NUMBER.sub(b"0", text), leading.end() if leading else 0

    own, digits = form(line)
    forms = list(map(form, others))
    is_whole = any(own == other and digits >= least for other, least in forms)
    return not is_whole and any(other.endswith(own) for other, _ in forms)


class FirstLine(msgspec.Struct):
    """The first line waits for a second to be compared with, unless earlier ones are known."""

    recent: bytes = b""  # the end of what has come, over all connections
    start: bytes | None = b""  # of this connection, until it has been judged
    torn: bytes = b""  # if nothing has followed it

    @property
    def is_waiting(self) -> bool:
        return bool(re.search(rb"[^\r\n][\r\n]", self.start or b""))

    def begin(self) -> None:
        """A new connection."""
        # A server that sends one line to a connection has only that to show that 10.0 is now 9.9.
        self.recent = b"\n".join([_whole_lines(self.recent), self.torn, b""])[-_KEPT_BYTES:]
        self.start = self.torn = b""

    def take(self, data: bytes, has_paused: bool = False) -> tuple[bytes, bytes]:
        """The end of a line whose beginning was missed, if any, and what is to be read."""
        torn = b""
        if self.start is not None:
            data = self.start = self.start + data
            own = _LINE.findall(_whole_lines(data))
            earlier = _LINE.findall(self.recent)
            others = earlier[-_LINES_COMPARED:] + own[1:][:_LINES_COMPARED]
            if not (own and (others or has_paused)) and len(data) < _KEPT_BYTES:
                return b"", b""
            if own and data.startswith(own[0]) and _is_end_of(own[0], others):
                torn = own[0]
            self.start = None
        data = data[len(torn) :]
        self.recent, self.torn = self.recent + data, b"" if data.strip() else torn or self.torn
        if len(self.recent) > _KEPT_BYTES:
            self.recent = re.sub(rb"^[^\r\n]*", b"", self.recent[-_KEPT_BYTES:])
        return torn, data

    def flush(self) -> bytes:
        """What is held when the connection ends."""
        data, self.start = self.start or b"", None
        return self.take(data)[1]
