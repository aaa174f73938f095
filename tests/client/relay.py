"""What can stand between a client and a server: a TCP relay, which may be an HTTP proxy."""

import contextlib
import socket
import threading
import time


class Relay:
    """Passes each connection on to one server. With `admit`, it is a proxy for those targets."""

    def __init__(self, server, admit=None):
        host, _, port = server.rpartition(":")
        self._server, self._admit = (host, int(port)), admit
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._clients, self._servers = [], []
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.asked_for = []
        self.losing = False  # whether what clients send is lost on the way
        self.lost = b""
        self.delay = 0  # seconds, for each piece that a client sends

    def cut_clients(self):
        """Hang up on the clients. The server's side of each connection stays open, and quiet."""
        self.losing = False
        _hang_up(self._clients)

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *exception):
        _hang_up([self._listener, *self._clients, *self._servers])
        for each in [self._listener, *self._clients, *self._servers]:
            each.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                self._clients.append(client := self._listener.accept()[0])
                threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, client):
        with contextlib.suppress(OSError):
            if self._admit is not None:
                self.asked_for.append(target := client.recv(4096).split()[1].decode())
                if target not in self._admit:
                    client.sendall(b"HTTP/1.1 403 Forbidden\r\n\r\n")
                    return
                client.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
            self._servers.append(server := socket.create_connection(self._server))
            threading.Thread(target=_copy, args=[server, client], daemon=True).start()
            while data := client.recv(65536):
                time.sleep(self.delay)
                if self.losing:
                    self.lost += data
                else:
                    server.sendall(data)


def _copy(source, sink):
    with contextlib.suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)


def _hang_up(sockets):
    for each in list(sockets):
        with contextlib.suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
