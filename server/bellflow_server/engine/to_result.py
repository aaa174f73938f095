"""Turns what the solver found into messages."""

import math

from bellflow import v1
from bellflow_server.engine.explain import explain, warn_of_unserved
from bellflow_server.engine.fields import fidelity_of
from bellflow_server.engine.rules import write_plans
from bellflow_server.engine.to_allocation import write_allocation
from bellflow_server.engine.to_instance import Job
from bellflow_server.solver.check import find_fault, tally
from bellflow_server.solver.model import Limit, Objective, Outcome, Phase, Prices, Status

STATUSES = {status: v1.Status.Value(f"STATUS_{status.name}") for status in Status}
LIMITS = {limit: v1.Limit.Value(f"LIMIT_{limit.name}") for limit in Limit}
PHASES = {phase: v1.Phase.Value(f"PHASE_{phase.name}") for phase in Phase}


def to_result(job: Job, outcome: Outcome, include_rules: bool) -> v1.Result:
    """The allocation is recomputed from its paths, and is withheld if it breaks a promise."""
    result = v1.Result(status=STATUSES[outcome.status], warnings=job.warnings + outcome.warnings)
    if outcome.limit:
        result.limit = LIMITS[outcome.limit]
    if outcome.status == Status.INFEASIBLE:
        result.explanation.CopyFrom(explain(job, outcome.obstacles))
    else:
        write_bounds(result.bounds, job, outcome.lower, outcome.upper)
    if outcome.flows is not None:
        sums = tally(job.instance, outcome.flows)
        if fault := find_fault(job.instance, outcome.flows, sums):
            result.status, result.limit = STATUSES[Status.UNKNOWN], LIMITS[Limit.NUMERICAL]
            result.warnings.append(f"The allocation failed its last check: {fault}.")
            result.ClearField("bounds")
            return result
        paths = write_allocation(result.allocation, job, outcome.flows, sums, outcome.shadow_prices)
        if include_rules:
            write_plans(result.allocation, job, paths)
        result.warnings.extend(warn_of_unserved(job, outcome))
    certificate = result.certificate
    for prices in outcome.refutation:
        _write_prices(certificate.refutation.add(), job, prices)
    if outcome.refutation and outcome.status != Status.INFEASIBLE:
        certificate.loss_below, certificate.loss_step = outcome.lower, outcome.loss_step
    for prices in outcome.rate_proof:
        _write_prices(certificate.rate_proof.add(), job, prices)
    return result


def write_bounds(bounds: v1.Bounds, job: Job, lower: float, upper: float) -> None:
    bounds.SetInParent()
    by_fidelity = job.instance.objective == Objective.MAX_FIDELITY
    interval = bounds.loss if by_fidelity else bounds.rate
    if math.isfinite(lower):
        interval.lower = lower
        if by_fidelity:
            bounds.fidelity.upper = fidelity_of(lower)
    if math.isfinite(upper):
        interval.upper = upper
        if by_fidelity:
            bounds.fidelity.lower = fidelity_of(upper)


def _write_prices(message: v1.Prices, job: Job, prices: Prices) -> None:
    links, link_id = job.instance.network.link_count, job.names.link_id
    for index, price in zip(prices.resources.tolist(), prices.resource_price.tolist(), strict=True):
        if index < links:
            message.links.add(id=link_id(index), value=price)
        else:
            message.nodes.add(id=job.node_ids[index - links], value=price)
    for name, value in zip(job.demand_ids, prices.demand_value.tolist(), strict=True):
        if value:
            message.demands.add(id=name, value=value)
    message.total_rate_value = prices.total_rate_value
    message.blocked_demands.extend(job.demand_ids[demand] for demand in prices.blocked)
