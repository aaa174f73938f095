"""Decides when solves have been slow enough, in plain Python, to be worth machine code."""

import contextlib
import contextvars
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from bellflow_server.solver import compiler
from bellflow_server.solver.compiling.background import Compilation
from bellflow_server.solver.model import Limit, LimitReached
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.warm_up import call_every_kernel

T = TypeVar("T")

# Seconds of CPU, over all the solves that have run in plain Python.
_WORTH_LOADING = 0.4
_WORTH_COMPILING = 3.0
_POLL_SECONDS = 0.01
_NOTABLE_SHARE = 0.05  # of a time limit
_LOST_TIME = (
    "{:.2g} s of the time limit went by before the searches were compiled and loaded, and until "
    "then they are far slower. `bellflow compile` compiles them ahead."
)

compilation = Compilation(call_every_kernel)
_holds_clocks = False
_plain_seconds = 0.0


def warm_up() -> bool:
    """Load every kernel's machine code, compiling it if need be. Returns whether that worked."""
    compilation.start(may_compile=True)
    compilation.finish()
    return compiler.loaded is not None


def hold_clocks() -> None:
    """Stop time limits while kernels lack machine code, as suits a command but not a deadline."""
    global _holds_clocks
    _holds_clocks = True


class Switch:
    """Watches one solve while its kernels are plain Python."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self._thread = threading.current_thread()
        self._began = self._last_poll = time.monotonic()
        self._time_limit = monitor.deadline - self._began
        self._cpu_at_start = time.process_time()
        self._cpu_seconds = 0.0

    def run(self, work: Callable[[], T], again: Callable[[], T] | None = None) -> T:
        """Do the work. If it needs machine code, wait for that and do it `again` from the start."""
        context = contextvars.copy_context()
        context.run(compiler.poll.set, self._poll)
        try:
            return context.run(work)
        except compiler.NeedsMachineCode:
            compilation.start(may_compile=True)
        with contextlib.suppress(LimitReached):  # the work will meet the limit too
            self._wait_for(compilation.finished)
        return (again or work)()

    def note_limit(self) -> list[str]:
        """Compile for the next run if plain Python ran out of time. Returns any warning."""
        if self.monitor.limit == Limit.CANCELLED and _holds_clocks:  # Ctrl-C
            compilation.finishes_at_exit = False
        if self.monitor.limit != Limit.TIME:
            return []
        lost = self._last_poll - self._began
        is_notable = not _holds_clocks and lost > _NOTABLE_SHARE * max(self._time_limit, 0)
        if is_notable or self._cpu_seconds > _WORTH_LOADING:
            compilation.start(may_compile=True)
        return [_LOST_TIME.format(lost)] if is_notable else []

    def _poll(self) -> None:
        global _plain_seconds
        if self._cpu_seconds and time.monotonic() < self._last_poll + _POLL_SECONDS:
            return
        spent = time.process_time() - self._cpu_at_start
        _plain_seconds += spent - self._cpu_seconds
        self._cpu_seconds = spent
        if _plain_seconds > _WORTH_LOADING:
            compilation.start(may_compile=_plain_seconds > _WORTH_COMPILING)
        if spent > _WORTH_LOADING:
            self._wait_for(compilation.looked_up)
        self._heed_limits()
        if not compiler.is_plain():
            raise compiler.NeedsMachineCode

    def _wait_for(self, event: threading.Event) -> None:
        while not event.wait(_POLL_SECONDS):
            self._heed_limits()

    def _heed_limits(self) -> None:
        self._last_poll = time.monotonic()
        if _holds_clocks and not (compiler.pin or compilation.finished.is_set()):
            self.monitor.deadline = self._last_poll + self._time_limit
        if threading.current_thread() is self._thread:
            self.monitor.check()
        elif self.monitor.limit:  # the solve's own thread checks while others search
            raise LimitReached(self.monitor.limit)
