"""Reads each path's chain of links and swaps back out of the nodes' rules.

Nothing here looks at the allocation's paths. A swap rule names the far ends of the two pairs that
it joins, so the swap tree unfolds from the top, starting at the pair that is delivered. Where a
path passes a node twice, several rules may make pairs between the same two nodes; their rates tell
them apart.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

from bellflow import v1
from bellflow.simulation._hardware import Hardware, Source, mismatch

_MAX_LINKS = 200  # of one path


class Hop(NamedTuple):
    link: str
    rate: float  # raw pairs a second
    fidelity: float  # of a raw pair
    rounds: int


class Swap(NamedTuple):
    """The node at position `at` joins its pairs with the nodes at `left` and `right`."""

    left: int
    at: int
    right: int
    success: float
    werner: float


class Chain(NamedTuple):
    """One path. Hop i joins positions i and i + 1, so a node passed twice has two positions."""

    path_id: str
    demand: str
    rate: float  # that the rules promise, in pairs a second
    nodes: list[str]
    hops: list[Hop]
    swaps: list[Swap]

    @property
    def raw_rate(self) -> float:
        """The pairs that all its links make each second, which sets the cost of simulating it."""
        return sum(hop.rate for hop in self.hops)


@dataclass
class _Rules:
    """What one node does for one path."""

    generate: list[v1.GenerateRule] = field(default_factory=list)
    purify: list[v1.PurifyRule] = field(default_factory=list)
    swap: list[v1.SwapRule] = field(default_factory=list)
    deliver: list[v1.DeliverRule] = field(default_factory=list)


@dataclass(eq=False)
class _Supply:
    """A generate rule, and the rounds of purification that its pairs go through."""

    rule: v1.GenerateRule
    source: Source
    rounds: int = 0

    @property
    def output(self) -> float:
        """The pairs a second that should be left after those rounds."""
        return self.rule.rate / self.source.costs[self.rounds]


def read_chains(hardware: Hardware, plans: Iterable[v1.NodePlan]) -> dict[str, Chain]:
    """Each path's chain, by its id. Raises InvalidRequestError if the rules make none."""
    paths: dict[str, dict[str, _Rules]] = defaultdict(lambda: defaultdict(_Rules))
    for plan in plans:
        for kind in ("generate", "purify", "swap", "deliver"):
            for rule in getattr(plan, kind):
                if not 0 < rule.rate < math.inf:
                    raise mismatch(f"a {kind} rule at {plan.node!r} has rate {rule.rate:g}")
                getattr(paths[rule.path_id][plan.node], kind).append(rule)
    return {name: _Reader(hardware, name, rules).read() for name, rules in paths.items()}


class _Reader:
    def __init__(self, hardware: Hardware, path_id: str, rules: dict[str, _Rules]) -> None:
        self._hardware, self._path_id, self._rules = hardware, path_id, rules
        self._swaps = [(node, swap) for node, own in rules.items() for swap in own.swap]
        self._supplies: list[_Supply] = []

    def read(self) -> Chain:
        generated = sum(len(own.generate) for own in self._rules.values())
        if max(generated / 2, len(self._swaps) + 1) > _MAX_LINKS:
            self._refuse(f"has more than {_MAX_LINKS} links, which is the most that is simulated")
        source, delivery = self._delivery()
        links = {rule.link for own in self._rules.values() for rule in own.generate}
        links |= {rule.link for own in self._rules.values() for rule in own.purify}
        for link in sorted(links):
            self._supplies += self._supplies_on(link)
        chain = Chain(self._path_id, delivery.demand, delivery.rate, [source], [], [])
        self._extend(chain, delivery.peer, delivery.rate)
        for node, _ in self._swaps:
            self._refuse(f"never uses its swap at {node!r}")
        for supply in self._supplies:
            self._refuse(f"never uses its pairs on link {supply.rule.link!r}")
        return chain

    def _delivery(self) -> tuple[str, v1.DeliverRule]:
        """The path's source, and its deliver rule."""
        found = [(node, rule) for node, own in self._rules.items() for rule in own.deliver]
        if not found:
            self._refuse("has no deliver rule")
        demand = found[0][1].demand
        source, target = self._hardware.ends(demand)
        expected = [(source, target, demand), (target, source, demand)]
        if sorted((node, rule.peer, rule.demand) for node, rule in found) != sorted(expected):
            self._refuse(f"needs one deliver rule at each of {source!r} and {target!r}")
        return source, self._rules[source].deliver[0]

    def _supplies_on(self, link: str) -> list[_Supply]:
        """One for each time that the path crosses the link."""
        held = {node: _on_link(own, link) for node, own in self._rules.items()}
        held = {node: own for node, own in held.items() if own.generate or own.purify}
        own, *others = held.values()
        supplies = [_Supply(r, self._hardware.source(link, r.setting)) for r in own.generate]
        if not supplies or others != [own] or held.keys() != supplies[0].source.ends:
            self._refuse(f"needs the same generate and purify rules at both ends of link {link!r}")
        for rule in own.purify:
            if rule.round > self._hardware.purification.max_rounds:
                self._refuse(f"has a round {rule.round} of purification, which is not allowed")
            fed = [supply for supply in supplies if supply.rounds == rule.round - 1]
            if not fed:
                self._refuse(f"has no pairs for round {rule.round} on link {link!r}")
            min(fed, key=lambda supply: abs(supply.output - 2 * rule.rate)).rounds += 1
        return supplies

    def _extend(self, chain: Chain, end: str, rate: float) -> None:
        """Add the rules that make `rate` pairs a second from the chain's last node to `end`."""
        hardware, start, left = self._hardware, chain.nodes[-1], len(chain.hops)
        swaps = {
            index: abs(rule.rate * hardware.swap_success(node) - rate)
            for index, (node, rule) in enumerate(self._swaps)
            # Swaps at once name only neighbours. They are run in order from the source.
            if rule.right == end and (rule.left == start if hardware.nested else left == 0)
        }
        supplies = {
            supply: abs(supply.output - rate)
            for supply in self._supplies
            if supply.source.ends == {start, end}
        }
        # A swap wins a tie, since the link's pairs may be meant for a crossing the other way.
        if swaps and min(swaps.values()) <= min(supplies.values(), default=math.inf) + 1e-9 * rate:
            node, rule = self._swaps.pop(min(swaps, key=swaps.__getitem__))
            self._extend(chain, node, rule.rate)
            if not hardware.nested and rule.left != chain.nodes[-2]:
                self._refuse(f"has a nested swap at {node!r}, but the network swaps at once")
            at = len(chain.hops)
            self._extend(chain, end, rule.rate)
            figures = hardware.swap_success(node), hardware.swap_werner(node)
            chain.swaps.append(Swap(left, at, len(chain.hops), *figures))
        elif supplies:
            supply = min(supplies, key=supplies.__getitem__)
            self._supplies.remove(supply)
            made, source = supply.rule, supply.source
            if not made.time_share > 0:
                self._refuse(f"has time share {made.time_share:g} on link {made.link!r}")
            # A link gives no more than its share of time allows, whatever the rule asks.
            raw_rate = min(made.rate, min(made.time_share, 1) * source.capacity)
            chain.hops.append(Hop(made.link, raw_rate, source.fidelity, supply.rounds))
            chain.nodes.append(end)
        else:
            swapping = "nested swapping" if hardware.nested else "swapping at once"
            self._refuse(f"has no rule to join {start!r} and {end!r} under {swapping}")

    def _refuse(self, fault: str) -> NoReturn:
        raise mismatch(f"path {self._path_id!r} {fault}")


def _on_link(rules: _Rules, link: str) -> _Rules:
    """A node's rules for one link, in an order that both its ends share."""
    generate = (rule for rule in rules.generate if rule.link == link)
    purify = (rule for rule in rules.purify if rule.link == link)
    return _Rules(
        sorted(generate, key=lambda rule: (rule.rate, rule.setting)),
        sorted(purify, key=lambda rule: (rule.round, rule.rate)),
    )
