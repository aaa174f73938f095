"""Takes a result's claims one by one: its allocation, its bounds, and its infeasibility."""

import math

from bellflow import v1
from bellflow._shared.warm_starts import completed
from bellflow.verification._allocation import Achieved, check_allocation
from bellflow.verification._audit import Audit
from bellflow.verification._bounds import SETTLED, check_bounds, check_status, ends
from bellflow.verification._changes import check_changes
from bellflow.verification._inequality import Box
from bellflow.verification._levels import check_refutation
from bellflow.verification._physics import fidelity_of
from bellflow.verification._plans import check_plans
from bellflow.verification._rate_claims import check_rate_claims
from bellflow.verification._scope import Scope
from bellflow.verification._verdict import Clock, FlawError, Verdict, at_most


def verify(
    request: v1.SolveRequest, result: v1.Result, *, time_limit: float | None = 60.0
) -> Verdict:
    """Recheck a result's allocation, bounds and certificate against the request.

    Args:
        request: What was asked.
        result: The answer to check.
        time_limit: The seconds after which to stop and say what is left unproved. None: never.

    Returns:
        What was proved and what failed. A wrong result gives a Verdict, and raises nothing.

    Raises:
        InvalidRequestError: The request has no meaning.
        TypeError: `result` is not a Result.
        ValueError: `time_limit` is not above 0.
    """
    if not isinstance(result, v1.Result):
        raise TypeError(f"expected a Result, which holds the proof, not {type(result).__name__}")
    if time_limit is not None and not time_limit > 0:
        raise ValueError(f"time_limit is {time_limit}; it must be above 0 seconds, or None")
    audit = Audit(request, result, Clock(time_limit))
    with audit.claim("The result's status"):
        _check_result(audit)
    return audit.verdict()


def _check_result(audit: Audit) -> None:
    problem = audit.problem
    result = audit.result
    check_status(result)
    if result.status == v1.Status.STATUS_INFEASIBLE:
        _check_infeasibility(audit)
        if result.HasField("fallback"):
            _check_fallback(audit)
        return
    if result.HasField("allocation"):
        with audit.claim("The allocation"):
            audit.achieved = check_allocation(problem, result.allocation, audit.clock)
        if not audit.achieved:
            audit.notes.append("The bounds and the certificate were not checked.")
            return
        audit.proved.append(
            "The allocation keeps to every capacity, floor and required rate, "
            "and its figures are right."
        )
        _check_plans_and_changes(audit, result.allocation, audit.achieved)
    else:
        audit.notes.append("The result has no allocation, so it does not show that one exists.")
    with audit.claim("The bounds"):
        check_bounds(problem, result, audit.achieved)
    if problem.objective == v1.Objective.OBJECTIVE_MAX_FIDELITY:
        _check_loss_bound(audit)
    check_rate_claims(audit)


def _check_fallback(audit: Audit) -> None:
    fallback = audit.result.fallback
    with audit.claim("The fallback"):
        achieved = check_allocation(audit.problem, fallback, audit.clock, may_fall_short=True)
        audit.proved.append(
            "The fallback keeps to every capacity, floor and maximum rate, "
            "and its figures are right."
        )
        audit.notes.append("It was not checked that the fallback falls short as little as it can.")
        _check_plans_and_changes(audit, fallback, achieved)


def _check_plans_and_changes(audit: Audit, allocation: v1.Allocation, achieved: Achieved) -> None:
    request = audit.request
    result = audit.result
    routes = achieved.routes
    if request.options.include_rules or allocation.plans:
        with audit.claim("The nodes' rules"):
            check_plans(audit.problem, routes, allocation, audit.clock)
            audit.proved.append("The nodes' rules add up to the allocation.")
    # Format version 1 has warm starts too, but names no paths and lists no changes.
    named = any(route.path.id for route in routes)
    if request.HasField("warm_start") and (named or result.changes):
        with audit.claim("The changes"):
            earlier = completed(request.problem, request.warm_start)
            audit.kept_warm_start = check_changes(audit.problem, earlier, routes, result.changes)
            audit.proved.append("The changes lead from the warm start to the allocation.")
    elif result.changes:
        audit.notes.append("The changes were not checked: the request has no warm_start.")


def _check_infeasibility(audit: Audit) -> None:
    certificate = audit.result.certificate
    with audit.claim("Infeasibility"):
        if not Box(audit.problem).is_empty():
            audit.need("refutation")
        if certificate.HasField("loss_below") and certificate.loss_below != math.inf:
            raise FlawError("the refutation covers only the paths below a certain loss")
        audit.proved.append(f"No allocation meets the requirement{_refute(audit, math.inf)}.")
    if audit.result.HasField("explanation"):
        audit.notes.append("The explanation was not checked.")


def _check_loss_bound(audit: Audit) -> None:
    lower, _ = ends(audit.result.bounds.loss)
    certificate = audit.result.certificate
    settled = audit.result.status in SETTLED
    with audit.claim("The lower bound on loss", required=settled):
        if lower <= 0 and not certificate.refutation:
            if audit.achieved and audit.achieved.max_loss == 0:
                audit.proved.append("No allocation has less loss than 0.")
            return
        audit.need("refutation")
        below = certificate.loss_below if certificate.HasField("loss_below") else math.inf
        if not (below >= 0 and at_most(lower, below)):
            raise FlawError(f"it is {lower:.12g}, but certificate.loss_below is {below:.12g}")
        precision = _refute(audit, math.nextafter(below * (1 - 1e-9), -math.inf))
        audit.proved.append(
            f"No allocation that meets the requirement has loss below {below:.9g}, "
            f"that is, fidelity above {fidelity_of(below):.9g}{precision}."
        )
        if settled and not audit.failed:
            quality = "optimal" if audit.optimal else "within the tolerance asked for"
            audit.proved.append(f"The fidelity is {quality}.")


def _refute(audit: Audit, max_loss: float) -> str:
    certificate = audit.result.certificate
    if not 0 <= certificate.loss_step < math.inf:
        raise FlawError(f"certificate.loss_step is {certificate.loss_step:g}")
    scope = Scope(audit.graph, max_loss, certificate.loss_step)
    return check_refutation(scope, certificate.refutation)
