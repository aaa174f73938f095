"""What every child process does: answer one frame after another, and end with the server."""

import contextlib
import ctypes
import json
import multiprocessing
import os
import signal
import socket
import sys
import threading
import traceback
from collections.abc import Callable

from bellflow._shared.marks import Marked
from bellflow.errors import InvalidRequestError
from bellflow_server.service.workers import frames
from bellflow_server.service.workers.frames import Tag

# Terminals and service managers signal the whole group. The server decides when children end.
SERVERS_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

_PR_SET_PDEATHSIG = 1

_sending = threading.Lock()


def send(channel: socket.socket, whole_frames: bytes) -> None:
    """Any thread may call this."""
    with _sending:
        channel.sendall(whole_frames)


def serve(
    channel: socket.socket,
    answer: Callable[[Tag, bytes, bytes], None],
    warm_up: Callable[[], None] = lambda: None,
) -> None:
    _die_with_parent()
    for number in SERVERS_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    def answer_all() -> None:
        warm_up()
        with channel.makefile("rb") as stream:
            while answer_one(frames.read(stream)):
                pass

    def answer_one(frame: frames.Frame | None) -> bool:
        try:
            if frame:
                answer(*frame)
        except InvalidRequestError as error:
            fault = json.dumps([Marked(str(error)).with_marks, error.violations]).encode()
            send(channel, frames.pack(Tag.INVALID, fault))
        return frame is not None

    try:
        answer_all()
    except Exception as error:
        trace = traceback.format_exc().encode(errors="replace")
        with contextlib.suppress(ConnectionError):  # the server has gone
            send(channel, frames.pack(Tag.CRASHED, type(error).__name__.encode(), trace))


def _die_with_parent() -> None:
    if sys.platform == "linux":  # this works even if the child is stuck holding the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
