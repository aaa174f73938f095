"""A result as flat rows, one dict each, which `pandas.DataFrame` takes as they are."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal, get_args

from bellflow import _notation, v1
from bellflow.errors import FormatError
from bellflow.formats.results import allocation_of

Row = dict[str, Any]
Kind = Literal["demands", "paths", "links", "nodes", "rules", "changes"]

_RULE_COLUMNS = ("link", "peer", "setting", "time_share", "round", "left", "right")


def to_rows(request: v1.SolveRequest, result: v1.Result | v1.Allocation, kind: Kind) -> list[Row]:
    """The demands, paths, links, nodes, rules or changes of a result, each with its ends.

    All rows of one kind have the same keys, and None stands for what does not apply. Raises
    FormatError if the result has no allocation, or is not this request's.
    """
    if kind not in get_args(Kind):
        raise ValueError(f"kind is {kind!r}; it must be one of {', '.join(get_args(Kind))}")
    rows = Rows(request, allocation_of(result))
    if kind != "changes":
        return list(getattr(rows, kind)())
    if not isinstance(result, v1.Result):
        raise TypeError("changes are part of a Result, not of its Allocation")
    return list(rows.changes(result))


def problem_of(request: v1.SolveRequest | v1.FrontierRequest) -> v1.Problem:
    if not isinstance(request, v1.SolveRequest | v1.FrontierRequest):
        raise TypeError(f"the request must come first, not a {type(request).__name__}")
    return request.problem


class Rows:
    """An allocation joined to its request, which alone knows the ends of links and demands."""

    def __init__(
        self, request: v1.SolveRequest | v1.FrontierRequest, allocation: v1.Allocation
    ) -> None:
        problem = problem_of(request)
        self._problem, self._allocation = problem, allocation
        self._warm_start = getattr(request, "warm_start", v1.Allocation())
        self._unit = _notation.unit(allocation.measure)
        self._demands = {each.id or str(n): each for n, each in enumerate(problem.demands)}
        self._links = {each.id or str(n): each for n, each in enumerate(problem.network.links)}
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
            yield self._demand(served.id) | {
                "rate": served.rate,
                "min_rate": required,
                "unit": self._unit,
                "pair_rate": sum((path.rate for path in served.paths), 0.0),
                "fidelity": min((path.fidelity for path in served.paths), default=None),
                "paths": len(served.paths),
            }

    def paths(self) -> Iterator[Row]:
        for demand, path in self._paths:
            hops = path.hops or [v1.Hop()] * len(path.links)
            yield self._demand(demand) | {
                "path_id": path.id or None,
                "route": self._route(path),
                "rate": path.rate,
                "worth": _notation.worth(path),
                "value": path.rate * _notation.worth(path),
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

    def links(self, *, unused: bool = True) -> Iterator[Row]:
        usage = {used.id: used for used in self._allocation.links}
        for name in self._links if unused else usage:
            link = self._links[name]
            ends = {"link": name, "source": link.source, "target": link.target}
            yield ends | _load(usage.get(name), link.capacity)

    def nodes(self) -> Iterator[Row]:
        """Only a node with a capacity has its load counted."""
        usage = {used.id: used for used in self._allocation.nodes}
        for node in self._problem.network.nodes:
            if node.HasField("capacity"):
                yield {"node": node.id} | _load(usage.get(node.id), node.capacity)

    def rules(self) -> Iterator[Row]:
        if self._paths and not self._allocation.plans:
            raise FormatError("the result holds no rules: solve with include_rules=True")
        demands = {path.id: demand for demand, path in self._paths}
        for plan in self._allocation.plans:
            for kind in ("generate", "purify", "swap", "deliver"):
                for rule in getattr(plan, kind):
                    row: Row = {"node": plan.node, "rule": kind, "rate": rule.rate}
                    row |= {column: getattr(rule, column, None) for column in _RULE_COLUMNS}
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
        return _notation.describe_path(path, self._parallel)

    @cached_property
    def _parallel(self) -> set[str]:
        return _notation.parallel_links(self._problem.network)

    def _demand(self, name: str | None) -> Row:
        demand = self._demands.get(name or "")  # a change may name one that has been removed
        source, target = (demand.source, demand.target) if demand else (None, None)
        return {"demand": name, "source": source, "target": target}

    def _joins_its_ends(self, name: str, path: v1.Path) -> bool:
        demand = self._demands[name]
        return [*path.nodes[:1], *path.nodes[-1:]] == [demand.source, demand.target]


def _load(used: v1.Usage | None, capacity: float) -> Row:
    used = used or v1.Usage()
    return {
        "load": used.load,
        "capacity": capacity,
        "utilisation": used.load / capacity if capacity else 0.0,
        "saturated": used.saturated,
        "shadow_price": used.shadow_price if used.HasField("shadow_price") else None,
    }
