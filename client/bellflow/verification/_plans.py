"""Whether the nodes' rules add up to the allocation, with nothing missing and nothing extra."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from bellflow import v1
from bellflow.verification._physics import Swap
from bellflow.verification._problem import Problem
from bellflow.verification._route import Route
from bellflow.verification._verdict import Clock, FlawError, check_figure

# For each list of a NodePlan, the fields that tell a path's rules apart.
_FIELDS = {
    "generate": ("link", "setting"),
    "purify": ("link", "round"),
    "swap": ("left", "right"),
    "deliver": ("peer", "demand"),
}


class _Figure(NamedTuple):
    """Names one number in the rules."""

    node: str
    kind: str
    path_id: str
    fields: tuple[str, str | int]
    name: str = "rate"

    def __str__(self) -> str:
        pairs = zip(_FIELDS[self.kind], self.fields, strict=True)
        fields = ", ".join(f"{field} {value!r}" for field, value in pairs)
        return f"{self.kind} rule of node {self.node!r} for path {self.path_id!r} ({fields})"


def check_plans(
    problem: Problem, routes: list[Route], plans: Iterable[v1.NodePlan], clock: Clock
) -> None:
    """A path that passes a node twice may have equal rules there, so equal rules are added up."""
    needed: dict[_Figure, float] = defaultdict(float)
    for route in routes:
        clock.check()
        if not route.path.id:
            raise FlawError(f"{route.name} has no id for its rules to name")
        for figure, amount in (*_link_rules(problem, route), *_path_rules(route)):
            needed[figure] += amount
    given: dict[_Figure, float] = defaultdict(float)
    for figure, amount in _listed(plans, clock):
        if figure not in needed:
            raise FlawError(f"no path needs the {figure}")
        if not amount >= 0:
            raise FlawError(f"the {figure} has {figure.name} {amount:g}")
        given[figure] += amount
    for figure, amount in needed.items():
        if figure not in given:
            raise FlawError(f"the {figure} is missing")
        if given[figure] != amount:
            check_figure(f"the {figure.name} in the {figure}", given[figure], amount)


def _link_rules(problem: Problem, route: Route) -> Iterator[tuple[_Figure, float]]:
    path = route.path
    for position, (link, way) in enumerate(zip(route.links, route.ways, strict=True)):
        hop = path.hops[position] if path.hops else v1.Hop()
        link_id, pairs = path.links[position], route.link_rates[position]
        stages = problem.ways(link, hop.setting)[: hop.purification_rounds]
        for node in path.nodes[position : position + 2]:
            generate = _Figure(node, "generate", path.id, (link_id, hop.setting))
            yield generate, pairs * way.raw
            yield (
                generate._replace(name="time_share"),
                pairs * way.load / problem.link_capacity[link],
            )
            for number, before in enumerate(stages, start=1):
                # The round before leaves raw pairs / before.raw pairs, and an attempt takes two.
                attempts = pairs * way.raw / before.raw / 2
                yield _Figure(node, "purify", path.id, (link_id, number)), attempts


def _path_rules(route: Route) -> Iterator[tuple[_Figure, float]]:
    path, nodes = route.path, route.path.nodes
    at_once = {Swap(n - 1, n, n + 1): route.link_rates[n] for n in range(1, len(route.links))}
    for (left, node, right), attempts in (route.swap_rates or at_once).items():
        yield _Figure(nodes[node], "swap", path.id, (nodes[left], nodes[right])), attempts
    for end, peer in ((nodes[0], nodes[-1]), (nodes[-1], nodes[0])):
        yield _Figure(end, "deliver", path.id, (peer, route.demand.id)), path.rate


def _listed(plans: Iterable[v1.NodePlan], clock: Clock) -> Iterator[tuple[_Figure, float]]:
    seen = set()
    for plan in plans:
        clock.check()
        if plan.node in seen or not any(getattr(plan, kind) for kind in _FIELDS):
            raise FlawError(f"node {plan.node!r} has an empty plan, or two plans")
        seen.add(plan.node)
        for kind, (first, second) in _FIELDS.items():
            for rule in getattr(plan, kind):
                fields = getattr(rule, first), getattr(rule, second)
                figure = _Figure(plan.node, kind, rule.path_id, fields)
                yield figure, rule.rate
                if kind == "generate":
                    yield figure._replace(name="time_share"), rule.time_share
