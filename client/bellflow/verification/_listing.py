"""Lists the routes, with their rounds of purification, on which a circuit may earn enough."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from bellflow.verification._designs import RouteRate
from bellflow.verification._graph import Adjacency, Graph, Metric
from bellflow.verification._hardware import Resource
from bellflow.verification._physics import Worth
from bellflow.verification._problem import Demand, Problem
from bellflow.verification._search import CAUTION
from bellflow.verification._stretches import SLOWEST, Hop, Stretches, least_of, pareto_front
from bellflow.verification._swaps import Pair


class _Partial(NamedTuple):
    """A route so far. Its totals include the swap at its last node, if one is to come."""

    nodes: tuple[int, ...]
    hops: tuple[Hop, ...]
    loss: float
    powers: float  # the sum of its hops' times, each to the power `_exponent`
    cost: float


class Listing:
    """The routes of circuits whose loss is within `max_loss` and their demand's floor."""

    def __init__(self, graph: Graph, worth: Worth | None, max_loss: float) -> None:
        self._problem = problem = graph.problem
        self._clock = graph.clock
        assert problem.hardware
        self._hardware = problem.hardware
        self._worth = worth
        self._max_loss = max_loss
        pairs = _useful_hops(graph)
        self._stretches = Stretches(problem, pairs, graph.clock)
        self._rates: dict[tuple[int, tuple[Hop, ...], float], RouteRate] = {}
        self._hops = list(pairs)  # by arc
        self._leaving: Adjacency = [[] for _ in problem.node_ids]
        self._entering: Adjacency = [[] for _ in problem.node_ids]
        for arc, hop in enumerate(self._hops):
            source, target, directed = problem.link_ends[hop.link]
            for tail, head in [(source, target), (target, source)][: 1 if directed else 2]:
                self._leaving[tail].append((head, arc))
                self._entering[head].append((tail, arc))
        qubits = self._hardware.qubits
        self._can_swap = [can and qubits[at] > 1 for at, can in enumerate(problem.can_swap)]
        self._exponent = _exponent(problem)
        least = [least_of(front) for front in pairs.values()]
        self._loss = self._metric([loss for _, loss in least], problem.swap_loss)
        powers = [min(time, 1e100) ** self._exponent * (time > 1e-100) for time, _ in least]
        self._powers = self._metric(powers, [0.0] * len(qubits))

    def _metric(self, arcs: list[float], swaps: list[float]) -> Metric:
        return Metric(self._entering, self._can_swap, arcs, swaps, self._clock)

    def costs(self, prices: Mapping[Resource, float]) -> Metric:
        """The price of what each hop holds. An interface counts once, so it goes with its node."""
        arcs = []
        for link, rounds in self._hops:
            ends = self._problem.link_ends[link][:2]
            qubit_price = sum(prices.get(Resource("qubits", end), 0.0) for end in ends)
            arcs.append(prices.get(Resource("link", link), 0.0) + (1 + rounds) * qubit_price)
        nodes = range(len(self._leaving))
        return self._metric(arcs, [prices.get(Resource("interface", at), 0.0) for at in nodes])

    def routes(
        self, demand: Demand, value: float, costs: Metric, least_profit: float
    ) -> Iterator[RouteRate]:
        """Every route that may earn `least_profit` more than it costs, and some that do not."""
        limit = min(self._max_loss, demand.max_loss)
        target = demand.target
        loss_left = self._loss.all_to(target)
        powers_left = self._powers.all_to(target)
        cost_left = costs.all_to(target)
        at_ends = costs.swaps[demand.source] + costs.swaps[target]
        stack = [_Partial((demand.source,), (), 0.0, 0.0, at_ends)]
        while stack:
            self._clock.check()
            partial = stack.pop()
            node = partial.nodes[-1]
            loss = (partial.loss + loss_left[node]) / CAUTION
            if loss > limit or loss_left[node] == math.inf:
                continue
            earnings = value * self._most_rate(loss, partial.powers + powers_left[node])
            if earnings * CAUTION < least_profit + (partial.cost + cost_left[node]) / CAUTION:
                continue
            if node != target:
                stack += self._extended(partial, target, costs, may_purify=limit < math.inf)
            elif (bound := self._rate(partial, limit)).rate:
                yield bound

    def _extended(
        self, partial: _Partial, target: int, costs: Metric, *, may_purify: bool
    ) -> Iterator[_Partial]:
        """If loss does not matter, purifying only takes time and qubits."""
        node = partial.nodes[-1]
        taken = 1 + partial.hops[-1].rounds if partial.hops else 0
        spare_qubits = self._hardware.qubits[node] - taken
        for head, arc in self._leaving[node]:
            hop = self._hops[arc]
            if head in partial.nodes or not (head == target or self._can_swap[head]):
                continue
            if hop.rounds >= spare_qubits or (hop.rounds and not may_purify):
                continue
            loss = partial.loss + self._loss.arcs[arc]
            cost = partial.cost + costs.arcs[arc]
            if head != target:
                loss += self._loss.swaps[head]
                cost += costs.swaps[head]
            powers = partial.powers + self._powers.arcs[arc]
            yield _Partial((*partial.nodes, head), (*partial.hops, hop), loss, powers, cost)

    def _most_rate(self, loss: float, powers: float) -> float:
        try:
            pairs = math.pow(powers, -1 / self._exponent)
        except (OverflowError, ValueError):  # of a sum at or near 0
            return math.inf
        return pairs * self._worth(loss) if self._worth else pairs

    def _rate(self, route: _Partial, limit: float) -> RouteRate:
        """Kept, since a bound that one set of prices has tightened serves the next too."""
        key = route.nodes[0], route.hops, limit
        if key not in self._rates:
            stretch = self._stretches.of(route.nodes, route.hops)
            self._rates[key] = RouteRate(stretch, self._worth, limit, self._clock)
        return self._rates[key]


def _useful_hops(graph: Graph) -> dict[Hop, list[Pair]]:
    """The front of each hop's settings, less what a hop with fewer rounds does as well."""
    problem = graph.problem
    assert problem.hardware
    found = {}
    for link, (source, target, _) in enumerate(problem.link_ends):
        if source == target or not problem.link_capacity[link]:
            continue
        graph.clock.check()
        qubits = min(problem.hardware.qubits[source], problem.hardware.qubits[target])
        settings = [problem.ways(link, name) for name in ("", *problem.settings.get(link, ()))]
        fewer: list[Pair] = []
        for rounds, ways in enumerate(zip(*filter(None, settings), strict=True)):
            pairs = [(way.time, min(way.loss, 1e300)) for way in ways if way.time <= SLOWEST]
            front = pareto_front(fewer + pairs)
            if rounds < qubits and (new := [pair for pair in front if pair not in fewer]):
                found[Hop(link, rounds)] = new
            fewer = front
    return found


def _exponent(problem: Problem) -> float:
    """A power g at which a circuit's time^g is at least the sum of its hops' time^g.

    A swap takes at least sqrt(t1^2 + t2^2) / q, or (t1 + t2) / q in turn. The inequality of power
    means gives the rest.
    """
    assert problem.hardware
    norm = 1 if all(problem.hardware.single_interface) else 2
    return 1 / (1 / norm - math.log2(max(problem.swap_success)))
