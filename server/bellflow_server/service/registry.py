"""The solves that a server remembers. They live in memory only."""

from collections import OrderedDict
from collections.abc import Iterator

import grpc

from bellflow_server.service.call_error import CallError
from bellflow_server.service.job import Job


class Registry:
    """Every queued or running solve, and the latest ended ones within a count and a size."""

    def __init__(self, max_ended: int, max_bytes: int) -> None:
        self._max_ended = max_ended
        self._max_bytes = max_bytes
        self._jobs: dict[str, Job] = {}  # by id, oldest first
        self._ended: OrderedDict[str, int] = OrderedDict()  # their sizes, first ended first
        self._bytes = 0

    def check_free(self, solve_id: str) -> None:
        """An id may be used again once its solve has ended or lost its caller, as in a retry."""
        job = self._jobs.get(solve_id)
        if job and job.ended is None and not job.abandoned:
            raise CallError(
                grpc.StatusCode.ALREADY_EXISTS, f"solve_id {solve_id!r} is in use by another solve"
            )

    def add(self, job: Job) -> None:
        self._forget(job.facts.solve_id)
        self._jobs[job.facts.solve_id] = job

    def retire(self, job: Job) -> None:
        """Note that a job has ended, and forget the oldest to make room for it."""
        solve_id = job.facts.solve_id
        if self._jobs.get(solve_id) is not job:
            return
        size = job.size
        if size > self._max_bytes:  # rather than forget all the others and then this one too
            self._forget(solve_id)
            return
        self._ended[solve_id] = size
        self._bytes += size
        while len(self._ended) > self._max_ended or self._bytes > self._max_bytes:
            self._forget(next(iter(self._ended)))

    def find(self, solve_id: str) -> Job:
        if job := self._jobs.get(solve_id):
            return job
        raise CallError(
            grpc.StatusCode.NOT_FOUND,
            f"this server knows no solve {solve_id[:256]!r}; it remembers only its own recent ones",
        )

    def newest_first(self) -> Iterator[Job]:
        return reversed(self._jobs.values())

    def _forget(self, solve_id: str) -> None:
        self._jobs.pop(solve_id, None)
        self._bytes -= self._ended.pop(solve_id, 0)
