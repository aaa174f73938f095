"""From a sweep's request to its answer, wherever its solves run."""

import time
from typing import Protocol

from bellflow import v1
from bellflow._shared.keywords import DEFAULT_FACTOR
from bellflow._shared.runners import Runner, Solve
from bellflow._shared.wording import counted
from bellflow.errors import InvalidRequestError, Violation
from bellflow.service_errors import UnavailableError
from bellflow_server.sweeps.failures import Failures
from bellflow_server.sweeps.figures import Case, Figures, to_message
from bellflow_server.sweeps.ranking import Comparison
from bellflow_server.sweeps.steps import OnProgress, Steps
from bellflow_server.sweeps.upgrades import Upgrades
from bellflow_server.sweeps.variants import Edit, Stopped

_GREATEST_FACTOR = 1e6


class Sweeper(Protocol):
    """One kind of sweep."""

    @property
    def edit(self) -> Edit: ...

    @property
    def comparison(self) -> Comparison: ...

    def run(self, steps: Steps) -> None:
        """Solve the cases, and report them to `steps`."""

    def cases(self, steps: Steps) -> list[Case]:
        """The ranking, even if `run` was stopped."""


def sweep(
    request: v1.SweepRequest, runner: Runner, on_progress: OnProgress | None = None
) -> v1.Sweep:
    """Raises InvalidRequestError, or UnavailableError if the runner fails."""
    began = time.monotonic()
    _check(request)
    answer = v1.Sweep(
        kind=request.kind, measure=request.problem.measure, status=v1.Status.STATUS_UNKNOWN
    )
    if request.kind == v1.SweepKind.SWEEP_KIND_UPGRADES:
        answer.factor = request.factor or DEFAULT_FACTOR
    try:
        _fill(answer, request, runner, on_progress or (lambda _: None))
    except Stopped as stop:
        answer.limit = stop.limit
    answer.stats.solve_seconds = time.monotonic() - began
    return answer


def _fill(
    answer: v1.Sweep, request: v1.SweepRequest, runner: Runner, on_progress: OnProgress
) -> None:
    exact = _exact_request(request)
    result = _solve_base(runner, exact)
    base = Figures.of(request.problem, result)
    answer.base.CopyFrom(to_message(Case((), base), base))
    answer.warnings.extend(result.warnings)
    answer.marked_texts.extend(result.marked_texts)
    answer.stats.lp_solves = result.stats.lp_solves
    if base.infeasible:
        answer.explanation.CopyFrom(result.explanation)
        if request.kind != v1.SweepKind.SWEEP_KIND_UPGRADES:
            answer.status = v1.Status.STATUS_INFEASIBLE
            return
    if not base.exact:
        # An infeasible result does not name the limit that cut its explanation short.
        answer.limit = result.limit or v1.Limit.LIMIT_TIME
        return
    on_progress(v1.SweepProgress(base=answer.base))

    # A warm start also asks for the nearest optimum, which a ranking has no use for. Only the
    # search for the best fidelity saves more than that step costs.
    if base.fidelity is not None:
        exact.warm_start.CopyFrom(result.allocation)
    search = _search(answer, request.problem.network, result, base)
    steps = Steps(runner, exact, search.edit, base, search.comparison, on_progress)
    answer.status = v1.Status.STATUS_OPTIMAL
    try:
        search.run(steps)
    except Stopped as stop:
        answer.status = v1.Status.STATUS_FEASIBLE
        answer.limit = stop.limit
        answer.warnings.append("The sweep was stopped before its end, so cases are missing.")
    answer.cases.extend(to_message(case, base) for case in search.cases(steps))
    answer.stats.lp_solves += steps.effort.lp_solves
    if steps.effort.cut_short:
        answer.status = v1.Status.STATUS_FEASIBLE
        answer.limit = answer.limit or steps.effort.limit
        answer.warnings.append(_cut_short_warning(request.kind, steps.effort.cut_short))


def _search(answer: v1.Sweep, network: v1.Network, result: v1.Result, base: Figures) -> Sweeper:
    if answer.kind == v1.SweepKind.SWEEP_KIND_UPGRADES:
        return Upgrades(network, result, base, answer.factor)
    nodes = answer.kind == v1.SweepKind.SWEEP_KIND_NODE_FAILURES
    return Failures(network, result, base, nodes)


def _exact_request(request: v1.SweepRequest) -> v1.SolveRequest:
    """With no tolerance: an allocation that is merely good says nothing of what a change costs."""
    exact = v1.SolveRequest(problem=request.problem if request.HasField("problem") else None)
    if request.options.HasField("time_limit"):
        exact.options.time_limit.CopyFrom(request.options.time_limit)
    return exact


def _solve_base(runner: Runner, request: v1.SolveRequest) -> v1.Result:
    (answer,) = runner(_solve_encoded, [request.SerializeToString()], _give_up)
    if isinstance(answer, InvalidRequestError):
        raise answer
    return v1.Result.FromString(answer)


def _solve_encoded(solve: Solve, request: bytes) -> bytes | InvalidRequestError:
    try:
        return solve(v1.SolveRequest.FromString(request)).SerializeToString()
    except InvalidRequestError as error:
        return error  # raised, it would look like a fault of the runner


def _give_up(why: str) -> bytes:
    raise UnavailableError(f"cannot solve the network as it is: {why}")


def _cut_short_warning(kind: "v1.SweepKind.ValueType", count: int) -> str:
    if kind == v1.SweepKind.SWEEP_KIND_UPGRADES:
        doubt = "so an upgrade may be missing, or have a needless member"
        return f"{counted(count, 'solve')} ended early, {doubt}."
    return f"{counted(count, 'case')} ended early, and may be ranked too high."


def _check(request: v1.SweepRequest) -> None:
    complaints = {}
    if not request.kind or request.kind not in v1.SweepKind.values():
        kinds = ", ".join(v1.SweepKind.keys()[1:])
        complaints["kind"] = f"is {request.kind or 'missing'}; it must be one of {kinds}"
    elif request.HasField("factor"):
        if request.kind != v1.SweepKind.SWEEP_KIND_UPGRADES:
            complaints["factor"] = "is only for upgrades; leave it out"
        elif not 1 < request.factor <= _GREATEST_FACTOR:
            complaints["factor"] = f"is {request.factor:g}; it must be in (1, 1e6]"
    if request.HasField("total_time_limit") and request.total_time_limit.ToNanoseconds() <= 0:
        seconds = request.total_time_limit.ToNanoseconds() / 1e9
        complaints["total_time_limit"] = f"is {seconds:g}; it must be above 0"
    if complaints:
        faults = [Violation(field, f"{field} {text}") for field, text in complaints.items()]
        raise InvalidRequestError("\n".join(fault.description for fault in faults), faults)
