"""Finds profitable paths for many demands, growing balls and label space as searches need them."""

import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.arrays import indices_of, widened
from bellflow_server.solver.kernels.balls import Balls, store_balls
from bellflow_server.solver.kernels.enumeration import LISTED, TOO_MANY_STEPS, list_paths
from bellflow_server.solver.kernels.graph import GAIN, LOSS, Graph, Workspace
from bellflow_server.solver.kernels.greedy import fill_greedily
from bellflow_server.solver.kernels.labels import (
    LEAST_LOSS,
    PROFIT_BY_HOPE,
    PROFIT_BY_LOSS,
    QUICK_PROFIT,
    Terrain,
    search_each,
)
from bellflow_server.solver.model import Bools, Floats, Instance, Ints, Limit, LimitReached
from bellflow_server.solver.threads import Crew

# A label takes 64 bytes, so this holds a search to about half a gigabyte.
MOST_LABELS = 2**23
_FEW_LABELS = 2**13
_FILL_ROUNDS = 12
# Once exact searches take this many labels each, a guess is tried before them.
_COSTLY_LABELS = 2**13
# Paths to list for one demand, and for all. Past this, searching is quicker than scanning.
_MOST_LISTED_EACH, _MOST_LISTED = 2_000, 1_000_000
# Each set of balls stays under this many nodes, at 12 bytes each.
_MOST_BALL_NODES = 2**25


class TooManyLabels(LimitReached):
    def __init__(self) -> None:
        super().__init__(Limit.MEMORY, "an exact path search needs more labels than are allowed")


class Findings(NamedTuple):
    paths: Ints  # as kernels.labels.record writes them
    score: Floats  # by demand; see kernels.labels.search
    complete: bool


class _BallStore:
    """The balls of one metric. One that was never built bounds nothing, and is harmless."""

    def __init__(
        self, graph: Graph, link_cost: Floats, node_cost: Floats, targets: Ints, column: int
    ) -> None:
        self._graph, self._costs, self._targets = graph, (link_cost, node_cost), targets
        self._column = column
        self._least_step = float(link_cost.min(initial=math.inf) + node_cost.min())
        self._uniform = self._least_step == link_cost.max() + node_cost.max()
        self._used = 0
        self.sizes = np.zeros(len(targets), np.int64)
        radius = np.full(len(targets), -1.0 if column == GAIN else 0.0)
        none = (np.empty(0, np.int32), np.empty(0))
        self.balls = self.blank = Balls(self.sizes.copy(), self.sizes.copy(), radius, *none)

    def fit(self, slots: Ints, wanted: Ints, crew: Crew, labels: int) -> bool:
        """Rebuild those of `slots` that are smaller than wanted. Says whether any was."""
        small = wanted[slots] > self.sizes[slots]
        if not small.any():
            return False
        slots = np.unique(slots[small])
        sizes = wanted[slots].astype(np.int64)
        work = int(sizes.sum())
        if self._used and self._used + work > _MOST_BALL_NODES:
            return False
        if self._used + work > len(self.balls.nodes):
            room = self._used + work + self._used // 2
            start, size, radius, nodes, distance = self.balls
            stored = (widened(nodes, room), widened(distance, room))
            self.balls = Balls(start.copy(), size.copy(), radius.copy(), *stored)
        self.balls.start[slots] = self._used + np.cumsum(sizes) - sizes
        self.sizes[slots] = sizes
        self._used += work
        costs = (*self._costs, self._least_step, bool(self._uniform))

        def job(part: Ints, space: Workspace) -> None:
            store_balls(
                part,
                space,
                self._graph,
                *costs,
                self._targets,
                self.sizes,
                self.balls,
                self._column,
            )

        crew.share(job, slots, labels, work)
        return True


class Pricer:
    """Searches with the real losses, or with each rounded down to a multiple of `loss_step`."""

    def __init__(self, instance: Instance, graph: Graph, crew: Crew, loss_step: float = 0) -> None:
        network = instance.network
        self.loss_step = loss_step
        self._instance, self._graph, self._crew = instance, graph, crew
        self._losses = (network.loss, network.swap_loss)
        if loss_step:
            self._losses = (
                np.floor(network.loss / loss_step) * loss_step,
                np.floor(network.swap_loss / loss_step) * loss_step,
            )
        targets, slot = np.unique(instance.target, return_inverse=True)
        self._slot = slot.astype(np.int32)
        self._can_swap = (network.swap_success > 0).astype(np.float64)
        swap_cost = -np.log(np.maximum(network.swap_success, 5e-324))
        self._loss_balls = _BallStore(graph, *self._losses, targets, LOSS)
        self._gain_balls = _BallStore(graph, np.zeros(network.link_count), swap_cost, targets, GAIN)
        self._nodes = network.node_count
        first_size = min(self._nodes, 32 + 3 * math.isqrt(self._nodes))
        self._ball_size = np.full(len(targets), first_size, np.int32)
        self._labels_since_growth = np.zeros(len(targets))
        self._labels = _FEW_LABELS
        self._guess_first = False
        self._report = np.zeros((3, instance.demand_count))

    def find(
        self,
        demands: Ints,
        prices: Floats,
        values: Floats | None,
        limits: Floats,
        mode: int,
        most_labels: int,
    ) -> Findings:
        """Search for each demand. With no `values`, every path is profitable and gain is ignored.

        A search for profit that runs out of labels is not retried while any paths were found,
        and raises TooManyLabels otherwise. One for the least loss returns what it has shown.
        """
        worth = np.ones(len(limits)) if values is None else values
        found: list[Ints] = []
        by_loss = mode == LEAST_LOSS or bool((limits[demands] < math.inf).any())
        terrain, _ = self._terrain(demands, by_loss, values is not None)
        if self._guess_first and mode != LEAST_LOSS:
            paths = np.concatenate(
                self._search(demands, terrain, prices, worth, limits, QUICK_PROFIT)
            )
            if len(paths):
                return Findings(paths, self._report[2].copy(), False)
        while True:
            if mode == PROFIT_BY_HOPE and self._labels > _FEW_LABELS:
                mode = PROFIT_BY_LOSS
            found += self._search(demands, terrain, prices, worth, limits, mode)
            used, complete, score = self._report
            if mode != LEAST_LOSS:
                self._guess_first = by_loss and used[demands].mean() > _COSTLY_LABELS
            self._plan_growth(demands, used[demands], complete[demands] == 0)
            demands = demands[complete[demands] == 0]
            paths = found[0] if len(found) == 1 else np.concatenate(found)
            if not len(demands) or (len(paths) and mode != LEAST_LOSS):
                return Findings(paths, score.copy(), not len(demands))
            terrain, grown = self._terrain(demands, by_loss, values is not None)
            if not grown and self._labels >= most_labels:
                if mode == LEAST_LOSS:
                    return Findings(paths, score.copy(), False)
                raise TooManyLabels
            if not grown:
                self._labels *= 4

    def fill(
        self,
        ends: Ints,
        room: Floats,
        owed: Floats,
        total_owed: float,
        least_loss: Floats,
        limits: Floats,
        mode: int,
    ) -> tuple[Ints, Floats]:
        """Run kernels.greedy.fill_greedily, with larger balls whenever it has earned them."""
        demands = indices_of(least_loss <= limits)
        by_loss = mode == LEAST_LOSS or bool((limits < math.inf).any())
        keys = np.full(len(limits), math.inf)
        keys[demands] = least_loss[demands] if mode == LEAST_LOSS else -math.inf
        paths, rates = np.empty(0, np.int32), np.empty(0)

        def job(_: Ints, space: Workspace) -> tuple[Ints, Floats, bool]:
            state = (room, owed, total_owed - float(rates.sum()), least_loss, limits, mode, keys)
            return fill_greedily(terrain, space, ends, *state, searches - len(rates), labels)

        searches = 64 + 24 * len(demands)
        for _ in range(_FILL_ROUNDS):
            terrain, _ = self._terrain(demands, by_loss, mode != LEAST_LOSS)
            labels = 4096 + 3 * int(self._ball_size.sum())
            ((more_paths, more_rates, done),) = self._crew.share(
                job, np.zeros(1, np.int32), self._labels, labels
            )
            paths, rates = np.append(paths, more_paths), np.append(rates, more_rates)
            if done:
                break
            self._grow(slice(None))
        return paths, rates

    def list_all(self, demands: Ints, limits: Floats) -> tuple[Bools, Ints, Floats]:
        """Run kernels.enumeration.list_paths. Returns the demands listed, and its answer."""
        endings = np.full(len(limits), LISTED, np.int32)
        most = min(_MOST_LISTED_EACH, _MOST_LISTED // max(len(demands), 1))
        paths, measures = [np.empty(0, np.int32)], [np.empty((0, 2))]

        def job(part: Ints, space: Workspace) -> tuple[Ints, Floats]:
            return list_paths(part, space, terrain, limits, most, steps, endings)

        terrain, grown = self._terrain(demands, by_loss=True, by_gain=False)[0], True
        while len(demands) and grown:
            # Past this, a larger ball would cost less than the steps that it saves.
            size = self._ball_size[self._slot]
            steps = np.where(size < self._nodes, 16 * size, 16 * size + 40 * most).astype(np.int32)
            for part in self._crew.share(job, demands, self._labels, int(size[demands].sum())):
                paths.append(part[0])
                measures.append(part[1])
            demands = demands[endings[demands] == TOO_MANY_STEPS]
            self._grow(self._slot[demands])
            terrain, grown = self._terrain(demands, by_loss=True, by_gain=False)
        return endings == LISTED, np.concatenate(paths), np.concatenate(measures)

    def _search(
        self,
        demands: Ints,
        terrain: Terrain,
        prices: Floats,
        values: Floats,
        limits: Floats,
        mode: int,
    ) -> list[Ints]:
        def job(part: Ints, space: Workspace) -> Ints:
            return search_each(part, space, terrain, prices, values, limits, mode, self._report)

        work = 2 * self._report[0, demands].sum() + 64 * len(demands)
        return list(self._crew.share(job, demands, self._labels, work))

    def _terrain(self, demands: Ints, by_loss: bool, by_gain: bool) -> tuple[Terrain, bool]:
        sizing = (self._slot[demands], self._ball_size, self._crew, self._labels)
        grown = by_loss and self._loss_balls.fit(*sizing)
        grown |= by_gain and self._gain_balls.fit(*sizing)
        terrain = Terrain(
            self._graph,
            *self._losses,
            self._graph.swap_success if by_gain else self._can_swap,
            self._loss_balls.balls if by_loss else self._loss_balls.blank,
            self._gain_balls.balls if by_gain else self._gain_balls.blank,
            self._instance.source,
            self._instance.target,
            self._slot,
        )
        return terrain, grown

    def _plan_growth(self, demands: Ints, used: Floats, overflowed: Bools) -> None:
        """Grow a ball once the searches that it guides have cost more than a larger one would."""
        slots = self._slot[demands]
        size = self._ball_size[slots]
        np.add.at(self._labels_since_growth, slots, used)
        costly = (self._labels_since_growth[slots] > 4 * size) & (used > size / 4)
        self._grow(slots[costly | overflowed])

    def _grow(self, slots: Ints | slice) -> None:
        self._labels_since_growth[slots] = 0
        self._ball_size[slots] = np.minimum(4 * self._ball_size[slots], self._nodes)
