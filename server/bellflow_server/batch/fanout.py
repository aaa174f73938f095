"""The one road from a stream of tasks to their answers, whatever the pool."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Generic, TypeVar

from bellflow.service_errors import UnavailableError
from bellflow_server.batch.pools import Pool

A = TypeVar("A")
T = TypeVar("T")

# How far work may run ahead of a slow task, whose successors' answers must wait in memory.
MAX_AHEAD = 1000
MAX_HELD_BYTES = 256 * 2**20
_TRIES_ALONE = 2
CRASHED = "the worker died each time it tried this; it may have run out of memory"


@dataclass
class _Slot(Generic[A, T]):
    argument: A
    future: Future[T]


def in_order(
    pool: Pool,
    task: Callable[[A], T],
    arguments: Iterable[A],
    *,
    if_crashed: Callable[[A], T],
    size: Callable[[A | T], int] = lambda _: 0,
) -> Iterator[T]:
    """Yield `task(argument)` for each argument, in order, reading only a little way ahead.

    `size` gives the bytes that an argument or an answer holds. A task that keeps killing its
    worker yields `if_crashed(argument)`. Raises UnavailableError if the pool itself fails.
    """
    remaining = iter(arguments)
    slots: deque[_Slot[A, T]] = deque()
    running: dict[Future[T], _Slot[A, T]] = {}
    held = 0
    while True:
        while len(running) < pool.depth and len(slots) < MAX_AHEAD + pool.depth:
            taken = list(itertools.islice(remaining, 1 if held < MAX_HELD_BYTES else 0))
            if not taken:
                break
            slot = _Slot(taken[0], pool.submit(task, taken[0]))
            slots.append(slot)
            running[slot.future] = slot
            held += size(slot.argument)
        if not slots:
            return

        done = wait(running, return_when=FIRST_COMPLETED).done
        if any(_crashed(pool, future) for future in done):
            # One death fails every task of a local pool. To find the culprit, run each alone.
            done = wait(running).done
            pool.recover()
        for future in done:
            slot = running.pop(future)
            if _crashed(pool, future):
                slot.future = _alone(pool, task, slot.argument, if_crashed)
            held += size(_answer(slot.future))
        while slots and slots[0].future not in running:
            slot = slots.popleft()
            held -= size(slot.argument) + size(slot.future.result())
            yield slot.future.result()


def _crashed(pool: Pool, future: Future[T]) -> bool:
    return not future.cancelled() and isinstance(future.exception(), pool.crash)


def _alone(
    pool: Pool, task: Callable[[A], T], argument: A, if_crashed: Callable[[A], T]
) -> Future[T]:
    for _ in range(_TRIES_ALONE):
        future = pool.submit(task, argument)
        wait([future])
        if not _crashed(pool, future):
            return future
        pool.recover()
    future = Future()
    future.set_result(if_crashed(argument))
    return future


def _answer(future: Future[T]) -> T:
    if future.cancelled():
        raise UnavailableError("the scheduler was lost, or cancelled the work")
    if error := future.exception():
        raise UnavailableError(
            f"a task could not be run ({type(error).__name__}: {error}); "
            "the scheduler and its workers need this same release of bellflow"
        ) from error
    return future.result()
