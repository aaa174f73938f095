"""What `batch`, `scan` and the sweeps share: where the solves run, and the progress bar."""

import contextlib
import signal
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

import click

from bellflow_server.cli import exits, terminal
from bellflow_server.cpus import usable_cpus

if TYPE_CHECKING:
    from bellflow_server.batch.pools import Pool

F = TypeVar("F", bound=Callable[..., Any])


def pool_options(command: F) -> F:
    """Add the flags that `open_pool` takes."""
    workers = click.option(
        "--workers",
        type=click.IntRange(1, 1024),
        metavar="N",
        help="The number of local processes to solve on [default: one for each core].",
    )
    scheduler = click.option(
        "--scheduler", metavar="ADDRESS", help="Solve on the Dask cluster with this scheduler."
    )
    return workers(scheduler(command))


@contextlib.contextmanager
def open_pool(workers: int | None, scheduler: str | None) -> Iterator["Pool"]:
    from bellflow_server.batch.pools import DaskPool, LocalPool

    pool: Pool
    if scheduler is None:
        pool = LocalPool(workers or usable_cpus())
    elif workers is None:
        pool = DaskPool(scheduler, terminal.say)
    else:
        raise click.UsageError("--workers is for local processes; a cluster brings its own.")
    with _exiting_on_sigterm(), contextlib.closing(pool):
        yield pool


@contextlib.contextmanager
def _exiting_on_sigterm() -> Iterator[None]:
    """By default SIGTERM skips all clean-up, and Python then warns of leaked semaphores."""
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(exits.TERMINATED))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """Yields a function that takes how much is done, and the total. Only a terminal shows it."""
    from rich import progress

    console = terminal.console(stderr=True)
    with progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total or None)
