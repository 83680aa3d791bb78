"""A paho client that receives and acknowledges messages many at a time.

paho reads one packet a turn of the event loop, with three system calls, and builds objects for it
that cost more than filtering its reading. So PUBLISH packets are taken out of the stream here, and
paho is given all others. This is the one place that uses its private methods.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import paho.mqtt.client as paho

_CHUNK = 1 << 18
_PUBLISH, _PUBACK = 3, 0x40
# MQTT 5.0, section 3.3.2.3: the properties of a PUBLISH, by their size. The others are strings.
_FIXED_SIZES, _SUBSCRIPTION_ID, _USER_PROPERTY = {0x01: 1, 0x02: 4, 0x23: 2}, 0x0B, 0x26


class Packet(NamedTuple):
    topic: str
    payload: bytes
    number: int  # 0 at QoS 0
    retain: bool
    duplicate: bool
    subscription_ids: tuple[int, ...] = ()


def _varying(data: bytes | bytearray, place: int) -> tuple[int, int]:
    """A variable byte integer, and the place after it. Raises IndexError if it is cut off."""
    value = 0
    for count in range(4):
        byte = data[place + count]
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, place + count + 1
    raise ValueError("a length of more than four bytes")


def _subscription_ids(properties: bytes) -> tuple[int, ...]:
    found, place = [], 0
    while place < len(properties):
        kind, place = properties[place], place + 1
        if kind == _SUBSCRIPTION_ID:
            number, place = _varying(properties, place)
            found.append(number)
        elif kind in _FIXED_SIZES:
            place += _FIXED_SIZES[kind]
        else:
            for _ in range(2 if kind == _USER_PROPERTY else 1):
                place += 2 + int.from_bytes(properties[place : place + 2])
    return tuple(found)


def parse_publish(flags: int, body: bytes, version5: bool) -> Packet:
    place = 2 + (body[0] << 8 | body[1])
    topic, number, ids = body[2:place].decode(errors="replace"), 0, None
    if flags & 6:
        number, place = body[place] << 8 | body[place + 1], place + 2
    if version5:
        length, place = _varying(body, place)
        ids, place = length and _subscription_ids(body[place : place + length]), place + length
    if place > len(body) or not topic or flags & 4:  # neither aliases nor QoS 2 were asked for
        raise ValueError("a malformed PUBLISH")
    return Packet(topic, body[place:], number, bool(flags & 1), bool(flags & 8), ids or ())


class BulkClient(paho.Client):
    on_packet: Callable[[Packet], None] = staticmethod(lambda packet: None)

    def begin(self) -> None:
        self._unparsed, self._for_paho = bytearray(), bytearray()
        self._has_ended = False

    def _sock_recv(self, bufsize: int) -> bytes:
        if not (self._for_paho or self._has_ended):
            raise BlockingIOError
        given = bytes(self._for_paho[:bufsize])
        del self._for_paho[:bufsize]
        return given

    def read_all(self) -> None:
        """In place of `loop_read`. The packets are handled in the order in which they came."""
        try:
            data = super()._sock_recv(_CHUNK)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        self._unparsed += data
        del self._unparsed[: self._handle_whole_packets(self._unparsed)]
        if not data:
            self._has_ended = True
            self.loop_read()

    def _handle_whole_packets(self, data: bytearray) -> int:
        """Returns how many bytes they were."""
        place, version5 = 0, self.protocol == paho.MQTTv5
        while self.socket():
            try:
                length, start = _varying(data, place + 1)
            except IndexError:
                break
            if (end := start + length) > len(data):
                break
            if data[place] >> 4 == _PUBLISH:
                self.on_packet(parse_publish(data[place] & 15, bytes(data[start:end]), version5))
            else:
                self._for_paho += data[place:end]
                while self._for_paho and self.socket():
                    self.loop_read()
            place = end
        return place

    def acknowledge_all(self, numbers: list[int]) -> None:
        if numbers:
            packets = b"".join([(_PUBACK << 24 | 2 << 16 | n).to_bytes(4) for n in numbers])
            self._packet_queue(_PUBACK, packets, numbers[-1], 1)
