"""What a server does, apart from how calls reach it. gRPC and HTTP both sit on this.

Requests to solve and most responses are encoded protobuf, since they may be large and only pass
through. Every method raises CallError; a stream raises it when it is iterated. Close a stream that
you leave early (`contextlib.aclosing`): that cancels the job that it started. Callers check
access first.
"""

import asyncio
import contextlib
import math
import time
import uuid
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from typing import NamedTuple

from bellflow import v1
from bellflow.errors import InvalidRequestError, Violation
from bellflow_server.service.call_error import CallError
from bellflow_server.service.jobs.encoding import SMALL_BYTES, Pieces, embed
from bellflow_server.service.jobs.job import Job
from bellflow_server.service.jobs.kinds import Kind
from bellflow_server.service.jobs.outline import outline
from bellflow_server.service.jobs.registry import Registry
from bellflow_server.service.runtime.log import log
from bellflow_server.service.runtime.memory import MemoryBudget, Share
from bellflow_server.service.runtime.metrics import Metrics
from bellflow_server.service.runtime.turns import Turns
from bellflow_server.service.settings import MIB, ServerSettings
from bellflow_server.service.workers.pool import WorkerPool

# Field numbers. The responses of every job and of WatchSolve agree.
_EVENT = v1.SolveResponse.PROGRESS_FIELD_NUMBER
_ANSWER = v1.SolveResponse.RESULT_FIELD_NUMBER

_SOLVES_A_TURN = 100
_KEPT_WHEN_SHORT = 1 / 8  # of the budget, for ended solves

Stream = AsyncGenerator[Pieces, None]


class Caller(NamedTuple):
    timeout: float | None = None  # the seconds left until its deadline
    call_id: str = ""  # the same on each attempt, if it retries
    on_accept: Callable[[], None] = lambda: None
    keep_running: bool = False  # its job goes on if it leaves


class Operations:
    def __init__(
        self, settings: ServerSettings, pool: WorkerPool, metrics: Metrics, memory: MemoryBudget
    ) -> None:
        self._settings = settings
        self._pool = pool
        self._metrics = metrics
        self._memory = memory
        self._registry = Registry(settings.keep_solves, settings.keep_mib * MIB)
        self._outlining = Turns()
        self._watching = Turns()
        self._listing = Turns()
        kept = int(_KEPT_WHEN_SHORT * settings.budget_mib * MIB)
        memory.reliefs.append(lambda: self._registry.shrink(kept))

    async def run(self, kind: Kind, request: bytes, caller: Caller) -> Stream:
        """The kind's request in, its responses out."""
        async with self._call(kind, request, caller) as job:
            with job.follow() as follower:
                solve_id = _encoded_id(job) if kind is Kind.SOLVE else ()
                if job.started is None and (queued := job.heartbeat()):
                    yield embed(_EVENT, (queued,)) + solve_id
                while (event := await job.next_event(follower)) is not None:
                    is_heartbeat = not any(event)
                    yield () if is_heartbeat else embed(_EVENT, event) + solve_id
                yield embed(_ANSWER, job.answer()) + solve_id

    async def allocate(self, request: bytes, caller: Caller) -> Pieces:
        """An AllocateRequest in, an AllocateResponse out."""
        async with self._call(Kind.SOLVE, request, caller, streamed=False) as job:
            await job.done.wait()
            return embed(_ANSWER, job.answer()) + _encoded_id(job)

    async def watch(self, request: v1.WatchSolveRequest) -> Stream:
        """WatchSolveResponses out."""
        self._memory.claim(0, Share.INTAKE)
        job = self._registry.find(request.solve_id)
        with job.follow() as follower:
            history = list(job.history) or ([job.heartbeat()] if job.ended is None else [])
            if request.include_request:
                yield embed(v1.WatchSolveResponse.REQUEST_FIELD_NUMBER, (job.request,))
            for past in history:
                yield await self._in_turn(_EVENT, (past,))
            while (event := await job.next_event(follower)) is not None:
                yield await self._in_turn(_EVENT, event)
            yield await self._in_turn(_ANSWER, job.answer())

    async def list_solves(self, request: v1.ListSolvesRequest) -> Pieces:
        """A ListSolvesResponse out."""
        if request.max_solves < 0:
            message = f"max_solves is {request.max_solves}; it must be at least 0"
            raise CallError.invalid(
                InvalidRequestError(message, [Violation("max_solves", message)])
            )
        wanted = request.labels
        jobs = self._registry.newest_first()
        room = request.max_solves or len(jobs)
        pieces: list[bytes] = []
        for start in range(0, len(jobs), _SOLVES_A_TURN):
            async with self._listing:
                chosen = [
                    job.summary()
                    for job in jobs[start : start + _SOLVES_A_TURN]
                    if all(job.facts.labels.get(key) == wanted[key] for key in wanted)
                ]
                pieces.append(v1.ListSolvesResponse(solves=chosen[:room]).SerializeToString())
            self._memory.claim(len(pieces[-1]), Share.INTAKE)
            if (room := room - len(chosen)) <= 0:
                break
        return tuple(pieces)

    def cancel(self, request: v1.CancelSolveRequest, peer: str) -> v1.CancelSolveResponse:
        job = self._registry.find(request.solve_id)
        response = v1.CancelSolveResponse(solve=job.summary())
        if job.ended is None:
            log("cancel", solve_id=request.solve_id, peer=peer)
        self._pool.stop(job, v1.Limit.LIMIT_CANCELLED)
        return response

    async def _in_turn(self, field_number: int, event: Pieces) -> Pieces:
        """One event wakes all of a solve's watchers, who must not all run at once."""
        await self._watching.wait()
        return embed(field_number, event)

    @contextlib.asynccontextmanager
    async def _call(
        self, kind: Kind, request: bytes, caller: Caller, *, streamed: bool = True
    ) -> AsyncIterator[Job]:
        """Run a job for as long as its caller stays, unless the caller asks for longer."""
        job = None
        try:
            job = await self._make_job(kind, request, caller)
            job.streamed = streamed
            earlier = self._registry.earlier_attempt(job)
            self._memory.claim(0, Share.INTAKE if len(request) > SMALL_BYTES else Share.ANSWER)
            if earlier:
                self._abandon(earlier)
            self._pool.submit(job)
        except CallError as error:
            outcome = error.code.name
            self._metrics.solves.labels(kind.label, outcome).inc()
            solve_id = job.facts.solve_id if job else ""
            log(kind.label, solve_id=solve_id, outcome=outcome, error=error.message)
            raise
        if kind is Kind.SOLVE:
            self._registry.add(job)
        try:
            caller.on_accept()
            yield job
        finally:
            if not caller.keep_running:
                self._abandon(job)

    def _abandon(self, job: Job) -> None:
        if job.ended is None:
            job.abandoned = True
            self._pool.stop(job, v1.Limit.LIMIT_CANCELLED)

    async def _make_job(self, kind: Kind, data: bytes, caller: Caller) -> Job:
        deadline = math.inf
        if (timeout := caller.timeout) is not None:
            deadline = time.monotonic() + timeout - _time_to_answer(timeout, len(data))
        try:
            facts, asked = await outline(kind, data, self._settings.limits, self._outlining)
        except InvalidRequestError as error:
            raise CallError.invalid(error) from None
        facts.solve_id = facts.solve_id or uuid.uuid4().hex
        facts.create_time.FromNanoseconds(time.time_ns())
        time_limit, warning = self._time_limit(asked, kind.time_limit_field)
        job = Job(kind, data, facts, time_limit, deadline, self._on_end)
        job.time_limit_warning = warning
        job.call_id = caller.call_id
        return job

    def _time_limit(self, asked: float, field: str) -> tuple[float, str]:
        """The limit in force, and what to tell a caller who did not choose it."""
        greatest = self._settings.max_time_limit
        if asked > greatest:
            return greatest, f"The server's max_time_limit cut the time limit to {greatest:g} s."
        if asked > 0:
            return asked, ""
        default = min(self._settings.default_time_limit, greatest)
        return default, (
            f"The server's default time limit of {default:g} s struck; "
            f"{field} can be up to {greatest:g} s."
        )

    def _on_end(self, job: Job) -> None:
        self._registry.retire(job)
        asyncio.get_running_loop().call_soon(self._record, job)  # after its answer has been sent

    def _record(self, job: Job) -> None:
        kind = job.kind.label
        outcome = job.error.code.name if job.error else v1.Status.Name(job.brief.status)
        self._metrics.solves.labels(kind, outcome).inc()
        self._metrics.queue_seconds.observe(job.queue_seconds)
        if job.started is not None:
            self._metrics.run_seconds.observe(job.run_seconds)
        extra: dict[str, object] = {"error": job.error.message} if job.error else {}
        if job.brief.limit:
            extra["limit"] = v1.Limit.Name(job.brief.limit)
        if job.abandoned:
            extra["caller_left"] = True
        log(
            kind,
            solve_id=job.facts.solve_id,
            outcome=outcome,
            **extra,
            labels=dict(job.facts.labels),
            links=job.facts.link_count,
            demands=job.facts.demand_count,
            queue_seconds=round(job.queue_seconds, 6),
            run_seconds=round(job.run_seconds, 6),
        )


def _time_to_answer(timeout: float, request_bytes: int) -> float:
    """The seconds before a deadline that are kept for stopping and for sending the answer."""
    return min(min(0.1 + timeout / 10, 2.0) + 0.05 * request_bytes / MIB, timeout / 2)


def _encoded_id(job: Job) -> Pieces:
    return embed(v1.SolveResponse.SOLVE_ID_FIELD_NUMBER, (job.facts.solve_id.encode(),))
