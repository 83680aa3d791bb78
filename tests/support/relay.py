"""Stands between a client and a real broker, to show what Mosquitto has no setting for."""

import select
import socket
import threading
import time
from contextlib import contextmanager, suppress


class Relay:
    """`connack` is added to the properties of an MQTT 5 CONNACK. With `tls`, the client's side is
    encrypted, and what the broker sends within `gather` seconds goes in one record.

    `puback` is given each PUBLISH's topic. It returns None to pass the packet on, or else the
    reason with which to refuse it, or "ignore", or "hang up".
    """

    puback = None

    def __init__(self, broker, connack=b"", tls=None, gather=0):
        self._broker, self._connack, self._tls, self._gather = broker, connack, tls, gather
        self.listener, self.clients = socket.create_server(("127.0.0.1", 0)), []
        self.url = f"mqtt{'s' * bool(tls)}://127.0.0.1:{self.listener.getsockname()[1]}"
        self.heard = b""

    def serve(self):
        with suppress(OSError):
            while True:
                client = self.listener.accept()[0]
                client = self._tls.wrap_socket(client, server_side=True) if self._tls else client
                server = socket.create_connection(("127.0.0.1", self._broker.port))
                self.clients.append(client)
                threading.Thread(target=self._carry, args=(client, server), daemon=True).start()

    def _carry(self, client, server):
        greeted = False
        with client, server, suppress(OSError, ValueError):
            while True:
                ready = select.select([client, server], [], [])[0][0]
                time.sleep(self._gather * (ready is server))
                if not (data := ready.recv(1 << 16)):
                    return
                if ready is client:
                    self.heard += data
                    if self.puback:
                        data = self._censor(client, data)
                elif self._connack and not greeted:
                    more, greeted = len(self._connack), True
                    head = [data[0], data[1] + more, data[2], data[3], data[4] + more]
                    data = bytes(head) + self._connack + data[5:]
                (server if ready is client else client).sendall(data)

    def _censor(self, client, data):
        passed = b""
        while data:
            start, length = (2, data[1]) if data[1] < 128 else (3, data[1] - 128 + 128 * data[2])
            while len(data) < start + length:
                data += client.recv(1 << 16)
            packet, data = data[: start + length], data[start + length :]
            end = start + 2 + int.from_bytes(packet[start : start + 2])
            answer = self.puback(packet[start + 2 : end].decode()) if packet[0] >> 4 == 3 else None
            if answer is None:
                passed += packet
            elif answer == "hang up":
                raise ConnectionResetError
            elif answer != "ignore":
                client.sendall(bytes([0x40, 3, *packet[end : end + 2], answer]))
        return passed

    def disconnect(self, reason):
        """As a broker that gives its reason does."""
        self.clients[-1].sendall(bytes([0xE0, 2, reason, 0]))


@contextmanager
def relayed(broker, **options):
    relay = Relay(broker, **options)
    threading.Thread(target=relay.serve, daemon=True).start()
    with relay.listener:
        yield relay
        relay.listener.shutdown(socket.SHUT_RDWR)
