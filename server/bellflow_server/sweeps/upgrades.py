"""An upgrade sweep: which links and nodes to give more capacity or qubits, alone or in groups.

Every one that gains alone is found. Groups are too many to try them all, so they are searched for;
but if any group gains on some criterion, the list starts with one that gains on that or a better.
"""

import functools
import math
from collections.abc import Iterable, Iterator

from bellflow import v1
from bellflow._shared.parameters import grow_link, grown
from bellflow_server.sweeps.figures import Case, Figures, Resource
from bellflow_server.sweeps.groups import Groups, Hunt
from bellflow_server.sweeps.ranking import best_upgrade_first, gain
from bellflow_server.sweeps.steps import Steps
from bellflow_server.sweeps.variants import (
    Members,
    Variants,
    named_links,
    paths_of,
)

_MOST_QUBITS = 2**31 - 1  # that the schema can hold


class Upgrades:
    """See `run.Sweeper`."""

    def __init__(
        self, network: v1.Network, result: v1.Result, base: Figures, factor: float
    ) -> None:
        self.edit = functools.partial(_grow, factor)
        self.comparison = functools.partial(best_upgrade_first, base)
        self._base = base
        self._groups = Groups(base)
        links = [resource for resource, link in named_links(network) if link.capacity]
        limited = [node.id for node in network.nodes if node.capacity] + list(_qubits(network))
        nodes = [Resource(name, is_node=True) for name in limited]
        self._place = {resource: place for place, resource in enumerate(links + nodes)}
        self._suspects = base.priced | frozenset(_unpriced_suspects(result))
        self._likeliest = _likeliest_first(self._place, self._suspects, result.allocation)
        self._best: dict[Resource, Case] = {}  # the best upgrade that each is a member of

    def run(self, steps: Steps) -> None:
        everything = frozenset(self._place)
        (utmost,) = steps.run(Variants.figures, [everything], lambda why: Figures(reason=why))
        top = gain(self._base, utmost)
        if top is None and utmost.exact:
            return

        alone = []
        for case in steps.solve_each([each for each in self._place if each in self._suspects]):
            alone.append(case)
            self._offer(steps, [case])
        self._hunt(steps, without=self._suspects, criterion=math.inf)

        moved = [case for case in alone if case.figures.priced - self._base.priced]
        for cases in steps.run(self._groups.extend, moved, _nothing):
            self._offer(steps, cases)

        if top:
            self._hunt(steps, without=self._gaining_on(top.criterion), criterion=top.criterion)
        if utmost.infeasible:
            for cases in steps.run(self._groups.trim, [self._likeliest], _nothing):
                self._offer(steps, cases)
        self._hunt(steps, without=self._best, criterion=math.inf)

    def cases(self, steps: Steps) -> list[Case]:
        kept = [
            case
            for case in steps.found
            if len(case.members) == 1 or any(self._best[each] is case for each in case.members)
        ]
        kept.sort(key=lambda case: [self._place[member] for member in case.members])
        return sorted(kept, key=steps.rank)

    def _hunt(self, steps: Steps, without: Iterable[Resource], criterion: float) -> None:
        """Find one group after another, until what is left gains nothing even all together."""
        taken = set(without)
        likeliest = sorted(self._likeliest, key=self._promise, reverse=True)
        while among := [each for each in likeliest if each not in taken]:
            (cases,) = steps.run(self._groups.hunt, [Hunt(among, criterion)], _nothing)
            if not cases:
                return
            taken.update(cases[0].members)
            self._offer(steps, cases)

    def _promise(self, resource: Resource) -> tuple[float, float]:
        """What its best upgrade gains for each member. Trying the most first keeps groups small."""
        best = self._best.get(resource)
        if best is None or (found := gain(self._base, best.figures)) is None:
            return -math.inf, 0.0
        return -found.criterion, found.amount / len(best.members)

    def _gaining_on(self, criterion: int) -> list[Resource]:
        return [each for each in self._best if self._promise(each)[0] >= -criterion]

    def _offer(self, steps: Steps, cases: Iterable[Case]) -> None:
        """List each one that gains alone, and each group that is the best yet for some member."""
        gaining = [case for case in cases if gain(self._base, case.figures)]
        for case in sorted(gaining, key=steps.rank):
            case = case._replace(members=tuple(sorted(case.members, key=self._place.__getitem__)))
            if any(case.members == listed.members for listed in steps.found):
                continue
            bettered = [
                member
                for member in case.members
                if member not in self._best or self.comparison(case, self._best[member]) < 0
            ]
            self._best.update(dict.fromkeys(bettered, case))
            if bettered or len(case.members) == 1:
                steps.report(case)


def _unpriced_suspects(result: v1.Result) -> Iterator[Resource]:
    """What may gain though it has no price.

    If memories decay, a quicker link shortens waits. Under circuits, links and qubits have no
    prices at all.
    """
    for path in paths_of(result):
        if path.link_order:
            yield from map(Resource, path.links)
        if path.pair_time:
            yield from (Resource(name, is_node=True) for name in path.nodes)


def _qubits(network: v1.Network) -> dict[str, int]:
    """Of each node that has a limit on them: its own, or else the network's."""
    own = {node.id: node.qubits for node in network.nodes}
    ends = (end for link in network.links for end in (link.source, link.target))
    return {name: count for name in ends if (count := own.get(name) or network.qubits)}


def _grow(factor: float, network: v1.Network, members: Members) -> None:
    for resource, link in named_links(network):
        if resource in members:
            grow_link(link, factor)
    for node in network.nodes:
        if node.capacity and Resource(node.id, is_node=True) in members:
            node.capacity = grown(node.capacity, factor)
    listed = {node.id: node for node in network.nodes}
    for name, count in _qubits(network).items():
        if Resource(name, is_node=True) in members:
            node = listed.get(name) or network.nodes.add(id=name)
            more = round(count * factor, 6)  # or 10 x 1.1 would be rounded up to 12
            node.qubits = min(math.ceil(more), _MOST_QUBITS)


def _likeliest_first(
    resources: Iterable[Resource], suspects: Members, allocation: v1.Allocation
) -> list[Resource]:
    """The suspects, and then the fullest."""
    usages = {Resource(usage.id): usage for usage in allocation.links}
    usages |= {Resource(usage.id, is_node=True): usage for usage in allocation.nodes}
    fullness = {
        each: usage.busy_share or usage.load / usage.capacity for each, usage in usages.items()
    }
    return sorted(resources, key=lambda each: (each not in suspects, -fullness.get(each, 0.0)))


def _nothing(why: str) -> list[Case]:
    return []
