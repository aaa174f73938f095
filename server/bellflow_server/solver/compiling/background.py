"""Gets this process its machine code, once, while solves go on in plain Python."""

import atexit
import contextlib
import logging
import multiprocessing
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path

from bellflow_server.solver import compiler
from bellflow_server.solver.compiling import cache

_logger = logging.getLogger("bellflow.compiler")

_FINISHING = "bellflow is finishing its compiling, so that later runs are quick. Ctrl-C skips it."


class Compilation:
    """A thread loads each kernel that `warm_up` calls. If any is missing, a child compiles them."""

    def __init__(self, warm_up: Callable[[], None]) -> None:
        self.warm_up = warm_up
        self.on_compiling: Callable[[], None] = lambda: None  # called from the thread
        self.finishes_at_exit = True
        self.is_cached = False
        self._reset()
        atexit.register(self._close)
        if sys.platform != "win32":  # a fork while it is busy would copy held locks and open pipes
            os.register_at_fork(
                before=lambda: self._busy.acquire(),
                after_in_parent=lambda: self._busy.release(),
                after_in_child=self._reset,
            )

    def _reset(self) -> None:
        self.progress = ""
        self.looked_up = threading.Event()  # it is loaded, or is known not to be in the cache
        self.finished = threading.Event()  # it is loaded, or cannot be compiled
        self._may_compile = threading.Event()
        self._started = threading.Lock()  # taken once, and never released
        self._busy = threading.Lock()  # held inside Numba, and while the child starts
        self._is_exiting = False
        self._child: subprocess.Popen[bytes] | None = None

    def start(self, *, may_compile: bool) -> None:
        if compiler.pin == "plain":
            self.finished.set()
            self.looked_up.set()
            return
        if may_compile:
            self._may_compile.set()
        if self._started.acquire(blocking=False):
            self.finished.clear()
            self.looked_up.clear()
            threading.Thread(target=self._run, name="bellflow-compile", daemon=True).start()

    def finish(self) -> None:
        """Wait for the end, with progress on a terminal."""
        while not self.finished.wait(0.1):
            if sys.stderr.isatty():
                print(f"{self.progress:40}", end="\r", file=sys.stderr, flush=True)
        if sys.stderr.isatty():
            print(f"{'':40}", end="\r", file=sys.stderr, flush=True)

    def _run(self) -> None:
        try:
            if not self._load(folder := cache.folder()):
                self.looked_up.set()
                self._may_compile.wait()
                self._compile(folder)
        except Exception as error:  # whatever is wrong with Numba, plain Python still works
            if not self._is_exiting:
                _logger.warning("the searches cannot be compiled, and will be slow: %r", error)
        self.progress = ""
        self.finished.set()
        self.looked_up.set()

    def _load(self, folder: Path | None) -> bool:
        with self._busy, contextlib.suppress(Exception):  # a damaged file can raise anything
            if folder and (folder / cache.SIGNATURES).exists() and not self._is_exiting:
                from bellflow_server.solver.compiling import machine_code

                compiler.loaded = machine_code.load(folder)
                self.is_cached = True
        return self.is_cached

    def _compile(self, folder: Path | None) -> None:
        self.progress = "Compiling"
        with contextlib.suppress(OSError), cache.for_writing(folder) as folder:
            self.on_compiling()
            if not self._load(folder):  # another process may have filled it meanwhile
                self._run_child(folder)
            if self.is_cached or self._load(folder) or self._is_exiting:
                return
        _logger.warning("the machine code cannot be kept, so it is compiled for this process alone")
        with self._busy:
            from bellflow_server.solver.compiling import machine_code

            compiler.loaded = machine_code.build(self.warm_up, None, self._heed_exit)

    def _heed_exit(self, kernel: object) -> None:
        if self._is_exiting:
            raise InterruptedError

    def _run_child(self, folder: Path) -> None:
        """Compiling holds the interpreter's lock, so in this process it would slow every solve."""
        warm_up = f"{self.warm_up.__module__}:{self.warm_up.__name__}"
        with self._busy:
            if self._is_exiting or getattr(sys, "frozen", False):
                return
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.machine_code", warm_up, folder],
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,  # if it fails, this process tries, and reports why
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                start_new_session=True,  # out of reach of Ctrl-C
            )
        with self._child:
            for line in self._child.stdout or ():
                self.progress = line.decode().strip()

    def _close(self) -> None:
        with contextlib.suppress(KeyboardInterrupt):
            was_interrupted = isinstance(getattr(sys, "last_value", None), KeyboardInterrupt)
            if self.finishes_at_exit and self._may_compile.is_set() and not was_interrupted:
                self.looked_up.wait()
                if not self.finished.is_set() and cache.folder():
                    if self._child or not multiprocessing.parent_process():  # once for a pool
                        print(_FINISHING, file=sys.stderr)
                    self.finish()
        self._is_exiting = True
        with self._busy:  # a thread inside LLVM can crash Python's exit
            if self._child:
                self._child.kill()
