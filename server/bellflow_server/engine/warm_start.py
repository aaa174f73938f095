"""Reads an earlier allocation as a warm start, and says what has changed since."""

import collections
import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bellflow import v1
from bellflow._shared.fallbacks import plan_of
from bellflow._shared.warm_starts import completed
from bellflow._shared.wording import counted, quote
from bellflow_server.engine.path_ids import id_of_message
from bellflow_server.engine.shifted_ids import find_shifts
from bellflow_server.engine.to_instance import CheckedRequest
from bellflow_server.engine.warm_slots import Circuit, in_slots, is_up
from bellflow_server.solver.check import trace_of
from bellflow_server.solver.circuit_timing import CUTOFFS, Choice
from bellflow_server.solver.model import Flow
from bellflow_server.solver.solve import WarmStart
from bellflow_server.solver.swap_trees import canonical, is_swap_order, signed_swap_order

# Far more than any allocation needs; it bounds the work on a padded one.
_MOST_HOPS = 2_000_000
# A rate that differs by this share has only been rounded.
_UNMOVED = 2e-10


class Earlier(NamedTuple):
    """A request's warm start."""

    given: v1.Allocation  # with what it left out filled in
    renamed: v1.Allocation  # under today's ids; `given` itself unless default ids have shifted
    usable: WarmStart


class _UnusableError(Exception):
    """Why a path cannot be used. `reason` has a {} for each of the names."""

    def __init__(self, reason: str, *names: str) -> None:
        self.reason = reason
        self.names = names


def read(request: v1.SolveRequest, checked: CheckedRequest) -> Earlier:
    """Adds to `checked.warnings` if ids have shifted, or if some paths cannot be used."""
    if not request.warm_start.demands:
        return Earlier(request.warm_start, request.warm_start, WarmStart())
    given = completed(request.problem, request.warm_start)
    shifts = find_shifts(given, checked)
    renamed = shifts.apply(given)
    reader = _PathReader(checked)
    usable = reader.usable_paths(renamed)
    checked.warnings.extend(shifts.warnings() + reader.warnings())
    if checked.instance.network.circuits:
        usable = [each for each in usable if is_up(checked.instance.network, each)]
    lost = sum(len(demand.paths) for demand in given.demands) - len(usable)
    flows = [path.flow for path in usable]
    if checked.instance.network.circuits:
        flows, misfits = in_slots(checked.instance.network, usable, request.warm_start.timetable)
        if misfits:
            checked.warnings.append(
                f"The warm start's timetable has {counted(misfits, 'slot')} whose share is not in "
                "(0, 1], or whose circuits do not fit together. Only their circuits were used."
            )
    return Earlier(given, renamed, WarmStart(flows, lost))


class _PathReader:
    """Turns paths into flows, and notes why any cannot be."""

    def __init__(self, checked: CheckedRequest) -> None:
        self._checked = checked
        self._network = checked.instance.network
        self._demand_index = {name: index for index, name in enumerate(checked.demand_ids)}
        self._link_index = {
            name or str(index): index for index, name in enumerate(checked.names.given_link_ids)
        }
        self._counts: collections.Counter[str] = collections.Counter()  # by reason
        self._examples: dict[str, tuple[v1.Path, tuple[str, ...]]] = {}

    def usable_paths(self, allocation: v1.Allocation) -> list[Circuit]:
        """The solver itself drops a path that misses its floor, or takes a link that is down."""
        usable = []
        hops = 0
        for demand in allocation.demands:
            for path in demand.paths:
                hops += len(path.links) + 1
                try:
                    if hops > _MOST_HOPS:
                        raise _UnusableError(f"only the first {_MOST_HOPS:,} hops are read")
                    flow = self._flow(demand.id, path)
                    trace = trace_of(self._checked.instance, flow)
                    if not trace.valid:
                        raise _UnusableError(
                            "the network cannot run it from its demand's source to its target"
                        )
                    usable.append(Circuit(path.id, flow, trace))
                except _UnusableError as error:
                    self._note(path, error.reason, error.names)
        return usable

    def warnings(self) -> list[str]:
        """One for each reason."""
        warnings = []
        for reason, (path, names) in self._examples.items():
            route = quote(" > ".join(path.nodes) or ", ".join(path.links))
            why = reason.format(*map(quote, names))
            warning = f"The warm start's path {route} was not used: {why}."
            if others := self._counts[reason] - 1:
                warning += f" The same kind of fault rules out {counted(others, 'more path')}."
            warnings.append(warning)
        return warnings

    def _note(self, path: v1.Path, reason: str, names: tuple[str, ...] = ()) -> None:
        self._counts[reason] += 1
        self._examples.setdefault(reason, (path, names))

    def _flow(self, demand: str, path: v1.Path) -> Flow:
        modes = self._modes(path, self._links(path))
        if not demand:
            raise _UnusableError("its demand has no id, and its ends do not single one out")
        if demand not in self._demand_index:
            raise _UnusableError("its demand is not in the request")
        if not 0 < path.rate < math.inf:
            raise _UnusableError("its rate is missing, or is not a positive number")
        order = self._swap_order(path)
        return Flow.of(self._demand_index[demand], modes, order, path.rate, self._choices(path))

    def _links(self, path: v1.Path) -> list[int]:
        links = [self._link_index.get(name, -1) for name in path.links]
        if links and -1 not in links:
            return links
        for node in path.nodes:
            if node not in self._checked.names.node_index:
                raise _UnusableError("{} is not a node of the network", node)
        if not links:
            raise _UnusableError(
                "it lists no links, and its nodes are not joined by exactly one link at each hop"
            )
        hop = links.index(-1)
        if len(path.nodes) == len(links) + 1:
            ends = path.nodes[hop : hop + 2]
            raise _UnusableError("its link from {} to {} is not in the network", *ends)
        raise _UnusableError("{} is not a link of the network", path.links[hop])

    def _modes(self, path: v1.Path, links: list[int]) -> list[int]:
        named = self._checked.names.modes
        if not (path.hops or named.setting_ids):
            return links
        hops = path.hops or [v1.Hop()] * len(links)
        if len(hops) != len(links):
            raise _UnusableError("it does not have one entry in hops for each link")
        modes = [
            named.find(link, hop.setting, hop.purification_rounds)
            for link, hop in zip(links, hops, strict=True)
        ]
        if -1 in modes:
            raise _UnusableError("it has a setting or rounds of purification that its link lacks")
        return modes

    def _swap_order(self, path: v1.Path) -> list[int]:
        """As Flow has it."""
        order = list(path.swap_order)
        has_link_order = self._network.decay or self._network.circuits
        if path.link_order and not has_link_order:
            raise _UnusableError("it has a link_order, but memories do not decay")
        if not self._network.nested:
            if order:
                raise _UnusableError("it has a swap_order, but swaps are made at once")
            return []
        if not is_swap_order(order, len(path.links)):
            raise _UnusableError("nested swapping needs a swap_order with each inner node once")
        if not has_link_order:
            return canonical(order)
        signed = signed_swap_order(order, path.link_order)
        if signed is None:
            raise _UnusableError("this model needs a link_order that fits its swap_order")
        return canonical(signed)

    def _choices(self, path: v1.Path) -> list[int]:
        if not self._network.circuits:
            if path.swaps:
                raise _UnusableError("it has swaps, but paths do not run as circuits")
            return []
        if len(path.swaps) != len(path.links) - 1:
            raise _UnusableError("a circuit needs one entry in swaps for each inner node")
        cutoffs = [swap.cutoff if swap.HasField("cutoff") else math.inf for swap in path.swaps]
        if not set(cutoffs) <= set(CUTOFFS):
            raise _UnusableError(
                "a cutoff must be 1, 2 or 5 times a power of ten, from 1e-6 to 500"
            )
        return [
            Choice(swap.together, CUTOFFS.index(cutoff)).word
            for swap, cutoff in zip(path.swaps, cutoffs, strict=True)
        ]


def keep_old_rates(flows: Sequence[Flow], old: Sequence[Flow]) -> list[Flow]:
    """Undo the rounding error in each rate that has not really moved."""
    if old and old[0].slot:
        return list(old if _is_same_timetable(flows, old) else flows)
    old_rate = {flow.key: flow.rate for flow in old}
    kept = []
    for flow in flows:
        before = old_rate.get(flow.key, 0.0)
        same = math.isclose(flow.rate, before, rel_tol=_UNMOVED)
        kept.append(dataclasses.replace(flow, rate=before) if same else flow)
    return kept


def _is_same_timetable(flows: Sequence[Flow], old: Sequence[Flow]) -> bool:
    def figures(plan: Sequence[Flow]) -> list[tuple[tuple[int, bytes], float, float]]:
        return sorted((flow.key, flow.slot.share, flow.rate) for flow in plan if flow.slot)

    return len(flows) == len(old) and all(
        key == old_key and np.allclose(numbers, old_numbers, rtol=_UNMOVED, atol=0)
        for (key, *numbers), (old_key, *old_numbers) in zip(
            figures(flows), figures(old), strict=True
        )
    )


def write_changes(result: v1.Result, earlier: Earlier) -> None:
    """A path that is dropped is listed under its old ids, and any other under today's."""
    plan = plan_of(result)
    if plan is None:
        return
    old = earlier.given
    renamed = earlier.renamed
    old_rate: dict[tuple[str, str], float] = collections.defaultdict(float)
    old_ids = {}
    for demand, same_demand in zip(old.demands, renamed.demands, strict=True):
        for path, same_path in zip(demand.paths, same_demand.paths, strict=True):
            if 0 < path.rate < math.inf:
                ids = (same_demand.id, id_of_message(same_demand.id, same_path))
                old_rate[ids] += path.rate
                if renamed is not old:
                    old_ids[ids] = (demand.id, id_of_message(demand.id, path))
    for demand in plan.demands:
        for path in demand.paths:
            before = old_rate.pop((demand.id, path.id), 0.0)
            if before != path.rate:
                result.changes.add(
                    path_id=path.id, demand=demand.id, old_rate=before, new_rate=path.rate
                )
    for ids, before in old_rate.items():
        demand_id, path_id = old_ids.get(ids, ids)
        result.changes.add(path_id=path_id, demand=demand_id, old_rate=before)
