"""Scans: one request solved at many values, or searched for the least value that will do."""

import dataclasses
import functools
import itertools
import numbers
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from bellflow import v1
from bellflow._shared.files import DataFrame
from bellflow._shared.least import find_least
from bellflow._shared.marks import Marked, marked_in
from bellflow._shared.notation import maximizes_fidelity
from bellflow._shared.parameters import PARAMETERS, Values, parameter, varied
from bellflow._shared.rankings import ranked_rates
from bellflow._shared.runners import Runner, Solve, serial_runner
from bellflow._shared.scan_results import Scan as Scan
from bellflow._shared.scan_results import ScanPoint
from bellflow._shared.wording import shown
from bellflow.errors import BellflowError, InvalidRequestError
from bellflow.formats import circuit_options
from bellflow.formats.core.context import ReadContext

if TYPE_CHECKING:
    from bellflow.client import Client

Vary = Mapping[str, Iterable[float]] | Iterable[Values] | DataFrame

MAX_POINTS = 1_000
# A search asks only whether there is an allocation, so its solves may stop far from the optimum.
_LOOSEST = 0.99


def scan(
    request: v1.SolveRequest,
    vary: Vary | None = None,
    *,
    least: str | None = None,
    client: "Client | None" = None,
) -> Scan:
    """Solve a request at each of many values, or find the least value that makes it feasible.

    The names are `coherence_time`, `qubits`, `swap_success`, `swap_time`, `urgent_share`,
    `min_fidelity`, `min_rate` and `total_rate`, which replace the request's; `capacity_factor`,
    which multiplies every link's capacity; and `coherence_factor`, which multiplies every
    coherence time.

    Args:
        request: What to solve. Its time limit is for each solve.
        vary: A list of values for each name, as in `{"qubits": [2, 4]}`, to solve every
            combination. Or a DataFrame or a list of dicts, to solve at each row.
        least: Find this to within 1%, at each combination if there are any. It is
            `coherence_time`, `coherence_factor`, `capacity_factor`, `swap_success` or `qubits`.
        client: Where to solve. Default: in this process.

    Returns:
        The points. An infeasible one, or one that a limit cut short, says so.

    Raises:
        InvalidRequestError: The request, a name or a value is bad, or there are over 1,000 points.
        ServiceError: A call to the server failed or was refused.
        TypeError: The request is not a SolveRequest.
    """
    from bellflow._transport.local import figures_solver

    if not isinstance(request, v1.SolveRequest):
        raise TypeError(f"the request must be a SolveRequest, not {type(request).__name__}")
    points = combinations(vary, least)
    if "qubits" in (*points[0], least):
        request = _as_circuits(request)
    runner = serial_runner(client.solve if client else figures_solver())
    return run_scan(request, points, least, runner, lambda *_: None)


def _as_circuits(request: v1.SolveRequest) -> v1.SolveRequest:
    """As `qubits=` would have had it read: a link's length then gives its delay."""
    if request.problem.network.swapping == v1.Swapping.SWAPPING_CIRCUITS:
        return request
    copy = v1.SolveRequest()
    copy.CopyFrom(request)
    copy.problem.network.swapping = v1.Swapping.SWAPPING_CIRCUITS
    notes: list[str] = []
    circuit_options.prepare(copy.problem.network, ReadContext(notes.append))
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return copy


def combinations(vary: Vary | None, least: str | None) -> list[dict[str, float]]:
    """Each point's values, checked. With only `least`, there is one point, which has none."""
    given = list(itertools.islice(_rows(vary), MAX_POINTS + 1))
    if len(given) > MAX_POINTS:
        raise InvalidRequestError(
            f"a scan has at most {MAX_POINTS:,} combinations of values; "
            "give fewer, or use bellflow batch"
        )
    if not all(isinstance(row, Mapping) and row.keys() == given[0].keys() for row in given):
        raise InvalidRequestError("every row of a scan must be a dict with the same names")
    if not given or not (given[0] or least):
        raise InvalidRequestError("there is nothing to scan; give values to vary, or a least")
    check_names([*given[0], *filter(None, [least])])
    if least and not parameter(least).span:
        names = ", ".join(each.field for each in PARAMETERS.values() if each.span)
        raise InvalidRequestError(f"least is {least!r}; it must be one of {names}")
    return [{name: _checked(name, row[name]) for name in given[0]} for row in given]


def check_names(names: Iterable[object]) -> None:
    seen = set()
    for name in map(str, names):
        field = parameter(name).field
        if field in seen:
            raise InvalidRequestError(f"{name} is given twice; a scan can vary it in only one way")
        seen.add(field)


def _rows(vary: Vary | None) -> Iterator[Mapping[str, Any]]:
    if isinstance(vary, DataFrame):
        frame: Any = vary
        check_names(frame.columns)
        yield from frame.head(MAX_POINTS + 1).to_dict("records")
    elif isinstance(vary, Mapping):
        lists = [_listed(name, values) for name, values in vary.items()]
        yield from (dict(zip(vary, row, strict=True)) for row in itertools.product(*lists))
    else:
        yield from [{}] if vary is None else vary


def _listed(name: str, values: object) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InvalidRequestError(f"{name} is {shown(values)}; it must be a list of values")
    return list(itertools.islice(values, MAX_POINTS + 1))


def _checked(name: str, value: Any) -> float:
    varying = parameter(name)
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and varying.allowed.has(value)):
        complaint = f"is {shown(value)}; it must be {varying.allowed.words}"
        raise InvalidRequestError(f"a value of {name} {complaint}")
    return int(value) if varying.span and varying.span.whole else float(value)


class _Answer(NamedTuple):
    point: ScanPoint
    served: frozenset[int] = frozenset()  # the demands that get a rate


def run_scan(
    request: v1.SolveRequest,
    points: list[dict[str, float]],
    least: str | None,
    runner: Runner,
    on_progress: Callable[[int, int], None],
) -> Scan:
    """`on_progress` is told how many points are done, and their number."""
    bare = _bare_request(request, is_search=bool(least))
    task = functools.partial(_answer, bare.SerializeToString(), least)
    answers: list[_Answer] = []
    on_progress(0, len(points))
    for values, answer in zip(points, runner(task, points, str), strict=True):
        if isinstance(answer, InvalidRequestError):
            raise answer
        if isinstance(answer, str):  # why it could not be solved
            answer = _Answer(ScanPoint(values, v1.Status.STATUS_UNKNOWN, reason=answer))
        answers.append(answer)
        on_progress(len(answers), len(points))
    return Scan(bare.problem, tuple(_with_comparable_means(bare.problem, answers)), least)


def _bare_request(request: v1.SolveRequest, is_search: bool) -> v1.SolveRequest:
    """Without what costs time and changes no figure, such as rules, a warm start or a fallback."""
    bare = v1.SolveRequest(problem=request.problem, options=request.options, labels=request.labels)
    options = bare.options
    options.include_rules = options.stream_allocations = options.fallback = False
    if is_search:
        options.ClearField("method")
        options.rate_tolerance = _LOOSEST
        options.delta = _LOOSEST
    return bare


def _answer(
    request: bytes, least: str | None, solve: Solve, values: dict[str, float]
) -> _Answer | InvalidRequestError | str:
    """Runs on a worker."""
    base = v1.SolveRequest.FromString(request)

    def solve_at(more: Values) -> v1.Result:
        problem = varied(base.problem, {**values, **more})
        return solve(v1.SolveRequest(problem=problem, options=base.options, labels=base.labels))

    try:
        if least:
            return _Answer(_search(least, values, solve_at))
        return _summarize(base.problem, values, solve_at({}))
    except InvalidRequestError as error:
        return error  # raised, it would look like a fault of the runner
    except BellflowError:
        raise
    except Exception as error:  # one point must not cost the whole scan
        return f"internal error: {type(error).__name__}: {error}"


def _summarize(problem: v1.Problem, values: dict[str, float], result: v1.Result) -> _Answer:
    if not result.HasField("allocation"):
        why = result.explanation
        share = why.achievable_share if why.HasField("achievable_share") else None
        reason = _remarks(result, [why.summary] if why.summary else result.warnings)
        return _Answer(
            ScanPoint(values, result.status, result.limit, achievable_share=share, reason=reason)
        )
    allocation = result.allocation
    is_optimal = result.status == v1.Status.STATUS_OPTIMAL
    point = ScanPoint(
        values,
        result.status,
        # A limit may strike after the optimum, while the plan is made lean.
        v1.Limit.LIMIT_UNSPECIFIED if is_optimal else result.limit,
        fidelity=allocation.min_fidelity if maximizes_fidelity(problem) else None,
        rate=ranked_rates(problem, allocation)[0],
        reason=_remarks(result, result.warnings),
    )
    return _Answer(point, frozenset(n for n, each in enumerate(allocation.demands) if each.rate))


def _with_comparable_means(problem: v1.Problem, answers: list[_Answer]) -> Iterator[ScanPoint]:
    """A mean leaves out the demands that get nothing, so worse hardware could seem to raise it.

    The mean over all the demands that some point serves is 0 at such a point.
    """
    is_mean = problem.objective == v1.Objective.OBJECTIVE_PROPORTIONAL_FAIR
    ever_served = frozenset().union(*(answer.served for answer in answers))
    for point, served in answers:
        cuts_off = is_mean and point.rate and served != ever_served
        yield dataclasses.replace(point, rate=0.0) if cuts_off else point


def _search(
    name: str, values: dict[str, float], solve_at: Callable[[Values], v1.Result]
) -> ScanPoint:
    sought = parameter(name)
    assert sought.span
    # Each failure is at a higher value than the one before, so the last one settles the answer.
    failure: v1.Result | None = None

    def is_enough(value: float) -> bool:
        nonlocal failure
        result = solve_at({name: value})
        if not result.HasField("allocation"):
            failure = result
        return result.HasField("allocation")

    least = find_least(is_enough, sought.span)
    if failure is None:
        reason = "" if sought.span.whole else "Every value is enough, down to the least tried."
        return ScanPoint(values, v1.Status.STATUS_OPTIMAL, least=least, reason=reason)
    if failure.status != v1.Status.STATUS_INFEASIBLE:
        status = v1.Status.STATUS_UNKNOWN if least is None else v1.Status.STATUS_FEASIBLE
        return ScanPoint(values, status, failure.limit, least=least)
    if least is None:
        top = f"{sought.span.high:g} {sought.unit}".rstrip()
        reason = _remarks(
            failure, [f"At {top}, the most that is tried:", failure.explanation.summary]
        )
        return ScanPoint(values, v1.Status.STATUS_INFEASIBLE, reason=reason)
    return ScanPoint(values, v1.Status.STATUS_OPTIMAL, least=least)


def _remarks(result: v1.Result, sentences: Iterable[str]) -> str:
    return Marked(" ".join(marked_in(each, result.marked_texts).with_marks for each in sentences))
