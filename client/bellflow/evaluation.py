"""Scores a plan that was made elsewhere: its figures, what it breaks, and its gap."""

import contextlib
import math
import os
from typing import Literal

from bellflow import v1
from bellflow._shared import notation
from bellflow._shared.evaluations import Evaluation as Evaluation
from bellflow._shared.files import naming
from bellflow._shared.marks import Marked
from bellflow._shared.requests import solve_request
from bellflow.client import Client
from bellflow.errors import FormatError
from bellflow.formats.core.context import ReadContext
from bellflow.formats.plans import read_plan
from bellflow.formats.plans.sources import PlanSource
from bellflow.verification._bounds import OPTIMAL_GAP, ends
from bellflow.verification._problem import Problem
from bellflow.verification._scoring import Score, score
from bellflow.verification._verdict import Clock, FlawError


def evaluate(
    request: v1.SolveRequest,
    plan: PlanSource,
    *,
    client: Client | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
) -> Evaluation:
    """Work out a plan's figures, list what it breaks, and compare it with the optimum.

    Args:
        request: The problem. Its options, such as a time limit, hold for the one solve.
        plan: A result or an allocation; a file with either, or with a table; a DataFrame; or a
            list of dicts or of `(nodes, rate)`. A table needs `nodes`, as a list or as in
            `"a > b > c"`, and `rate` in pairs/s. It may have the other columns of
            `write_allocation`, or of `to_rows` for "paths".
        client: Where to solve. Default: in this process.
        encoding: The encoding of the plan's file, if it is not Unicode.
        decimal: The decimal mark, where the plan's table leaves it in doubt.

    Returns:
        The evaluation. A plan that is not feasible raises nothing.

    Raises:
        FormatError: The plan cannot be read, or has a node, link or demand that the request lacks.
        InvalidRequestError: The request is malformed, or past a size limit.
        ServiceError: The call to the server failed or was refused.
        TypeError: The request or the plan is of no type that is listed here.
    """
    request = solve_request(request, None, named=False)
    request.ClearField("warm_start")
    request.options.ClearField("fallback")
    problem = Problem(request, Clock(None))
    notes: list[str] = []
    context = ReadContext(notes.append, encoding=encoding, decimal=decimal)
    with naming(plan) if isinstance(plan, str | os.PathLike) else contextlib.nullcontext():
        try:
            scored = score(problem, read_plan(plan, request.problem, context))
        except FlawError as error:
            raise FormatError(str(error)) from None

    with contextlib.nullcontext(client) if client else Client.in_process() as solver:
        result = solver.solve(request)
    by_fidelity = problem.objective == v1.Objective.OBJECTIVE_MAX_FIDELITY
    value = 0.0 if _starves(problem, scored, result) else scored.value
    optimum = _optimum(result, by_fidelity)
    gap = None
    if optimum is not None and not scored.violations:
        gap = _gap(optimum, value) if by_fidelity else _gap(value, optimum)
    notes += _remarks(request.problem, result, gap)
    return Evaluation(
        violations=tuple(map(_sentence, scored.violations)),
        allocation=scored.allocation,
        value=value,
        optimum=optimum,
        gap=gap,
        notes=tuple(map(_sentence, notes)),
        result=result,
    )


def _starves(problem: Problem, scored: Score, result: v1.Result) -> bool:
    """Whether the mean rate is 0, since it leaves out only the demands that can get no rate."""
    pairs = zip(scored.allocation.demands, result.allocation.demands, strict=False)
    is_mean = problem.objective == v1.Objective.OBJECTIVE_PROPORTIONAL_FAIR
    return is_mean and any(best.rate and not planned.rate for planned, best in pairs)


def _optimum(result: v1.Result, by_fidelity: bool) -> float | None:
    if result.status == v1.Status.STATUS_INFEASIBLE:
        return None
    lower, upper = ends(result.bounds.loss if by_fidelity else result.bounds.rate)
    reached, bound = (upper, lower) if by_fidelity else (lower, upper)
    optimum = reached if result.status == v1.Status.STATUS_OPTIMAL else bound
    return optimum if optimum < math.inf else None


def _gap(lower: float, upper: float) -> float:
    gap = 1 - lower / upper if upper else 0.0
    return gap if gap > OPTIMAL_GAP else 0.0


def _remarks(problem: v1.Problem, result: v1.Result, gap: float | None) -> list[str]:
    if result.status == v1.Status.STATUS_INFEASIBLE:
        return ["no plan meets this request, so there is no optimum"]
    if result.status != v1.Status.STATUS_OPTIMAL:
        cause = notation.describe_limit(result.limit) if result.limit else "it had a tolerance"
        return [f"the solve ended early ({cause}), so the optimum and the gap are only bounds"]
    if gap == 0 and problem.objective == v1.Objective.OBJECTIVE_MAX_MIN_FAIR:
        return ["the gap compares only the least rate, and ignores the demands that get more"]
    return []


def _sentence(clause: str) -> str:
    """A marked name cannot take a capital, since the command looks it up to reword it."""
    text = Marked(clause).with_marks
    return Marked(f"{text[0].upper()}{text[1:]}." if text[0].isalpha() else f"The {text}.")
