"""`bellflow failures` against solving every case cold."""

import contextlib
import csv
import io
import itertools
import json
import re

import pytest

from bellflow import build_network, build_request, read_request, to_json, v1
from bellflow_server import engine
from bellflow_server.batch.pools import LocalPool
from bellflow_server.batch.runner import runner_on
from bellflow_server.sweeps import sweep
from bellflow_server.sweeps.figures import Case, Figures, Resource, to_message
from bellflow_server.sweeps.ranking import sort_key, worst_failure_first
from tests.batch.support import ROOT, run
from tests.oracle.random_cases import random_models, random_request
from tests.oracle.random_circuits import random_circuit_request
from tests.oracle.random_decay import random_decay_request

SURFNET = ROOT / "examples" / "surfnet.json"


@pytest.fixture(scope="module")
def pool():
    with contextlib.closing(LocalPool(2)) as running:
        yield running


def solve_cold(request, name, nodes):
    """Fails a node through its own capacity, which is not how the sweep does it."""
    case = v1.SolveRequest()
    case.CopyFrom(request)
    case.ClearField("options")
    network = case.problem.network
    if nodes and network.swapping == v1.Swapping.SWAPPING_CIRCUITS:  # which refuse a capacity
        for link in network.links:
            link.capacity *= name not in (link.source, link.target)
    elif nodes:
        listed = [node for node in network.nodes if node.id == name]
        (listed[0] if listed else network.nodes.add(id=name)).capacity = 0
    else:
        ids = [link.id or str(index) for index, link in enumerate(network.links)]
        network.links[ids.index(name)].capacity = 0
    return Case((Resource(name, nodes),), Figures.of(case.problem, engine.solve(case)))


def failures_of(request, nodes=False):
    kind = "SWEEP_KIND_NODE_FAILURES" if nodes else "SWEEP_KIND_LINK_FAILURES"
    return v1.SweepRequest(problem=request.problem, options=request.options, kind=kind)


def assert_equals_cold(swept, request, nodes):
    """Returns the cases, which are none if the intact network is infeasible."""
    base = Figures.of(request.problem, engine.solve(v1.SolveRequest(problem=request.problem)))
    if base.infeasible:
        assert (swept.status, list(swept.cases)) == (v1.Status.STATUS_INFEASIBLE, [])
        return []
    links = request.problem.network.links
    ids = [link.id or str(index) for index, link in enumerate(links)]
    if nodes:
        ids = dict.fromkeys(end for link in links for end in (link.source, link.target))
    cold = [solve_cold(request, name, nodes) for name in ids]
    cold.sort(key=sort_key(worst_failure_first))
    assert swept.status == v1.Status.STATUS_OPTIMAL
    for ours, case in zip(swept.cases, cold, strict=True):
        theirs = to_message(case, base)
        for field in ("links", "nodes", "status", "cut_off", "position"):
            assert getattr(ours, field) == getattr(theirs, field)
        assert ours.fidelity == pytest.approx(theirs.fidelity)
        assert ours.rate == pytest.approx(theirs.rate, rel=1e-5)
    return swept.cases


@pytest.mark.parametrize("nodes", [False, True])
@pytest.mark.parametrize("goal", ["MAX_FIDELITY", "fair_rates", "MAX_TOTAL_RATE", "MAX_MIN_FAIR"])
@pytest.mark.slow
def test_the_surfnet_ranking_equals_solving_each_case_cold(pool, goal, nodes):
    request = read_request(SURFNET)
    request.options.epsilon = 0.5
    if goal == "fair_rates":
        request.problem.requirement.fair_rates[:] = [150] * len(request.problem.demands)
    else:
        request.problem.objective = v1.Objective.Value(f"OBJECTIVE_{goal}")
    ranked = assert_equals_cold(sweep(failures_of(request, nodes), runner_on(pool)), request, nodes)
    assert len(ranked) == (50 if nodes else 68)
    assert {failure.solved for failure in ranked} == {True, False}


def test_random_rankings_equal_solving_each_case_cold():
    compared = 0
    for seed, nodes in itertools.product(range(40), (False, True)):
        request = random_request(seed)
        swept = engine.sweep(failures_of(request, nodes))
        compared += len(assert_equals_cold(swept, request, nodes))
    assert compared > 200


@pytest.mark.slow
def test_rankings_under_every_model_equal_solving_each_case_cold():
    compared = 0
    for seed in range(0, 124, 3):
        request, nodes = random_request(seed, **random_models(seed)), seed % 2 == 0
        swept = engine.sweep(failures_of(request, nodes))
        compared += len(assert_equals_cold(swept, request, nodes))
    assert compared > 60


@pytest.mark.slow
def test_rankings_under_circuits_equal_solving_each_case_cold():
    compared = 0
    for seed in range(24):
        request, nodes = random_circuit_request(seed), seed % 2 == 0
        swept = engine.sweep(failures_of(request, nodes))
        compared += len(assert_equals_cold(swept, request, nodes))
    assert compared > 40


@pytest.mark.slow
def test_rankings_when_memories_decay_equal_solving_each_case_cold():
    compared = 0
    for seed in range(0, 64, 5):
        request = random_decay_request(seed)
        nodes = seed % 2 == 0
        compared += len(
            assert_equals_cold(engine.sweep(failures_of(request, nodes)), request, nodes)
        )
    assert compared > 20


def test_a_demand_that_is_cut_off_is_a_loss_though_the_mean_rises(tmp_path):
    links = [("a", "b", 300, 1), ("a", "b", 100, 1), ("c", "d", 1, 1), ("e", "f", 20, 1)]
    demands = [("a", "b"), ("c", "d"), v1.Demand(source="e", target="f", weight=2), ("a", "f")]
    network = build_network(links, swap_success=1)
    request = build_request(network, demands, objective="proportional_fair", measure="secret_key")
    (file := tmp_path / "request.json").write_text(to_json(request))
    report = json.loads(run("failures", file, "--json", "--workers", 1).stdout)
    rows, mean = report["failures"], (400 * 1 * 20**2) ** (1 / 4)
    assert report["base"]["rate"] == pytest.approx(mean)
    ranked = [("3", ["2"]), ("2", ["1"]), ("0", []), ("1", [])]
    assert [(row["id"], row["cut_off"]) for row in rows] == ranked
    means = [0, 0, (100 * 20**2) ** (1 / 4), (300 * 20**2) ** (1 / 4)]
    assert [row["rate_lost"] for row in rows] == pytest.approx([mean - each for each in means])
    table = run("failures", file, "--workers", 1).stdout
    assert "Intact: weighted geometric mean rate 20 bits/s." in table
    assert re.search(r"Rate \(bits/s\).*\n3: e - f +0 +20 +cuts off e to f\n", table)


def test_leximin_ranks_by_the_lowest_level_that_falls():
    links = [("a", "b", 1, 0.9), ("c", "d", 4, 0.9), ("c", "d", 2, 0.9), ("e", "f", 90, 0.9)]
    links += [("e", "f", 10, 0.9), ("x", "y", 5, 0.9)]
    demands = [("a", "b"), ("c", "d"), ("e", "f")]
    request = build_request(build_network(links, swap_success=1), demands, objective="max_min_fair")
    cases = engine.sweep(failures_of(request)).cases
    assert [case.links for case in cases] == [[name] for name in "012345"]
    assert [case.position for case in cases] == [0, 1, 1, 2, 2, 0]
    assert [case.rate_gain for case in cases] == pytest.approx([-1, -4, -2, -90, -10, 0])


HOSTILE = "=[red]\x1b[2J"


@pytest.fixture
def request_file(tmp_path):
    """One bridge, then three parallel links of which the best two are needed."""
    links = [
        v1.Link(id="spare", source="b", target="c", capacity=6, fidelity=0.7),
        v1.Link(id="thin", source="b", target="c", capacity=1, fidelity=0.95),
        v1.Link(id="wide", source="b", target="c", capacity=8, fidelity=0.9),
        v1.Link(id=HOSTILE, source="a", target="b", capacity=99, fidelity=1),
    ]
    request = build_request(build_network(links, swap_success=1), [("a", "c")], total_rate=5)
    (tmp_path / "request.json").write_text(to_json(request))
    return tmp_path / "request.json"


def test_json_ranks_infeasibility_then_fidelity_then_rate(request_file):
    report = json.loads(run("failures", request_file, "--json", "--workers", 1).stdout)
    assert report["kind"] == "link"
    assert report["base"] == pytest.approx({"fidelity": 0.9, "rate": 9})
    rows = report["failures"]
    assert [row["id"] for row in rows] == [HOSTILE, "wide", "thin", "spare"]
    assert [row["solved"] for row in rows] == [True, True, True, False]
    assert rows[0]["status"] == "STATUS_INFEASIBLE" and rows[0]["reason"]
    assert [row["fidelity_lost"] for row in rows[1:]] == pytest.approx([0.2, 0, 0])
    assert [row["rate_lost"] for row in rows[1:]] == pytest.approx([2, 1, 0])


def test_nodes_can_fail_too(request_file):
    ran = run("failures", request_file, "--fail", "nodes", "--json", "--workers", 1)
    rows = json.loads(ran.stdout)["failures"]
    assert {row["id"]: row["status"] for row in rows} == dict.fromkeys("abc", "STATUS_INFEASIBLE")


def test_a_table_and_csv_keep_names_as_text(request_file):
    table = run("failures", request_file, "--workers", 1).stdout
    assert r"=[red]\x1b[2J" in table and "cuts off a to c" in table
    assert "free to fail: 1 link" in table
    text = run("failures", request_file, "--csv", "--workers", 1).stdout
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [row["id"] for row in rows] == [r"'=[red]\x1b[2J", "wide", "thin", "spare"]
    assert float(rows[1]["fidelity"]) == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("flags", "status", "reason"),
    [
        (["--total-rate", 99], 3, "Infeasible before anything fails"),
        (["--time-limit", 1e-9], 4, "time limit"),
        (["--swap-success", 2], 2, "(0, 1]"),
        (["--json", "--csv"], 2, "not both"),
    ],
)
def test_with_no_base_there_is_no_ranking(request_file, flags, status, reason):
    ran = run("failures", request_file, "--workers", 1, *flags)
    assert (ran.exit_code, ran.stdout) == (status, "")
    assert reason in ran.stderr
