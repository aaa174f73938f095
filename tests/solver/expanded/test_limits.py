"""What the paper's method refuses, and how it stops early."""

import pytest

from bellflow import Client, InvalidRequestError, v1
from bellflow_server import engine
from bellflow_server.generate import random_request
from bellflow_server.solver.expanded import graph, program
from tests.oracle.checker import check_allocation
from tests.solver.expanded.support import expanded, worked


def refusal(request):
    events = []
    with pytest.raises(InvalidRequestError, match="METHOD_PATHS") as caught:
        engine.solve(request, on_progress=events.append)
    assert not [event for event in events if event.bounds.ListFields()]
    (violation,) = caught.value.violations
    return violation


@pytest.mark.parametrize("epsilon", [None, 0, 1e-300])
def test_fidelity_needs_a_usable_epsilon(epsilon):
    assert refusal(worked("ors-6", epsilon)).field == "options.epsilon"


def test_a_delta_serves_as_well():
    request = worked("ors-6")
    request.options.delta = 0.01
    assert engine.solve(request).allocation.min_fidelity == pytest.approx(0.775)


@pytest.mark.parametrize("name", ["rs-10", "mmfair-5-5", "own-floor"])
def test_real_losses_under_a_floor_are_refused(name):
    violation = refusal(worked(name, epsilon=0.1))
    assert violation.field == "problem.network.links[0]"
    assert "whole-number" in violation.description


@pytest.mark.parametrize(
    ("name", "value"),
    [("swap_success", 0.9), ("swap_werner", 0.9), ("capacity", 5), ("end_only", True)],
)
def test_node_attributes_are_refused(name, value):
    request = worked("ors-6", epsilon=0.1)
    request.problem.network.nodes.add(id="u", **{name: value})
    violation = refusal(request)
    assert violation.field == "problem.network.nodes"
    assert name in violation.description


def test_a_refusal_crosses_the_socket(server):
    with Client(server.address) as client, pytest.raises(InvalidRequestError, match="METHOD_PATHS"):
        client.solve(worked("ors-6"))


def test_too_large_a_graph_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.delattr(graph, "ExpandedGraph")
    request = random_request("erdos-renyi", 1000, 1, total_rate=10)
    assert "too large" in refusal(expanded(request, 0.5)).description


def test_a_later_graph_too_large_leaves_the_best_so_far(monkeypatch):
    monkeypatch.setattr(graph, "MAX_EDGES", 5000)
    request = expanded(random_request("erdos-renyi", 12, 1), 0.01)
    result = engine.solve(request)
    assert (result.status, result.limit) == (v1.Status.STATUS_FEASIBLE, v1.Limit.LIMIT_MEMORY)
    assert "too large" in result.warnings[0]
    check_allocation(request, result.allocation)


def test_a_time_limit_ends_a_long_solve():
    request = expanded(random_request("erdos-renyi", 50, 1, problem="ommfair"), 0.01)
    request.options.time_limit.FromMilliseconds(300)
    assert engine.solve(request).limit == v1.Limit.LIMIT_TIME


def test_cancelling_before_any_allocation():
    result = engine.solve(worked("ors-6", 0.1), should_stop=lambda: v1.Limit.LIMIT_CANCELLED)
    assert (result.status, result.limit) == (v1.Status.STATUS_UNKNOWN, v1.Limit.LIMIT_CANCELLED)


@pytest.mark.parametrize("problem", ["ors", "max-min-fair"])
def test_cancelling_gives_the_best_so_far(problem):
    request = random_request("erdos-renyi", 12, 1, problem=problem)
    request, found = expanded(request, 0.01), []
    result = engine.solve(
        request,
        on_progress=lambda e: found.append(e.allocation) if e.HasField("allocation") else None,
        should_stop=lambda: v1.Limit.LIMIT_CANCELLED if found else None,
    )
    assert (result.status, result.limit) == (v1.Status.STATUS_FEASIBLE, v1.Limit.LIMIT_CANCELLED)
    assert result.allocation == found[0]
    check_allocation(request, result.allocation)


def test_cancelling_reaches_into_a_running_lp(monkeypatch):
    polls, solve = [], program.LinearProgram.solve

    def watched(lp):
        polls.append(0)
        solve(lp)
        pytest.fail("the LP ran to its end")

    def should_stop():
        if polls:
            polls[0] += 1
        return v1.Limit.LIMIT_CANCELLED if polls and polls[0] > 3 else None

    monkeypatch.setattr(program.LinearProgram, "solve", watched)
    request = expanded(random_request("erdos-renyi", 30, 1, problem="max-total-rate"))
    assert engine.solve(request, should_stop=should_stop).limit == v1.Limit.LIMIT_CANCELLED
