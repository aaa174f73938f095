"""How a sweep or a scan hands out its solves, without knowing where they run."""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

from bellflow import v1

A = TypeVar("A")
T = TypeVar("T")

Solve = Callable[[v1.SolveRequest], v1.Result]


class Runner(Protocol):
    """Where the solves run: in this thread, or on a pool of processes."""

    def __call__(
        self,
        task: Callable[[Solve, A], T],
        arguments: Iterable[A],
        if_lost: Callable[[str], T],
    ) -> Iterator[T]:
        """Yield `task(solve, argument)` for each argument, in order. Both can be pickled.

        A task that cannot be run yields `if_lost(why)`.
        """


def serial_runner(solve: Solve) -> Runner:
    def run(
        task: Callable[[Solve, A], T], arguments: Iterable[A], if_lost: Callable[[str], T]
    ) -> Iterator[T]:
        return (task(solve, argument) for argument in arguments)

    return run
