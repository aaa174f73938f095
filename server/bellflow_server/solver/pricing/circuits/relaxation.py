"""The linear relaxation of packing a slot, whose duals say which routes can matter.

For any prices on what circuits hold, a slot earns at most the price of all there is to hold, plus
its routes' profits: their earnings less the price of what they hold. At the relaxation's duals no
route has a profit, and most have such a deficit that no good slot can include them.
"""

import math

import numpy as np

from bellflow_server.solver.arrays import dot, indices_of
from bellflow_server.solver.highs import LinearProgram, empty_vectors
from bellflow_server.solver.model import Floats, Ints, Limit, LimitReached
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.pricing.circuits.kernels.packing import prices_of
from bellflow_server.solver.pricing.circuits.routes import Routes
from bellflow_server.solver.tuning import TUNING

# Capacities are eased by up to this share, to choose among equally good duals.
_TIE_BREAK = 1e-5


class Relaxation:
    """One warm LP, over the routes that have ever had a profit."""

    def __init__(self, routes: Routes, monitor: Monitor) -> None:
        self._routes = routes
        self._columns: Ints = np.empty(0, np.int32)
        graph = routes.graph
        # Where several rows hold the same circuits back, the price goes to the slowest link. So a
        # node has a price only if it binds more than the links do.
        speed = graph.instance.network.capacity.argsort().argsort() / graph.links
        eased = np.append(speed, np.full(len(graph.is_limited), 2.0)) * _TIE_BREAK
        rows = len(graph.capacity)
        self._lp = LinearProgram(monitor, {"presolve": "off"})
        self._lp.add_rows(
            np.full(rows, -math.inf), graph.capacity * (1 + eased), empty_vectors(rows)
        )
        is_held = np.ones(rows)
        is_held[graph.links :] = graph.is_limited
        self._even_prices: Floats = is_held / graph.capacity / is_held.sum()

    def prices(self, values: Floats) -> Floats:
        """By row. No route that has a design has a profit at them."""
        routes = self._routes
        designed = indices_of(routes.lower)
        earnings = values[routes.demand] * routes.upper
        unit = float(earnings[designed].max(initial=0.0))
        by_row = np.zeros(len(self._even_prices))
        if unit and len(self._columns):
            by_row = self._solve(earnings / unit) * unit
        while True:
            profits = earnings[designed] - prices_of(routes.holdings, designed, by_row)
            best_first = np.argsort(-profits)[: min(len(by_row), np.count_nonzero(profits > 0))]
            if not len(new := np.setdiff1d(designed[best_first], self._columns)):
                return by_row
            zeros = np.zeros(len(new))
            self._lp.add_columns(zeros, zeros, zeros + math.inf, routes.matrix(new))
            self._columns = np.append(self._columns, new)
            by_row = self._solve(earnings / unit) * unit

    def _solve(self, earnings: Floats) -> Floats:
        """The duals, raised a little on every row so that no long route is free."""
        places = np.arange(len(self._columns), dtype=np.int32)
        self._lp.set_costs(places, np.minimum(earnings[self._columns], 1.0))
        if not (solution := self._lp.solve()):
            raise LimitReached(Limit.NUMERICAL, "HiGHS found no slot, not even an empty one")
        duals = np.maximum(solution.duals, 0.0)
        total = dot(duals, self._routes.graph.capacity)
        return duals + TUNING.packing_perturbation * total * self._even_prices
