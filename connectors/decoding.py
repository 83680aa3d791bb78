"""What the sources that turn bytes into readings have in common."""

from __future__ import annotations

import asyncio
import time
import zlib
from collections.abc import AsyncGenerator, AsyncIterator, Iterator
from contextlib import aclosing, contextmanager

from streamkf.connectors.formats.decoder import Decoder
from streamkf.connectors.formats.reader import RecordReader
from streamkf.stream import InputError, Reading, ReadOptions, Source

# A reading whose meaning later lines could change waits for a pause, but never long.
PAUSE_SECONDS = 0.25
_LONGEST_WAIT_SECONDS = 1.5
_POLL_SECONDS = (0.005, 0.1)


@contextmanager
def explained(name: object) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', 0) or error}") from None


class ReadingSource(Source):
    _reader: RecordReader

    def _review(self) -> None:
        self._reader.review()

    def _unit(self, key: str) -> str | None:
        return self._reader.extractor.memory.units.get(key)


class DecodingSource(ReadingSource):
    """For a stream of lines."""

    def __init__(self, options: ReadOptions, live: bool) -> None:
        super().__init__(options)
        self.live = live
        self._decoder = Decoder(options, self.report, live)
        self._reader = self._decoder.reader
        self._waiting_since: float | None = None
        self._last_data, self._has_idled = time.monotonic(), False

    async def __aiter__(self) -> AsyncIterator[list[Reading]]:
        async with aclosing(self._decode()) as batches:
            async for batch in batches:
                yield batch
                if self._decoder.failure:
                    raise self._decoder.failure

    def _decode(self) -> AsyncGenerator[list[Reading], None]:
        raise NotImplementedError

    def _feed(self, data: bytes) -> list[Reading]:
        self._last_data = time.monotonic()
        return self._decoder.feed(data)

    async def _idle(self) -> list[Reading]:
        """One turn of waiting for a file to grow."""
        quiet, (shortest, longest) = time.monotonic() - self._last_data, _POLL_SECONDS
        await asyncio.sleep(min(max(quiet / 4, shortest), longest))
        self._has_idled |= not self._decoder.is_waiting or quiet > _LONGEST_WAIT_SECONDS
        return self._decoder.settle() if self._has_waited_enough(quiet) else []

    @property
    def _has_caught_up(self) -> bool:
        return self._has_idled

    def _has_waited_enough(self, quiet_seconds: float) -> bool:
        if not (self.live and self._decoder.is_waiting):
            self._waiting_since = None
            return False
        now = time.monotonic()
        self._waiting_since = self._waiting_since or now
        return quiet_seconds >= PAUSE_SECONDS or now - self._waiting_since > _LONGEST_WAIT_SECONDS

    def detected(self) -> dict[str, str]:
        return self._decoder.detected()
