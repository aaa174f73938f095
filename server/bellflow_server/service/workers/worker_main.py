"""What runs inside a worker process: warm up, then one job after another."""

import ctypes
import gc
import socket
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import cast

from bellflow import v1
from bellflow_server.limits import Limits
from bellflow_server.service.jobs.encoding import decode
from bellflow_server.service.jobs.kinds import Answer, Kind
from bellflow_server.service.workers import child, frames
from bellflow_server.service.workers.frames import Tag


def main(channel: socket.socket, stop: ctypes.c_int, limits: Limits) -> None:
    """`stop` is shared with the server, which sets it to a v1.Limit to end the present job."""
    runner = _JobRunner(channel, stop, limits)
    child.serve(channel, runner.run, runner.warm_up)


class _JobRunner:
    def __init__(self, channel: socket.socket, stop: ctypes.c_int, limits: Limits) -> None:
        self._channel = channel
        self._stop = stop
        self._limits = limits
        self._last_news: tuple[int, v1.Bounds] | None = None
        self._held: list[bytes] = []
        self._hold_until = 0.0

    def warm_up(self) -> None:
        from bellflow_server import engine  # the server itself never loads the solver

        compilation = engine.compilation
        compilation.finishes_at_exit = False  # a server must stop when it is told to
        compilation.start(may_compile=True)
        compilation.looked_up.wait()
        if not compilation.finished.is_set():
            self._send(Tag.COMPILING)
            threading.Thread(target=self._finish_warm_up, daemon=True).start()
        gc.freeze()  # or now and then a quick solve would pay for a sweep of all Numba's objects
        self._send(Tag.READY)

    def _finish_warm_up(self) -> None:
        from bellflow_server import engine

        compiled = engine.warm_up()
        gc.freeze()
        if compiled:
            child.send(self._channel, frames.pack(Tag.COMPILED))

    def run(self, tag: Tag, head: bytes, body: bytes) -> None:
        from bellflow_server import engine

        time_limit, deadline, hold = frames.TIMES.unpack(head)
        began = time.monotonic()  # decoding a large request counts against its limit
        self._hold_until = began + hold
        self._held.clear()
        self._last_news = None

        jobs: dict[Kind, Callable[..., Answer]] = {
            Kind.SOLVE: partial(engine.solve, on_progress=self._send_progress),
            Kind.FRONTIER: partial(engine.frontier, on_point=self._send_point),
            Kind.SWEEP: partial(engine.sweep, on_progress=self._send_step),
        }
        kind = Kind[tag.name]
        request = decode(kind.request, body)
        time_left = min(began + time_limit, deadline) - time.monotonic()
        answer = jobs[kind](
            request,
            should_stop=self._should_stop,
            time_limit=max(time_left, 1e-6),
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
        self._held.append(frames.pack(Tag.EVENT, progress.SerializeToString(), allocation))
        self._flush_if_due()

    def _send_point(self, point: v1.FrontierPoint) -> None:
        self._send(Tag.EVENT, point.SerializeToString())

    def _send_step(self, progress: v1.SweepProgress) -> None:
        counts = v1.SweepProgress(done=progress.done, total=progress.total)
        # A case may name any number of links and demands, so it must come under the budget.
        has_case = progress.HasField("base") or progress.HasField("found")
        whole = progress.SerializeToString() if has_case else b""
        self._send(Tag.EVENT, counts.SerializeToString(), whole)

    def _send(self, tag: Tag, head: bytes = b"", body: bytes = b"") -> None:
        self._held.append(frames.pack(tag, head, body))
        self._flush()

    def _flush_if_due(self) -> None:
        if self._held and time.monotonic() >= self._hold_until:
            self._flush()

    def _flush(self) -> None:
        child.send(self._channel, b"".join(self._held))
        self._held.clear()
