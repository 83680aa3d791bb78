"""What a source has received and cannot read again, kept in the state file."""

from __future__ import annotations

from streamkf.stream.state import StateFile, seal


class Journal:
    """Numbered entries, on disk by the time `append` returns.

    A source sets `released` to the last number that it will never need again, once a checkpoint
    has its present position.
    """

    def __init__(self, file: StateFile, source: str) -> None:
        self._file, self._source = file, source
        self.released = 0
        [(last,)] = file.execute("SELECT max(number) FROM journal WHERE source = ?", source)
        self.last: int = last or 0

    def append(self, entry: bytes) -> int:
        row = self._source, self.last + 1, seal(entry)
        with self._file.transaction():
            self._file.execute("INSERT OR REPLACE INTO journal VALUES (?, ?, ?)", *row)
        self.last += 1
        return self.last

    def read(self, after: int) -> tuple[int, bytes] | None:
        """The first entry with a number above `after`."""
        query = (
            "SELECT number, value FROM journal WHERE source = ? AND number > ? "
            "ORDER BY number LIMIT 1"
        )
        return next(iter(list(self._file.select(query, self._source, after))), None)
