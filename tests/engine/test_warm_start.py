"""A warm start's path is used if it can be identified. If not, a warning says why."""

import pytest
from google.protobuf import json_format

import bellflow
from bellflow import v1
from bellflow_server import engine

MODELS = {"at once": {}, "nested": {"swapping": "nested"}, "decay": {"coherence_time": 100}}
ROUTES = ["ab", "amb", "axyb"]
LINKS = ["ab", "am", "mb", "ax", "xy", "yb"]


def request_for(model, *paths, demand="0", links=LINKS):
    """Any route can carry all that the demand may have, so only a warm start chooses one."""
    rows = [(*ends, 100, 0.99) for ends in links]
    network = bellflow.build_network(rows, swap_success=1, **MODELS[model])
    capped = v1.Demand(source="a", target="b", max_rate=2)
    request = bellflow.build_request(network, [capped], objective="max_total_rate")
    served = request.warm_start.demands.add(id=demand)
    for path in paths:
        json_format.ParseDict({"rate": 2} | path, served.paths.add())
    return request


def solve(request):
    result = engine.solve(request)
    verdict = bellflow.verify(request, result)
    assert verdict.holds, verdict
    return result


@pytest.mark.parametrize("demand", ["0", ""])
@pytest.mark.parametrize(
    ("model", "route", "orders"),
    [
        *(("at once", route, {}) for route in ROUTES),
        ("nested", "amb", {}),
        ("nested", "axyb", {"swap_order": [2, 1]}),
        ("decay", "ab", {}),
        ("decay", "amb", {"link_order": [1, 0]}),
    ],
)
def test_a_path_that_its_nodes_identify_is_kept(model, route, orders, demand):
    result = solve(request_for(model, {"nodes": list(route)} | orders, demand=demand))
    (path,) = result.allocation.demands[0].paths
    assert (path.nodes, path.rate) == (list(route), 2)
    assert not result.changes and not result.warnings


@pytest.mark.parametrize(
    ("model", "path", "why"),
    [
        ("at once", {"nodes": list("azb")}, "'z' is not a node"),
        ("at once", {"nodes": list("azb"), "links": ["1", "2"]}, "'z' is not a node"),
        ("at once", {"nodes": list("ayb")}, "not joined by exactly one link"),
        ("at once", {"nodes": list("ayb"), "links": ["9", "5"]}, "link from 'a' to 'y' is not"),
        ("at once", {"links": ["gone"]}, "'gone' is not a link"),
        ("at once", {"links": ["1"]}, "from its demand's source to its target"),
        ("at once", {"nodes": list("amb"), "swap_order": [1]}, "swaps are made at once"),
        ("at once", {"nodes": list("ab"), "hops": [{"setting": "dim"}]}, "a setting or rounds"),
        ("at once", {"nodes": list("ab"), "hops": [{}, {}]}, "one entry in hops"),
        ("at once", {"nodes": list("ab"), "rate": 0}, "its rate is missing"),
        ("nested", {"nodes": list("axyb")}, "needs a swap_order"),
        ("nested", {"nodes": list("ab"), "link_order": [0]}, "memories do not decay"),
        ("decay", {"nodes": list("amb")}, "needs a link_order"),
    ],
)
def test_a_path_that_cannot_be_used_draws_a_warning(model, path, why):
    (warning,) = solve(request_for(model, path)).warnings
    assert "was not used" in warning and why in warning


def test_a_demand_that_is_gone_draws_a_warning():
    (warning,) = solve(request_for("at once", {"nodes": list("ab")}, demand="gone")).warnings
    assert "'a > b' was not used: its demand is not in the request" in warning


def test_nodes_do_not_choose_between_parallel_links():
    request = request_for("at once", {"nodes": list("amb")}, links=[*LINKS, "bm"])
    assert "exactly one link" in solve(request).warnings[0]
    request.problem.network.links[-1].directed = True
    assert not solve(request).changes


def test_one_warning_counts_the_paths_with_a_fault_and_the_rest_are_used():
    paths = [{"nodes": list(route)} for route in ("azb", "awb", "amb")]
    result = solve(request_for("at once", *paths))
    (warning,) = result.warnings
    assert "1 more path" in warning
    assert [(change.old_rate, change.new_rate) for change in result.changes] == [(2, 0), (2, 0)]


def test_a_link_that_is_down_is_no_fault_of_the_warm_start():
    request = request_for("at once", {"nodes": list("amb")})
    request.problem.network.links[1].capacity = 0
    result = solve(request)
    assert len(result.changes) == 2 and not result.warnings


@pytest.mark.parametrize("links", [[], ["1", "0"]])
def test_a_path_over_a_self_loop_is_not_used(links):
    path = {"nodes": list("aab"), "links": links, "swap_order": [1]}
    result = solve(request_for("nested", path, links=["ab", "aa"]))
    assert [kept.nodes for kept in result.allocation.demands[0].paths] == [["a", "b"]]
    assert "'a > a > b' was not used: the network cannot run it" in result.warnings[-1]
