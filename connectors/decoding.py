"""What the sources that turn bytes into readings have in common."""

from __future__ import annotations

import asyncio
import time
import zlib
from collections.abc import AsyncGenerator, AsyncIterator, Container, Iterator
from contextlib import aclosing, closing, contextmanager, suppress
from typing import Any

import msgspec

from streamkf.connectors.formats.decoder import Decoder
from streamkf.connectors.formats.messages import read_records
from streamkf.connectors.formats.nmea_messages import unfinished_fixes
from streamkf.connectors.formats.reader import RecordReader
from streamkf.connectors.time_order import Direction, Progress, Spool
from streamkf.stream import InputError, Journal, Reading, ReadOptions, Source

# A reading whose meaning later lines could change waits for a pause, but never long.
PAUSE_SECONDS = 0.25
_LONGEST_WAIT_SECONDS = 1.5
_POLL_SECONDS = (0.005, 0.1)
_CANNOT_SORT = (
    "warning: the times run backwards, and a live input cannot be sorted, so its readings are "
    "late. Give it as a file, without --follow"
)


class _HeldFrom(msgspec.Struct):
    """The position while readings are held back: a restart decodes them again."""

    place: bytes | None
    sorted: Progress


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


class MessageSource(ReadingSource):
    """A fault in one message waits in `_failure` until the readings before it are delivered."""

    _failure: InputError | None = None

    def _raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    async def _arrives(self, message: asyncio.Event) -> bool:
        """False after a pause for which readings were waiting. `_after_pause` then has them."""
        with suppress(TimeoutError):
            async with asyncio.timeout(PAUSE_SECONDS if self._reader.unfinished_fixes else None):
                await message.wait()
        return message.is_set()

    def _after_pause(self) -> list[Reading]:
        readings: list[Reading] = []
        read_records(self._reader, list(unfinished_fixes(self._reader)), time.time(), readings)
        return readings


class DecodingSource(ReadingSource):
    """For a stream of lines."""

    _may_end = False  # although it is live, as a pipe may be a recording

    def __init__(self, options: ReadOptions, live: bool) -> None:
        super().__init__(options)
        self.live = live
        self._begin_decoding(options)
        self._waiting_since: float | None = None
        self._last_data, self._has_idled = time.monotonic(), False
        self._keeps_place, self._done = False, Progress()
        self._held_from: _HeldFrom | None = None

    def _begin_decoding(self, options: ReadOptions) -> None:
        self._decoder = Decoder(options, self.report, self.live)
        self._reader = self._decoder.reader

    async def __aiter__(self) -> AsyncIterator[list[Reading]]:
        async with aclosing(self._decode()) as batches, aclosing(self._ordered(batches)) as ordered:
            async for batch in ordered:
                yield batch

    async def _ordered(
        self, batches: AsyncIterator[list[Reading]]
    ) -> AsyncGenerator[list[Reading], None]:
        """The start of each file of a recording is held until it shows which way it runs."""
        direction, file = Direction(), 0
        held: list[Reading] = []
        has_begun, before = False, self._kept_place()
        async for batch in batches:
            decoder = self._decoder
            held += batch
            direction.watch(batch)
            if direction.is_backwards and self.live and (has_begun or not self._may_end):
                self.report.note(_CANNOT_SORT, once="backwards")
            elif (
                direction.is_backwards
                if self.live
                else direction.needs_sorting
                and (direction.is_known or decoder.file != file or decoder.has_ended)
            ):
                self._held_from = _HeldFrom(before, self._done)
                async for batch in self._sorted(held, batches, direction.is_backwards):
                    yield batch
                return
            if file != decoder.file:
                direction, file, is_over = Direction(), decoder.file, True
            else:
                is_over = direction.is_known or decoder.has_ended or bool(decoder.failure)
            if self.live or is_over:
                has_begun, self._held_from = has_begun or bool(held), None
                yield held
                held = []
                is_sorted = direction.is_known or (self.live and has_begun)
                before = None if is_sorted or decoder.failure else self._kept_place()
            else:
                self._held_from = _HeldFrom(before, self._done)
                yield []
            if decoder.failure:
                raise decoder.failure

    async def _sorted(
        self, first: list[Reading], rest: AsyncIterator[list[Reading]], backwards: bool
    ) -> AsyncIterator[list[Reading]]:
        cause = "the newest row comes first" if backwards else "the rows are in no order"
        self.report.note(
            f"note: {cause}, so the input is read to its end and then filtered in order of time"
        )
        self._reader.interpreter.conventions.times.backwards = backwards
        with closing(Spool()) as spool:
            spool.add(first)
            while not self._decoder.failure and (batch := await anext(rest, None)) is not None:
                spool.add(batch)
                yield []
            if self._decoder.failure:
                raise self._decoder.failure
            for batch in spool.in_order(self._done):
                yield batch
        self._held_from = None

    def position(self) -> Any:
        if self._decoder.failure:
            raise self._decoder.failure
        return self._held_from or self._place()

    def resume(self, position: Any, series: Container[str], journal: Journal) -> None:
        self._keeps_place = True
        if isinstance(position, dict) and "sorted" in position:
            held = msgspec.convert(position, _HeldFrom)
            position, self._done = held.place and msgspec.msgpack.decode(held.place), held.sorted
        self._resume_at(position, series, journal)

    def _kept_place(self) -> bytes | None:
        is_needed = self._keeps_place and (self._may_end or not self.live)
        return msgspec.msgpack.encode(self._place()) if is_needed else None

    def _place(self) -> Any:
        """The position of the end of what has been decoded."""

    def _resume_at(self, position: Any, series: Container[str], journal: Journal) -> None:
        """As `resume`, with what `_place` gave."""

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

    def _unit(self, key: str) -> str | None:
        return super()._unit(key) or self._decoder.unit_in_header(key)

    def detected(self) -> dict[str, str]:
        return self._decoder.detected()
