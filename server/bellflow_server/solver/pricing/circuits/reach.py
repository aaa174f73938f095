"""Whether a demand has any circuit within a limit on loss, and how little loss one can have."""

import math

import numpy as np

from bellflow_server.solver.model import Bools, Floats
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.pricing.circuits.designer import Goal, design
from bellflow_server.solver.pricing.circuits.graph import UNLIMITED_VISITS
from bellflow_server.solver.pricing.circuits.kernels.cells import PURITY
from bellflow_server.solver.pricing.circuits.routes import Routes
from bellflow_server.solver.pricing.circuits.search import MOST_ROUTES
from bellflow_server.solver.pricing.interface import TooManyLabels
from bellflow_server.solver.tuning import TUNING

_ANY_DESIGN = 1e300  # as a gap


class Reach:
    """`least_loss` is by demand. It starts with no waiting counted, and rises as more is known."""

    def __init__(self, routes: Routes, monitor: Monitor) -> None:
        self._routes = routes
        self._graph = routes.graph
        self._monitor = monitor
        demands = len(routes.limits)
        self.least_loss = np.full(demands, math.nan)
        self._reached = np.full(demands, math.nan)  # the loss of a design in hand

    def begin(self) -> None:
        for demand in range(len(self.least_loss)):
            self._monitor.check()
            self.least_loss[demand] = self._graph.least_loss(demand)

    def within(self, limits: Floats) -> Bools:
        """Each demand that has such a circuit is left with a design for one."""
        routes = self._routes
        if routes.is_frozen:
            routes.set_limits(limits)
            return np.bincount(routes.demand, routes.lower, len(limits)) > 0
        may_reach = (self.least_loss <= limits) & (self.least_loss < math.inf)
        for demand in np.flatnonzero(may_reach & ~(self._reached <= limits)).tolist():
            routes.set_limits(limits)
            self._decide(demand, limits.item(demand))
        return self._reached <= limits

    def tighten(self, demand: int) -> None:
        """Raise its least loss to the true one, or near that if very many routes nearly tie."""
        graph = self._graph
        size = TUNING.purest_routes
        listed = graph.list_by_loss(demand, math.inf, size, size)
        routes = self._routes.add(demand, listed.routes, listed.rate, listed.loss)
        purity = 0.0
        for route in routes.tolist():
            goal = Goal(PURITY, math.inf, bar=purity)
            purity = max(purity, design(graph, self._routes.arcs(route), goal, self._monitor)[1])
        least = min(1 / purity if purity else math.inf, -listed.unlisted)
        self.least_loss[demand] = max(least, self.least_loss[demand])

    def _decide(self, demand: int, limit: float) -> None:
        routes = self._routes
        free = self._graph.prices(np.zeros(len(self._graph.capacity)))
        size = TUNING.first_routes
        # The quickest routes come first, as they make the best start. Then come the purest.
        listed = self._graph.list_routes(demand, 1.0, limit, free, -math.inf, size, size)
        while True:
            for route in routes.add(demand, listed.routes, listed.rate, listed.loss).tolist():
                routes.refine(np.array([route]), gap=_ANY_DESIGN)
                if routes.lower[route]:
                    self._reached[demand] = routes.best_design(route).loss
                    return
            if listed.unlisted == -math.inf:
                self.least_loss[demand] = math.nextafter(limit, math.inf)
                return
            if listed.is_full or len(routes) + size > MOST_ROUTES:
                raise TooManyLabels
            visits = size if size < TUNING.purest_routes else UNLIMITED_VISITS
            listed = self._graph.list_by_loss(demand, limit, size, visits)
            size *= 4
