"""A real proxy on loopback, behind a tap that keeps every byte which it is sent."""

import socket
import socketserver
import threading
from contextlib import contextmanager, suppress

from support.receivers import Server, program, serving


class Tinyproxy(Server):
    def command(self):
        settings = f"Listen 127.0.0.1\nPort {self.port}\nBasicAuth gate keeper\nTimeout 30\n"
        (self.folder / "proxy.conf").write_text(settings)
        return [program("tinyproxy", "tinyproxy-bin"), "-d", "-c", "proxy.conf"]


def _copy(source, target, seen):
    with suppress(OSError):
        while data := source.recv(65536):
            seen += data
            target.sendall(data)
        target.shutdown(socket.SHUT_WR)


@contextmanager
def tapped_proxy():
    """Its host and port, and the bytes. Its user is gate, with the password keeper."""
    seen = bytearray()

    class Tap(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", proxy.port)) as onward:
                back = onward, self.request, bytearray()
                threading.Thread(target=_copy, args=back, daemon=True).start()
                _copy(self.request, onward, seen)

    with serving(Tinyproxy) as proxy, socketserver.ThreadingTCPServer(("127.0.0.1", 0), Tap) as tap:
        proxy.start()
        tap.daemon_threads, tap.block_on_close = True, False
        threading.Thread(target=tap.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"127.0.0.1:{tap.server_address[1]}", seen
        finally:
            tap.shutdown()
