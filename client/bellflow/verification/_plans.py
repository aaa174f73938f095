"""Whether the nodes' rules add up to the allocation, with nothing missing and nothing extra."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from bellflow import v1
from bellflow.verification._build import MOST_COUNTED
from bellflow.verification._physics import Swap
from bellflow.verification._problem import Problem
from bellflow.verification._route import Route
from bellflow.verification._slots import check_slots
from bellflow.verification._verdict import Clock, FlawError, check_figure

_Rule = v1.GenerateRule | v1.PurifyRule | v1.SwapRule | v1.DeliverRule

_KINDS = ("generate", "purify", "swap", "deliver")  # the lists of a NodePlan
_AMOUNTS = ("rate", "time_share", "opening_rate")  # a rule's other fields say what it is for


class _Task(NamedTuple):
    """What a rule asks of a node, without its amounts."""

    node: str
    kind: str
    fields: tuple[tuple[str, Hashable], ...]  # those that are set

    def __str__(self) -> str:
        fields = ", ".join(f"{name} {value!r}" for name, value in self.fields)
        return f"{self.kind} rule of node {self.node!r} ({fields})"


class _Totals(dict[_Task, dict[str, float]]):
    """The amounts of each task. A path that passes a node twice may have equal rules there."""

    def add(self, node: str, kind: str, rule: _Rule) -> None:
        fields = []
        amounts = {}
        for field, value in rule.ListFields():
            if field.name in _AMOUNTS:
                amounts[field.name] = value
            else:
                fields.append((field.name, tuple(value) if field.name == "positions" else value))
        task = _Task(node, kind, tuple(fields))
        totals = self.setdefault(task, dict.fromkeys(_AMOUNTS, 0.0))
        for name, amount in amounts.items():
            if not amount >= 0:
                raise FlawError(f"the {task} has {name} {amount:g}")
            totals[name] += amount


def check_plans(
    problem: Problem, routes: list[Route], allocation: v1.Allocation, clock: Clock
) -> None:
    plans = allocation.plans
    needed = _Totals()
    for route in routes:
        clock.check()
        if not route.path.id:
            raise FlawError(f"{route.name} has no id for its rules to name")
        for node, kind, rule in (*_link_rules(problem, route), *_path_rules(route)):
            needed.add(node, kind, rule)
    given = _listed(plans, clock)
    for task in given:
        if task not in needed:
            raise FlawError(f"no path needs the {task}")
    for task, amounts in needed.items():
        if task not in given:
            raise FlawError(f"the {task} is missing")
        for name, amount in amounts.items():
            if given[task][name] != amount:
                check_figure(f"the {name} in the {task}", given[task][name], amount)
    _check_memories(problem, routes, plans)
    qubits = problem.hardware.qubits if problem.hardware else ()
    check_slots(allocation, dict(zip(problem.node_ids, qubits, strict=False)), clock)


def _link_rules(problem: Problem, route: Route) -> Iterator[tuple[str, str, _Rule]]:
    path = route.path
    for position, (link, way) in enumerate(zip(route.links, route.ways, strict=True)):
        hop = path.hops[position] if path.hops else v1.Hop()
        pairs = route.link_rates[position]
        generate = v1.GenerateRule(
            path_id=path.id,
            rate=pairs * way.raw,
            link=path.links[position],
            setting=hop.setting,
            time_share=pairs * way.load / problem.link_capacity[link],
            position=position if route.build or route.circuit else 0,
        )
        if share := route.opening_share(position):
            generate.opening_rate = generate.rate * share
            generate.max_builds = path.max_builds
        stages = problem.ways(link, hop.setting)[: hop.purification_rounds]
        for node in path.nodes[position : position + 2]:
            yield node, "generate", generate
            for number, before in enumerate(stages, start=1):
                purify = v1.PurifyRule(
                    path_id=path.id,
                    # The round before leaves raw pairs / before.raw pairs. An attempt takes two.
                    rate=generate.rate / before.raw / 2,
                    link=generate.link,
                    round=number,
                    position=generate.position,
                )
                yield node, "purify", purify


def _path_rules(route: Route) -> Iterator[tuple[str, str, _Rule]]:
    path = route.path
    nodes = path.nodes
    at_once = {Swap(n - 1, n, n + 1): route.link_rates[n] for n in range(1, len(route.links))}
    for swap, attempts in (route.swap_rates or at_once).items():
        rule = v1.SwapRule(
            path_id=path.id, rate=attempts, left=nodes[swap.left], right=nodes[swap.right]
        )
        if timed := route.build or route.circuit:
            rule.left_first = timed.left_first[swap]
            rule.positions.extend(swap)
        if route.circuit:
            choices = path.swaps[swap.node - 1]
            rule.together = choices.together
            if choices.HasField("cutoff"):
                rule.cutoff = choices.cutoff
        yield nodes[swap.node], "swap", rule
    for end, peer in ((nodes[0], nodes[-1]), (nodes[-1], nodes[0])):
        deliver = v1.DeliverRule(path_id=path.id, rate=path.rate, peer=peer, demand=route.demand.id)
        yield end, "deliver", deliver


def _listed(plans: Sequence[v1.NodePlan], clock: Clock) -> _Totals:
    totals = _Totals()
    seen = set()
    for plan in plans:
        clock.check()
        if plan.node in seen or not any(getattr(plan, kind) for kind in _KINDS):
            raise FlawError(f"node {plan.node!r} has an empty plan, or two plans")
        seen.add(plan.node)
        for kind in _KINDS:
            for rule in getattr(plan, kind):
                totals.add(plan.node, kind, rule)
    return totals


def _check_memories(problem: Problem, routes: list[Route], plans: Sequence[v1.NodePlan]) -> None:
    needed: Counter[str] = Counter()
    for route in routes:
        for node, qubits in route.build.qubits.items() if route.build else ():
            needed[problem.node_ids[node]] += qubits * route.path.max_builds
    for plan in plans:
        if plan.memories < min(needed[plan.node], MOST_COUNTED):
            raise FlawError(
                f"node {plan.node!r} has {plan.memories} memories, "
                f"but its builds can hold {needed[plan.node]} qubits at once"
            )
