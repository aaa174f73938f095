"""The paths that a proof speaks of, and whether a set of prices leaves any of them profitable."""

import math
from collections.abc import Mapping
from functools import cache, cached_property

from bellflow.verification._graph import ArcPrices, Graph, Metric
from bellflow.verification._path_search import PathSearch
from bellflow.verification._physics import WORTH_ROUNDING, WORTH_TOLERANCE, last_worthwhile_loss
from bellflow.verification._problem import Demand
from bellflow.verification._screening import Screen
from bellflow.verification._search import PROFIT_MARGIN, Losses, Search, Witness
from bellflow.verification._slot_search import SlotSearch
from bellflow.verification._tree_search import TreeSearch

# Purification, swap trees and worths take more arithmetic than the paper's model, and round more.
_WIDEST_MARGIN = 1e-12


class ProfitablePathError(Exception):
    """The prices are not valid."""

    def __init__(self, demand: Demand, witness: Witness) -> None:
        self.demand = demand
        self.witness = witness


class Scope:
    """The paths that are worth something, within their demand's floor and within `max_loss`."""

    def __init__(self, graph: Graph, max_loss: float = math.inf, loss_step: float = 0.0) -> None:
        problem = graph.problem
        self.graph = graph
        self._step = loss_step
        self._max_loss = max_loss
        if problem.worth:
            self._max_loss = min(max_loss, last_worthwhile_loss(problem.worth))
        self._ignored = Losses(graph.no_loss, None)
        self._exact = self._losses(graph.loss, 1.0)
        # Waits are not rounded, so under decay whole steps would save nothing.
        rounds = loss_step > 0 and 0 < max_loss / loss_step < 1e15 and not problem.decay
        self._rounded = self._losses(graph.rounded_loss(loss_step), loss_step) if rounds else None
        self._screen = None if problem.nested else Screen(graph)

    def _losses(self, metric: Metric, unit: float) -> Losses:
        decay = self.graph.problem.decay
        if worth := self.graph.problem.worth:
            return Losses(metric, lambda loss: min(1.0, worth(loss * unit) + WORTH_ROUNDING), decay)
        return Losses(metric, None, decay)

    @cached_property
    def _unpriced_paths(self) -> Search:
        return PathSearch(self.graph, self._exact, self.graph.no_loss.arcs)

    @cached_property
    def _unpriced_trees(self) -> Search:
        free = self.graph.no_loss.arcs
        return TreeSearch(
            self.graph, self._exact, ArcPrices(free, free), self.graph.problem.demands
        )

    @cached_property
    def slots(self) -> SlotSearch:
        """Under circuits, it takes the place of `margin`."""
        return SlotSearch(self.graph, self._exact.worth, self._max_loss)

    def has_path(self, demand: Demand) -> bool:
        if self.graph.problem.hardware:
            return self.slots.any_circuit(demand) is not None
        limit = min(self._max_loss, demand.max_loss)
        # Only waiting makes a path's loss depend on its swap tree.
        needs_tree = self.graph.problem.decay and limit < math.inf
        search = self._unpriced_trees if needs_tree else self._unpriced_paths
        return search.find(demand, 1.0, limit, 0.0) is not None

    def margin(self, values: Mapping[int, float], prices: ArcPrices) -> float:
        """A share by which no path earns more than it costs, given values and the arcs' prices.

        Raises ProfitablePathError if one earns more than rounding can explain.
        """
        graph = self.graph
        demands = graph.problem.demands

        @cache
        def search(losses: Losses) -> Search:
            if graph.problem.nested:
                return TreeSearch(graph, losses, prices, [demands[k] for k in values])
            return PathSearch(graph, losses, prices.plain)

        margin = PROFIT_MARGIN
        if self._max_loss < 0:
            return margin
        for k in self._screen.suspects(values, prices.plain, margin) if self._screen else values:
            demand = demands[k]
            value = values[k]
            limit = min(self._max_loss, demand.max_loss)
            if self._rounded and limit < demand.max_loss:
                # Rounding down only adds paths, so if this finds none then there is none.
                steps = limit / self._step * (1 + 1e-13)
                if not search(self._rounded).find(demand, value, steps, margin):
                    continue
            exact = search(self._exact if limit < math.inf else self._ignored)
            while witness := exact.find(demand, value, limit, margin):
                if not self._is_rounding(witness):
                    raise ProfitablePathError(demand, witness)
                margin = witness.earned / witness.cost * (1 + PROFIT_MARGIN) - 1
        return margin

    def _is_rounding(self, witness: Witness) -> bool:
        problem = self.graph.problem
        earned = witness.earned
        if worth := self._exact.worth:
            earned *= 1 - (WORTH_TOLERANCE + WORTH_ROUNDING) / worth(witness.loss)
        elif not (problem.nested or problem.has_hops):
            return False
        return 0 < earned <= witness.cost * (1 + _WIDEST_MARGIN) < math.inf
