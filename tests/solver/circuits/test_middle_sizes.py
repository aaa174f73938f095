"""Networks of 8 to 14 unequal nodes. They are too large for brute force, so the verifier judges."""

import copy
import random

import pytest

from bellflow import v1, verify
from bellflow_server import engine
from tests.marks import mostly_slow
from tests.oracle.checker import check_allocation
from tests.oracle.random_circuits import MIXES, larger_circuit_request


def relabelled(request, seed):
    """With new names and a new order for everything, and with two-way links turned round."""
    rng = random.Random(seed)
    other = copy.deepcopy(request)
    network = other.problem.network
    old_names = [node.id for node in network.nodes]
    names = dict(zip(old_names, rng.sample(old_names, len(old_names)), strict=True))
    for node in network.nodes:
        node.id = names[node.id]
    for each in (*network.links, *other.problem.demands):
        each.source, each.target = names[each.source], names[each.target]
    for link in network.links:
        if not link.directed and rng.random() < 0.5:
            link.source, link.target = link.target, link.source
    for listed in (network.nodes, network.links):
        listed.sort(key=lambda _: rng.random())
    other.problem.demands.reverse()
    return other


def figures(request, result):
    """Those that every optimum shares."""
    allocation = result.allocation
    if request.problem.objective == v1.Objective.OBJECTIVE_MAX_FIDELITY:
        return [allocation.max_loss]
    if request.problem.objective == v1.Objective.OBJECTIVE_MAX_MIN_FAIR:
        return sorted(served.rate for served in allocation.demands)
    return [result.bounds.rate.lower]


@pytest.mark.parametrize("seed", mostly_slow(range(1, MIXES, 3), 3))
def test_every_result_verifies_and_relabelling_changes_nothing(seed):
    first = larger_circuit_request(seed)
    found = []
    for request in (first, relabelled(first, seed)):
        result = engine.solve(request)
        assert result.status in (v1.Status.STATUS_OPTIMAL, v1.Status.STATUS_INFEASIBLE)
        verdict = verify(request, result)
        assert verdict.holds, verdict
        if result.HasField("allocation"):
            check_allocation(request, result.allocation)
        found.append([result.status, *figures(request, result)])
    assert found[0] == pytest.approx(found[1], rel=2e-6)
