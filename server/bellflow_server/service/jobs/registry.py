"""The solves that a server remembers. They live in memory only."""

from collections import OrderedDict

import grpc

from bellflow_server.service.call_error import CallError
from bellflow_server.service.jobs.job import Job


class Registry:
    """Every queued or running solve, and the latest ended ones within a count and a size."""

    def __init__(self, max_ended: int, max_bytes: int) -> None:
        self._max_ended = max_ended
        self._max_bytes = max_bytes
        self._jobs: dict[str, Job] = {}  # by id, oldest first
        self._ended: OrderedDict[str, int] = OrderedDict()  # their sizes, first ended first
        self._bytes = 0

    def earlier_attempt(self, job: Job) -> Job | None:
        """The live solve that `job` retries, if any. Raises CallError if another has its id.

        A connection can be cut at the client's end only, so the server may not know yet.
        """
        holder = self._jobs.get(solve_id := job.facts.solve_id)
        if holder is None or holder.ended is not None or holder.abandoned:
            return None
        if job.call_id and job.call_id == holder.call_id:
            return holder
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
        self.shrink(self._max_bytes)

    def shrink(self, max_bytes: int) -> None:
        while len(self._ended) > self._max_ended or self._bytes > max_bytes:
            self._forget(next(iter(self._ended)))

    def find(self, solve_id: str) -> Job:
        if job := self._jobs.get(solve_id):
            return job
        raise CallError(
            grpc.StatusCode.NOT_FOUND,
            f"this server knows no solve {solve_id[:256]!r}; it remembers only its own recent ones",
        )

    def newest_first(self) -> list[Job]:
        return list(reversed(self._jobs.values()))

    def _forget(self, solve_id: str) -> None:
        self._jobs.pop(solve_id, None)
        self._bytes -= self._ended.pop(solve_id, 0)
