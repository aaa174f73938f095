"""Runs the label search for many demands, with more room and better bounds when it needs them."""

import math
from collections.abc import Sequence

import numpy as np

from bellflow_server.solver.arrays import distinct, indices_of
from bellflow_server.solver.measures import PAIRS
from bellflow_server.solver.model import Bools, Floats, Flow, Ints
from bellflow_server.solver.pricing.interface import (
    NO_RECORDS,
    Found,
    Query,
    Setup,
    Shortfall,
    TooManyLabels,
)
from bellflow_server.solver.pricing.kernels.earnings import Earnings
from bellflow_server.solver.pricing.paths.bound_store import BoundStore
from bellflow_server.solver.pricing.paths.catalogue import Catalogue
from bellflow_server.solver.pricing.paths.kernels.enumeration import (
    LISTED,
    TOO_MANY_STEPS,
    list_paths,
)
from bellflow_server.solver.pricing.paths.kernels.greedy import fill_greedily
from bellflow_server.solver.pricing.paths.kernels.labels import (
    BEST_BOUND,
    BEST_BOUND_ANY_LOSS,
    BEST_BOUND_COARSE,
    COMPLETE,
    LABELS_USED,
    LEAST_LOSS,
    NEEDS_LINES,
    RISING_LOSS,
    SCORE,
    SearchGraph,
    search_each,
)
from bellflow_server.solver.pricing.paths.kernels.workspace import GAIN, LINES, LOSS, Workspace
from bellflow_server.solver.pricing.paths.workspaces import FEW_LABELS, Workspaces

_FILL_ROUNDS = 12
# Once exact searches take this many labels each, a heuristic one is tried before them.
_COSTLY_LABELS = 2**13
# Dijkstra gets through about this many arcs in the time that a label takes.
_ARCS_A_LABEL = 30
# Paths to list for one demand, and for all. Past this, searching is quicker than scanning.
_MOST_LISTED_EACH, _MOST_LISTED = 2_000, 1_000_000


class PathSearch:
    """Prices paths whose swaps succeed at once.

    The swap-tree search borrows it to find routes. It then gives an `exponent`, to which incomes
    are raised, and the chances of swaps are ignored.
    """

    def __init__(self, setup: Setup, exponent: float | None = None) -> None:
        instance, graph = setup.instance, setup.graph
        self._setup, self._workspaces = setup, Workspaces(setup)
        self._counts_gain, self._exponent = exponent is None, exponent or 1.0
        targets = distinct(instance.target)
        self._slot = targets.searchsorted(instance.target).astype(np.int32)
        self._can_swap = (graph.swap_success > 0).astype(np.float64)
        self._nodes = len(graph.swap_success)
        self._free_nodes, self._free_modes = np.zeros(self._nodes), np.zeros(len(setup.mode_loss))
        swap_cost = -np.log(np.maximum(graph.swap_success, 5e-324))
        self._loss_bounds = BoundStore(graph, setup.mode_loss, setup.swap_loss, targets, LOSS)
        self._gain_bounds = BoundStore(graph, self._free_modes, swap_cost, targets, GAIN)
        first_size = min(self._nodes, 32 + 3 * math.isqrt(self._nodes))
        self._bound_size = np.full(len(targets), first_size, np.int32)  # in nodes, by slot
        self._labels_since_growth = np.zeros(len(targets))
        self._heuristic_first = False
        # Joint bounds pay only where links have modes, and once labels cost more than they do.
        self._has_modes = len(setup.mode_loss) > instance.network.link_count
        self._labels_worth_lines = LINES * (self._nodes + len(graph.out_arcs) / _ARCS_A_LABEL)
        self._state = np.zeros((4, instance.demand_count))

    def least_losses(self) -> Found:
        count = self._setup.instance.demand_count
        anything = (np.ones(count), 0.0, np.full(count, math.inf), 2**31)
        query = Query(np.arange(count, dtype=np.int32), self._free_modes, *anything)
        return self._search_to_the_end(query, Earnings(PAIRS, 0.0, 1.0), LEAST_LOSS, by_gain=False)

    def least_profitable_losses(self, query: Query) -> Found:
        return self._search_to_the_end(query, self._earnings(query), LEAST_LOSS, self._counts_gain)

    def most_profitable(self, query: Query, in_use: Sequence[Flow] = ()) -> Found:
        earnings = self._earnings(query)
        if self._heuristic_first:
            # Where links have modes the cheapest is the noisiest, so loss cannot be ignored.
            order = BEST_BOUND_COARSE if self._has_modes else BEST_BOUND_ANY_LOSS
            net, _ = self._search_graph(query.demands, True, self._counts_gain)
            if len(records := self._search_once(net, query, earnings, order)):
                return Found(records, self._state[SCORE].copy(), False)
        return self._search_to_the_end(query, earnings, BEST_BOUND, self._counts_gain)

    def fill(
        self, shortfall: Shortfall, least_loss: Floats, limits: Floats, by_gain: bool
    ) -> tuple[Ints, Floats]:
        demands = indices_of(least_loss <= limits)
        bound_loss = not by_gain or bool((limits < math.inf).any())
        order = BEST_BOUND_ANY_LOSS if by_gain else LEAST_LOSS
        keys = np.full(len(limits), math.inf)
        keys[demands] = -math.inf if by_gain else least_loss[demands]
        records, rates = NO_RECORDS, np.empty(0)

        def job(_: Ints, space: Workspace) -> tuple[Ints, Floats, bool]:
            left = (shortfall.spare, shortfall.owed, shortfall.total_owed - float(rates.sum()))
            effort = (64 + 24 * len(demands) - len(rates), labels)
            hardware = self._setup.hardware
            return fill_greedily(
                net, hardware, space, *left, least_loss, limits, order, keys, *effort
            )

        for _ in range(_FILL_ROUNDS):
            net, _ = self._search_graph(demands, bound_loss, by_gain)
            # After this many labels, better bounds would have paid for themselves.
            labels = 4096 + 3 * int(self._bound_size.sum())
            ((more, more_rates, done),) = self._workspaces.share(job, np.zeros(1, np.int32), labels)
            records, rates = np.append(records, more), np.append(rates, more_rates)
            if done:
                break
            self._grow_bounds(slice(None))
        return records, rates

    def catalogue(self, demands: Ints, limits: Floats, threshold: float) -> Catalogue:
        """List the paths of those demands that have few enough within their limits."""
        endings = np.full(len(limits), LISTED, np.int32)
        most = min(_MOST_LISTED_EACH, _MOST_LISTED // max(len(demands), 1))
        parts = [(NO_RECORDS, np.empty((0, 3)))]

        def job(part: Ints, space: Workspace) -> tuple[Ints, Floats]:
            measure = self._setup.hardware.measure
            return list_paths(part, space, net, measure, limits, most, steps, endings)

        net, grown = self._search_graph(demands, bound_loss=True, by_gain=False)[0], True
        while len(demands) and grown:
            # Past this, better bounds would cost less than the steps that they save.
            size = self._bound_size[self._slot]
            steps = np.where(size < self._nodes, 16 * size, 16 * size + 40 * most).astype(np.int32)
            parts += self._workspaces.share(job, demands, int(size[demands].sum()))
            demands = demands[endings[demands] == TOO_MANY_STEPS]
            self._grow_bounds(self._slot[demands])
            net, grown = self._search_graph(demands, bound_loss=True, by_gain=False)
        records, totals = map(np.concatenate, zip(*parts, strict=True))
        return Catalogue(threshold, endings == LISTED, records, totals)

    def _earnings(self, query: Query) -> Earnings:
        return Earnings(self._setup.hardware.measure, query.pair_price, self._exponent)

    def _search_to_the_end(
        self, query: Query, earnings: Earnings, order: int, by_gain: bool
    ) -> Found:
        """Repeat the searches that run out of labels, with better bounds and then more room.

        A search for profit need not be repeated once any path has been found.
        """
        for_profit = order != LEAST_LOSS
        bound_loss = not for_profit or bool((query.limits[query.demands] < math.inf).any())
        net, _ = self._search_graph(query.demands, bound_loss, by_gain)
        records, complete, score = NO_RECORDS, self._state[COMPLETE], self._state[SCORE]
        while True:
            if for_profit and self._workspaces.labels > FEW_LABELS * (16 if self._has_modes else 1):
                order = RISING_LOSS
            demands = query.demands
            records = np.concatenate([records, self._search_once(net, query, earnings, order)])
            overflowed = complete[demands] == 0
            self._learn_from(demands, overflowed, for_profit and bound_loss)
            if not overflowed.any() or (for_profit and len(records)):
                return Found(records, score.copy(), not overflowed.any())
            query = query._replace(demands=demands[overflowed])
            net, grown = self._search_graph(query.demands, bound_loss, by_gain)
            if grown:
                continue
            if self._workspaces.labels < query.most_labels:
                self._workspaces.enlarge()
            elif for_profit:
                raise TooManyLabels
            else:
                return Found(records, score.copy(), False)

    def _search_once(self, net: SearchGraph, query: Query, earnings: Earnings, order: int) -> Ints:
        terms = (query.prices, earnings, query.values, query.limits)

        def job(part: Ints, space: Workspace) -> Ints:
            return search_each(part, space, net, *terms, order, self._state)

        work = 2 * self._state[LABELS_USED, query.demands].sum() + 64 * len(query.demands)
        return np.concatenate(self._workspaces.share(job, query.demands, work))

    def _search_graph(
        self, demands: Ints, bound_loss: bool, by_gain: bool
    ) -> tuple[SearchGraph, bool]:
        """With bounds for these demands on what matters. Also says whether any had to grow."""
        setup, losses, gains = self._setup, self._loss_bounds, self._gain_bounds
        sizing = (self._slot[demands], self._bound_size, self._workspaces)
        grown = bound_loss and losses.extend(*sizing)
        grown |= by_gain and gains.extend(*sizing)
        net = SearchGraph(
            setup.graph,
            setup.mode_loss,
            setup.swap_loss,
            setup.graph.swap_success if by_gain else self._can_swap,
            self._free_nodes,
            losses.bounds if bound_loss else losses.trivial,
            gains.bounds if by_gain else gains.trivial,
            setup.instance.source,
            setup.instance.target,
            self._slot,
        )
        return net, grown

    def _learn_from(self, demands: Ints, overflowed: Bools, was_constrained: bool) -> None:
        """Make the next searches cheaper, wherever these were costly."""
        used = self._state[LABELS_USED, demands]
        if self._has_modes:
            self._state[NEEDS_LINES, demands[overflowed | (used > self._labels_worth_lines)]] = 1
            self._heuristic_first = was_constrained and used.max() > _COSTLY_LABELS / 4
        elif was_constrained:
            self._heuristic_first = used.mean() > _COSTLY_LABELS
        # A target's bounds grow once its searches have cost more than larger bounds would.
        slots = self._slot[demands]
        size = self._bound_size[slots]
        np.add.at(self._labels_since_growth, slots, used)
        costly = (self._labels_since_growth[slots] > 4 * size) & (used > size / 4)
        self._grow_bounds(slots[costly | overflowed])

    def _grow_bounds(self, slots: Ints | slice) -> None:
        self._labels_since_growth[slots] = 0
        self._bound_size[slots] = np.minimum(4 * self._bound_size[slots], self._nodes)
