"""What runs inside a worker process: warm up, then one job after another."""

import ctypes
import gc
import socket
import time
from typing import cast

from bellflow import v1
from bellflow_server.limits import Limits
from bellflow_server.service.jobs.encoding import decode
from bellflow_server.service.workers import child, frames
from bellflow_server.service.workers.frames import Tag


def main(channel: socket.socket, stop: ctypes.c_int, limits: Limits) -> None:
    """`stop` is shared with the server, which sets it to a v1.Limit to end the present job."""
    runner = _Runner(channel, stop, limits)
    child.serve(channel, runner.run, runner.warm_up)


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

        engine.warm_up(on_compile=lambda: self._send(Tag.COMPILING))
        gc.freeze()  # or now and then a quick solve would pay for a sweep of all Numba's objects
        self._send(Tag.READY)

    def run(self, tag: Tag, head: bytes, body: bytes) -> None:
        from bellflow_server import engine

        time_limit, deadline, hold = frames.TIMES.unpack(head)
        began = time.monotonic()  # decoding a large request counts against its limit
        self._hold_until = began + hold
        self._held.clear()

        def time_left() -> float:
            return float(max(min(began + time_limit, deadline) - time.monotonic(), 1e-6))

        answer: v1.Result | v1.Frontier
        if tag is Tag.SOLVE:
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
                on_point=lambda point: self._send(Tag.POINT, point.SerializeToString()),
                should_stop=self._should_stop,
                time_limit=time_left(),
                limits=self._limits,
            )
        brief = v1.Result(status=answer.status, limit=answer.limit, stats=answer.stats)
        if isinstance(answer, v1.Result) and answer.HasField("bounds"):
            brief.bounds.CopyFrom(answer.bounds)
        self._send(Tag.DONE, brief.SerializeToString(), answer.SerializeToString())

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
        self._held.append(frames.pack(Tag.PROGRESS, progress.SerializeToString(), allocation))
        self._flush_if_due()

    def _send(self, tag: Tag, head: bytes = b"", body: bytes = b"") -> None:
        self._held.append(frames.pack(tag, head, body))
        self._flush()

    def _flush_if_due(self) -> None:
        if self._held and time.monotonic() >= self._hold_until:
            self._flush()

    def _flush(self) -> None:
        self._channel.sendall(b"".join(self._held))
        self._held.clear()
