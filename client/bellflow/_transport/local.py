"""Calls to the solver in this process, with a memory of recent solves as a server has."""

import threading
import time
from collections.abc import Callable
from importlib.metadata import entry_points
from typing import Any

from bellflow import v1
from bellflow._transport.call import Call, OnProgress, T
from bellflow._transport.call_thread import CallThread
from bellflow._transport.seen import SeenBounds
from bellflow._transport.series import Part, Request, Series, Whole
from bellflow.service_errors import ConfigurationError, DeadlineError, NotFoundError, ServiceError

_REMEMBERED = 32  # finished solves
_REMEMBERED_LINKS = 10_000  # the request of a larger one is dropped when it ends


class _Solve:
    """One solve, as a watcher sees it."""

    def __init__(self, request: v1.SolveRequest, call: Call) -> None:
        self.call = call
        self.request: v1.SolveRequest | None = request
        self.started = time.monotonic()
        self.changed = threading.Condition()
        self.history: list[v1.Progress] = []
        self.result = v1.Result()
        self.summary = v1.SolveSummary(
            solve_id=request.solve_id or call.id,
            labels=request.labels,
            state=v1.SolveState.SOLVE_STATE_RUNNING,
            objective=request.problem.objective or v1.Objective.OBJECTIVE_MAX_FIDELITY,
            link_count=len(request.problem.network.links),
            demand_count=len(request.problem.demands),
        )
        self.summary.create_time.GetCurrentTime()

    @property
    def running(self) -> bool:
        return self.summary.state == v1.SolveState.SOLVE_STATE_RUNNING

    def record(self, event: v1.Progress) -> None:
        with self.changed:
            self.history.append(
                v1.Progress(
                    phase=event.phase, bounds=event.bounds, elapsed_seconds=event.elapsed_seconds
                )
            )
            self.summary.bounds.CopyFrom(event.bounds)
            self.changed.notify_all()

    def end(self, result: v1.Result, error: str = "") -> None:
        with self.changed:
            self.result.CopyFrom(result)
            summary = self.summary
            if summary.link_count > _REMEMBERED_LINKS:
                self.request = None
            summary.bounds.CopyFrom(result.bounds)
            summary.status = result.status
            summary.limit = result.limit
            summary.error = error
            summary.elapsed_seconds = time.monotonic() - self.started
            summary.state = (
                v1.SolveState.SOLVE_STATE_FAILED if error else v1.SolveState.SOLVE_STATE_DONE
            )
            self.changed.notify_all()

    def wake(self) -> None:
        with self.changed:
            self.changed.notify_all()

    def snapshot(self) -> v1.SolveSummary:
        copy = v1.SolveSummary()
        with self.changed:
            copy.CopyFrom(self.summary)
            if self.running:
                copy.elapsed_seconds = time.monotonic() - self.started
        return copy


class LocalBackend:
    """See `Backend`. Every method blocks."""

    def __init__(self) -> None:
        self._engine = _load_engine()
        self._solves: dict[str, _Solve] = {}
        self._lock = threading.Lock()

    async def solve(
        self, request: v1.SolveRequest, call: Call, emit: OnProgress | None
    ) -> v1.Result:
        solve = self._register(_Solve(request, call))

        def on_progress(event: v1.Progress) -> None:
            solve.record(event)
            if emit:
                emit(event)

        try:
            result: v1.Result = _run_apart(
                self._engine.solve, request, call, on_progress=on_progress
            )
        except BaseException as error:
            solve.end(v1.Result(), str(error) or type(error).__name__)
            raise
        solve.end(result)
        return result

    async def series(
        self,
        kind: Series[Request, Part, Whole],
        request: Request,
        call: Call,
        emit: Callable[[Part], None] | None,
    ) -> Whole:
        run: Callable[..., Whole] = getattr(self._engine, kind.whole)
        return _run_apart(run, request, call, **{f"on_{kind.part}": emit})

    async def watch(self, solve_id: str, call: Call, emit: OnProgress) -> v1.Result:
        solve = self._find(solve_id)
        seen = SeenBounds()
        sent = 0
        call.on_stop(solve.wake)
        with solve.changed:
            while True:
                for event in solve.history[sent:]:
                    emit(seen.progress(v1.Progress.FromString(event.SerializeToString())))
                sent = len(solve.history)
                if solve.summary.error:
                    raise ServiceError(f"solve {solve_id!r} failed: {solve.summary.error}")
                if not solve.running:
                    return v1.Result.FromString(solve.result.SerializeToString())
                if call.stopping.is_set():
                    return seen.so_far()
                if not solve.changed.wait(call.remaining()):
                    raise DeadlineError(f"solve {solve_id!r} is still running", "DEADLINE_EXCEEDED")

    async def request_of(self, solve_id: str, call: Call) -> v1.SolveRequest:
        if (request := self._find(solve_id).request) is None:
            raise NotFoundError(f"the request of {solve_id!r} was too large to keep", "NOT_FOUND")
        return v1.SolveRequest.FromString(request.SerializeToString())

    async def list_solves(self, request: v1.ListSolvesRequest, call: Call) -> list[v1.SolveSummary]:
        with self._lock:
            solves = [solve.snapshot() for solve in reversed(self._solves.values())]
        wanted = request.labels.items()
        matches = [s for s in solves if all(s.labels.get(key) == text for key, text in wanted)]
        return matches[: request.max_solves or None]

    async def cancel(self, solve_id: str, call: Call) -> v1.SolveSummary:
        solve = self._find(solve_id)
        summary = solve.snapshot()
        solve.call.stop()
        return summary

    async def health(self, call: Call) -> bool:
        return True  # the solver loaded, or there would be no backend

    async def server_versions(self, call: Call) -> dict[str, str]:
        return {}

    async def close(self) -> None:
        with self._lock:
            self._solves.clear()

    def _register(self, solve: _Solve) -> _Solve:
        solve_id = solve.summary.solve_id
        with self._lock:
            if solve_id in self._solves and self._solves[solve_id].running:
                raise ServiceError(f"solve {solve_id!r} is already running", "ALREADY_EXISTS")
            self._solves.pop(solve_id, None)
            finished = [key for key, each in self._solves.items() if not each.running]
            for key in finished[: 1 - _REMEMBERED]:
                del self._solves[key]
            self._solves[solve_id] = solve
        return solve

    def _find(self, solve_id: str) -> _Solve:
        with self._lock:
            if solve_id not in self._solves:
                raise NotFoundError(f"this client knows of no solve {solve_id!r}", "NOT_FOUND")
            return self._solves[solve_id]


def _load_engine() -> Any:
    # An entry point, not an import: the client is also installed without the solver.
    installed = entry_points(group="bellflow.engine", name="local")
    if not installed:
        raise ConfigurationError(
            "solving in this process needs the full bellflow distribution, and only "
            "bellflow-client is installed; give Client the address of a server instead"
        )
    return installed["local"].load()


def figures_solver() -> Callable[[v1.SolveRequest], v1.Result]:
    """Solves in this process, without the work that changes no optimum, such as advice."""
    solve = _load_engine().solve
    return lambda request: _run_apart(solve, request, Call(None), figures_only=True)


def _run_apart(run: Callable[..., T], request: object, call: Call, **keywords: object) -> T:
    """Run the engine on a new thread.

    HiGHS keeps a scheduler for each thread, whose size its first run there fixes. On the caller's
    thread, ours would make their own models fail.
    """

    def should_stop() -> "v1.Limit.ValueType | None":
        return v1.Limit.LIMIT_CANCELLED if call.stopping.is_set() else None

    async def work(_: object) -> T:
        return run(request, should_stop=should_stop, time_limit=call.remaining(), **keywords)

    outcome = CallThread(call, work, lambda _: None).outcome
    try:
        return outcome.result()
    finally:
        if not outcome.done():  # Ctrl-C, say
            call.abandon()
