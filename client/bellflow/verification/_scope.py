"""The paths that a proof speaks of, and whether a set of prices leaves any of them profitable."""

import math
from collections.abc import Mapping
from functools import cache

from bellflow.verification._graph import Graph, Metric
from bellflow.verification._path_search import PathSearch
from bellflow.verification._physics import WORTH_TOLERANCE, last_worthwhile_loss
from bellflow.verification._problem import Demand
from bellflow.verification._screening import Screen
from bellflow.verification._search import Losses, Search, Witness
from bellflow.verification._tree_search import TreeSearch

PROFIT_MARGIN = 1e-13  # a path may earn this share more than it costs
# Purification, swap trees and worths take more arithmetic than the paper's model, and round more.
_WIDEST_MARGIN = 1e-12
_WORTH_ROUNDING = 2e-15  # added to every worth, to cover the verifier's own rounding


class ProfitablePathError(Exception):
    """The prices are not valid."""

    def __init__(self, demand: Demand, witness: Witness) -> None:
        self.demand, self.witness = demand, witness


class Scope:
    """The paths that are worth something, within their demand's floor and within `max_loss`."""

    def __init__(self, graph: Graph, max_loss: float = math.inf, loss_step: float = 0.0) -> None:
        self.graph, self._step = graph, loss_step
        worth = graph.problem.worth
        self._max_loss = min(max_loss, last_worthwhile_loss(worth)) if worth else max_loss
        self._ignored = Losses(graph.no_loss, None)
        self._exact = self._losses(graph.loss, 1.0)
        rounds = loss_step > 0 and 0 < max_loss / loss_step < 1e15
        self._rounded = self._losses(graph.rounded_loss(loss_step), loss_step) if rounds else None
        self._screen = None if graph.problem.nested else Screen(graph)
        self._unpriced: Search | None = None

    def _losses(self, metric: Metric, unit: float) -> Losses:
        if worth := self.graph.problem.worth:
            return Losses(metric, lambda loss: min(1.0, worth(loss * unit) + _WORTH_ROUNDING))
        return Losses(metric, None)

    def has_path(self, demand: Demand) -> bool:
        if not self._unpriced:
            self._unpriced = PathSearch(self.graph, self._exact, self.graph.no_loss.arcs)
        limit = min(self._max_loss, demand.max_loss)
        return self._unpriced.find(demand, 1.0, limit, 0.0) is not None

    def margin(self, values: Mapping[int, float], prices: list[float]) -> float:
        """A share by which no path earns more than it costs, given values and the arcs' prices.

        Raises ProfitablePathError if one earns more than rounding can explain.
        """
        graph, demands = self.graph, self.graph.problem.demands

        @cache
        def search(losses: Losses) -> Search:
            if graph.problem.nested:
                return TreeSearch(graph, losses, prices, [demands[k] for k in values])
            return PathSearch(graph, losses, prices)

        margin = PROFIT_MARGIN
        if self._max_loss < 0:
            return margin
        for k in self._screen.suspects(values, prices, margin) if self._screen else values:
            demand, value = demands[k], values[k]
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
        problem, earned = self.graph.problem, witness.earned
        if worth := self._exact.worth:
            earned *= 1 - (WORTH_TOLERANCE + _WORTH_ROUNDING) / worth(witness.loss)
        elif not (problem.nested or problem.has_hops):
            return False
        return 0 < earned <= witness.cost * (1 + _WIDEST_MARGIN) < math.inf
