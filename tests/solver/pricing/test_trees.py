"""The swap-tree search on networks too large for brute force."""

import random

import pytest

from bellflow import v1
from bellflow.verification import verify
from bellflow_server import engine
from bellflow_server.generate import random_request
from bellflow_server.solver.pricing.interface import NO_RECORDS
from bellflow_server.solver.pricing.trees import chart_filler, chart_search
from bellflow_server.solver.pricing.trees.routes import RouteFinder
from bellflow_server.solver.tuning import TUNING
from tests.oracle.checker import check_allocation
from tests.oracle.node_pairs import NodePairLp
from tests.oracle.random_cases import scaled


def nested_request(seed):
    """Up to 15 nodes. Some have unequal swap chances, and some a floor on whole-number losses."""
    rng, floored = random.Random(seed), seed % 3 == 0
    names = [f"n{index}" for index in range(rng.randint(8, 10 if floored else 15))]
    problem = v1.Problem(objective=("OBJECTIVE_MAX_TOTAL_RATE", "OBJECTIVE_MAX_MIN_FAIR")[seed % 2])
    network = problem.network
    network.swap_success, network.swapping = rng.uniform(0.3, 0.9), v1.Swapping.SWAPPING_NESTED
    pairs = [(name, rng.choice(names[max(at - 3, 0) : at])) for at, name in enumerate(names) if at]
    for source, target in pairs + [rng.sample(names, 2) for _ in range(3)]:
        capacity = 10 ** rng.uniform(1, 3)
        network.links.add(source=source, target=target, capacity=capacity, loss=rng.randint(0, 2))
    for name in names if seed % 4 < 2 else ():
        network.nodes.add(id=name, swap_success=rng.uniform(0.1, 1))
    for _ in range(3):
        problem.demands.add(source=rng.choice(names[:3]), target=rng.choice(names[-3:]))
    if floored:
        problem.requirement.max_loss = 5
    return v1.SolveRequest(problem=problem)


@pytest.mark.parametrize("seed", range(30))
def test_it_agrees_with_the_lp_over_node_pairs(seed):
    request, unit = nested_request(seed), (1, 1e-20, 1e20, 3e-9, 7e11)[seed % 5]
    lp = NodePairLp(request.problem)
    expected = lp.greatest_least_rate() if seed % 2 else lp.greatest_total()
    request = scaled(request, unit)
    result = engine.solve(request)
    assert result.status == v1.Status.STATUS_OPTIMAL
    assert result.bounds.rate.lower / unit == pytest.approx(expected, rel=1e-6, abs=1e-7)
    check_allocation(request, result.allocation)
    verdict = verify(request, result)
    assert verdict.holds, verdict


def test_no_cap_on_depth_hides_the_best_tree():
    """Each link has half the capacity of the one before, so the best tree is a comb."""
    request = v1.SolveRequest()
    problem, hops = request.problem, 40
    problem.objective = v1.Objective.OBJECTIVE_MAX_TOTAL_RATE
    problem.network.swap_success, problem.network.swapping = 0.5, v1.Swapping.SWAPPING_NESTED
    for hop in range(hops):
        capacity = 2.0 ** min(hops - hop, hops - 1)
        problem.network.links.add(source=str(hop), target=str(hop + 1), capacity=capacity, loss=0)
    problem.demands.add(source="0", target=str(hops))
    result = engine.solve(request)
    assert result.allocation.total_rate == pytest.approx(1)
    assert result.allocation.demands[0].paths[0].swap_order == list(range(1, hops))


def test_a_chart_that_outgrows_its_labels_says_so(monkeypatch):
    monkeypatch.setattr(TUNING, "few_chart_labels", 16)
    monkeypatch.setattr(chart_filler, "MOST_LABELS", 64)
    request = random_request("erdos-renyi", 30, 0, problem="max-total-rate")
    request.problem.network.swapping = v1.Swapping.SWAPPING_NESTED
    result = engine.solve(request)
    assert (result.status, result.limit) == (v1.Status.STATUS_FEASIBLE, v1.Limit.LIMIT_MEMORY)
    assert "labels" in result.warnings[0]
    assert verify(request, result).holds


@pytest.mark.parametrize("seed", range(6))
def test_relaxing_long_routes_changes_no_optimum(seed, monkeypatch):
    """With one spare depth too few, the deepest level has to stand for those below it."""
    request = nested_request(3 * seed + 1)
    problem = request.problem
    for link in problem.network.links:
        link.loss = 0.01 + link.loss / 50
    problem.network.purification.CopyFrom(v1.Purification(protocol="PROTOCOL_DEJMPS", max_rounds=1))
    if seed % 2:
        problem.measure = v1.Measure.MEASURE_SECRET_KEY
    else:
        problem.requirement.min_fidelity = 0.93
    if seed % 3 == 0:
        problem.network.coherence_time = 30
    monkeypatch.setattr(TUNING, "brief_labels", 10**6)
    plain = engine.solve(request)
    monkeypatch.setattr(TUNING, "spare_depths", -1)
    monkeypatch.setattr(chart_search.ChartSearch, "_search_briefly", lambda *_: False)
    monkeypatch.setattr(RouteFinder, "promising", lambda *_: NO_RECORDS)
    relaxed = engine.solve(request)
    assert relaxed.status == v1.Status.STATUS_OPTIMAL
    assert relaxed.bounds.rate.lower == pytest.approx(plain.bounds.rate.lower, rel=1e-6)
    assert relaxed.allocation.total_rate > 0
    assert verify(request, relaxed).holds
