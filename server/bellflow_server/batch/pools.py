"""The two kinds of `concurrent.futures` executor, behind one small interface."""

import contextlib
import logging
import multiprocessing
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from typing import Any, Protocol, TypeVar

from bellflow.service_errors import ConfigurationError, UnavailableError
from bellflow_server.batch import worker

T = TypeVar("T")

_CONNECT_SECONDS = 10


class Pool(Protocol):
    #: How many tasks to keep submitted, so that no worker waits.
    depth: int
    #: What a task raises if its worker died.
    crash: type[Exception]

    def submit(self, task: Callable[..., T], *args: Any) -> Future[T]: ...

    def recover(self) -> None:
        """Make the pool usable after a crash."""

    def close(self) -> None:
        """Drop the tasks that are left."""


class LocalPool:
    """Spawned processes, which end with this one however it ends."""

    crash: type[Exception] = BrokenExecutor

    def __init__(self, workers: int) -> None:
        self.depth = 4 * workers
        self._workers = workers
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._their_end, self._our_end = context.Pipe(duplex=False)
        self._executor = ProcessPoolExecutor(
            self._workers, context, initializer=worker.start, initargs=(self._their_end,)
        )

    def submit(self, task: Callable[..., T], *args: Any) -> Future[T]:
        try:
            with _interrupts_held():
                return self._executor.submit(task, *args)
        except BrokenExecutor as error:
            failed: Future[T] = Future()
            failed.set_exception(error)
            return failed

    def recover(self) -> None:
        self.close()
        self._start()
        # Without this, workers that cannot start at all would be blamed on each task in turn.
        if self.submit(worker.ready).exception():
            raise UnavailableError("the worker processes die as they start")

    def close(self) -> None:
        self._our_end.close()
        self._executor.shutdown(cancel_futures=True)
        self._their_end.close()


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """A worker spawned inside inherits the mask, so a signal cannot catch it half-started."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class DaskPool:
    """A running Dask cluster. Its scheduler reruns the tasks of a worker that dies."""

    def __init__(self, address: str, note: Callable[[str], None]) -> None:
        try:
            import distributed
        except ImportError:
            raise ConfigurationError(
                'a scheduler needs the dask extra: run pip install ".[dask]" in bellflow\'s source'
            ) from None
        dask: Any = distributed  # most of it has no annotations
        if not address.strip():  # Dask would start a cluster of its own
            raise ConfigurationError("the scheduler's address is empty")
        # Each failure is reported once, as an error; Dask would add tracebacks.
        for logger in ("distributed", "distributed.client", "tornado.application"):
            logging.getLogger(logger).setLevel(logging.CRITICAL + 1)
        try:
            self._client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (ValueError, TypeError) as error:
            raise ConfigurationError(f"cannot use the scheduler {address!r}: {error}") from None
        except (OSError, RuntimeError) as error:
            raise UnavailableError(f"cannot reach a Dask scheduler: {error}") from None
        threads = sum(self._client.nthreads().values())
        if not threads:
            note("The scheduler has no workers yet; waiting for one.")
        self.depth = max(32, 4 * threads)
        self.crash: type[Exception] = dask.KilledWorker
        self._executor = self._client.get_executor(pure=False)

    def submit(self, task: Callable[..., T], *args: Any) -> Future[T]:
        try:
            future: Future[T] = self._executor.submit(task, *args)
        except Exception as error:  # Dask has no one type for a closed client
            raise UnavailableError("the connection to the scheduler was lost") from error
        return future

    def recover(self) -> None:
        """The cluster replaces its own workers."""

    def close(self) -> None:
        self._client.close()
