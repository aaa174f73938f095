"""Pricing for circuits as the master sees it. A column is a slot, and its one resource is time."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.arrays import indices_of
from bellflow_server.solver.check import trace_of
from bellflow_server.solver.column import Columns, PricingDuals
from bellflow_server.solver.model import Bools, Floats, Flow, Instance, Ints, Prices
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.pricing.circuits.designer import Design
from bellflow_server.solver.pricing.circuits.graph import CircuitGraph
from bellflow_server.solver.pricing.circuits.kernels.graph import Lists
from bellflow_server.solver.pricing.circuits.reach import Reach
from bellflow_server.solver.pricing.circuits.routes import Routes
from bellflow_server.solver.pricing.circuits.search import Question, SlotSearch
from bellflow_server.solver.pricing.interface import Shortfall
from bellflow_server.solver.pricing.pricer import LossWindow, OnSurcharge, Pricer

# Losses this close are the same.
_TIE = 1e-11


class _Member(NamedTuple):
    """One circuit of a slot."""

    demand: int
    design: Design
    duty: float = 1.0  # the part of the slot for which it runs


class SlotPricer(Pricer):
    is_costly = True

    def __init__(self, instance: Instance, monitor: Monitor) -> None:
        super().__init__(instance)
        self._graph = CircuitGraph(instance)
        self._routes = Routes(self._graph, monitor)
        self._search = SlotSearch(self._routes, monitor)
        self._reach = Reach(self._routes, monitor)
        self.least_loss = self._reach.least_loss

    def seed(self) -> Columns:
        self._reach.begin()
        budget = self.instance.loss_budget
        is_stranded = ~self._reach.within(budget) & (self.least_loss < math.inf)
        for demand in np.flatnonzero(is_stranded).tolist():
            self._reach.tighten(demand)  # so that the caller can be told how far off it is
        return self._columns_of_slots(self._alone(budget))

    def columns_of(self, flows: Sequence[Flow]) -> Columns:
        slots = []
        for slot, group in itertools.groupby(flows, key=lambda flow: flow.slot):
            assert slot
            its_flows = list(group)
            routes, designs = zip(*map(self._adopt, its_flows), strict=True)
            self._search.recent.append(np.array(routes, np.int32))
            busy = np.array([f.rate * d.time for f, d in zip(its_flows, designs, strict=True)])
            duties = busy / max(busy.max(), slot.share)
            duties[duties > 1 - 1e-10] = 1.0
            demands = (flow.demand for flow in its_flows)
            slots.append(list(map(_Member, demands, designs, duties.tolist())))
        return _columns(slots)

    def reachable(self, limits: Floats) -> Bools:
        return self._reach.within(limits) & (self.instance.max_rate > 0)

    def first_loss(self) -> float:
        least = math.inf
        for demand in np.argsort(self.least_loss).tolist():
            if (
                self.least_loss[demand] < least
                and self.reachable(self.instance.loss_budget)[demand]
            ):
                self._reach.tighten(demand)
                least = min(least, self.least_loss.item(demand))
        return least

    def most_profitable(
        self,
        duals: PricingDuals,
        window: LossWindow,
        in_use: Sequence[Flow] = (),
        on_surcharge: OnSurcharge | None = None,
    ) -> Columns:
        if duals.pair_price:  # a plan of circuits need not be the nearest to a warm start
            return _columns([])
        question = self._question(duals, window.limits)

        def on_bound(bound: float) -> None:
            if on_surcharge:
                on_surcharge(np.array([max(bound * (1 + 1e-9) - question.price, 0.0)]))

        return self._columns_of_slots(self._search.find(question._replace(on_bound=on_bound)))

    def next_loss(
        self, duals: PricingDuals, window: LossWindow, ceiling: float
    ) -> tuple[Columns, float]:
        """Each profitable slot that is found lowers the loss, until none is left under it."""
        loss = ceiling
        columns = _columns([])
        question = self._question(duals, window.limits)
        slots = [slot for slot in self._search.recent if self._is_nearly_tight(question, slot)]
        question = question._replace(values=duals.values)
        while True:
            for slot in slots:
                if found := self._least_loss_of(slot, question, window.threshold, loss):
                    loss, columns = found
            if loss * (1 - _TIE) <= window.threshold:
                return columns, loss
            limits = self._limits(loss * (1 - _TIE))
            if not (slots := self._search.find(self._question(duals, limits))):
                return columns, loss

    def fill(self, shortfall: Shortfall, limits: Floats, by_gain: bool) -> tuple[Columns, Floats]:
        """One circuit at a time: first what each demand is owed, and then the total."""
        slots = self._alone(limits)
        best = np.concatenate([np.empty(0, np.int32), *slots])
        demands = self._routes.demand[best]
        speed = self._routes.lower[best]
        time = shortfall.spare.item(0)
        room = shortfall.spare[1:][demands]
        rates = np.minimum(shortfall.owed[demands], room)
        if (needed := float((rates / speed).sum())) > time:
            return self._columns_of_slots(slots), rates * time / needed
        time -= needed
        for place in np.argsort(-speed).tolist():
            owed = shortfall.total_owed - rates.sum()
            extra = max(min(owed, room[place] - rates[place], time * speed[place]), 0.0)
            rates[place] += extra
            time -= extra / speed[place]
        return self._columns_of_slots(slots), rates

    def catalogue(self, threshold: float) -> Columns | None:
        return self._columns_of_slots(self._alone(self._limits(threshold)))

    def confined_to(self, flows: Sequence[Flow], monitor: Monitor) -> Pricer:
        confined = SlotPricer(self.instance, monitor)
        confined.columns_of(flows)
        confined._routes.freeze()
        return confined

    def with_hints(self, prices: Prices) -> Prices:
        by_row = self._search.row_prices.get(prices.demand_value.tobytes())
        if by_row is None:
            return prices
        return dataclasses.replace(prices, packing=self._graph.by_kind(by_row))

    def _question(self, duals: PricingDuals, limits: Floats) -> Question:
        reachable = self.reachable(limits)
        self._routes.set_limits(limits)
        values = duals.values * reachable
        return Question(values, duals.prices.item(0), self.most_labels, duals.values.tobytes())

    def _alone(self, limits: Floats) -> list[Ints]:
        """For each demand that has one, a slot of its quickest known circuit."""
        routes = self._routes
        reachable = self.reachable(limits)
        routes.set_limits(limits)
        by_rate = indices_of(routes.lower * reachable[routes.demand])
        by_rate = by_rate[np.argsort(-routes.lower[by_rate], kind="stable")]
        best = by_rate[np.unique(routes.demand[by_rate], return_index=True)[1]]
        return list(best[:, None])

    def _is_nearly_tight(self, question: Question, slot: Ints) -> bool:
        routes = self._routes
        return bool(
            question.values[routes.demand[slot]] @ routes.lower[slot] > 0.99 * question.price
        )

    def _least_loss_of(
        self, slot: Ints, question: Question, lower: float, upper: float
    ) -> tuple[float, Columns] | None:
        """The least loss at which these routes are profitable together, if it is under `upper`.

        Every other test is just under the best loss so far, and the rest bisect.
        """
        routes = self._routes
        found = None
        for bisects in itertools.cycle((False, True)):
            just_under = upper * (1 - _TIE)
            if just_under <= lower:
                break
            threshold = (lower + just_under) / 2 if bisects else just_under
            routes.set_limits(self._limits(threshold))
            routes.refine(slot)
            earnings = question.values[routes.demand[slot]] * routes.lower[slot]
            if earnings.sum() > question.price:
                columns = self._columns_of_slots([slot[earnings > 0]])
                upper = float(columns.loss.max())
                found = (upper, columns)
            elif bisects:
                lower = threshold
            else:
                break
        return found

    def _adopt(self, flow: Flow) -> tuple[int, Design]:
        """Take in a circuit that was made elsewhere, and return its route."""
        trace = trace_of(self.instance, flow)
        arcs = self._graph.arcs_along(trace.nodes, trace.modes)
        found = Design(trace.worth / trace.pair_time, trace.pair_time, trace.loss, flow.path)
        slowest = self._graph.arcs.least_time[arcs].max(keepdims=True)
        listed = Lists(np.array([0, len(arcs)], np.int32), arcs)
        route = self._routes.add(flow.demand, listed, 1 / slowest, np.zeros(1)).item(0)
        self._routes.remember(route, found)
        return route, found

    def _columns_of_slots(self, slots: Sequence[Ints]) -> Columns:
        routes = self._routes

        def member(route: int) -> _Member:
            return _Member(routes.demand.item(route), routes.best_design(route))

        return _columns([list(map(member, slot.tolist())) for slot in slots])


def _columns(slots: Sequence[Sequence[_Member]]) -> Columns:
    """A unit of a slot is all the time that there is."""
    members = list(itertools.chain.from_iterable(slots))
    designs = [member.design for member in members]
    count = len(slots)
    return Columns(
        first_path=np.cumsum([0, *map(len, slots)], dtype=np.int32),
        demand=np.array([member.demand for member in members], np.int32),
        loss=np.array([design.loss for design in designs]),
        gain=np.array([member.design.score * member.duty for member in members]),
        worth=np.array([min(design.score * design.time, 1.0) for design in designs]),
        raw_pairs=np.zeros(count),
        start=np.arange(count + 1, dtype=np.int32),
        resource=np.zeros(count, np.int32),
        usage=np.ones(count),
        path_start=np.cumsum([0, *(len(design.path) for design in designs)], dtype=np.int32),
        path=np.concatenate([np.empty(0, np.int32), *(design.path for design in designs)]),
    )
