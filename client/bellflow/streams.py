"""A running call: iterate over its events, wait for its result, or stop it early."""

import queue
import weakref
from typing import Generic, Self

from bellflow._transport.call import Call
from bellflow._transport.job import Event, Job, Outcome, Work


class Stream(Generic[Event, Outcome]):
    """Made by a `Client`. The work has begun, and goes on whether or not events are read.

    Leaving a `with` block, or dropping the stream, ends the work. `solve_id` is the name by
    which others can watch or cancel it; a frontier has none.
    """

    def __init__(self, call: Call, work: Work[Event, Outcome], solve_id: str = "") -> None:
        self.solve_id = solve_id
        self._events: queue.SimpleQueue[Event | None] = queue.SimpleQueue()
        self._job = Job(call, work, self._events.put)
        weakref.finalize(self, call.abandon)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Event:
        event = self._events.get()
        if event is None:
            self._events.put(None)  # so that a second loop ends too
            self.result()
            raise StopIteration
        return event

    def result(self) -> Outcome:
        """Wait for the end."""
        return self._job.outcome.result()

    def stop(self) -> Outcome:
        """End the work now, and return the best so far."""
        self._job.call.stop()
        return self.result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._job.call.abandon()
