"""Whether any slot earns more than a certificate's slot_price."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

from bellflow.verification._graph import Graph, Metric
from bellflow.verification._hardware import Resource
from bellflow.verification._listing import Listing
from bellflow.verification._packing import Candidate, Packing
from bellflow.verification._physics import WORTH_ROUNDING, WORTH_TOLERANCE, Worth
from bellflow.verification._problem import Demand
from bellflow.verification._search import PROFIT_MARGIN
from bellflow.verification._verdict import UnprovedError

_WIDEST_MARGIN = 1e-9  # the solver's packings, and the longest cut-offs, are no more exact
_MOST_ROUTES = 200_000
_DEAREST = 100  # hints that add up to more slot prices than this would only add rounding


class ProfitableSlotError(Exception):
    """The prices are not valid."""

    def __init__(self, slot: tuple[Candidate, ...]) -> None:
        self.slot = slot


class SlotSearch:
    """Over the circuits whose loss is within `max_loss` and their demand's floor."""

    def __init__(self, graph: Graph, worth: Worth | None, max_loss: float) -> None:
        assert graph.problem.hardware
        self._hardware = graph.problem.hardware
        self._demands = graph.problem.demands
        self._clock = graph.clock
        self._worth_error = WORTH_TOLERANCE + WORTH_ROUNDING if worth else 0.0
        self._listing = Listing(graph, worth, max_loss)
        self._no_costs = self._listing.costs({})

    def any_circuit(self, demand: Demand, value: float = 1.0) -> Candidate | None:
        for candidate in self._listed(demand, value, {}, self._no_costs, -math.inf):
            while not candidate.bound.is_exact:
                candidate.bound.tighten()
            if candidate.bound.rate:
                return candidate
        return None

    def margin(
        self, values: Mapping[int, float], slot_price: float, hints: Mapping[Resource, float]
    ) -> float:
        """A share by which no slot earns more than its price. The hints only save time.

        Raises ProfitableSlotError if one earns more than rounding can explain.
        """
        margin = PROFIT_MARGIN
        if not slot_price:
            for k, value in values.items():
                if candidate := self.any_circuit(self._demands[k], value):
                    raise ProfitableSlotError((candidate,))
            return margin
        everything = sum(price * self._hardware.supply(what) for what, price in hints.items())
        if everything > _DEAREST * slot_price:
            hints = {}
            everything = 0.0
        candidates = self._candidates(values, hints, 0.0)
        if hints:
            # What a circuit must make, to be part of a slot that earns more than its price.
            least_profit = slot_price - everything - _most_profit(candidates)
            candidates = self._candidates(values, hints, least_profit)
        packing = Packing(self._hardware, candidates, hints, self._clock)
        for slot in packing.slots_above(slot_price * (1 + margin)):
            earnings = sum(each.earnings for each in slot)
            error = sum(each.value * self._worth_error / each.bound.pair_time for each in slot)
            if not earnings - error <= slot_price * (1 + _WIDEST_MARGIN):
                raise ProfitableSlotError(slot)
            packing.ceiling = earnings * (1 + PROFIT_MARGIN)
            margin = packing.ceiling / slot_price - 1
        return margin

    def _candidates(
        self, values: Mapping[int, float], hints: Mapping[Resource, float], least_profit: float
    ) -> list[Candidate]:
        costs = self._listing.costs(hints)
        found = []
        for k, value in values.items():
            for candidate in self._listed(self._demands[k], value, hints, costs, least_profit):
                if candidate.profit >= least_profit:
                    found.append(candidate)
                if len(found) > _MOST_ROUTES:
                    raise UnprovedError("the search over slots needs too much memory")
        return found

    def _listed(
        self,
        demand: Demand,
        value: float,
        hints: Mapping[Resource, float],
        costs: Metric,
        least_profit: float,
    ) -> Iterator[Candidate]:
        for bound in self._listing.routes(demand, value, costs, least_profit):
            links, rounds = zip(*bound.route.hops, strict=True)
            holds = self._hardware.holds(bound.route.nodes, links, rounds)
            cost = sum(hints.get(resource, 0.0) * count for resource, count in holds.items())
            yield Candidate(demand, value, bound, holds, cost)


def _most_profit(candidates: list[Candidate]) -> float:
    """Of any slot. It has at most one of the circuits that start on each link."""
    by_link: dict[int, list[tuple[float, int]]] = defaultdict(list)
    for number, candidate in enumerate(candidates):
        heapq.heappush(by_link[candidate.first_link], (-candidate.profit, number))
    total = 0.0
    for heap in by_link.values():
        while (best := candidates[heap[0][1]]).profit > 0 and not best.bound.is_exact:
            best.bound.tighten()
            heapq.heapreplace(heap, (-best.profit, heap[0][1]))
        total += max(0.0, -heap[0][0])
    return total
