"""Plans written out from the model's definition, apart from the solver, and a judge of runs."""

import itertools
import math
from collections.abc import Set
from typing import NamedTuple

import pytest

import bellflow
from bellflow import v1

NESTED = v1.Swapping.SWAPPING_NESTED


def purified(fidelity, rounds, purification):
    """The last fidelity, and each round's chance of success."""
    noise = purification.round_werner or 1
    state, chances = [fidelity, *[(1 - fidelity) / 3] * 3], []
    for _ in range(rounds):
        a, b, c, d = state
        chances.append((a + b) ** 2 + (c + d) ** 2)
        state = [a * a + b * b, 2 * c * d, c * c + d * d, 2 * a * b]
        state = [noise * entry / chances[-1] + (1 - noise) / 4 for entry in state]
        if purification.protocol == v1.Protocol.PROTOCOL_BBPSSW:
            state[1:] = [(1 - state[0]) / 3] * 3
    return state[0], chances


def swap_spans(order, count):
    """(left, at, right) for each swap in turn, on a path of `count` nodes."""
    waiting = list(range(count))
    for at in order:
        index = waiting.index(at)
        yield waiting[index - 1], waiting.pop(index), waiting[index]


def line(walk, fidelity=0.95, swap_success=0.5, capacity=1e12, **network):
    """A request for the ends of a walk. A link's id is its two nodes' one-letter names, sorted."""
    names = sorted({"".join(sorted(ends)) for ends in itertools.pairwise(walk)})
    links = [
        v1.Link(id=name, source=name[0], target=name[1], capacity=capacity, fidelity=fidelity)
        for name in names
    ]
    request = bellflow.build_request(
        v1.Network(links=links, swap_success=swap_success, **network),
        [v1.Demand(id="d", source=walk[0], target=walk[-1])],
        objective="max_total_rate",
    )
    request.options.include_rules = True
    return request


class Builds(NamedTuple):
    most: int
    right_first: Set[int] = frozenset()  # the positions of such swaps


def planned(request, nodes, rate, order=None, rounds=None, builds=None):
    """A result with one path along a walk of `line`. Without an order, its swaps are at once.

    With `builds` its rules are those for decaying memories, but its figures allow for no wait.
    """
    network, count = request.problem.network, len(nodes)
    own = {node.id: node for node in network.nodes}
    chance = [own.get(node, v1.Node()).swap_success or network.swap_success for node in nodes]
    werner = math.prod(own.get(node, v1.Node()).swap_werner or 1 for node in nodes[1:-1])
    plans = {node: v1.NodePlan(node=node) for node in nodes}
    spans = [(at - 1, at, at + 1) for at in range(1, count - 1)]
    needs = [rate / math.prod(chance[1:-1])] * (count - 1)
    if order is not None:
        spans, needs = list(swap_spans(order, count)), [rate] * (count - 1)
    first_link = range(count - 1)  # those that it may be, narrowed from the top of the tree down
    for left, at, right in reversed(spans):
        if order is not None:
            needs[left:right] = [needs[left] / chance[at]] * (right - left)
        swap = plans[nodes[at]].swap.add(
            path_id="p", rate=needs[left], left=nodes[left], right=nodes[right]
        )
        if builds:
            swap.positions.extend([left, at, right])
            swap.left_first = at not in builds.right_first
            if first_link == range(left, right):
                first_link = range(left, at) if swap.left_first else range(at, right)
    for at, need in enumerate(needs):
        place = {"path_id": "p", "position": at if builds else 0}
        ends = nodes[at : at + 2]
        (link,) = (each for each in network.links if each.id == "".join(sorted(ends)))
        fidelity, chances = purified(
            link.fidelity, rounds[at] if rounds else 0, network.purification
        )
        werner *= (4 * fidelity - 1) / 3
        for number in range(len(chances), 0, -1):
            attempts = need / chances[number - 1]
            need = 2 * attempts
            for end in ends:
                plans[end].purify.add(rate=attempts, link=link.id, round=number, **place)
        for end in ends:
            share = need / link.capacity
            rule = plans[end].generate.add(rate=need, link=link.id, time_share=share, **place)
            if builds and at in first_link:
                rule.opening_rate = need / 2 ** len(chances)
                rule.max_builds = builds.most
            if builds:
                plans[end].memories += builds.most * (len(chances) + 1)
    for end, peer in ((nodes[0], nodes[-1]), (nodes[-1], nodes[0])):
        plans[end].deliver.add(path_id="p", rate=rate, peer=peer, demand="d")
    path = v1.Path(id="p", rate=rate, fidelity=(1 + 3 * werner) / 4)
    demand = v1.DemandAllocation(id="d", rate=rate, paths=[path])
    return v1.Result(allocation=v1.Allocation(demands=[demand], plans=plans.values()))


def saved(folder, request, result):
    files = folder / "request.json", folder / "result.json"
    for file, message in zip(files, (request, result), strict=True):
        file.write_text(bellflow.to_json(message))
    return files


def assert_near(figure, expected, within):
    assert figure.delivered == pytest.approx(expected, abs=3 * figure.error + 1e-9)
    assert 3 * figure.error < within


def fidelity_of(werner):
    return (1 + 3 * werner) / 4


def assert_delivers(simulation):
    assert simulation.warnings == ()
    for demand in simulation.demands:
        assert demand.rate.planned > 0 and demand.verdict == "as planned"
        assert demand.rate.delivered == pytest.approx(demand.rate.planned, rel=0.1)
        assert demand.rate.error < 0.05 * demand.rate.planned
        for path in demand.paths:
            assert path.fidelity.delivered == pytest.approx(path.fidelity.planned, abs=1e-9)
