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
    """A goal that was never filled has the trivial bound, as all of `trivial` do."""

    def __init__(
        self, graph: Graph, mode_cost: Floats, node_cost: Floats, targets: Ints, column: int
    ) -> None:
        self._graph = graph
        self._targets = targets
        self._column = column
        self._mode_cost = mode_cost
        self._node_cost = node_cost
        self._least_step = float(mode_cost.min(initial=math.inf) + node_cost.min())
        self._uniform = bool(self._least_step == mode_cost.max() + node_cost.max())
        self._used = 0
        self._sizes = np.zeros(len(targets), np.int64)
        self.trivial = CompletionBounds(
            start=np.zeros(len(targets), np.int64),
            size=np.zeros(len(targets), np.int64),
            radius=np.full(len(targets), -1.0 if column == GAIN else 0.0),
            nodes=np.empty(0, np.int32),
            distance=np.empty(0),
        )
        self.bounds = self.trivial

    def extend(self, goals: Ints, wanted: Ints, workspaces: Workspaces) -> bool:
        """Refill those of `goals` that have fewer nodes than wanted. Says whether any did."""
        small = wanted[goals] > self._sizes[goals]
        if not small.any():
            return False
        goals = distinct(goals[small])
        sizes = wanted[goals].astype(np.int64)
        work = int(sizes.sum())
        if self._used and self._used + work > _MOST_ENTRIES:
            return False
        if self._used + work > len(self.bounds.nodes):
            room = self._used + work + self._used // 2
            self.bounds = CompletionBounds(
                start=self.bounds.start.copy(),
                size=self.bounds.size.copy(),
                radius=self.bounds.radius.copy(),
                nodes=widened(self.bounds.nodes, room),
                distance=widened(self.bounds.distance, room),
            )
        self.bounds.start[goals] = self._used + np.cumsum(sizes) - sizes
        self._sizes[goals] = sizes
        self._used += work

        def task(part: Ints, space: Workspace) -> None:
            store_completion_bounds(
                part,
                space,
                self._graph,
                self._mode_cost,
                self._node_cost,
                self._least_step,
                self._uniform,
                self._targets,
                self._sizes,
                self.bounds,
                self._column,
            )

        workspaces.share(task, goals, work)
        return True
