"""Checks a request and turns it into what the solver takes."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bellflow import v1
from bellflow._shared.marks import mark
from bellflow._shared.wording import quote
from bellflow_server.engine.faults import Faults, exact, suggest_node, unsuited_to_expanded_graph
from bellflow_server.engine.fields import check_lengths, check_unique, loss_of_fidelity
from bellflow_server.engine.link_table import LinkTable
from bellflow_server.engine.ranges import BELOW_ONE, FIDELITY, NOT_NEGATIVE, POSITIVE
from bellflow_server.engine.to_memories import field_that_asks_for_decay
from bellflow_server.engine.to_network import NamedNetwork, to_network
from bellflow_server.engine.unknown_fields import check_known
from bellflow_server.limits import NO_LIMITS, Limits, check_size
from bellflow_server.solver.model import Floats, Instance, Ints, Measure, Objective, Tolerance

_DEMANDS = "problem.demands"
_REQUIREMENT = "problem.requirement"
_OBJECTIVES = {v1.Objective.Value(f"OBJECTIVE_{each.name}"): each for each in Objective}
_MEASURES = {v1.Measure.Value(f"MEASURE_{each.name}"): each for each in Measure}


@dataclass(frozen=True)
class CheckedRequest:
    """A valid request, and the names to give back with its answer."""

    instance: Instance
    names: NamedNetwork
    demand_ids: list[str]
    measure: "v1.Measure.ValueType"  # as the request gave it
    tolerance: Tolerance
    warnings: list[str]
    warm_timetable: v1.Timetable  # the warm start's, whose order of slots is kept

    @cached_property
    def node_ids(self) -> list[str]:
        return list(self.names.node_index)


def check_solve(
    request: v1.SolveRequest, limits: Limits, check_time: Callable[[], None] = lambda: None
) -> CheckedRequest:
    """Raises InvalidRequestError, or whatever `check_time` does."""
    faults = Faults()
    checked = _check(request, limits, faults, check_time)
    faults.raise_if_any()
    _check_objective(request.problem, checked.instance, faults)
    _check_method(request, faults)
    faults.raise_if_any()
    if checked.tolerance.epsilon and checked.instance.objective != Objective.MAX_FIDELITY:
        checked.warnings.append(
            f"{mark('epsilon')} and {mark('delta')} bear on fidelity only, "
            "so this objective ignores them."
        )
    return checked


def check_frontier(
    request: v1.FrontierRequest, limits: Limits, check_time: Callable[[], None]
) -> CheckedRequest:
    """Raises InvalidRequestError, or whatever `check_time` does."""
    faults = Faults()
    checked = _check(request, limits, faults, check_time)
    if request.max_points < 0 or request.max_points == 1:
        faults.add("max_points", f"is {request.max_points}; it must be at least 2, or 0 for all")
    if request.options.method == v1.Method.METHOD_EXPANDED_GRAPH:
        faults.add(
            "options.method",
            f"is {mark('METHOD_EXPANDED_GRAPH')}; a frontier needs {mark('METHOD_PATHS')}",
        )
    faults.raise_if_any()
    instance = checked.instance
    if instance.fair_rates is not None or (instance.weight != 1).any():
        checked.warnings.append(
            f"The frontier is of the plain total rate: it ignores {mark('fair_rates')} and weights."
        )
    if checked.tolerance.on_rate:
        checked.warnings.append(f"The frontier is exact: it ignores {mark('rate_tolerance')}.")
    plain = dataclasses.replace(
        instance, total_rate=0.0, fair_rates=None, weight=np.ones(instance.demand_count)
    )
    return dataclasses.replace(checked, instance=plain)


def instance_of(variant: v1.Problem) -> Instance:
    """For a variant of a problem that has been accepted, and so has passed the limits on size."""
    return _check(v1.SolveRequest(problem=variant), NO_LIMITS, Faults(), lambda: None).instance


def _check(
    request: v1.SolveRequest | v1.FrontierRequest,
    limits: Limits,
    faults: Faults,
    check_time: Callable[[], None],
) -> CheckedRequest:
    check_size(request, limits)
    problem = request.problem
    requirement = request.problem.requirement
    if not problem.HasField("network"):
        field = "problem.network" if request.HasField("problem") else "problem"
        faults.add(field, "is missing; a request needs a network and demands")
        faults.raise_if_any()
    encoded = problem.SerializeToString()
    check_known(problem, encoded, faults)
    check_time()
    names = to_network(problem.network, LinkTable(problem, encoded), limits, faults, check_time)
    if not problem.demands:
        faults.add(_DEMANDS, "is empty; give at least one source and target")
    ids = [demand.id or str(index) for index, demand in enumerate(problem.demands)]
    check_lengths(f"{_DEMANDS}[{{}}].id".format, ids, limits)
    check_unique(_DEMANDS, ids, faults)
    source, target = _ends(problem, names.node_index, faults)
    min_rate, max_rate, max_loss, weight = _demand_arrays(problem, faults)

    faults.check(f"{_REQUIREMENT}.total_rate", requirement.total_rate, NOT_NEGATIVE)
    faults.check(f"{_REQUIREMENT}.min_rate", requirement.min_rate, NOT_NEGATIVE)
    faults.check_enum("problem.objective", problem.objective, v1.Objective)
    faults.check_enum("problem.measure", problem.measure, v1.Measure)
    instance = Instance(
        network=names.network,
        source=source,
        target=target,
        min_rate=np.maximum(min_rate, requirement.min_rate),
        max_rate=max_rate,
        max_loss=np.minimum(max_loss, _floor(requirement, _REQUIREMENT, faults)),
        weight=weight,
        total_rate=requirement.total_rate,
        fair_rates=_fair_rates(problem, faults),
        objective=_OBJECTIVES.get(problem.objective, Objective.MAX_FIDELITY),
        measure=_MEASURES.get(problem.measure, Measure.PAIRS),
    )
    tolerance = _check_options(request.options, faults)
    warm_start = request.warm_start if isinstance(request, v1.SolveRequest) else v1.Allocation()
    return CheckedRequest(
        instance, names, ids, problem.measure, tolerance, list(names.warnings), warm_start.timetable
    )


def _ends(problem: v1.Problem, nodes: dict[str, int], faults: Faults) -> tuple[Ints, Ints]:
    sources = []
    targets = []
    for index, demand in enumerate(problem.demands):
        sources.append(nodes.get(demand.source, -1))
        targets.append(nodes.get(demand.target, -1))
        if sources[-1] == targets[-1] >= 0 and demand.source:
            complaint = f"is {quote(demand.target)}, as is its source; they must differ"
            faults.add(f"{_DEMANDS}[{index}].target", complaint)
        for end, name in (("source", demand.source), ("target", demand.target)):
            if not name:
                faults.add(f"{_DEMANDS}[{index}].{end}", "is missing; it must name a node")
            elif name not in nodes:
                hint = "" if faults.full else suggest_node(name, nodes)
                complaint = f"is {quote(name)}, which is not a node of the network{hint}"
                faults.add(f"{_DEMANDS}[{index}].{end}", complaint)
    return np.array(sources, np.int32), np.array(targets, np.int32)


def _demand_arrays(problem: v1.Problem, faults: Faults) -> tuple[Floats, Floats, Floats, Floats]:
    demands = list(problem.demands)
    limited = np.array([demand.HasField("max_rate") for demand in demands], np.bool_)
    min_rate = np.array([demand.min_rate for demand in demands], np.float64)
    max_rate = np.where(limited, [demand.max_rate for demand in demands], math.inf)
    weight = np.array([d.weight if d.HasField("weight") else 1 for d in demands], np.float64)
    faults.check_each(f"{_DEMANDS}[{{}}].min_rate".format, min_rate, NOT_NEGATIVE)
    faults.check_each(f"{_DEMANDS}[{{}}].max_rate".format, max_rate, NOT_NEGATIVE, limited)
    faults.check_each(f"{_DEMANDS}[{{}}].weight".format, weight, POSITIVE)
    for index in np.flatnonzero((min_rate > max_rate) & (max_rate >= 0)).tolist():
        most = exact(max_rate[index])
        least = exact(min_rate[index])
        complaint = f"is {most}; it must be at least {mark('its min_rate')}, {least}"
        faults.add(f"{_DEMANDS}[{index}].max_rate", complaint)
    floors = [
        _floor(demand, f"{_DEMANDS}[{index}]", faults) for index, demand in enumerate(demands)
    ]
    return min_rate, max_rate, np.array(floors, np.float64), weight


def _floor(holder: v1.Demand | v1.Requirement, field: str, faults: Faults) -> float:
    form = holder.WhichOneof("floor")
    if form == "max_loss" and faults.check(f"{field}.{form}", holder.max_loss, NOT_NEGATIVE):
        return holder.max_loss
    if form == "min_fidelity" and faults.check(f"{field}.{form}", holder.min_fidelity, FIDELITY):
        return float(loss_of_fidelity(holder.min_fidelity))
    return math.inf


def _fair_rates(problem: v1.Problem, faults: Faults) -> Floats | None:
    field = f"{_REQUIREMENT}.fair_rates"
    given = len(problem.requirement.fair_rates)
    wanted = len(problem.demands)
    if not given:
        return None
    if given != wanted:
        faults.add(field, f"has {given} entries; it must have one for each of the {wanted} demands")
        return None
    rates = np.array(problem.requirement.fair_rates, np.float64)
    faults.check_each(f"{field}[{{}}]".format, rates, NOT_NEGATIVE)
    for index in np.flatnonzero(rates[1:] < rates[:-1]).tolist():
        before, after = map(exact, rates[index : index + 2])
        complaint = f"is {after}, after {before}; the entries must be nondecreasing"
        faults.add(f"{field}[{index + 1}]", complaint)
    return rates


def time_limit_of(options: v1.Options) -> float:
    """In seconds."""
    limit = options.time_limit
    return limit.seconds + limit.nanos / 1e9 if options.HasField("time_limit") else math.inf


def _check_options(options: v1.Options, faults: Faults) -> Tolerance:
    faults.check("options.epsilon", options.epsilon, NOT_NEGATIVE)
    faults.check("options.delta", options.delta, BELOW_ONE)
    faults.check_enum("options.method", options.method, v1.Method)
    if options.HasField("time_limit"):
        faults.check("options.time_limit", time_limit_of(options), POSITIVE)
    field = "options.rate_tolerance"
    valid = faults.check(field, options.rate_tolerance, BELOW_ONE)
    if valid and options.rate_tolerance and options.method == v1.Method.METHOD_EXPANDED_GRAPH:
        reason = "the paper's algorithms solve for rates exactly"
        faults.add(field, unsuited_to_expanded_graph(reason))
    return Tolerance(options.epsilon, options.delta, options.rate_tolerance)


def _check_method(request: v1.SolveRequest, faults: Faults) -> None:
    """The method itself would blame nested swapping, which decay and circuits only imply."""
    if request.options.method != v1.Method.METHOD_EXPANDED_GRAPH:
        return
    if request.problem.network.swapping == v1.Swapping.SWAPPING_CIRCUITS:
        reason = "the paper's model has no circuits"
        faults.add("problem.network.swapping", unsuited_to_expanded_graph(reason))
    elif field := field_that_asks_for_decay(request.problem.network):
        reason = "the paper's model has no memories that decay"
        faults.add(field, unsuited_to_expanded_graph(reason))
    if field := _field_of_fallbacks(request):
        faults.add(field, unsuited_to_expanded_graph("the paper's algorithms give no fallback"))


def _field_of_fallbacks(request: v1.SolveRequest) -> str | None:
    if request.options.fallback:
        return "options.fallback"
    for index, demand in enumerate(request.problem.demands):
        if demand.priority:
            return f"{_DEMANDS}[{index}].priority"
    return None


def _check_objective(problem: v1.Problem, instance: Instance, faults: Faults) -> None:
    fair = instance.fair_rates is not None
    by_fidelity = instance.objective == Objective.MAX_FIDELITY
    if by_fidelity and not (
        instance.total_rate or instance.min_rate.any() or any(problem.requirement.fair_rates)
    ):
        faults.add(
            _REQUIREMENT,
            "requires no rate, "
            f"so under {mark('OBJECTIVE_MAX_FIDELITY')} it is best to send nothing; "
            f"give {mark('total_rate')}, {mark('min_rate')} or {mark('fair_rates')}, or, "
            "as you probably meant, choose "
            f"{mark('OBJECTIVE_MAX_MIN_FAIR' if fair else 'OBJECTIVE_MAX_TOTAL_RATE')}",
        )
    if fair and instance.objective in (Objective.MAX_TOTAL_RATE, Objective.PROPORTIONAL_FAIR):
        faults.add(
            f"{_REQUIREMENT}.fair_rates",
            f"cannot be used with {mark('OBJECTIVE_' + instance.objective.name)}, as that maximum "
            f"need not exist; use {mark('min_rate')}, or {mark('OBJECTIVE_MAX_MIN_FAIR')}",
        )
    if by_fidelity or fair:
        for index, demand in enumerate(problem.demands):
            if demand.HasField("weight"):
                rival = "OBJECTIVE_MAX_FIDELITY" if by_fidelity else "fair_rates"
                complaint = f"is {exact(demand.weight)}; weights cannot be used with {rival}"
                faults.add(f"{_DEMANDS}[{index}].weight", complaint)
