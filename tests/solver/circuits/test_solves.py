"""Circuits with everything that a solve combines with: limits, tolerances, frontiers and more."""

import itertools
import math
import random
from pathlib import Path

import numpy as np
import pytest

import bellflow
from bellflow import v1
from bellflow.errors import InvalidRequestError
from bellflow_server import engine
from bellflow_server.solver.highs import Packing, Sparse
from bellflow_server.solver.model import Limit, LimitReached
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.pricing.circuits import search
from bellflow_server.solver.tuning import TUNING
from tests.marks import mostly_slow
from tests.oracle import brute_force
from tests.oracle.checker import check_allocation
from tests.oracle.compare import check_brackets, solve_and_compare
from tests.oracle.random_circuits import larger_circuit_request, random_circuit_request

INPUTS = Path(__file__).parents[2] / "formats" / "inputs"
OPTIMAL = v1.Status.STATUS_OPTIMAL


def lab(**options):
    return bellflow.read_request(
        INPUTS / "testbed-links.csv",
        nodes=INPUTS / "testbed-nodes.csv",
        demands=INPUTS / "testbed-demands.csv",
        swapping="circuits",
        swap_success=1,
        objective="max_min_fair",
        on_note=lambda _: None,
        **options,
    )


def hub(**keywords):
    """Two demands cross at h."""
    links = [(end, "h", 100, 0.99) for end in "abcd"]
    network = bellflow.build_network(links, swap_success=1, swapping="circuits", **keywords)
    return bellflow.build_request(network, [("a", "b"), ("c", "d")], min_rate=60)


def solve_and_verify(request):
    result = engine.solve(request)
    verdict = bellflow.verify(request, result)
    assert verdict.holds, verdict
    return result


def test_the_testbed_has_its_fair_rate_with_delays_and_without():
    request = lab()
    assert solve_and_verify(request).bounds.rate.lower == pytest.approx(2.53421, abs=5e-6)
    for link in request.problem.network.links:
        link.ClearField("delay")
    assert solve_and_verify(request).bounds.rate.lower == pytest.approx(2.53660, abs=5e-6)


def test_a_cutoff_meets_what_builds_cannot():
    links = [("a", "b", 10, 0.95), ("b", "c", 10, 0.95)]
    network = bellflow.build_network(links, swap_success=1, coherence_time=1)
    request = bellflow.build_request(network, [("a", "c")], total_rate=1, min_fidelity=0.8)
    assert engine.solve(request).status == v1.Status.STATUS_INFEASIBLE
    request.problem.network.swapping = v1.Swapping.SWAPPING_CIRCUITS
    request.problem.objective = v1.Objective.OBJECTIVE_MAX_TOTAL_RATE
    (path,) = solve_and_verify(request).allocation.demands[0].paths
    assert path.swaps[0].cutoff == 0.2
    in_time = 1 - math.exp(-2)
    assert path.rate == pytest.approx(10 * 2 * in_time / (1 + 2 * in_time), rel=1e-9)


@pytest.mark.parametrize("seed", mostly_slow(range(12), 4))
def test_a_long_chain_of_unequal_nodes_is_designed_exactly(seed):
    rng = random.Random(seed)
    names = [str(index) for index in range(rng.randint(6, 8))]
    links = [(a, b, 10 ** rng.uniform(2, 3), 0.995) for a, b in itertools.pairwise(names)]
    nodes = [
        v1.Node(id=name, coherence_time=rng.uniform(0.3, 2), single_interface=rng.random() < 0.2)
        for name in names
    ]
    network = bellflow.build_network(links, swap_success=0.8, nodes=nodes, qubits=2)
    goal = {"measure": "secret_key"} if seed % 2 else {"min_fidelity": 0.93}
    request = bellflow.build_request(
        network, [(names[0], names[-1])], objective="max_total_rate", **goal
    )
    result = solve_and_verify(request)
    assert result.status == OPTIMAL and result.allocation.total_rate > 0


@pytest.mark.parametrize("seed", mostly_slow(range(24), 6))
def test_the_integer_program_alone_finds_the_optimum(seed, monkeypatch):
    """Local search finds nearly every slot of a small request, and would hide a fault here."""
    monkeypatch.setattr(TUNING, "slot_steps", ())
    monkeypatch.setattr(TUNING, "first_routes", 1)
    request = random_circuit_request(1000 + seed)
    solve_and_compare(request, brute_force.solve(request))


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_of_time_does_not_matter_without_cutoffs(unit):
    request = hub(qubits=3)
    request.problem.objective = v1.Objective.OBJECTIVE_MAX_MIN_FAIR
    request.problem.ClearField("requirement")
    for link in request.problem.network.links:
        link.capacity *= unit
    assert solve_and_verify(request).bounds.rate.lower == pytest.approx(100 / 3 * unit, rel=1e-9)


@pytest.mark.parametrize("seed", mostly_slow(range(1, 40, 4), 5))
def test_a_tolerance_is_kept_and_proved(seed):
    request = larger_circuit_request(seed)
    request.problem.objective = v1.Objective.OBJECTIVE_MAX_MIN_FAIR
    best = engine.solve(request).bounds.rate.lower
    request.options.rate_tolerance = 0.05
    bounds = solve_and_verify(request).bounds.rate
    assert 0.95 * best <= bounds.lower * (1 + 1e-9) and best <= bounds.upper * (1 + 1e-9)


@pytest.mark.parametrize("seed", mostly_slow(range(8), 4))
def test_the_frontier_is_that_of_brute_force(seed):
    rng = random.Random(seed)
    request = hub(qubits=rng.choice([2, 4]), coherence_time=rng.uniform(0.2, 2))
    problem = request.problem
    problem.requirement.min_rate = rng.choice([0, 5])
    for link in problem.network.links:
        link.capacity = rng.uniform(50, 200)
        link.fidelity = rng.uniform(0.98, 0.99)
    frontier = engine.frontier(v1.FrontierRequest(problem=problem))
    assert frontier.status == OPTIMAL
    expected = [figure for point in brute_force.frontier(problem) for figure in point]
    found = [figure for point in frontier.points for figure in (point.max_loss, point.total_rate)]
    assert found == pytest.approx(expected, rel=1e-6)
    thinned = engine.frontier(v1.FrontierRequest(problem=problem, max_points=4)).points
    assert thinned[0].max_loss == pytest.approx(expected[0], rel=1e-9)
    assert thinned[-1].total_rate == pytest.approx(expected[-1], rel=1e-6)


def test_a_solve_that_is_stopped_anywhere_gives_a_timetable_and_true_bounds():
    request = lab()
    best = engine.solve(request).bounds.rate.lower
    statuses = set()
    for polls in (int(1.3**power) for power in range(40)):
        left = iter(range(polls))

        def stop(left=left):
            return v1.Limit.LIMIT_CANCELLED if next(left, None) is None else None

        result = engine.solve(request, should_stop=stop)
        statuses.add(result.status)
        check_brackets([result.bounds.rate], best)
        assert not bellflow.verify(request, result).failed
        if result.HasField("allocation"):
            check_allocation(request, result.allocation)
        if result.status == OPTIMAL:
            break
    assert statuses == {v1.Status.STATUS_UNKNOWN, v1.Status.STATUS_FEASIBLE, OPTIMAL}


def hard_packing(monitor):
    """Random sets of five among 80 rows, which HiGHS would take minutes to prove."""
    rng = np.random.default_rng(0)
    rows = np.concatenate([rng.choice(80, 5, replace=False) for _ in range(1500)])
    columns = Sparse(np.arange(0, 7501, 5, dtype=np.int32), rows.astype(np.int32), np.ones(7500))
    return Packing(monitor, np.ones(80, np.int32), columns), rng.uniform(1, 1.01, 1500)


def test_a_packing_can_be_cancelled_while_it_runs():
    bounds = []
    packing, earnings = hard_packing(Monitor(should_stop=lambda: bounds and Limit.CANCELLED))
    with pytest.raises(LimitReached) as stop:
        packing.beat(earnings, 15.5, None, bounds.append)
    assert stop.value.limit == Limit.CANCELLED
    assert bounds[0] >= 15.5


def test_too_many_routes_end_the_solve_with_what_it_has(monkeypatch):
    monkeypatch.setattr(search, "MOST_ROUTES", 1)
    request = lab()
    result = solve_and_verify(request)
    assert (result.status, result.limit) == (v1.Status.STATUS_FEASIBLE, v1.Limit.LIMIT_MEMORY)


def test_a_warm_start_that_is_still_optimal_comes_back_unchanged():
    request = lab()
    first = engine.solve(request).allocation
    request.warm_start.CopyFrom(first)
    again = solve_and_verify(request)
    assert not again.changes and not again.warnings
    assert again.allocation.timetable.slots == first.timetable.slots


def test_a_warm_start_within_the_tolerance_keeps_its_rates_and_shares_on_quicker_links():
    request = lab()
    first = engine.solve(request).allocation
    request.warm_start.CopyFrom(first)
    request.options.rate_tolerance = 0.1
    for link in request.problem.network.links:
        link.capacity *= 1.005
    again = solve_and_verify(request)
    assert again.status == v1.Status.STATUS_WITHIN_TOLERANCE and not again.changes
    assert again.allocation.timetable.slots == first.timetable.slots


def test_a_warm_start_whose_slot_no_longer_fits_draws_a_warning():
    request = hub(qubits=4)
    request.warm_start.CopyFrom(engine.solve(request).allocation)
    request.problem.network.qubits = 2
    request.problem.requirement.min_rate = 30
    result = solve_and_verify(request)
    assert result.status == OPTIMAL
    assert "1 slot" in result.warnings[0] and "do not fit together" in result.warnings[0]


@pytest.mark.parametrize(
    ("keywords", "field", "names", "words"),
    [
        ({"qubits": 2}, "bottleneck_qubits", ["h"], "the qubits of node 'h'"),
        ({"qubits": 3}, "bottleneck_qubits", ["h"], "the qubits of node 'h'"),
        ({"single_interface": True}, "bottleneck_interfaces", ["h"], "interface of node 'h'"),
        ({"qubits": 4}, "bottleneck_links", ["2"], "the time of link 'c - h'"),
    ],
)
def test_an_explanation_names_what_binds(keywords, field, names, words):
    request = hub(**keywords)
    request.problem.network.links[2].capacity = 50
    explanation = solve_and_verify(request).explanation
    kinds = ("bottleneck_qubits", "bottleneck_interfaces", "bottleneck_links")
    assert {kind: list(getattr(explanation, kind)) for kind in kinds} == {
        kind: names if kind == field else [] for kind in kinds
    }
    assert words in explanation.summary


def test_a_floor_out_of_reach_is_told_with_the_best_fidelity_of_any_cutoff():
    request = hub(qubits=2, coherence_time=1e-5)
    request.problem.requirement.min_fidelity = 0.97
    (missed, _) = solve_and_verify(request).explanation.missed_floors
    # The shortest cut-off, 1e-6 s, leaves a mean wait of half that.
    werner = ((4 * 0.99 - 1) / 3) ** 2 * math.exp(-2e5 * 0.5e-6)
    assert missed.best_fidelity == pytest.approx(0.25 + 0.75 * werner, rel=1e-5)


@pytest.mark.parametrize(
    ("network", "swapping", "field", "words"),
    [
        ({"qubits": 0}, 3, "qubits", "at least 1"),
        ({"nodes": [{"id": "h", "qubits": -2}]}, 3, "nodes[0].qubits", "at least 1"),
        ({"nodes": [{"id": "h", "capacity": 5}]}, 3, "nodes[0].capacity", "qubits instead"),
        ({"urgent_share": 0.2}, 3, "urgent_share", "no link is shared"),
        ({"swap_time": -1}, 3, "swap_time", "in [0, 1e50]"),
        ({"qubits": 2}, 2, "qubits", "needs SWAPPING_CIRCUITS"),
        ({"single_interface": False}, 0, "single_interface", "needs SWAPPING_CIRCUITS"),
        ({"nodes": [{"id": "h", "qubits": 2}]}, 1, "nodes[0].qubits", "needs SWAPPING_CIRCUITS"),
    ],
)
def test_a_bad_field_is_refused_by_name(network, swapping, field, words):
    request = hub()
    request.problem.network.MergeFrom(v1.Network(**network))
    request.problem.network.swapping = swapping
    with pytest.raises(InvalidRequestError) as refusal:
        engine.solve(request)
    (violation,) = refusal.value.violations
    assert violation.field == f"problem.network.{field}" and words in violation.description


@pytest.mark.parametrize(
    ("delay", "swapping", "words"),
    [(-1, 3, "in [0, 1e50]"), (math.nan, 3, "in [0, 1e50]"), (0, 2, "needs SWAPPING_CIRCUITS")],
)
def test_a_bad_delay_is_refused_by_name(delay, swapping, words):
    request = hub()
    request.problem.network.links[1].delay = delay
    request.problem.network.swapping = swapping
    with pytest.raises(InvalidRequestError, match=r"links\[1\]\.delay") as refusal:
        engine.solve(request)
    assert words in str(refusal.value)


def test_the_papers_method_refuses_circuits():
    request = hub()
    request.options.method = v1.Method.METHOD_EXPANDED_GRAPH
    with pytest.raises(InvalidRequestError, match="no circuits"):
        engine.solve(request)


@pytest.mark.parametrize(
    ("nodes", "links", "demands", "limit"),
    [(201, 200, 1, "nodes"), (3, 2001, 1, "links"), (3, 2, 201, "demands")],
)
def test_a_request_past_a_limit_is_refused(nodes, links, demands, limit):
    ends = [(str(at % (nodes - 1)), str(at % (nodes - 1) + 1), 10, 0.99) for at in range(links)]
    request = bellflow.build_request(
        bellflow.build_network(ends, swap_success=1, qubits=2), [("0", "1")], min_rate=1
    )
    for _ in range(demands - 1):
        request.problem.demands.add(source="0", target="1")
    with pytest.raises(InvalidRequestError, match=f"max_circuit_{limit}"):
        engine.solve(request)
