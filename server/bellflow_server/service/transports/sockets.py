"""This process's sockets: how many it may have, and closing those that gRPC will not."""

import contextlib
import os
import resource
import socket
from collections.abc import Collection
from pathlib import Path
from urllib.parse import unquote

_WANTED_FILES = 16_384


def raise_file_limit() -> int:
    """Raise the limit on open files as far as is useful and allowed, and return it."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= _WANTED_FILES:
        return _WANTED_FILES
    wanted = _WANTED_FILES if hard == resource.RLIM_INFINITY else min(hard, _WANTED_FILES)
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
    except (OSError, ValueError):
        return soft
    return wanted


def hang_up(peers: Collection[str]) -> None:
    """Shut the connections from these peers, named as gRPC does: "ipv4:127.0.0.1:40000"."""
    wanted = set()
    for peer in peers:
        host, _, port = unquote(peer).partition(":")[2].rpartition(":")
        wanted.add((_plain(host.strip("[]")), port))
    for entry in list(Path("/dev/fd").iterdir()):
        with contextlib.suppress(OSError):  # it has just been closed, or is not connected
            if not entry.is_socket():
                continue
            with socket.socket(fileno=os.dup(int(entry.name))) as connection:
                address = connection.getpeername()
                if isinstance(address, tuple) and (_plain(address[0]), str(address[1])) in wanted:
                    connection.shutdown(socket.SHUT_RDWR)


def _plain(host: str) -> str:
    """Without the prefix of an IPv4 address on an IPv6 socket, or a scope."""
    return host.removeprefix("::ffff:").partition("%")[0]
