"""The references against the worked cases and against one another."""

import math

import pytest

from bellflow import build_network, build_request, v1
from tests.marks import mostly_slow
from tests.oracle import brute_force, cases, decay
from tests.oracle.node_pairs import NodePairLp
from tests.oracle.paths import Reader, link_loss
from tests.oracle.random_cases import random_request
from tests.oracle.random_decay import better_memory_beyond_the_target
from tests.oracle.timetables import Timetables, pareto_front, routes

CASES = cases.load("settings", "nested", "measures", "decay")
CASES += mostly_slow(cases.load("circuits"), 5)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_brute_force_gives_the_worked_answers(case):
    answer = brute_force.solve(case["request"])
    expected = dict(case["expected"])
    assert answer.feasible == (expected.pop("status") == "STATUS_OPTIMAL")
    if answer.total_rate is None:
        answer = answer._replace(total_rate=answer.weighted_rate)
    for name, value in expected.items():
        assert getattr(answer, name) == pytest.approx(value, rel=1e-6, abs=0), name


@pytest.mark.parametrize("seed", range(30))
def test_listing_trees_agrees_with_the_lp_over_node_pairs(seed):
    problem = random_request(seed, nested=True, settings=seed % 3 == 0).problem
    problem.ClearField("requirement")
    for demand in problem.demands:
        demand.ClearField("floor")
        demand.ClearField("min_rate")
    if seed % 2:
        problem.demands[0].max_loss = 3
        for node in problem.network.nodes:
            node.swap_werner = math.exp(-(node.swap_werner == 0.9))
        for link in problem.network.links:
            for way in (link, *link.settings):
                way.loss = round(5 * link_loss(way))
    trees = brute_force.BruteForce(problem).within()
    pairs = NodePairLp(problem)
    least = min(r / w for r, w in zip(trees.leximin(), Reader(problem).weight, strict=True))
    assert pairs.greatest_total() == pytest.approx(trees.greatest_total(), rel=1e-7, abs=1e-9)
    assert pairs.greatest_least_rate() == pytest.approx(least, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize(
    ("objective", "change"), [("MAX_TOTAL_RATE", 1), ("MAX_MIN_FAIR", 7), ("PROPORTIONAL_FAIR", 7)]
)
def test_the_least_change_on_a_shared_link(objective, change):
    network = build_network([("a", "b", 10, 0.9)], swap_success=1)
    request = build_request(network, [("a", "b"), ("a", "b")], total_rate=1)
    request.problem.objective = v1.Objective.Value(f"OBJECTIVE_{objective}")
    for name, demand, rate in zip("xy", request.problem.demands, (8, 1), strict=True):
        demand.id = name
        link = request.problem.network.links[0].id or "0"
        request.warm_start.demands.add(id=name).paths.add(nodes="ab", links=[link], rate=rate)
    assert brute_force.solve(request, least_change=True).least_change == pytest.approx(change)


def test_a_poor_memory_at_an_end_is_spared_by_a_detour_to_a_good_one():
    # With a-t first, t holds a qubit only while t-x is made: for 1.5 / 1500 s.
    answer = brute_force.solve(better_memory_beyond_the_target())
    assert answer.max_loss == pytest.approx(0.001)
    assert answer.total_rate == pytest.approx(15)


@pytest.mark.parametrize(("offered", "builds"), [(0, 1), (0.01, 1), (0.0102, 2), (1, 5), (10, 18)])
def test_builds_follow_the_tables_of_erlang_b(offered, builds):
    assert decay.least_builds(offered) == builds


def test_dropping_dominated_sides_loses_no_circuit():
    links = [("a", "b", 50, 0.99), ("b", "c", 400, 0.98), ("c", "d", 120, 0.99)]
    network = build_network(links, swap_success=0.7, coherence_time=0.5, swap_time=0.001)
    network.nodes.add(id="b", coherence_time=0.1)
    network.swapping = v1.Swapping.SWAPPING_CIRCUITS
    brute = Timetables(v1.Problem(network=network, demands=[v1.Demand(source="a", target="d")]))
    ((_, *route),) = routes(brute.reader)
    kept = brute.designs(*route)
    for pair in pareto_front(brute.designs(*route, keep=list)):
        least = min(each.loss for each in kept if each.time <= pair.time * (1 + 1e-12))
        assert least <= pair.loss * (1 + 1e-12)
