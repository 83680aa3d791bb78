"""Takes a file through its layers, down to parts that are text."""

from __future__ import annotations

import io
import shutil
import tempfile
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import IO, Any, cast

from streamkf.connectors.containers import archives, gpx, kinds, parquet, workbook
from streamkf.connectors.containers.compressed import Decompressed
from streamkf.connectors.containers.parts import CHUNK, Context, NoTable, Part, listed
from streamkf.stream.errors import InputError

_MOST_LAYERS = 5  # an archive can be made to hold itself


class Stream(io.RawIOBase):
    """A file of `start`, which was read to learn its kind, and then what `more` gives."""

    def __init__(self, start: bytes, more: Callable[[int], bytes]) -> None:
        self._start, self._more = start, more

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = len(buffer)
        data, self._start = self._start[:size] or self._more(size), self._start[size:]
        buffer[: len(data)] = data
        return len(data)


def first_bytes(read: Callable[[int], bytes]) -> bytes:
    start = b""
    while kinds.is_too_short_to_tell(start) and (data := read(CHUNK)):
        start += data
    return start


def unpack(file: IO[bytes], context: Context, layer: int = 0) -> Generator[Part, None, None]:
    if layer > _MOST_LAYERS:
        raise InputError(f"{context.name} is packed over {_MOST_LAYERS} layers deep: unpack it")
    start = first_bytes(file.read)
    kind = kinds.kind_of(start)
    whole = cast(IO[bytes], Stream(start, file.read))
    if kind is None:
        yield Part("", None, iter(partial(whole.read, CHUNK), b""))
    elif kind in kinds.UNREAD:
        raise NoTable(f"{context.name} is {kind}, which is not read: {kinds.UNREAD[kind]}")
    elif kind in kinds.COMPRESSIONS:
        yield from unpack(cast(IO[bytes], Decompressed(whole, kind)), context, layer + 1)
    else:
        with ExitStack() as resources:
            if not file.seekable():
                file = resources.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(whole, file)
            file.seek(0)
            yield from _open(kind, file, context, layer)


def _open(kind: str, file: IO[bytes], context: Context, layer: int) -> Iterator[Part]:
    if kind == "Parquet":
        yield Part("", kind, parquet.json_lines(file, context))
    elif kind == "XML":
        yield Part("", "GPX", gpx.json_lines(file, context))
    elif kind == "tar":
        yield from _members(archives.tar_members(file), context, layer)
    else:
        members = archives.zip_members(file, context)
        if archives.is_workbook(members, context):
            yield from workbook.sheets(file, context)
        else:
            yield from _members(members, context, layer)


def _members(members: list[archives.Member], context: Context, layer: int) -> Iterator[Part]:
    chosen, passed_over = archives.choose(members, context)
    if passed_over and chosen:
        context.note(f"passed over, as no table or log: {listed(passed_over)}")
    read: list[str] = []
    for member in chosen:
        inner = replace(context, name=f"{context.name}/{member.name}")
        inner.choice = {"sheet": context.choice["sheet"]} if "sheet" in context.choice else {}
        try:
            file = cast(IO[bytes], Stream(b"", member.open()))
            with closing(unpack(file, inner, layer + 1)) as parts:
                for name, kind, text in parts:
                    if not (kind or name or "member" in context.choice):
                        text = archives.unless_prose(text, inner.name)
                    read.append("/".join(filter(None, [member.name, name])))
                    yield Part(read[-1], kind, text)
        except NoTable as reason:
            if len(members) == 1:
                raise
            context.report.note(f"note: passed over: {reason}", once=inner.name)
    if not read:
        holds = f"only {listed([member.name for member in members])}" if members else "nothing"
        hint = f". '{context.name}?member=NAME' reads one as it is" * bool(members)
        raise NoTable(f"{context.name} has no table or log: it holds {holds}{hint}")
    if len(read) > 1 and "member" not in context.choice:
        context.note(f"{listed(read, 4)} are read as one feed. ?member=NAME chooses among them")
