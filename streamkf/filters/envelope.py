"""The stored form of a filter.

    "SKFB" | version u16 | header length u32 | header | state | CRC-32 of all that

Integers are little-endian. The header is JSON: the filter's class and its arguments. The state is
the kernel's own, in little-endian 8-byte words. Changing a kernel's state changes this format.
"""

from __future__ import annotations

import json
import struct
import sys
import zlib
from array import array
from typing import Any

FORMAT_VERSION = 1
_MAGIC = b"SKFB"
_PREFIX = struct.Struct("<4sHI")


def _little_endian(state: bytes) -> bytes:
    if sys.byteorder == "little":
        return state
    words = array("q", state)
    words.byteswap()
    return words.tobytes()


def seal(header: dict[str, Any], state: bytes, words: bool = True) -> bytes:
    """Without `words`, the state is in some format that has a byte order of its own."""
    text = json.dumps(header, separators=(",", ":")).encode()
    body = (
        _PREFIX.pack(_MAGIC, FORMAT_VERSION, len(text))
        + text
        + (_little_endian(state) if words else state)
    )
    return body + zlib.crc32(body).to_bytes(4, "little")


def unseal(data: bytes, words: bool = True) -> tuple[dict[str, Any], bytes]:
    if len(data) < _PREFIX.size + 4 or not data.startswith(_MAGIC):
        raise ValueError("these bytes are not a saved streamkf filter")
    _, version, length = _PREFIX.unpack_from(data)
    if version != FORMAT_VERSION:
        raise ValueError(
            f"this saved filter has format version {version}, and this streamkf reads "
            f"{FORMAT_VERSION}: upgrade streamkf"
        )
    if zlib.crc32(data[:-4]) != int.from_bytes(data[-4:], "little"):
        raise ValueError("this saved filter is damaged or cut short: its checksum is wrong")
    end = _PREFIX.size + length
    state = data[end:-4]
    return json.loads(data[_PREFIX.size : end]), _little_endian(state) if words else state
