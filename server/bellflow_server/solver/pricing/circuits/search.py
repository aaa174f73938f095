"""Finds slots that earn more than a price, or proves that none does. This is set packing.

It tries three things, each costlier than the last:

1. Local search among the routes that have a design.
2. The linear relaxation over all routes, by column generation. It brings in new routes, and bounds
   what any slot earns.
3. The integer program, over the routes whose deficit at the relaxation's duals is small enough for
   them to be in such a slot (Baldacci, Christofides and Mingozzi, "An Exact Algorithm for the
   Vehicle Routing Problem Based on the Set Partitioning Formulation with Additional Cuts", 2008).
   If those are many, it starts with the least deficits, and proves ever tighter bounds.
"""

import collections
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.arrays import dot, indices_of
from bellflow_server.solver.highs import Packing
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.pricing.circuits.graph import UNLIMITED_VISITS
from bellflow_server.solver.pricing.circuits.kernels.packing import (
    local_search,
    prices_of,
    undominated,
)
from bellflow_server.solver.pricing.circuits.relaxation import Relaxation
from bellflow_server.solver.pricing.circuits.routes import Routes
from bellflow_server.solver.pricing.interface import MOST_LABELS, TooManyLabels
from bellflow_server.solver.tuning import TUNING

# A route takes about 500 bytes.
MOST_ROUTES = 2**19
_NO_ROUTES: Ints = np.empty(0, np.int32)


class Question(NamedTuple):
    """Does any slot earn more than `price`? A circuit earns its demand's value x its rate."""

    values: Floats
    price: float
    most_labels: int
    name: bytes  # under which the relaxation's prices are kept
    on_bound: Callable[[float], None] = lambda _: None  # hears what no slot can earn more than


class _Listing(NamedTuple):
    routes: Ints
    prices: Floats  # of what each of them holds
    unlisted: Floats  # by demand: no other route has more profit


class SlotSearch:
    """A slot is an array of routes."""

    def __init__(self, routes: Routes, monitor: Monitor) -> None:
        self.recent = collections.deque[Ints](maxlen=TUNING.recent_slots)
        self.row_prices: dict[bytes, Floats] = {}  # the relaxation's last, for each question
        self._routes = routes
        self._graph = routes.graph
        self._monitor = monitor
        self._relaxation = Relaxation(routes, monitor)
        self._seeds = itertools.count(1)

    def find(self, question: Question) -> list[Ints]:
        """At least one, if there is any. Raises TooManyLabels if it can show neither."""
        slots = self._guess(question) or self._search(question)
        for slot in slots:
            self._routes.refine(slot)
        self.recent.extend(slots)
        return slots

    def _search(self, question: Question) -> list[Ints]:
        sizes = _listing_sizes(question)
        size = next(sizes)
        while True:
            by_row = self._relaxation.prices(question.values)
            self.row_prices[question.name] = by_row
            listing = self._list(question, by_row, 0.0, size, size)
            question.on_bound(self._bound(question, listing, by_row))
            has_grown = any(self._design_more(question, listing, gap) for gap in TUNING.design_gaps)
            question.on_bound(bound := self._bound(question, listing, by_row))
            if bound <= question.price:
                return []
            if has_grown:
                if slots := self._guess(question):
                    return slots
            elif listing.unlisted.any():
                size = next(sizes)
            else:
                return self._close_gap(question, by_row, bound)

    def _design_more(self, question: Question, listing: _Listing, gap: float) -> bool:
        """Returns whether some route that may have a profit got a better design."""
        before = self._routes.lower[listing.routes]
        self._estimate(question, listing, 0.0, gap)
        is_better = self._routes.lower[listing.routes] > before
        return bool((is_better & (self._profits(question, listing) > 0)).any())

    def _close_gap(self, question: Question, by_row: Floats, bound: float) -> list[Ints]:
        """A slot earns at most `bound` less the deficit of any one of its routes."""
        for size in _listing_sizes(question):
            listing = self._list(question, by_row, question.price - bound, size, UNLIMITED_VISITS)
            least_profit = float(listing.unlisted.max())
            if least_profit >= 0:
                continue
            is_whole = least_profit <= question.price - bound
            target = question.price if is_whole else bound + least_profit
            slots = self._beat(question, listing, least_profit, target)
            if slots or is_whole:
                return slots
            question.on_bound(target)
        raise AssertionError  # the sizes end with an exception

    def _beat(
        self, question: Question, listing: _Listing, least_profit: float, target: float
    ) -> list[Ints]:
        """Slots that earn more than the price, or none if no slot of these routes beats `target`.

        Packings are first made with the routes' upper rates, and only the routes that they choose
        are designed exactly.
        """
        routes = self._routes
        listing = self._promising(question, listing, least_profit)
        self._estimate(question, listing, least_profit, TUNING.design_gaps[-1])
        while True:
            candidates = self._promising(question, listing, least_profit).routes
            if slots := self._guess(question):
                return slots
            earnings = question.values[routes.demand] * routes.upper
            slots = self._local_search(earnings, candidates, target)
            if not slots:
                slots = self._pack(question, earnings, candidates, target)
            if not slots:
                return []
            routes.refine(np.concatenate(slots))
            earnings = question.values[routes.demand] * routes.lower
            slots = [slot[earnings[slot] > 0] for slot in slots]
            if slots := [slot for slot in slots if earnings[slot].sum() > question.price]:
                return slots

    def _guess(self, question: Question) -> list[Ints]:
        earnings = question.values[self._routes.demand] * self._routes.lower
        return self._local_search(earnings, indices_of(earnings), question.price)

    def _local_search(self, earnings: Floats, candidates: Ints, target: float) -> list[Ints]:
        """From the best of the recent slots. It searches longer if a short search finds nothing."""
        if not len(candidates):
            return []
        holdings = self._routes.holdings
        sizes = holdings.start[candidates + 1] - holdings.start[candidates]
        # One order favours large earnings, and the other routes that leave room.
        orders = [candidates[np.argsort(-earnings[candidates] / sizes**k)] for k in (0, 1)]
        recent = sorted(self.recent, key=lambda slot: -earnings[slot].sum())
        starts = [_NO_ROUTES, *(slot[earnings[slot] > 0] for slot in recent[: TUNING.slot_starts])]
        found: dict[bytes, Ints] = {}
        for steps in TUNING.slot_steps:
            for start in starts[: len(candidates)]:
                seed = next(self._seeds)
                slot = local_search(
                    holdings,
                    self._graph.capacity,
                    earnings,
                    orders[seed % 2],
                    start,
                    min(steps, len(candidates) + 1),
                    seed * 1_000_003 % 2**31,
                )
                if earnings[slot].sum() > target:
                    slot = np.sort(slot)
                    found[slot.tobytes()] = slot
            self._monitor.check()
            if found or steps > len(candidates):
                break
        return list(found.values())

    def _pack(
        self, question: Question, earnings: Floats, candidates: Ints, target: float
    ) -> list[Ints]:
        """A slot that earns more than the target, if there is one."""
        if not earnings[candidates].sum() > target:
            return []
        most_nodes = None
        if question.most_labels < MOST_LABELS:
            most_nodes = question.most_labels // TUNING.labels_a_route
        packing = Packing(self._monitor, self._graph.capacity, self._routes.matrix(candidates))
        chosen = packing.beat(earnings[candidates], target, most_nodes, question.on_bound)
        if chosen is None:
            raise TooManyLabels
        slot = candidates[chosen]
        return [slot] if earnings[slot].sum() > target else []

    def _list(
        self, question: Question, by_row: Floats, least_profit: float, size: int, visits: int
    ) -> _Listing:
        routes = self._routes
        prices = self._graph.prices(by_row)
        unlisted = np.full(len(question.values), least_profit)
        found = [indices_of(question.values[routes.demand] * routes.is_frozen)]
        for demand in np.flatnonzero(question.values * (not routes.is_frozen)).tolist():
            self._monitor.check()
            if len(routes) > MOST_ROUTES:
                raise TooManyLabels
            value = question.values[demand]
            limit = routes.limits[demand]
            listed = self._graph.list_routes(
                demand, value, limit, prices, least_profit, size, visits
            )
            found.append(routes.add(demand, listed.routes, listed.rate, listed.loss))
            unlisted[demand] = listed.unlisted
        every = np.concatenate(found)
        return _Listing(every, prices_of(routes.holdings, every, by_row), unlisted)

    def _estimate(
        self, question: Question, listing: _Listing, least_profit: float, gap: float
    ) -> None:
        """Design the routes roughly, as far as they may have this profit."""
        routes = self._routes
        values = question.values[routes.demand[listing.routes]]
        bars = (listing.prices + least_profit) / values
        slacks = TUNING.rough_earnings * question.price / values
        routes.refine(listing.routes, bars, gap, slacks)

    def _profits(self, question: Question, listing: _Listing) -> Floats:
        """At their upper rates."""
        values = question.values[self._routes.demand[listing.routes]]
        profits: Floats = values * self._routes.upper[listing.routes] - listing.prices
        return profits

    def _bound(self, question: Question, listing: _Listing, by_row: Floats) -> float:
        """On what a slot earns. The listing is of all routes that may have a profit."""
        most_profit = listing.unlisted.copy()
        demands = self._routes.demand[listing.routes]
        np.maximum.at(most_profit, demands, self._profits(question, listing))
        return dot(by_row, self._graph.capacity) + dot(most_profit, self._graph.most_circuits)

    def _promising(self, question: Question, listing: _Listing, least_profit: float) -> _Listing:
        """Less the routes that lack this profit, and those that another can always replace."""
        routes = self._routes
        graph = self._graph
        demands = routes.demand[listing.routes]
        has_profit = self._profits(question, listing) > least_profit
        places = indices_of(has_profit & (routes.upper[listing.routes] > 0))
        places = places[np.lexsort((-routes.lower[listing.routes[places]], demands[places]))]
        kept = [np.empty(0, np.int32)]
        for group in np.split(places, np.flatnonzero(np.diff(demands[places])) + 1):
            self._monitor.check()
            is_needed = undominated(
                routes.holdings,
                graph.capacity,
                graph.link_rows,
                listing.routes[group],
                routes.lower,
                routes.upper,
            )
            kept.append(group[is_needed])
        places = np.concatenate(kept)
        return _Listing(listing.routes[places], listing.prices[places], listing.unlisted)


def _listing_sizes(question: Question) -> Iterator[int]:
    """How many routes to list for each demand, at each try."""
    size = TUNING.first_routes
    while size * TUNING.labels_a_route <= question.most_labels:
        yield size
        size *= 4
    raise TooManyLabels
