"""SeQUeNCe delivers what the solver's plans promise. .ci/simulate runs these."""

import functools
import math
import os
import subprocess
import tempfile
from pathlib import Path

import pytest

import bellflow
from bellflow import v1
from tests.cli import support as cli
from tests.promise.cases import CASES
from tests.promise.player import play
from tests.servers import BELLFLOW, environment
from tests.simulation.support import assert_delivers, saved, swap_spans
from tests.simulation.timetables import TESTBED

pytestmark = pytest.mark.simulate

# The solver may live in another environment than SeQUeNCe.
SOLVER = os.environ.get("SOLVER_COMMAND", BELLFLOW)


def result_of(request):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "request.json")
        file.write_text(bellflow.to_json(request))
        out = Path(folder, "result.json")
        subprocess.run([SOLVER, "solve", file, "--out", out], check=True, env=environment())
        return bellflow.read_result(out)


def solve(links, demands, *, network, **goal):
    built = bellflow.build_network(links, swapping="nested", **network)
    request = bellflow.build_request(built, demands, include_rules=True, **goal)
    return request, result_of(request)


@functools.cache
def solve_case(name):
    return CASES[name], result_of(CASES[name])


def simulate(request, result, **options):
    """From the rules alone: of the paths, only what they promise is left."""
    bare = v1.Result()
    bare.CopyFrom(result)
    for demand in bare.allocation.demands:
        for path in demand.paths:
            path.CopyFrom(v1.Path(id=path.id, rate=path.rate, fidelity=path.fidelity))
    bare.allocation.ClearField("timetable")
    return bellflow.simulate(request, bare, seed=1, **options)


def test_a_chain_whose_swap_order_matters():
    links = [
        ("a", "b", 100, 0.99),
        ("b", "c", 400, 0.97),
        ("c", "d", 400, 0.98),
        ("d", "e", 200, 0.96),
    ]
    request, result = solve(
        links, [("a", "e")], network={"swap_success": 0.5}, objective="max_total_rate"
    )
    (path,) = result.allocation.demands[0].paths
    assert (path.rate, list(path.swap_order)) == (pytest.approx(50), [2, 3, 1])
    assert_delivers(simulate(request, result))

    # The same links at the same rates, but the slowest link's pairs now face two swaps, not one.
    plans = {plan.node: plan for plan in result.allocation.plans}
    for left, at, right in swap_spans([1, 3, 2], 5):
        (swap,) = plans[path.nodes[at]].swap
        swap.left, swap.right = path.nodes[left], path.nodes[right]
    spoilt = simulate(request, result, seconds=10)
    assert spoilt.demands[0].rate.delivered == pytest.approx(25, rel=0.2)
    with pytest.raises(AssertionError):
        assert_delivers(spoilt)


def test_a_purified_path():
    request, result = solve(
        [("a", "b", 900, 0.86), ("b", "c", 400, 0.95)],
        [("a", "c")],
        network={"swap_success": 0.8, "purify": "dejmps", "max_rounds": 2},
        objective="max_total_rate",
        measure="secret_key",
    )
    paths = result.allocation.demands[0].paths
    assert max(hop.purification_rounds for path in paths for hop in path.hops) == 2
    simulation = simulate(request, result, seconds=10)
    assert_delivers(simulation)
    assert simulation.unit == "bits/s"
    assert simulation.demands[0].rate.planned == pytest.approx(result.allocation.total_rate)


def test_a_mesh_with_several_demands():
    tunable = v1.Link(source="b", target="e", capacity=60, fidelity=0.99)
    tunable.settings.add(id="fast", capacity=150, fidelity=0.93)
    links = [
        ("a", "b", 200, 0.98),
        ("b", "c", 120, 0.97),
        ("d", "e", 160, 0.99),
        ("e", "f", 220, 0.96),
        ("a", "d", 90, 0.98),
        ("c", "f", 140, 0.99),
        tunable,
    ]
    nodes = [v1.Node(id="e", swap_success=0.9, swap_werner=0.98)]
    request, result = solve(
        links,
        [("a", "f"), ("d", "c"), ("a", "e")],
        network={"swap_success": 0.7, "nodes": nodes},
        objective="max_min_fair",
    )
    paths = [path for demand in result.allocation.demands for path in demand.paths]
    assert len(paths) > 3 and any(hop.setting for path in paths for hop in path.hops)
    assert_delivers(simulate(request, result))


@pytest.mark.parametrize(
    ("name", "seconds"),
    [
        ("saturated shared links", 30),
        ("settings", 15),
        ("noisy purification and a swap time", 8),
        ("a walk to a better memory", 150),
    ],
)
def test_a_plan_for_decaying_memories_holds_as_in_the_tests_own_player(name, seconds):
    request, result = solve_case(name)
    simulation = simulate(request, result, seconds=seconds)
    assert simulation.conclusion.startswith("Every demand got what was planned")
    assert simulation.warnings == ()
    assert all(0 < node.memories <= node.planned_memories for node in simulation.nodes)

    played = play(request.problem.network, result.allocation, raw_pairs=30_000)
    for demand in simulation.demands:
        other = played[demand.id]
        rate = demand.pair_rate
        noise = math.hypot(rate.error, other.rate_error)
        assert rate.delivered == pytest.approx(other.rate, abs=3.5 * noise)
        margin = sum(
            path.pairs * (path.fidelity.delivered - path.fidelity.planned)
            for path in demand.paths
            if path.pairs
        ) / sum(path.pairs for path in demand.paths)
        noise = math.hypot(demand.fidelity.error, other.margin_error)
        assert margin == pytest.approx(other.margin, abs=3.5 * noise + 1e-9)


@pytest.mark.parametrize(
    ("name", "seconds"), [("saturated shared links", 12), ("noisy purification and a swap time", 3)]
)
def test_it_fails_on_memories_five_times_worse(name, seconds, tmp_path):
    request, result = solve_case(name)
    worse = request.problem.network.coherence_time / 5
    files = saved(tmp_path, request, result)
    done = cli.run("simulate", *files, "--coherence-time", worse, "--seconds", seconds)
    assert "demands fell short of the plan" in done.stdout.splitlines()[0]
    assert any(
        line.endswith("fidelity") and "short of" in line for line in done.stdout.splitlines()
    )


def test_a_plan_that_is_given_too_few_memories_says_so():
    request, result = solve_case("saturated shared links")
    simulation = simulate(request, result, memories=1, seconds=80)
    default = simulate(request, result, seconds=0.1).memories
    assert f"short of the plan. Its builds need --memories {default}," in simulation.conclusion


@functools.cache
def solve_testbed():
    request = bellflow.read_request(TESTBED, include_rules=True)
    return request, result_of(request)


def test_the_testbeds_timetable_holds():
    simulation = simulate(*solve_testbed(), seconds=100)
    assert simulation.conclusion.startswith("Every demand got what was planned")
    assert simulation.warnings == ()
    for demand in simulation.demands:
        assert demand.rate.delivered == pytest.approx(demand.rate.planned, rel=0.15)
        assert demand.fidelity.delivered == pytest.approx(demand.fidelity.planned, abs=0.02)
    assert all(node.memories == node.planned_memories for node in simulation.nodes)


def test_the_testbeds_timetable_fails_on_memories_five_times_worse(tmp_path):
    request, result = solve_testbed()
    worse = request.problem.network.coherence_time / 5
    files = saved(tmp_path, request, result)
    done = cli.run("simulate", *files, "--coherence-time", worse, "--seconds", 25)
    assert done.stdout.startswith("4 of 4 demands fell short of the plan")
    assert done.stdout.count("short of fidelity") == 4
