"""Keeps every target's completion bounds on one quantity, and extends them on request."""

import math

import numpy as np

from bellflow_server.solver.arrays import distinct, widened
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.kernels.graph import Graph
from bellflow_server.solver.pricing.paths.kernels.bounds import (
    CompletionBounds,
    store_completion_bounds,
)
from bellflow_server.solver.pricing.paths.kernels.workspace import GAIN, Workspace
from bellflow_server.solver.pricing.paths.workspaces import Workspaces

# A store stays under this many entries, at 12 bytes each.
_MOST_ENTRIES = 2**25


class BoundStore:
    """A slot that was never filled holds the trivial bound, as all of `trivial` do."""

    def __init__(
        self, graph: Graph, mode_cost: Floats, node_cost: Floats, targets: Ints, column: int
    ) -> None:
        self._graph, self._targets, self._column = graph, targets, column
        least_step = float(mode_cost.min(initial=math.inf) + node_cost.min())
        uniform = bool(least_step == mode_cost.max() + node_cost.max())
        self._costs = (mode_cost, node_cost, least_step, uniform)
        self._used = 0
        self._sizes = sizes = np.zeros(len(targets), np.int64)
        radius = np.full(len(targets), -1.0 if column == GAIN else 0.0)
        entries = (np.empty(0, np.int32), np.empty(0))
        self.bounds = self.trivial = CompletionBounds(sizes.copy(), sizes.copy(), radius, *entries)

    def extend(self, slots: Ints, wanted: Ints, workspaces: Workspaces) -> bool:
        """Refill those of `slots` that have fewer nodes than wanted. Says whether any did."""
        small = wanted[slots] > self._sizes[slots]
        if not small.any():
            return False
        slots = distinct(slots[small])
        sizes = wanted[slots].astype(np.int64)
        work = int(sizes.sum())
        if self._used and self._used + work > _MOST_ENTRIES:
            return False
        if self._used + work > len(self.bounds.nodes):
            room = self._used + work + self._used // 2
            start, size, radius, nodes, distance = self.bounds
            entries = (widened(nodes, room), widened(distance, room))
            self.bounds = CompletionBounds(start.copy(), size.copy(), radius.copy(), *entries)
        self.bounds.start[slots] = self._used + np.cumsum(sizes) - sizes
        self._sizes[slots] = sizes
        self._used += work
        place = (self._targets, self._sizes, self.bounds, self._column)

        def job(part: Ints, space: Workspace) -> None:
            store_completion_bounds(part, space, self._graph, *self._costs, *place)

        workspaces.share(job, slots, work)
        return True
