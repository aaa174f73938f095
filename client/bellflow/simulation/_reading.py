"""Reads each path's chain of links and swaps back out of the nodes' rules.

Nothing here looks at the allocation's paths. Rules for builds and for circuits give their
positions on the path. Those for ideal memories do not, but a swap rule names the far ends of the
two pairs that it joins, so the swap tree unfolds from the top, starting at the pair that is
delivered. Where such a path passes a node twice, several rules may make pairs between the same two
nodes; their rates tell them apart.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NoReturn

from bellflow import v1
from bellflow.errors import InvalidRequestError
from bellflow.simulation._chains import Chain, Hop, Swap
from bellflow.simulation._formulas import purified_share
from bellflow.simulation._hardware import Hardware, Source, mismatch
from bellflow.simulation._slots import with_slots

_MAX_LINKS = 200  # of one path
_ROUNDING = 1e-9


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


def read_chains(hardware: Hardware, plans: Sequence[v1.NodePlan]) -> dict[str, Chain]:
    """Each path's chain, by its id. Raises InvalidRequestError if the rules make none."""
    paths: dict[str, dict[str, _Rules]] = defaultdict(lambda: defaultdict(_Rules))
    for plan in plans:
        for kind in ("generate", "purify", "swap", "deliver"):
            for rule in getattr(plan, kind):
                if not 0 < rule.rate < math.inf:
                    raise mismatch(f"a {kind} rule at {plan.node!r} has rate {rule.rate:g}")
                getattr(paths[rule.path_id][plan.node], kind).append(rule)

    booked: dict[str, float] = defaultdict(float)
    for_decay = False
    for plan in plans:
        for rule in plan.generate:
            if not 0 < rule.time_share < math.inf:
                raise mismatch(f"link {rule.link!r} has a time share of {rule.time_share:g}")
            booked[rule.link] += rule.time_share / 2  # both ends have the rule
            for_decay |= bool(rule.opening_rate or rule.max_builds)
    if for_decay and not hardware.decays:
        raise mismatch("they are for memories that decay, but it has no coherence time")
    has_slots = any(plan.slots for plan in plans)
    if has_slots and not hardware.circuits:
        raise mismatch("they follow a timetable, but its paths do not run as circuits")
    if hardware.circuits and (for_decay or not has_slots):
        raise mismatch("its paths run as circuits, but they have no timetable")
    reader = _PositionReader if for_decay or has_slots else _RateReader
    chains = {name: reader(hardware, booked, name, rules).read() for name, rules in paths.items()}
    return with_slots(hardware, plans, chains) if has_slots else chains


class _Reader:
    """Reads one path. `booked` has the sum of all paths' time shares on each link."""

    def __init__(
        self, hardware: Hardware, booked: dict[str, float], path_id: str, rules: dict[str, _Rules]
    ) -> None:
        self._hardware = hardware
        self._booked = booked
        self._path_id = path_id
        self._rules = rules
        # The rules that have no place in the chain yet.
        self._swaps = [(node, swap) for node, own in rules.items() for swap in own.swap]
        self._supplies: list[_Supply] = []

    def read(self) -> Chain:
        generated = sum(len(own.generate) for own in self._rules.values())
        if max(generated / 2, len(self._swaps) + 1) > _MAX_LINKS:
            raise InvalidRequestError(
                f"path {self._path_id!r} has more than {_MAX_LINKS} links, "
                "which is the most that is simulated"
            )
        source, delivery = self._delivery()
        links = {rule.link for own in self._rules.values() for rule in own.generate}
        links |= {rule.link for own in self._rules.values() for rule in own.purify}
        for link in sorted(links):
            self._supplies += self._supplies_on(link)
        chain = Chain(
            path_id=self._path_id,
            demand=delivery.demand,
            rate=delivery.rate,
            nodes=[source],
            hops=[],
            swaps=[],
            at_once=self._swaps_at_once(),
            max_builds=max((supply.rule.max_builds for supply in self._supplies), default=0),
        )
        self._fill(chain, delivery.peer)
        for node, _ in self._swaps:
            self._refuse(f"never uses its swap at {node!r}")
        for supply in self._supplies:
            self._refuse(f"never uses its pairs on link {supply.rule.link!r}")
        return chain

    def _swaps_at_once(self) -> bool:
        return False

    def _fill(self, chain: Chain, target: str) -> None:
        """Move the supplies and the swaps into the chain, which holds only its source."""
        raise NotImplementedError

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
            if rule.round > self._hardware.max_rounds:
                self._refuse(f"has a round {rule.round} of purification, which is not allowed")
            fed = [
                supply
                for supply in supplies
                if supply.rounds == rule.round - 1 and supply.rule.position == rule.position
            ]
            if not fed:
                self._refuse(f"has no pairs for round {rule.round} on link {link!r}")
            min(fed, key=lambda supply: abs(self._output(supply) - 2 * rule.rate)).rounds += 1
        return supplies

    def _output(self, supply: _Supply) -> float:
        """The pairs a second that should be left after its rounds."""
        return supply.rule.rate * purified_share(
            supply.source.fidelity,
            supply.rounds,
            twirled=self._hardware.twirled,
            round_werner=self._hardware.round_werner,
        )

    def _add_hop(self, chain: Chain, supply: _Supply) -> None:
        self._supplies.remove(supply)
        rule = supply.rule
        source = supply.source
        # A link gives no more than its time allows, whatever the rules ask.
        time_share = rule.time_share / max(self._booked[rule.link], 1)
        hop = Hop(
            link=rule.link,
            rate=min(rule.rate, time_share * source.capacity),
            capacity=source.capacity,
            fidelity=source.fidelity,
            rounds=supply.rounds,
            time_share=time_share,
            opening_share=rule.opening_rate / rule.rate,
            delay=source.delay,
        )
        chain.hops.append(hop)
        chain.nodes.extend(source.ends - {chain.nodes[-1]})

    def _swap(self, chain: Chain, left: int, at: int, right: int) -> Swap:
        success = self._hardware.swap_success(chain.nodes[at])
        return Swap(left, at, right, success, self._hardware.swap_werner(chain.nodes[at]))

    def _refuse(self, fault: str) -> NoReturn:
        raise mismatch(f"path {self._path_id!r} {fault}")


class _PositionReader(_Reader):
    """For rules that were made for decaying memories, or for circuits."""

    def _fill(self, chain: Chain, target: str) -> None:
        for supply in sorted(self._supplies, key=lambda supply: supply.rule.position):
            if supply.rule.position != len(chain.hops) or chain.nodes[-1] not in supply.source.ends:
                self._refuse(f"has link {supply.rule.link!r} at a position where it does not fit")
            self._add_hop(chain, supply)

        # The segments made so far, by their ends, and the position of each one's first link.
        first_links = {(at, at + 1): at for at in range(len(chain.hops))}
        self._swaps.sort(key=lambda swap: _width(swap[1]))
        while self._swaps:
            node, rule = self._swaps.pop(0)
            left, at, right = rule.positions if _width(rule) else (0, 0, 0)
            made = (left, at) in first_links and (at, right) in first_links
            names = [rule.left, node, rule.right]
            if not made or names != [chain.nodes[position] for position in rule.positions]:
                self._refuse(f"has a swap at {node!r} whose positions fit no two of its pairs")
            on_left = first_links.pop((left, at))
            on_right = first_links.pop((at, right))
            first_links[left, right] = on_left if rule.left_first else on_right
            swap = self._swap(chain, left, at, right)._replace(
                left_first=rule.left_first,
                together=rule.together,
                cutoff=rule.cutoff if rule.HasField("cutoff") else None,
            )
            chain.swaps.append(swap)
        if len(first_links) != 1 or chain.nodes[-1] != target:
            self._refuse(f"has no rule to join {chain.nodes[0]!r} and {target!r}")
        if not self._hardware.circuits:
            self._check_openings(chain, *first_links.values())

    def _check_openings(self, chain: Chain, first: int) -> None:
        opening = [at for at, hop in enumerate(chain.hops) if hop.opening_share]
        if opening != [first] or not 0 < chain.hops[first].opening_share <= 1 + _ROUNDING:
            self._refuse(
                f"needs an opening rate, of at most the rate, on link {chain.hops[first].link!r} "
                "alone, since its swaps have that link made first"
            )
        if chain.max_builds < 1:
            self._refuse(f"has max_builds {chain.max_builds}")


class _RateReader(_Reader):
    """For rules that were made for ideal memories."""

    def _swaps_at_once(self) -> bool:
        if not self._hardware.decays:
            return not self._hardware.nested
        # A request with decay is always nested, whatever was solved, so only the rules can tell.
        links = {supply.source.ends for supply in self._supplies}
        is_simple = len(self._rules) == len(self._supplies) + 1
        return is_simple and all(
            {node, far} in links for node, rule in self._swaps for far in (rule.left, rule.right)
        )

    def _fill(self, chain: Chain, target: str) -> None:
        self._extend(chain, target, chain.rate)

    def _extend(self, chain: Chain, end: str, rate: float) -> None:
        """Add the rules that make `rate` pairs a second from the chain's last node to `end`."""
        start = chain.nodes[-1]
        left = len(chain.hops)
        swaps = {
            index: abs(rule.rate * self._hardware.swap_success(node) - rate)
            for index, (node, rule) in enumerate(self._swaps)
            # Swaps at once name only neighbours. They are listed in order from the source.
            if rule.right == end and (left == 0 if chain.at_once else rule.left == start)
        }
        supplies = {
            supply: abs(self._output(supply) - rate)
            for supply in self._supplies
            if supply.source.ends == {start, end}
        }
        # A swap wins a tie, since the link's pairs may be meant for a crossing the other way.
        to_beat = min(supplies.values(), default=math.inf) + _ROUNDING * rate
        if swaps and min(swaps.values()) <= to_beat:
            node, rule = self._swaps.pop(min(swaps, key=swaps.__getitem__))
            self._extend(chain, node, rule.rate)
            at = len(chain.hops)
            if chain.at_once and rule.left != chain.nodes[-2]:
                self._refuse(f"has a nested swap at {node!r}, but the network swaps at once")
            self._extend(chain, end, rule.rate)
            chain.swaps.append(self._swap(chain, left, at, len(chain.hops)))
        elif supplies:
            self._add_hop(chain, min(supplies, key=supplies.__getitem__))
        else:
            swapping = "swapping at once" if chain.at_once else "nested swapping"
            self._refuse(f"has no rule to join {start!r} and {end!r} under {swapping}")


def _width(rule: v1.SwapRule) -> int:
    """The links under a swap, or 0 if it lacks its three positions."""
    return rule.positions[2] - rule.positions[0] if len(rule.positions) == 3 else 0


def _on_link(rules: _Rules, link: str) -> _Rules:
    """A node's rules for one link, in an order that both its ends share."""
    generate = (rule for rule in rules.generate if rule.link == link)
    purify = (rule for rule in rules.purify if rule.link == link)
    return _Rules(
        sorted(generate, key=lambda rule: (rule.position, rule.rate, rule.setting)),
        sorted(purify, key=lambda rule: (rule.position, rule.round, rule.rate)),
    )
