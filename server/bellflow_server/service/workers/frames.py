"""What the server and a worker say to each other: a kind, a small head and a body of any size.

The server reads heads. Bodies are encoded messages, which it passes on without decoding them.
"""

import asyncio
import enum
import struct
from typing import BinaryIO

_HEADER = struct.Struct("<BIQ")

# The head of a job: its time limit; its deadline on time.monotonic(), which processes share; and
# the seconds for which its first events may be held back.
TIMES = struct.Struct("<ddd")


class Kind(enum.IntEnum):
    SOLVE = 1  # TIMES; a SolveRequest
    FRONTIER = 2  # TIMES; a FrontierRequest
    COMPILING = 3
    READY = 4
    PROGRESS = 5  # a Progress without its allocation; a Progress with only that, or nothing
    POINT = 6  # a FrontierPoint
    DONE = 7  # a Result with only status, limit, bounds and stats; the whole Result or Frontier
    INVALID = 8  # JSON: the message and the violations
    CRASHED = 9  # an exception's type; its traceback


Frame = tuple[Kind, bytes, bytes]


def pack(kind: Kind, head: bytes = b"", body: bytes = b"") -> bytes:
    return b"".join((_HEADER.pack(kind, len(head), len(body)), head, body))


def read(stream: BinaryIO) -> Frame | None:
    """The next frame, or None if the other end has gone."""
    header = stream.read(_HEADER.size)
    if len(header) < _HEADER.size:
        return None
    kind, head_size, body_size = _HEADER.unpack(header)
    head, body = stream.read(head_size), stream.read(body_size)
    return (Kind(kind), head, body) if len(head) + len(body) == head_size + body_size else None


async def receive(stream: asyncio.StreamReader) -> Frame | None:
    """As `read`, without blocking."""
    try:
        kind, head_size, body_size = _HEADER.unpack(await stream.readexactly(_HEADER.size))
        return Kind(kind), await stream.readexactly(head_size), await stream.readexactly(body_size)
    except (asyncio.IncompleteReadError, ConnectionError):
        return None
