"""Timetables and their rules, written out here apart from the solver and the engine."""

import collections
import itertools
from pathlib import Path
from typing import NamedTuple

from bellflow import v1
from tests.simulation.support import Builds, line, planned

CIRCUITS = v1.Swapping.SWAPPING_CIRCUITS
TESTBED = Path(__file__).parents[2] / "examples" / "testbed.json"


class Circuit(NamedTuple):
    """`walk` has one-letter nodes, and is also the id of the path and of its demand."""

    walk: str
    rate: float = 1
    swaps: tuple = ()  # by default together, with no cut-off
    order: tuple = ()  # by default from the source
    rounds: tuple = ()
    right_first: frozenset = frozenset()


def network_of(*walks, fidelity=0.97, swap_success=0.5, capacity=10, **network):
    """A request with the links of all the walks, and a demand for each."""
    lines = [line(walk, fidelity, swap_success, capacity, **network) for walk in walks]
    request = lines[0]
    request.problem.network.swapping = CIRCUITS
    links = {link.id: link for each in lines for link in each.problem.network.links}
    request.problem.network.links.extend(list(links.values())[len(walks[0]) - 1 :])
    del request.problem.demands[:]
    for walk in walks:
        request.problem.demands.add(id=walk, source=walk[0], target=walk[-1])
    return request


def timetabled(request, circuits, slots, period):
    """A result whose figures allow for no wait. Each slot is a share and the walks that it has."""
    allocation = v1.Allocation(timetable=v1.Timetable(period=period))
    plans = collections.defaultdict(v1.NodePlan)
    for circuit in circuits:
        path, own = _path_and_rules(request, circuit)
        allocation.demands.add(id=circuit.walk, rate=circuit.rate, paths=[path])
        for plan in own:
            plans[plan.node].MergeFrom(plan)
            plans[plan.node].period = period

    paths = {demand.id: demand.paths[0] for demand in allocation.demands}
    start = 0
    for number, (share, walks) in enumerate(slots, 1):
        allocation.timetable.slots.add(share=share, path_ids=walks)
        end = start + share * period
        for node, own in _reservations([paths[walk] for walk in walks]).items():
            plans[node].slots.add(number=number, start=start, end=end, reservations=own)
        start = end
    allocation.plans.extend(plans.values())
    return v1.Result(allocation=allocation)


def _path_and_rules(request, circuit):
    walk = circuit.walk
    order = circuit.order or range(1, len(walk) - 1)
    rounds = circuit.rounds or [0] * (len(walk) - 1)
    swaps = circuit.swaps or [v1.Swap(together=True)] * (len(walk) - 2)
    builds = Builds(0, circuit.right_first)
    allocation = planned(request, walk, circuit.rate, order, rounds, builds).allocation
    for plan in allocation.plans:
        for rule in (*plan.generate, *plan.purify, *plan.swap, *plan.deliver):
            rule.path_id = walk
        for rule in plan.generate:
            rule.opening_rate = 0
        for rule in plan.deliver:
            rule.demand = walk
        for rule in plan.swap:
            swap = swaps[rule.positions[1] - 1]
            rule.together = swap.together
            if swap.cutoff:
                rule.cutoff = swap.cutoff
    path = allocation.demands[0].paths[0]
    links = ["".join(sorted(ends)) for ends in itertools.pairwise(walk)]
    hops = [v1.Hop(purification_rounds=count) for count in rounds]
    path.MergeFrom(v1.Path(id=walk, nodes=list(walk), links=links, hops=hops))
    path.MergeFrom(v1.Path(swap_order=order, swaps=swaps))
    return path, allocation.plans


def _reservations(paths):
    """By node. Its qubits are handed out in turn."""
    numbers = collections.defaultdict(itertools.count)
    reservations = collections.defaultdict(list)
    for path in paths:
        for link, hop in zip(path.links, path.hops, strict=True):
            for node in link:
                qubits = itertools.islice(numbers[node], 1 + hop.purification_rounds)
                reservations[node].append(v1.Reservation(path_id=path.id, link=link, qubits=qubits))
    return reservations


def plan_at(result, node):
    return next(plan for plan in result.allocation.plans if plan.node == node)


def three_circuits():
    """Through a hub of five qubits. One is in both slots, and one purifies and has cut-offs."""
    bbpssw = v1.Purification(protocol="PROTOCOL_BBPSSW", max_rounds=1)
    request = network_of("ahb", "chd", "ehfg", purification=bbpssw, qubits=5)
    swaps = [v1.Swap(cutoff=0.02), v1.Swap(together=True, cutoff=2)]
    long = Circuit("ehfg", swaps=swaps, rounds=[0, 1, 0], right_first={1})
    slots = [(0.5, ["ahb", "chd"]), (0.25, ["ehfg", "chd"])]
    result = timetabled(request, [Circuit("ahb"), Circuit("chd"), long], slots, 10)
    result.allocation.demands[2].paths[0].link_order.extend([1, 0, 2])
    result.allocation.links.add(id="ch", load=2, capacity=10, busy_share=0.7)
    return request, result
