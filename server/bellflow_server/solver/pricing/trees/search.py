"""Pricing under nested swapping with ideal memories: a route, its modes and its swap tree."""

import math
from collections.abc import Sequence

import numpy as np

from bellflow_server.solver.model import Floats, Flow, Ints
from bellflow_server.solver.pricing.interface import NO_RECORDS, Found, Query, Setup
from bellflow_server.solver.pricing.trees.chart_search import ChartSearch
from bellflow_server.solver.pricing.trees.dead_ends import without_dead_ends
from bellflow_server.solver.pricing.trees.kernels.best_tree import Costs, add_best_trees
from bellflow_server.solver.pricing.trees.kernels.chart import Chart, PricingGraph
from bellflow_server.solver.pricing.trees.kernels.corridors import campbell_exponent
from bellflow_server.solver.pricing.trees.kernels.fronts import settle_fronts
from bellflow_server.solver.pricing.trees.kernels.harvest import record_routes
from bellflow_server.solver.pricing.trees.kernels.lagrangian import LagrangianBounds
from bellflow_server.solver.pricing.trees.kernels.waits import NO_WAITS
from bellflow_server.solver.pricing.trees.routes import RouteFinder


class TreeSearch(ChartSearch):
    """A route's loss does not depend on its tree, so each route that is found gets its cheapest."""

    def __init__(self, setup: Setup) -> None:
        setup = without_dead_ends(setup)
        net = PricingGraph(
            graph=setup.graph,
            mode_loss=setup.mode_loss,
            swap_loss=setup.swap_loss,
            waits=NO_WAITS,
            exponent=campbell_exponent(setup.graph.swap_success),
            network_nodes=len(setup.swap_loss),
            passes_ends=False,
        )
        super().__init__(setup, net, setup.instance.source, setup.instance.target)
        self._routes = RouteFinder(setup, net.exponent)

    def least_losses(self) -> Found:
        found = self._routes.search.least_losses()
        free = Query(
            demands=NO_RECORDS,
            prices=np.zeros(len(self._setup.mode_loss)),
            values=np.ones(len(found.score)),
            pair_price=0.0,
            limits=found.score,
            most_labels=0,
        )
        return found._replace(records=self._add_trees(found.records, free, -math.inf))

    def _on_promising_routes(self, query: Query, in_use: Sequence[Flow]) -> Ints:
        return self._add_trees(self._routes.promising(query, in_use), query)

    def _settle_fronts(
        self, chart: Chart, prices: Floats, resolution: float, bounds: LagrangianBounds
    ) -> bool:
        return settle_fronts(chart, self._net, prices, resolution, bounds)

    def _record(self, labels: Ints, query: Query) -> Ints:
        return self._add_trees(record_routes(labels, self._chart.pointers), query)

    def _add_trees(self, routes: Ints, query: Query, least_profit: float = 0.0) -> Ints:
        if not len(routes):
            return routes
        hardware = self._setup.hardware
        costs = Costs(query.prices, self._routes.strain, self._setup.threads.stop)
        earnings = self._earnings(query)
        return self._run(
            lambda: add_best_trees(routes, hardware, costs, earnings, query.values, least_profit)
        )
