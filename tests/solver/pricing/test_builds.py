"""The search under decay, on networks too large for brute force. The verifier judges."""

import random

import pytest

from bellflow import build_network, build_request, v1, verify
from bellflow_server import engine
from bellflow_server.solver.pricing import threads
from bellflow_server.solver.pricing.interface import NO_RECORDS
from bellflow_server.solver.pricing.trees import chart_search, dead_ends
from bellflow_server.solver.pricing.trees.builds import BuildSearch
from bellflow_server.solver.tuning import TUNING
from tests.marks import mostly_slow
from tests.oracle import brute_force
from tests.oracle.checker import check_allocation
from tests.oracle.compare import solve_and_compare


def uneven_request(seed):
    """10 to 22 nodes with unequal memories and swaps. Most have loops and dead ends."""
    rng = random.Random(seed)
    names = [f"n{index}" for index in range(rng.randint(10, 22))]
    pairs = [(name, rng.choice(names[max(at - 4, 0) : at])) for at, name in enumerate(names) if at]
    pairs += [rng.sample(names, 2) for _ in range(rng.randint(2, 5))]
    links = [(*pair, 10 ** rng.uniform(2, 3.5), rng.uniform(0.99, 1)) for pair in pairs]
    nodes = [v1.Node(id=name, coherence_time=rng.choice([0.3, 1, 1, 3, 10])) for name in names]
    for node in nodes if seed % 3 else ():
        node.swap_success = rng.choice([0.5, 0.8, 0.8, 0.95])
    network = build_network(links, nodes=nodes, swap_success=0.8, coherence_time=1)
    network.swap_time = rng.choice([0, 0, 1e-3])
    demands = [(rng.choice(names[:4]), rng.choice(names[-4:])) for _ in range(3)]
    goals = [
        {"objective": "max_min_fair", "measure": "secret_key"},
        {"objective": "max_total_rate", "min_fidelity": 0.85},
        {"objective": "max_fidelity", "total_rate": 8},
        {"objective": "max_total_rate", "measure": "secret_key"},
    ]
    return build_request(network, demands, **goals[seed % 4])


def optimum(result):
    return result.bounds.loss.upper, result.bounds.rate.lower


@pytest.mark.parametrize("seed", mostly_slow(range(24), 5))
def test_no_short_cut_changes_the_optimum(seed, monkeypatch):
    request = uneven_request(seed)
    result = engine.solve(request)
    assert result.status in (v1.Status.STATUS_OPTIMAL, v1.Status.STATUS_INFEASIBLE)
    assert verify(request, result).holds
    if result.HasField("allocation"):
        check_allocation(request, result.allocation)

    # Every column must now come through a relaxation, with too few depths to tell apart.
    monkeypatch.setattr(BuildSearch, "_on_promising_routes", lambda *_: NO_RECORDS)
    monkeypatch.setattr(chart_search.ChartSearch, "_search_briefly", lambda *_: False)
    monkeypatch.setattr(TUNING, "spare_depths", -(seed % 3))
    monkeypatch.setattr(TUNING, "patient_labels", (2**16, 0)[seed % 2])
    relaxed = engine.solve(request)
    assert relaxed.status == result.status
    assert optimum(relaxed) == pytest.approx(optimum(result), rel=1e-6)


def test_the_result_is_the_same_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(chart_search.ChartSearch, "_search_briefly", lambda *_: False)
    monkeypatch.setattr(TUNING, "brief_local_search", 0)
    allocations = []
    for count in (1, 2, 3):
        monkeypatch.setattr(threads, "THREADS", count)
        allocations.append(engine.solve(uneven_request(4)).allocation)
    assert allocations[0].total_rate > 0
    assert allocations[0] == allocations[1] == allocations[2]


def star(leaves, *nodes, links=()):
    """The demand is between the first two leaves."""
    spokes = [("hub", str(leaf), 100 if leaf < 2 else 1e4, 0.999) for leaf in range(leaves)]
    hub = v1.Node(id="hub", coherence_time=0.2, swap_success=0.5)
    others = [v1.Node(id=str(leaf), coherence_time=0.2) for leaf in range(2, leaves)]
    named = {node.id: node for node in (hub, *others, *nodes)}
    network = build_network(
        [*spokes, *links], nodes=named.values(), swap_success=0.5, coherence_time=0.2
    )
    return build_request(network, [("0", "1")], objective="max_total_rate", measure="secret_key")


@pytest.fixture
def nodes_kept(monkeypatch):
    counts = []
    find = dead_ends._useful_nodes

    def counting(setup):
        useful = find(setup)
        counts.append(useful.sum())
        return useful

    monkeypatch.setattr(dead_ends, "_useful_nodes", counting)
    return counts


def test_leaves_and_loops_that_are_no_better_cost_nothing(nodes_kept):
    ring = [("2", "3", 100, 0.99), ("1", "x", 100, 0.99), ("x", "y", 100, 0.99)]
    result = engine.solve(star(300, links=ring))
    assert nodes_kept == [3]
    assert result.allocation.total_rate == engine.solve(star(2)).allocation.total_rate > 0


@pytest.mark.parametrize("better", [{"coherence_time": 100}, {"swap_success": 1}])
def test_a_better_leaf_stays(better, nodes_kept):
    leaf = v1.Node(id="2", **better)
    few = star(3, leaf)
    expected = solve_and_compare(few, brute_force.solve(few)).allocation.total_rate
    assert engine.solve(star(50, leaf)).allocation.total_rate == pytest.approx(expected)
    assert nodes_kept[-1] == 4


def test_a_warm_start_may_enter_a_dead_end():
    request = star(5)
    first = engine.solve(request).allocation
    path = request.warm_start.demands.add(id=first.demands[0].id).paths.add(
        rate=1, links=["0", "4", "4", "1"]
    )
    path.swap_order.extend([1, 3, 2])
    path.link_order.extend([0, 1, 2, 3])
    result = engine.solve(request)
    assert not result.warnings
    assert result.allocation.total_rate == pytest.approx(first.total_rate)
