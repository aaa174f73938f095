"""Results, frontiers, sweeps and scans as flat rows, which `pandas.DataFrame` takes as they are."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Final, Literal, get_args

from bellflow import v1
from bellflow._shared import notation, scan_results, timetables
from bellflow._shared.evaluations import Evaluation
from bellflow._shared.fallbacks import shortfall
from bellflow._shared.keywords import has_decay
from bellflow._shared.rankings import figure
from bellflow._shared.scan_results import Scan
from bellflow.errors import FormatError
from bellflow.formats.results import allocation_of

Row = dict[str, Any]
Kind = Literal["demands", "paths", "links", "nodes", "rules", "changes", "timetable"]

_RULE_COLUMNS = ("link", "peer", "setting", "time_share", "round", "left", "right")
_RULE_COLUMNS_OF_DECAY = ("opening_rate", "max_builds", "position", "left_first", "positions")
_RULE_COLUMNS_OF_CIRCUITS = (
    *("position", "left_first", "positions", "together", "cutoff"),
    *("slot", "start", "end", "qubits", "carries_on"),
)
_CASE_FIGURES: Final = (
    "fidelity",
    "fidelity_gain",
    "rate",
    "rate_gain",
    "position",
    "achievable_share",
    "achievable_total_rate",
)


def to_rows(
    request: v1.SolveRequest | v1.FrontierRequest | v1.SweepRequest | v1.Frontier | v1.Sweep | Scan,
    result: v1.Result | v1.Allocation | Evaluation | v1.Frontier | v1.Sweep | Scan | None = None,
    kind: Kind | Literal["points", "cases"] | None = None,
) -> list[Row]:
    """A result, a frontier, a sweep or a scan as a table.

    Args:
        request: What was solved. A frontier, a sweep or a scan may stand here instead, alone; a
            sweep's rows then lack their links' `ends`.
        result: Its result, allocation, frontier, sweep or scan, or the evaluation of a plan.
        kind: Which table of a result: "demands", "paths", "links", "nodes", "rules", "changes"
            or "timetable". A frontier or a scan has only "points" and a sweep only "cases", so they
            need none.

    Returns:
        One dict for each row, all with the same keys. None stands for what does not apply. If
        memories decay, or under circuits, paths, links, nodes and rules have more keys, named as in
        the schema. If the request asks for a fallback, demands have a `shortfall`, and an
        infeasible result's rows are its fallback's.

    Raises:
        FormatError: The result has no allocation, or is not this request's.
        ValueError: The result has no table of that kind.
        TypeError: The arguments are missing or in the wrong order.
    """
    if isinstance(request, v1.Frontier | v1.Sweep | Scan) and result is None:
        return _one_table(request, None, kind)
    problem = problem_of(request)
    if isinstance(result, v1.Frontier | v1.Sweep | Scan):
        return _one_table(result, problem.network, kind)
    _check_kind(kind, *get_args(Kind))
    if result is None:
        raise TypeError("the result must follow the request")
    if isinstance(result, Evaluation):
        result = result.allocation
    rows = Rows(request, allocation_of(result))
    if kind != "changes":
        return list(getattr(rows, str(kind))())
    if not isinstance(result, v1.Result):
        raise TypeError("changes are part of a Result, not of its Allocation")
    return list(rows.changes(result))


def _check_kind(kind: str | None, *kinds: str) -> None:
    if kind not in kinds:
        raise ValueError(f"kind is {kind!r}; it must be one of {', '.join(kinds)}")


def _one_table(
    whole: v1.Frontier | v1.Sweep | Scan, network: v1.Network | None, kind: str | None
) -> list[Row]:
    if isinstance(whole, Scan):
        _check_kind(kind or "points", "points")
        return list(scan_results.rows(whole))
    unit = {"unit": notation.unit(whole.measure)}
    if isinstance(whole, v1.Frontier):
        _check_kind(kind or "points", "points")
        figures = ("min_fidelity", "max_loss", "total_rate")
        return [{name: getattr(point, name) for name in figures} | unit for point in whole.points]
    _check_kind(kind or "cases", "cases")
    rows = [_case(case) | unit for case in whole.cases]
    if network is not None:
        links = notation.by_id(network.links)
        ends = {name: (link.source, link.target) for name, link in links.items()}
        for row in rows:
            if not ends.keys() >= set(row["links"]):
                raise FormatError("the sweep's links are not this request's")
            row["ends"] = tuple(ends[name] for name in row["links"])
    return rows


def _case(case: v1.SweepCase) -> Row:
    return {
        "links": tuple(case.links),
        "nodes": tuple(case.nodes),
        "status": notation.describe_status(case.status),
        "limit": notation.describe_limit(case.limit) if case.limit else None,
        "solved": case.solved,
        **{name: figure(case, name) for name in _CASE_FIGURES},
        "cut_off": tuple(case.cut_off),
        "reason": case.reason or None,
    }


def problem_of(request: object) -> v1.Problem:
    if not isinstance(request, v1.SolveRequest | v1.FrontierRequest | v1.SweepRequest):
        raise TypeError(f"the request must come first, not a {type(request).__name__}")
    return request.problem


class Rows:
    """An allocation joined to its request, which alone knows the ends of links and demands."""

    def __init__(self, request: object, allocation: v1.Allocation) -> None:
        problem = problem_of(request)
        self._problem = problem
        self._allocation = allocation
        self._has_circuits = problem.network.swapping == v1.Swapping.SWAPPING_CIRCUITS
        self._has_builds = has_decay(problem.network) and not self._has_circuits
        self._warm_start = getattr(request, "warm_start", v1.Allocation())
        self._may_fall_short = getattr(request, "options", v1.Options()).fallback
        self._unit = notation.unit(allocation.measure)
        self._demands = notation.by_id(problem.demands)
        self._links = notation.by_id(problem.network.links)
        self._paths = [(served.id, path) for served in allocation.demands for path in served.paths]
        if not (
            list(self._demands) == [served.id for served in allocation.demands]
            and all(used.id in self._links for used in allocation.links)
            and all(self._joins_its_ends(demand, path) for demand, path in self._paths)
        ):
            raise FormatError("the result's demands or links are not this request's")

    def demands(self) -> Iterator[Row]:
        for served in self._allocation.demands:
            required = max(self._demands[served.id].min_rate, self._problem.requirement.min_rate)
            row = self._demand(served.id) | {
                "rate": served.rate,
                "min_rate": required,
                "unit": self._unit,
                "pair_rate": sum((path.rate for path in served.paths), 0.0),
                "fidelity": min((path.fidelity for path in served.paths), default=None),
                "paths": len(served.paths),
            }
            if self._may_fall_short:
                row["shortfall"] = shortfall(served.rate, required)
            yield row

    def paths(self) -> Iterator[Row]:
        slots = timetables.slots_by_path(self._allocation.timetable)
        for demand, path in self._paths:
            hops = path.hops or [v1.Hop()] * len(path.links)
            row = self._demand(demand) | {
                "path_id": path.id or None,
                "route": self._route(path),
                "rate": path.rate,
                "worth": notation.worth(path),
                "value": path.rate * notation.worth(path),
                "value_unit": self._unit,
                "fidelity": path.fidelity,
                "loss": path.loss,
                "worst": path.worst,
                "nodes": tuple(path.nodes),
                "links": tuple(path.links),
                "settings": tuple(hop.setting for hop in hops),
                "purification_rounds": tuple(hop.purification_rounds for hop in hops),
                "swap_order": tuple(path.swap_order),
            }
            if self._has_builds:
                row["link_order"] = tuple(path.link_order)
                row["max_builds"] = path.max_builds
                row["waiting_loss"] = path.waiting_loss
            if self._has_circuits:
                row |= _circuit(path, slots[path.id])
            yield row

    def timetable(self) -> Iterator[Row]:
        return timetables.timetable_rows(self._allocation, self._parallel)

    def links(self, *, unused: bool = True) -> Iterator[Row]:
        usage = {used.id: used for used in self._allocation.links}
        for name in self._links if unused else usage:
            link = self._links[name]
            row: Row = {"link": name, "source": link.source, "target": link.target}
            row |= _load(usage.get(name), link.capacity)
            if self._has_builds:
                row["urgent_load"] = usage.get(name, v1.Usage()).urgent_load
            if self._has_circuits:
                row["busy_share"] = row["utilisation"] = usage.get(name, v1.Usage()).busy_share
            yield row

    def nodes(self) -> Iterator[Row]:
        """Those with a capacity, whose load is counted, and those whose rules need memories."""
        if self._has_circuits:
            yield from timetables.node_rows(self._problem.network, self._allocation)
            return
        usage = {used.id: used for used in self._allocation.nodes}
        nodes = self._problem.network.nodes
        capacities = {node.id: node.capacity for node in nodes if node.HasField("capacity")}
        memories = timetables.memories_needed(self._allocation)
        for name in capacities | memories:
            load = _load(usage.get(name), capacities.get(name, 0.0))
            row = {"node": name} | (load if name in capacities else dict.fromkeys(load))
            if self._has_builds:
                row["memories"] = memories.get(name, 0) if self._allocation.plans else None
            yield row

    def rules(self) -> Iterator[Row]:
        if self._paths and not self._allocation.plans:
            raise FormatError("the result holds no rules: solve with include_rules=True")
        demands = {path.id: demand for demand, path in self._paths}
        columns = ["rate", *_RULE_COLUMNS]
        if self._has_builds:
            columns += _RULE_COLUMNS_OF_DECAY
        if self._has_circuits:
            columns += _RULE_COLUMNS_OF_CIRCUITS
        for plan in self._allocation.plans:
            for kind, rule, times in _rules_of(plan):
                row: Row = {"node": plan.node, "rule": kind}
                row |= {column: _cell(rule, column) for column in columns} | times
                if link := self._links.get(row["link"]):
                    row["peer"] = link.target if link.source == plan.node else link.source
                yield row | {"path_id": rule.path_id} | self._demand(demands.get(rule.path_id))

    def changes(self, result: v1.Result) -> Iterator[Row]:
        """A path that is no longer used has a route only if the request holds the warm start."""
        paths = {path.id: path for served in self._warm_start.demands for path in served.paths}
        paths |= {path.id: path for _, path in self._paths}
        for change in result.changes:
            path = paths.get(change.path_id)
            yield self._demand(change.demand) | {
                "path_id": change.path_id,
                "route": path and self._route(path),
                "old_rate": change.old_rate,
                "new_rate": change.new_rate,
            }

    def _route(self, path: v1.Path) -> str:
        return notation.describe_path(path, self._parallel)

    @cached_property
    def _parallel(self) -> set[str]:
        return notation.parallel_links(self._problem.network)

    def _demand(self, name: str | None) -> Row:
        demand = self._demands.get(name or "")  # a change may name one that has been removed
        if demand is None:
            return {"demand": name, "source": None, "target": None}
        return {"demand": name, "source": demand.source, "target": demand.target}

    def _joins_its_ends(self, name: str, path: v1.Path) -> bool:
        demand = self._demands[name]
        return [*path.nodes[:1], *path.nodes[-1:]] == [demand.source, demand.target]


def _circuit(path: v1.Path, slots: list[timetables.TimedSlot]) -> Row:
    return {
        "link_order": tuple(path.link_order),
        "waiting_loss": path.waiting_loss,
        "pair_time": path.pair_time,
        "together": tuple(swap.together for swap in path.swaps),
        "cutoffs": tuple(_cell(swap, "cutoff") for swap in path.swaps),
        "slots": tuple(slot.number for slot in slots),
        "slot_shares": tuple(slot.share for slot in slots),
    }


def _rules_of(plan: v1.NodePlan) -> Iterator[tuple[str, Any, Row]]:
    """Each rule with its kind, and a reservation also with its slot's times."""
    for kind in ("generate", "purify", "swap", "deliver"):
        for rule in getattr(plan, kind):
            yield kind, rule, {}
    for slot in plan.slots:
        times = {"slot": slot.number, "start": slot.start, "end": slot.end}
        for reservation in slot.reservations:
            yield "reserve", reservation, times


def _cell(message: Any, field: str) -> Any:
    """None if the message has no such field, or no cut-off."""
    value = getattr(message, field, None)
    if field == "cutoff":
        return value or None
    return tuple(value) if field in ("positions", "qubits") and value is not None else value


def _load(used: v1.Usage | None, capacity: float) -> Row:
    used = used or v1.Usage()
    return {
        "load": used.load,
        "capacity": capacity,
        "utilisation": used.load / capacity if capacity else 0.0,
        "saturated": used.saturated,
        "shadow_price": used.shadow_price if used.HasField("shadow_price") else None,
    }
