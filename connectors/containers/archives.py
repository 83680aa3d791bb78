"""The members of a zip or tar archive, and which of them are data."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from functools import partial
from itertools import chain
from pathlib import PurePosixPath
from typing import IO, Any, NamedTuple

from streamkf.connectors.containers import kinds
from streamkf.connectors.containers.compressed import Damaged
from streamkf.connectors.containers.parts import CHUNK, Context, NoTable, as_damage, listed
from streamkf.stream.errors import InputError

_ABOUT_THE_DATA = re.compile(
    r"(?<![a-z])(?:read[ _-]?me|liesmich|licen[cs]es?|copying|copyright|changelog|citation"
    r"|meta[ _-]?dat(?:a|en)|codebook|data[ _-]?dictionary|datapackage|manifest|disclaimer)"
    r"(?![a-z])|(?:^|/)(?:meta|info|about|notes?|notice|description|authors|terms|\w*sums)(?:[./]|$)"
    r"|\.(?:names|md5|sha\d*|crc|rst|ini|cfg)$|(?:^|/)(?:thumbs\.db|_success)$",
    re.I,
)
_OTHER_ZIPS = {
    "xl/workbook.bin": "a binary Excel workbook (.xlsb), which is not read: save it as .xlsx",
    "META-INF/manifest.xml": "an OpenDocument file (.ods), which is not read: save it as .xlsx",
    "Index/Document.iwa": "a Numbers document, which is not read: export it as .xlsx or CSV",
    "word/document.xml": "a Word document, which is not read",
    "ppt/presentation.xml": "a PowerPoint document, which is not read",
}
_ENCRYPTED = 1  # a flag of a zip member


class Member(NamedTuple):
    name: str
    open: Callable[[], Callable[[int], bytes]]  # gives its `read`


def _reader(name: str, opener: Callable[[], Any]) -> Callable[[int], bytes]:
    what = f"its member {name!r}"
    with as_damage(what):
        file: IO[bytes] = opener()

    def read(size: int) -> bytes:
        with as_damage(what):
            return file.read(size)

    return read


def zip_members(file: IO[bytes], context: Context) -> list[Member]:
    import zipfile

    def opened(info: zipfile.ZipInfo) -> IO[bytes]:
        if info.flag_bits & _ENCRYPTED:
            raise InputError(f"{context.name} is encrypted: unpack it with its password first")
        try:
            return archive.open(info)
        except NotImplementedError:
            method = zipfile.compressor_names.get(info.compress_type, "a method")  # type: ignore[attr-defined]
            raise InputError(
                f"{context.name} is packed by {method} or in a way that is not read: unzip it first"
            ) from None

    with as_damage("the zip archive or workbook"):
        archive = zipfile.ZipFile(file)
        for info in archive.infolist():
            # A name is kept twice. One that is damaged here might be passed over as no table.
            if not info.flag_bits & _ENCRYPTED:
                opened(info).close()
        named = [(info.filename.replace("\\", "/"), info) for info in archive.infolist()]
    return [
        Member(name, partial(_reader, name, partial(opened, info)))
        for name, info in named
        if not name.endswith("/")
    ]


def tar_members(file: IO[bytes]) -> list[Member]:
    import tarfile

    with as_damage("the tar archive"):
        archive = tarfile.TarFile(fileobj=file, errors="replace")
        infos = archive.getmembers()
        # tarfile takes a damaged or absent header for the end.
        file.seek(archive.offset)
        if file.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
            raise Damaged("the tar archive is cut off or corrupt")
    named = [(info.name.removeprefix("./"), info) for info in infos if info.isfile()]
    return [
        Member(name, partial(_reader, name, partial(archive.extractfile, info)))
        for name, info in named
    ]


def is_workbook(members: list[Member], context: Context) -> bool:
    """Other documents that are zips inside are refused."""
    names = {member.name for member in members}
    for name, kind in _OTHER_ZIPS.items():
        if name in names:
            raise NoTable(f"{context.name} is {kind}")
    return "[Content_Types].xml" in names and any(name.startswith("xl/") for name in names)


def _is_data(name: str) -> bool:
    path = PurePosixPath(name)
    if any(step == "__MACOSX" or (step[0] == "." and step != "..") for step in path.parts):
        return False
    return kinds.may_be_data(name) and not _ABOUT_THE_DATA.search(name)


def choose(members: list[Member], context: Context) -> tuple[list[Member], list[str]]:
    """Those to read, in order and with unique names, and the names of those passed over."""
    if pattern := context.choice.get("member"):
        chosen = [
            member
            for member in members
            if pattern in (member.name, PurePosixPath(member.name).name)
            or (fnmatchcase(member.name, pattern) and not member.name.startswith("__MACOSX"))
        ]
        if not chosen:
            names = listed([member.name for member in members])
            raise InputError(f"{context.name} has no member {pattern!r}, but {names}")
        passed_over = []
    else:
        chosen = [member for member in members if _is_data(member.name)]
        passed_over = [member.name for member in members if not _is_data(member.name)]
    seen: Counter[str] = Counter()
    unique = []
    for name, opener in sorted(chosen, key=lambda member: kinds.in_order(member.name)):
        seen[name] += 1
        unique.append(Member(name if seen[name] == 1 else f"{name} ({seen[name]})", opener))
    return unique, passed_over


def unless_prose(text: Iterator[bytes], name: str) -> Iterator[bytes]:
    """A member whose name promises no table must look like data: "Version: 2" is no reading."""
    if kinds.uncompressed_name(name).lower().endswith((*kinds.TABLE_SUFFIXES, ".json")):
        return text
    start = next(text, b"")
    if kinds.is_binary(start):
        raise NoTable(f"{name} is not text")
    lines = [line for line in start.replace(b"\0", b"").splitlines() if line.strip()]
    if len(start) < CHUNK and 3 * sum(map(_has_figures, lines)) < len(lines):
        raise NoTable(f"{name} is no table or log")
    return chain([start], text)


def _has_figures(line: bytes) -> bool:
    """A sentence that mentions a number has few."""
    digits = len(re.findall(rb"\d", line))
    return 20 * digits > len(line) or (digits > 0 and len(line.split()) < 6)
