"""Turns what the solver found into messages."""

import math

from bellflow import v1
from bellflow._shared.marks import mark
from bellflow._shared.wording import counted
from bellflow_server.engine.explain import explain, warn_of_unserved
from bellflow_server.engine.fields import fidelity_of
from bellflow_server.engine.rules import write_plans
from bellflow_server.engine.to_allocation import write_allocation
from bellflow_server.engine.to_instance import CheckedRequest
from bellflow_server.engine.to_timetable import write_packing_prices
from bellflow_server.solver.arrays import indices_of
from bellflow_server.solver.check import find_fault, tally
from bellflow_server.solver.model import (
    Limit,
    Objective,
    Outcome,
    Phase,
    Prices,
    ResourceKind,
    Status,
)

STATUSES = {status: v1.Status.Value(f"STATUS_{status.name}") for status in Status}
LIMITS = {limit: v1.Limit.Value(f"LIMIT_{limit.name}") for limit in Limit}
PHASES = {phase: v1.Phase.Value(f"PHASE_{phase.name}") for phase in Phase}

# A Werner pair is entangled only above this fidelity.
_SEPARABLE = 0.5
_USEFUL_PAIRS = (
    f"Set a floor ({mark('min_fidelity')}) above 0.5, or a measure such as secret key, "
    "which counts useful pairs only."
)


def to_result(checked: CheckedRequest, outcome: Outcome, include_rules: bool) -> v1.Result:
    """The allocation is recomputed from its paths, and is withheld if it breaks a promise."""
    result = v1.Result(
        status=STATUSES[outcome.status], warnings=checked.warnings + outcome.warnings
    )
    if outcome.limit:
        result.limit = LIMITS[outcome.limit]
    if outcome.status == Status.INFEASIBLE:
        result.explanation.CopyFrom(explain(checked, outcome.obstacles))
    else:
        write_bounds(result.bounds, checked, outcome.lower, outcome.upper)
    if outcome.flows is not None:
        sums = tally(checked.instance, outcome.flows)
        if fault := find_fault(checked.instance, outcome.flows, sums):
            result.status = STATUSES[Status.UNKNOWN]
            result.limit = LIMITS[Limit.NUMERICAL]
            result.warnings.append(f"The allocation failed its last check: {fault}.")
            result.ClearField("bounds")
            return result
        paths = write_allocation(
            result.allocation, checked, outcome.flows, sums, outcome.shadow_prices
        )
        if include_rules:
            write_plans(result.allocation, checked, paths)
        result.warnings.extend(warn_of_unserved(checked, outcome))
        result.warnings.extend(_warn_of_separable(result.allocation))
    elif outcome.reached_share is not None:
        result.reached_share = outcome.reached_share
        result.warnings.append(_say_share_reached(outcome.reached_share))
    certificate = result.certificate
    for prices in outcome.refutation:
        _write_prices(certificate.refutation.add(), checked, prices)
    if outcome.refutation and outcome.status != Status.INFEASIBLE:
        certificate.loss_below = outcome.lower
        certificate.loss_step = outcome.loss_step
    for prices in outcome.rate_proof:
        _write_prices(certificate.rate_proof.add(), checked, prices)
    return result


def _warn_of_separable(allocation: v1.Allocation) -> list[str]:
    if allocation.min_fidelity > _SEPARABLE:
        return []
    paths = [path for demand in allocation.demands for path in demand.paths]
    count = sum(path.fidelity <= _SEPARABLE for path in paths)
    which = f"{count:,} of the {len(paths):,} paths in use {'has' if count == 1 else 'have'}"
    return [
        f"{which if len(paths) > 1 else 'The path in use has'} fidelity 0.5 or under (as low as "
        f"{allocation.min_fidelity:.3g}), and such pairs are not entangled. {_USEFUL_PAIRS}"
    ]


def warn_of_separable_points(frontier: v1.Frontier) -> list[str]:
    count = sum(point.min_fidelity <= _SEPARABLE for point in frontier.points)
    if not count:
        return []
    return [
        f"At {counted(count, 'point')} some pairs have fidelity 0.5 or under, and are not "
        f"entangled. {_USEFUL_PAIRS}"
    ]


def _say_share_reached(share: float) -> str:
    percent = math.floor(1000 * share) / 10  # rounded down, so that it can be had
    return (
        f"No allocation was found before the limit struck. The best one tried met {percent:g}% of "
        "the required rates, so that much can be had; more may be."
    )


def write_bounds(bounds: v1.Bounds, checked: CheckedRequest, lower: float, upper: float) -> None:
    bounds.SetInParent()
    by_fidelity = checked.instance.objective == Objective.MAX_FIDELITY
    interval = bounds.loss if by_fidelity else bounds.rate
    if math.isfinite(lower):
        interval.lower = lower
        if by_fidelity:
            bounds.fidelity.upper = fidelity_of(lower)
    if math.isfinite(upper):
        interval.upper = upper
        if by_fidelity:
            bounds.fidelity.lower = fidelity_of(upper)


def _write_prices(message: v1.Prices, checked: CheckedRequest, prices: Prices) -> None:
    network = checked.instance.network
    by_kind = network.by_kind(prices.by_resource(network))
    for kind, field, id_of in (
        (ResourceKind.LINK, message.links, checked.names.link_id),
        (ResourceKind.NODE, message.nodes, checked.node_ids.__getitem__),
        (ResourceKind.URGENT, message.urgent_links, checked.names.link_id),
    ):
        of_kind = by_kind[kind]
        for index in indices_of(of_kind).tolist():
            field.add(id=id_of(index), value=of_kind.item(index))
    if network.circuits:
        message.slot_price = by_kind[ResourceKind.TIME].item(0)
        write_packing_prices(message, checked, prices)
    for name, value in zip(checked.demand_ids, prices.demand_value.tolist(), strict=True):
        if value:
            message.demands.add(id=name, value=value)
    message.total_rate_value = prices.total_rate_value
    message.blocked_demands.extend(checked.demand_ids[demand] for demand in prices.blocked)
