"""What a server does, apart from how calls reach it. gRPC and HTTP both sit on this.

Requests to solve and all streamed responses are encoded protobuf, since they may be large and
only pass through. Every method raises CallError; a stream raises it when it is iterated. Close a
stream that you leave early (`contextlib.aclosing`): for a solve or a frontier, that cancels it.
Callers check access first.
"""

import contextlib
import itertools
import math
import time
import uuid
from collections.abc import AsyncGenerator, Iterator

from bellflow import v1
from bellflow.errors import InvalidRequestError, Violation
from bellflow_server.limits import Limits, check_size, refusal
from bellflow_server.service.call_error import CallError
from bellflow_server.service.encoding import embed, outline
from bellflow_server.service.job import Job
from bellflow_server.service.log import log
from bellflow_server.service.metrics import Metrics
from bellflow_server.service.registry import Registry
from bellflow_server.service.settings import MIB, Settings
from bellflow_server.service.workers.frames import Kind
from bellflow_server.service.workers.pool import Pool

__all__ = ["CallError", "Operations"]

# Field numbers. SolveResponse, AllocateResponse, WatchSolveResponse and FrontierResponse agree.
_EVENT = v1.SolveResponse.PROGRESS_FIELD_NUMBER
_ANSWER = v1.SolveResponse.RESULT_FIELD_NUMBER


class Operations:
    """`timeout` is the seconds left until a call's deadline, if it has one."""

    def __init__(self, settings: Settings, pool: Pool, metrics: Metrics) -> None:
        self._settings = settings
        self._pool = pool
        self._metrics = metrics
        self._registry = Registry(settings.keep_solves, settings.keep_mib * MIB)

    async def solve(
        self, request: bytes, timeout: float | None = None
    ) -> AsyncGenerator[bytes, None]:
        """A SolveRequest in, SolveResponses out."""
        with self._call(Kind.SOLVE, request, timeout) as job, job.follow() as follower:
            solve_id = _encoded_id(job)
            if job.started is None:
                yield embed(_EVENT, job.heartbeat(), solve_id)
            while (event := await job.next_event(follower)) is not None:
                yield embed(_EVENT, event, solve_id)
            yield embed(_ANSWER, job.answer(), solve_id)

    async def allocate(self, request: bytes, timeout: float | None = None) -> bytes:
        """An AllocateRequest in, an AllocateResponse out."""
        with self._call(Kind.SOLVE, request, timeout, streamed=False) as job:
            await job.done.wait()
            return embed(_ANSWER, job.answer(), _encoded_id(job))

    async def frontier(
        self, request: bytes, timeout: float | None = None
    ) -> AsyncGenerator[bytes, None]:
        """A FrontierRequest in, FrontierResponses out."""
        with self._call(Kind.FRONTIER, request, timeout) as job, job.follow() as follower:
            while (point := await job.next_event(follower)) is not None:
                yield point and embed(_EVENT, point)
            yield embed(_ANSWER, job.answer())

    async def watch(self, request: v1.WatchSolveRequest) -> AsyncGenerator[bytes, None]:
        """WatchSolveResponses out."""
        job = self._registry.find(request.solve_id)
        with job.follow() as follower:
            history = list(job.history) or ([job.heartbeat()] if job.ended is None else [])
            if request.include_request:
                yield embed(v1.WatchSolveResponse.REQUEST_FIELD_NUMBER, job.request)
            for past in history:
                yield embed(_EVENT, past)
            while (event := await job.next_event(follower)) is not None:
                yield embed(_EVENT, event)
            yield embed(_ANSWER, job.answer())

    def list_solves(self, request: v1.ListSolvesRequest) -> v1.ListSolvesResponse:
        if request.max_solves < 0:
            message = f"max_solves is {request.max_solves}; it must be at least 0"
            raise CallError.invalid(
                InvalidRequestError(message, [Violation("max_solves", message)])
            )
        wanted = request.labels
        jobs = (
            job
            for job in self._registry.newest_first()
            if all(job.facts.labels.get(key) == wanted[key] for key in wanted)
        )
        chosen = itertools.islice(jobs, request.max_solves or None)
        return v1.ListSolvesResponse(solves=[job.summary() for job in chosen])

    def cancel(self, request: v1.CancelSolveRequest) -> v1.CancelSolveResponse:
        job = self._registry.find(request.solve_id)
        response = v1.CancelSolveResponse(solve=job.summary())
        self._pool.stop(job, v1.Limit.LIMIT_CANCELLED)
        return response

    @contextlib.contextmanager
    def _call(
        self, kind: Kind, request: bytes, timeout: float | None, *, streamed: bool = True
    ) -> Iterator[Job]:
        """Run a job for as long as its caller stays."""
        job = None
        try:
            job = self._make_job(kind, request, timeout)
            job.streamed = streamed
            self._registry.check_free(job.facts.solve_id)
            self._pool.submit(job)
        except CallError as error:
            outcome = error.code.name
            self._metrics.solves.labels(kind.name.lower(), outcome).inc()
            solve_id = job.facts.solve_id if job else ""
            log(kind.name.lower(), solve_id=solve_id, outcome=outcome, error=error.message)
            raise
        if kind is Kind.SOLVE:
            self._registry.add(job)
        try:
            yield job
        finally:
            if job.ended is None:
                job.abandoned = True
                self._pool.stop(job, v1.Limit.LIMIT_CANCELLED)

    def _make_job(self, kind: Kind, data: bytes, timeout: float | None) -> Job:
        try:
            facts, options = _read_facts(kind, data, self._settings.limits)
        except InvalidRequestError as error:
            raise CallError.invalid(error) from None
        facts.create_time.FromNanoseconds(time.time_ns())
        time_limit, warning = self._time_limit(options)
        deadline = math.inf
        if timeout is not None:
            deadline = time.monotonic() + timeout - _time_to_answer(timeout, len(data))
        return Job(
            kind, data, facts, time_limit, deadline, self._on_end, time_limit_warning=warning
        )

    def _time_limit(self, options: v1.Options) -> tuple[float, str]:
        """The limit in force, and what to tell a caller who did not choose it."""
        asked = options.time_limit.seconds + options.time_limit.nanos / 1e9
        greatest = self._settings.max_time_limit
        if asked > greatest:
            return greatest, f"The server's max_time_limit cut the time limit to {greatest:g} s."
        if asked > 0:
            return asked, ""
        default = min(self._settings.default_time_limit, greatest)
        return default, (
            f"The server's default time limit of {default:g} s struck; "
            f"options.time_limit can be up to {greatest:g} s."
        )

    def _on_end(self, job: Job) -> None:
        self._registry.retire(job)
        kind = job.kind.name.lower()
        outcome = job.error.code.name if job.error else v1.Status.Name(job.brief.status)
        self._metrics.solves.labels(kind, outcome).inc()
        self._metrics.queue_seconds.observe(job.queue_seconds)
        if job.started is not None:
            self._metrics.run_seconds.observe(job.run_seconds)
        extra = {"error": job.error.message} if job.error else {}
        if job.brief.limit:
            extra["limit"] = v1.Limit.Name(job.brief.limit)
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


def _read_facts(kind: Kind, data: bytes, limits: Limits) -> tuple[v1.SolveSummary, v1.Options]:
    """What the server itself needs of a request. Its worker reads and checks the rest."""
    if len(data) > limits.max_request_bytes:
        raise refusal("request", f"{len(data):,} bytes", limits, "max_request_bytes")
    names = v1.SolveRequest()
    request: v1.SolveRequest | v1.FrontierRequest
    if kind is Kind.FRONTIER:
        request = outline(v1.FrontierRequest, data)
    else:
        request = outline(v1.SolveRequest, data)
        if len(request.labels) > limits.max_labels:  # before they are copied one by one
            raise refusal("labels", f"{len(request.labels):,} labels", limits, "max_labels")
        names = v1.SolveRequest(solve_id=request.solve_id, labels=dict(request.labels))
    check_size(request, limits)
    check_size(names, limits)  # an outline is of another class, so it has only its counts checked
    facts = v1.SolveSummary(
        solve_id=names.solve_id or uuid.uuid4().hex,
        labels=names.labels,
        objective=request.problem.objective or v1.Objective.OBJECTIVE_MAX_FIDELITY,
        link_count=len(request.problem.network.links),
        demand_count=len(request.problem.demands),
    )
    return facts, request.options


def _time_to_answer(timeout: float, request_bytes: int) -> float:
    """The seconds before a deadline that are kept for stopping and for sending the answer."""
    return min(min(0.1 + timeout / 10, 2.0) + 0.05 * request_bytes / MIB, timeout / 2)


def _encoded_id(job: Job) -> bytes:
    return embed(v1.SolveResponse.SOLVE_ID_FIELD_NUMBER, job.facts.solve_id.encode())
