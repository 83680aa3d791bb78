"""What a source has received and cannot read again, kept in the state file."""

from __future__ import annotations

from streamkf.stream.state import StateFile, seal


class Journal:
    """A log in the state file, where a source keeps what it could not read a second time.

    A pipeline hands one to `Source.resume`. The source appends each message before it acknowledges
    it to the sender, and after a crash reads back those that follow its saved position.

    Attributes
    ----------
    last
        The number of the last entry that is kept, or 0 if there is none. The next gets one more.
        When resuming, raise it to the saved position, since released entries are deleted.
    released
        The source sets this to the number of the last entry that it has yielded. Entries up to it
        are deleted once the source's position has been saved.

    Examples
    --------
    >>> import asyncio, tempfile
    >>> import streamkf as sk
    >>> class Inbox(sk.Source):
    ...     def resume(self, position, series, journal):
    ...         self.journal, self.done = journal, position or 0
    ...         journal.last = max(journal.last, self.done)
    ...
    ...     def position(self):
    ...         return self.done
    ...
    ...     async def __aiter__(self):
    ...         self.journal.append(b"21.5")  # as it arrives; now it can be acknowledged
    ...         while found := self.journal.read(after=self.done):
    ...             self.done = self.journal.released = found[0]
    ...             yield [sk.Reading("boiler", float(found[1]))]
    >>> events = []
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for _ in range(2):
    ...         asyncio.run(sk.Pipeline(Inbox(), sinks=events.append, state=f"{folder}/s").run())
    >>> [(event.index, event.observed) for event in events]
    [(0, 21.5), (1, 21.5)]
    """

    def __init__(self, file: StateFile, source: str) -> None:
        self._file, self._source = file, source
        self.released = 0
        [(last,)] = file.execute("SELECT max(number) FROM journal WHERE source = ?", source)
        self.last: int = last or 0

    def append(self, entry: bytes) -> int:
        """Add an entry. It is on disk by the time this returns.

        Parameters
        ----------
        entry
            What was received, in any form that the source can read back.

        Returns
        -------
        The number of the entry, counting from 1.

        Raises
        ------
        StateError
            If the state file cannot be written.
        """
        row = self._source, self.last + 1, seal(entry)
        with self._file.transaction():
            self._file.execute("INSERT OR REPLACE INTO journal VALUES (?, ?, ?)", *row)
        self.last += 1
        return self.last

    def read(self, after: int) -> tuple[int, bytes] | None:
        """Find the next entry.

        Parameters
        ----------
        after
            The number of the last entry that has been dealt with, or 0 for none.

        Returns
        -------
        The number and the bytes of the first entry with a higher number, or None if there is none.

        Raises
        ------
        StateError
            If the state file is damaged.
        """
        query = (
            "SELECT number, value FROM journal WHERE source = ? AND number > ? "
            "ORDER BY number LIMIT 1"
        )
        return next(iter(list(self._file.select(query, self._source, after))), None)

    def _discard_from(self, first: int) -> None:
        with self._file.transaction():
            query = "DELETE FROM journal WHERE source = ? AND number >= ?"
            self._file.execute(query, self._source, first)
