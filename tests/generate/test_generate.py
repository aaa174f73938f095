"""Seeded networks and requests, and `bellflow generate`."""

import statistics

import networkx as nx
import pytest
from google.protobuf import json_format

from bellflow import v1
from bellflow_server.cli import generate
from bellflow_server.generate import graphs, random_network, random_request, recipe
from tests.cli.support import run
from tests.oracle import brute_force


def as_graph(network):
    return nx.Graph((link.source, link.target) for link in network.links)


@pytest.mark.parametrize("kind", graphs.GRAPHS)
@pytest.mark.parametrize("nodes", [2, 3, 7, 20, 400, 5000])
def test_networks_are_simple_connected_and_in_range(kind, nodes):
    network = random_network(kind, nodes, 3)
    graph = as_graph(network)
    assert set(graph) == {f"n{index}" for index in range(nodes)}
    assert nx.is_connected(graph)
    assert graph.number_of_edges() == len(network.links)
    assert not nx.number_of_selfloops(graph)
    assert network.swap_success == 0.8
    assert all(20 <= link.capacity <= 200 and 0.9 <= link.werner <= 1 for link in network.links)


@pytest.mark.parametrize("kind", ["erdos-renyi", "waxman"])
def test_the_mean_degree_is_six(kind):
    links = statistics.mean(len(random_network(kind, 30, seed).links) for seed in range(100))
    assert 2 * links / 30 == pytest.approx(6, abs=0.2)


def test_a_grid_is_a_lattice():
    assert nx.is_isomorphic(as_graph(random_network("grid", 12, 0)), nx.grid_2d_graph(3, 4))


def test_waxman_links_are_short():
    network = random_network("waxman", 300, 0)
    place = {node.id: complex(node.longitude, node.latitude) for node in network.nodes}
    lengths = [abs(place[link.source] - place[link.target]) for link in network.links]
    assert statistics.mean(lengths) < 0.35  # two points at random are 0.52 apart


def test_a_seed_keeps_its_meaning():
    problem = random_request("erdos-renyi", 20, 1).problem
    first = problem.network.links[0]
    assert (len(problem.network.links), first.source, first.target) == (60, "n15", "n12")
    assert (first.capacity, first.werner) == pytest.approx((177.8346, 0.9032657))
    assert [(demand.source, demand.target) for demand in problem.demands] == [
        ("n5", "n9"),
        ("n7", "n10"),
        ("n16", "n1"),
        ("n14", "n10"),
    ]
    assert problem.requirement.total_rate == 366.774


def test_demand_sets_share_a_network():
    first, second, other = (
        random_request("waxman", 30, seed, demand_set=draw, total_rate=1).problem
        for seed, draw in [(0, 0), (0, 1), (1, 0)]
    )
    assert first.network == second.network != other.network
    assert first.demands != second.demands


def test_requirements_follow_section_9():
    unconstrained = random_request("grid", 9, 2, problem="max-total-rate")
    assert not unconstrained.problem.requirement.ListFields()
    total = brute_force.solve(unconstrained).total_rate / 2
    ors, mrc, fair = (
        random_request("grid", 9, 2, problem=problem).problem.requirement
        for problem in ("ors", "ors-mrc", "ommfair")
    )
    assert ors == v1.Requirement(total_rate=mrc.total_rate)
    assert (mrc.total_rate, mrc.min_rate) == pytest.approx((total, total / 8), rel=1e-5)
    eta = [total / 4 * share for share in (0.6, 0.65, 0.7, 0.75)]
    assert list(fair.fair_rates) == pytest.approx(eta, rel=1e-5)
    assert not fair.HasField("total_rate")


def test_the_command_prints_what_the_function_gives():
    flags = "--graph grid --nodes 4 --seed 5 --demands 6 --demand-set 2 --problem ors-mrc"
    flags += " --total-rate 8 --min-rate 0.5 --swap-success 0.5 --werner 1 1 --capacity 3 3"
    request = json_format.Parse(run("generate", *flags.split()).stdout, v1.SolveRequest())
    network = request.problem.network
    assert network == random_network("grid", 4, 5, swap_success=0.5, werner=(1, 1), capacity=(3, 3))
    assert {(link.capacity, link.werner) for link in network.links} == {(3, 1)}
    assert len({frozenset((d.source, d.target)) for d in request.problem.demands}) == 6
    assert request.problem.requirement == v1.Requirement(total_rate=8, min_rate=0.5)


def test_a_generated_request_solves(tmp_path):
    assert run("generate", "--out", tmp_path / "request.json").exit_code == 0
    assert "STATUS_OPTIMAL" in run("solve", tmp_path / "request.json", "--json").stdout


def test_the_command_offers_every_choice():
    assert (list(graphs.GRAPHS), list(recipe.PROBLEMS)) == (generate._GRAPHS, generate._PROBLEMS)


@pytest.mark.parametrize(
    "flags",
    [
        "--nodes 1",
        "--nodes 1000000000",
        "--seed -1",
        "--demand-set 4294967296",
        "--demands 0",
        "--demands 4 --nodes 3",
        "--swap-success nan",
        "--werner 0 1",
        "--capacity 9 3",
        "--total-rate inf",
        "--min-rate 0",
        "--graph ring",
    ],
)
def test_a_bad_setting_is_named(flags):
    done = run("generate", *flags.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert flags.split()[0] in done.stderr
