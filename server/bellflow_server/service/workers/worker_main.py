"""What runs inside a worker process: warm up, then one job after another."""

import ctypes
import json
import multiprocessing
import os
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import cast

from bellflow import v1
from bellflow.errors import InvalidRequestError
from bellflow_server.limits import Limits
from bellflow_server.service.encoding import decode
from bellflow_server.service.workers import frames
from bellflow_server.service.workers.frames import Kind

_PR_SET_PDEATHSIG = 1


def main(channel: socket.socket, stop: ctypes.c_int, limits: Limits) -> None:
    """`stop` is shared with the server, which sets it to a v1.Limit to end the present job."""
    _die_with_parent()
    # Ctrl-C and service managers signal the whole group. The server decides when workers end.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        runner = _Runner(channel, stop, limits)
        if runner.guarded(runner.warm_up):
            with channel.makefile("rb") as stream:
                while runner.run(frames.read(stream)):
                    pass
    except ConnectionError:
        pass  # the server has gone


class _Runner:
    def __init__(self, channel: socket.socket, stop: ctypes.c_int, limits: Limits) -> None:
        self._channel = channel
        self._stop = stop
        self._limits = limits
        self._last_news: tuple[int, v1.Bounds] | None = None
        self._held: list[bytes] = []
        self._hold_until = 0.0

    def warm_up(self) -> None:
        from bellflow_server import engine  # the server itself never loads the solver

        engine.warm_up(on_compile=lambda: self._send(Kind.COMPILING))
        self._send(Kind.READY)

    def run(self, frame: frames.Frame | None) -> bool:
        return frame is not None and self.guarded(lambda: self._run(*frame))

    def guarded(self, work: Callable[[], None]) -> bool:
        """Report any failure of `work`, and say whether this process is fit to go on."""
        try:
            work()
        except InvalidRequestError as error:
            self._send(Kind.INVALID, json.dumps([str(error), error.violations]).encode())
        except Exception as error:
            trace = traceback.format_exc().encode(errors="replace")
            self._send(Kind.CRASHED, type(error).__name__.encode(), trace)
            return False
        return True

    def _run(self, kind: Kind, head: bytes, body: bytes) -> None:
        from bellflow_server import engine

        time_limit, deadline, hold = frames.TIMES.unpack(head)
        self._hold_until = time.monotonic() + hold

        def time_left() -> float:
            return float(max(min(time_limit, deadline - time.monotonic()), 1e-6))

        answer: v1.Result | v1.Frontier
        if kind is Kind.SOLVE:
            self._last_news = None
            answer = engine.solve(
                decode(v1.SolveRequest, body),
                on_progress=self._send_progress,
                should_stop=self._should_stop,
                time_limit=time_left(),
                limits=self._limits,
            )
        else:
            answer = engine.frontier(
                decode(v1.FrontierRequest, body),
                on_point=lambda point: self._send(Kind.POINT, point.SerializeToString()),
                should_stop=self._should_stop,
                time_limit=time_left(),
                limits=self._limits,
            )
        brief = v1.Result(status=answer.status, limit=answer.limit, stats=answer.stats)
        if isinstance(answer, v1.Result) and answer.HasField("bounds"):
            brief.bounds.CopyFrom(answer.bounds)
        self._send(Kind.DONE, brief.SerializeToString(), answer.SerializeToString())

    def _should_stop(self) -> v1.Limit.ValueType | None:
        self._flush_if_due()
        return cast("v1.Limit.ValueType", self._stop.value) or None

    def _send_progress(self, progress: v1.Progress) -> None:
        news = (progress.phase, progress.bounds)
        allocation = b""
        if progress.HasField("allocation"):
            allocation = v1.Progress(allocation=progress.allocation).SerializeToString()
            progress = v1.Progress(
                phase=progress.phase,
                bounds=progress.bounds,
                elapsed_seconds=progress.elapsed_seconds,
            )
        elif news == self._last_news:
            return  # a heartbeat: the server makes its own, which also cover a silent worker
        self._last_news = news
        self._held.append(frames.pack(Kind.PROGRESS, progress.SerializeToString(), allocation))
        self._flush_if_due()

    def _send(self, kind: Kind, head: bytes = b"", body: bytes = b"") -> None:
        self._held.append(frames.pack(kind, head, body))
        self._flush()

    def _flush_if_due(self) -> None:
        if self._held and time.monotonic() >= self._hold_until:
            self._flush()

    def _flush(self) -> None:
        self._channel.sendall(b"".join(self._held))
        self._held.clear()


def _die_with_parent() -> None:
    if sys.platform == "linux":  # this works even if the worker is stuck holding the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
