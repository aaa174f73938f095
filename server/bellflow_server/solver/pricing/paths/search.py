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
from bellflow_server.solver.pricing.kernels.graph import without_dear_modes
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
from bellflow_server.solver.pricing.paths.workspaces import Workspaces
from bellflow_server.solver.tuning import TUNING


class PathSearch:
    """Prices paths whose swaps succeed at once.

    The swap-tree search borrows it to find routes. It then gives an `exponent`, to which incomes
    are raised, and the chances of swaps are ignored.
    """

    def __init__(self, setup: Setup, exponent: float | None = None) -> None:
        instance = setup.instance
        graph = setup.graph
        self._setup = setup
        self._workspaces = Workspaces(setup)
        self._counts_gain = exponent is None
        self._exponent = exponent or 1.0
        targets = distinct(instance.target)
        self._goal = targets.searchsorted(instance.target).astype(np.int32)
        self._can_swap = (graph.swap_success > 0).astype(np.float64)
        self._best_swap = float(graph.swap_success.max())
        self._nodes = len(graph.swap_success)
        self._free_nodes = np.zeros(self._nodes)
        self._free_modes = np.zeros(len(setup.mode_loss))
        swap_cost = -np.log(np.maximum(graph.swap_success, 5e-324))
        self._loss_bounds = BoundStore(graph, setup.mode_loss, setup.swap_loss, targets, LOSS)
        self._gain_bounds = BoundStore(graph, self._free_modes, swap_cost, targets, GAIN)
        first_size = min(self._nodes, 32 + 3 * math.isqrt(self._nodes))
        self._bound_size = np.full(len(targets), first_size, np.int32)  # in nodes, by goal
        self._labels_since_growth = np.zeros(len(targets))
        self._heuristic_first = False
        # Joint bounds pay only where links have modes, and once labels cost more than they do.
        self._has_modes = len(setup.mode_loss) > instance.network.link_count
        self._labels_worth_lines = LINES * (self._nodes + len(graph.out_arcs) / TUNING.arcs_a_label)
        self._state = np.zeros((4, instance.demand_count))

    def least_losses(self) -> Found:
        count = self._setup.instance.demand_count
        query = Query(
            demands=np.arange(count, dtype=np.int32),
            prices=self._free_modes,
            values=np.ones(count),
            pair_price=0.0,
            limits=np.full(count, math.inf),
            most_labels=2**31,
        )
        return self._search_to_the_end(query, Earnings(PAIRS, 0.0, 1.0), LEAST_LOSS, by_gain=False)

    def least_profitable_losses(self, query: Query) -> Found:
        return self._search_to_the_end(query, self._earnings(query), LEAST_LOSS, self._counts_gain)

    def most_profitable(self, query: Query, in_use: Sequence[Flow] = ()) -> Found:
        earnings = self._earnings(query)
        if self._heuristic_first:
            # Where links have modes the cheapest is the noisiest, so loss cannot be ignored.
            strategy = BEST_BOUND_COARSE if self._has_modes else BEST_BOUND_ANY_LOSS
            net, _ = self._search_graph(query.demands, True, self._counts_gain)
            if len(records := self._search_once(net, query, earnings, strategy)):
                return Found(records, self._state[SCORE].copy(), False)
        return self._search_to_the_end(query, earnings, BEST_BOUND, self._counts_gain)

    def fill(
        self, shortfall: Shortfall, least_loss: Floats, limits: Floats, by_gain: bool
    ) -> tuple[Ints, Floats]:
        demands = indices_of(least_loss <= limits)
        bound_loss = not by_gain or bool((limits < math.inf).any())
        strategy = BEST_BOUND_ANY_LOSS if by_gain else LEAST_LOSS
        keys = np.full(len(limits), math.inf)
        keys[demands] = -math.inf if by_gain else least_loss[demands]
        records = NO_RECORDS
        rates = np.empty(0)

        def task(_: Ints, space: Workspace) -> tuple[Ints, Floats, bool]:
            total_owed = shortfall.total_owed - float(rates.sum())
            searches = 64 + 24 * len(demands) - len(rates)
            return fill_greedily(
                net,
                self._setup.hardware,
                space,
                shortfall.spare,
                shortfall.owed,
                total_owed,
                least_loss,
                limits,
                strategy,
                keys,
                searches,
                labels,
            )

        for _ in range(TUNING.fill_rounds):
            net, _ = self._search_graph(demands, bound_loss, by_gain)
            # After this many labels, better bounds would have paid for themselves.
            labels = 4096 + 3 * int(self._bound_size.sum())
            ((more, more_rates, done),) = self._workspaces.share(
                task, np.zeros(1, np.int32), labels
            )
            records = np.append(records, more)
            rates = np.append(rates, more_rates)
            if done:
                break
            self._grow_bounds(slice(None))
        return records, rates

    def catalogue(self, demands: Ints, limits: Floats, threshold: float) -> Catalogue:
        """List the paths of those demands that have few enough within their limits."""
        endings = np.full(len(limits), LISTED, np.int32)
        most = min(TUNING.most_listed_each, TUNING.most_listed // max(len(demands), 1))
        parts = [(NO_RECORDS, np.empty((0, 3)))]

        def task(part: Ints, space: Workspace) -> tuple[Ints, Floats]:
            measure = self._setup.hardware.measure
            return list_paths(part, space, net, measure, limits, most, steps, endings)

        net, _ = self._search_graph(demands, bound_loss=True, by_gain=False)
        grown = True
        while len(demands) and grown:
            # Past this, better bounds would cost less than the steps that they save.
            size = self._bound_size[self._goal]
            steps = np.where(size < self._nodes, 16 * size, 16 * size + 40 * most).astype(np.int32)
            parts += self._workspaces.share(task, demands, int(size[demands].sum()))
            demands = demands[endings[demands] == TOO_MANY_STEPS]
            self._grow_bounds(self._goal[demands])
            net, grown = self._search_graph(demands, bound_loss=True, by_gain=False)
        records, totals = map(np.concatenate, zip(*parts, strict=True))
        return Catalogue(threshold, endings == LISTED, records, totals)

    def _earnings(self, query: Query) -> Earnings:
        return Earnings(self._setup.hardware.measure, query.pair_price, self._exponent)

    def _search_to_the_end(
        self, query: Query, earnings: Earnings, strategy: int, by_gain: bool
    ) -> Found:
        """Repeat the searches that run out of labels, with better bounds and then more room.

        A search for profit need not be repeated once any path has been found.
        """
        for_profit = strategy != LEAST_LOSS
        bound_loss = not for_profit or bool((query.limits[query.demands] < math.inf).any())
        net, _ = self._search_graph(query.demands, bound_loss, by_gain)
        records = NO_RECORDS
        complete = self._state[COMPLETE]
        score = self._state[SCORE]
        many_labels = TUNING.few_labels * (16 if self._has_modes else 1)
        while True:
            if for_profit and self._workspaces.labels > many_labels:
                strategy = RISING_LOSS
            demands = query.demands
            records = np.concatenate([records, self._search_once(net, query, earnings, strategy)])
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

    def _search_once(
        self, net: SearchGraph, query: Query, earnings: Earnings, strategy: int
    ) -> Ints:
        if self._has_modes:
            limit = float(query.limits[query.demands].max(initial=0.0))
            graph = without_dear_modes(net.graph, query.prices, net.mode_loss, limit)
            net = net._replace(graph=graph)

        def task(part: Ints, space: Workspace) -> Ints:
            space = _with_at_most(space, max(query.most_labels, TUNING.few_labels))
            return search_each(
                part,
                space,
                net,
                query.prices,
                earnings,
                query.values,
                query.limits,
                strategy,
                self._state,
            )

        work = 2 * self._state[LABELS_USED, query.demands].sum() + 64 * len(query.demands)
        return np.concatenate(self._workspaces.share(task, query.demands, work))

    def _search_graph(
        self, demands: Ints, bound_loss: bool, by_gain: bool
    ) -> tuple[SearchGraph, bool]:
        """With bounds for these demands on what matters. Also says whether any had to grow."""
        setup = self._setup
        losses = self._loss_bounds
        gains = self._gain_bounds
        goals = self._goal[demands]
        grown = bound_loss and losses.extend(goals, self._bound_size, self._workspaces)
        grown |= by_gain and gains.extend(goals, self._bound_size, self._workspaces)
        net = SearchGraph(
            graph=setup.graph,
            mode_loss=setup.mode_loss,
            swap_loss=setup.swap_loss,
            swap_gain=setup.graph.swap_success if by_gain else self._can_swap,
            best_swap_gain=self._best_swap if by_gain else 1.0,
            no_cost=self._free_nodes,
            loss_bounds=losses.bounds if bound_loss else losses.trivial,
            gain_bounds=gains.bounds if by_gain else gains.trivial,
            source=setup.instance.source,
            target=setup.instance.target,
            goal=self._goal,
        )
        return net, grown

    def _learn_from(self, demands: Ints, overflowed: Bools, was_constrained: bool) -> None:
        """Make the next searches cheaper, wherever these were costly."""
        used = self._state[LABELS_USED, demands]
        if self._has_modes:
            self._state[NEEDS_LINES, demands[overflowed | (used > self._labels_worth_lines)]] = 1
            self._heuristic_first = was_constrained and used.max() > TUNING.costly_labels / 4
        elif was_constrained:
            self._heuristic_first = used.mean() > TUNING.costly_labels
        # A target's bounds grow once its searches have cost more than larger bounds would.
        goals = self._goal[demands]
        size = self._bound_size[goals]
        np.add.at(self._labels_since_growth, goals, used)
        costly = (self._labels_since_growth[goals] > 4 * size) & (used > size / 4)
        self._grow_bounds(goals[costly | overflowed])

    def _grow_bounds(self, goals: Ints | slice) -> None:
        self._labels_since_growth[goals] = 0
        self._bound_size[goals] = np.minimum(4 * self._bound_size[goals], self._nodes)


def _with_at_most(space: Workspace, labels: int) -> Workspace:
    if len(space.label_totals) <= labels:
        return space
    return space._replace(label_totals=space.label_totals[:labels])
