"""True results, each spoilt in one way. The verdict must name the fault."""

import math
from pathlib import Path

import pytest

from bellflow import InvalidRequestError, build_network, build_request, read_request, v1
from bellflow.verification import verify
from bellflow_server import engine
from tests.verification.support import (
    assert_no_number_can_be_nan_or_crash,
    assert_rejected,
    dearest,
    put,
)

PAPER = Path(__file__).parents[2] / "examples" / "paper.json"
OPTIMAL, INFEASIBLE = v1.Status.STATUS_OPTIMAL, v1.Status.STATUS_INFEASIBLE


def paper(objective="MAX_FIDELITY", **requirement):
    request = read_request(PAPER)
    request.problem.objective = v1.Objective.Value(f"OBJECTIVE_{objective}")
    request.problem.requirement.CopyFrom(v1.Requirement(**requirement))
    return request


def solved(request):
    result = engine.solve(request)
    assert verify(request, result).holds
    return request, result


def path_of(result, length):
    paths = (path for demand in result.allocation.demands for path in demand.paths)
    return next(path for path in paths if len(path.links) == length)


def first_refutation(result):
    return result.certificate.refutation[0]


RESULT_FORGERIES = [
    ("past its capacity", lambda r: put(path_of(r, 1), rate=3 * (1 + 1e-8))),
    ("rate of demand", lambda r: put(r.allocation.demands[0], rate=99)),
    ("total_rate is reported", lambda r: put(r.allocation, total_rate=10.001)),
    ("total_rate is reported", lambda r: put(r.allocation, total_rate=math.nan)),
    ("finite and above 0", lambda r: put(path_of(r, 1), rate=math.nan)),
    ("finite and above 0", lambda r: put(path_of(r, 1), rate=-1)),
    ("is broken", lambda r: path_of(r, 3).links.reverse()),
    ("nodes but", lambda r: path_of(r, 3).links.pop()),
    ("nodes but", lambda r: put(path_of(r, 3), nodes=[], links=[])),
    ("source to its target", lambda r: path_of(r, 3).nodes.reverse()),
    ("not in the network", lambda r: put(path_of(r, 1), links=["ghost"])),
    ("the fidelity of", lambda r: put(path_of(r, 1), fidelity=0.78)),
    ("the loss of", lambda r: put(path_of(r, 1), loss=0.3)),
    ("marked as the worst", lambda r: put(path_of(r, 3), worst=True)),
    ("min_fidelity is reported", lambda r: put(r.allocation, min_fidelity=0.8)),
    ("max_loss is reported", lambda r: put(r.allocation, max_loss=0.3)),
    ("in their order", lambda r: r.allocation.demands.reverse()),
    ("is not listed", lambda r: r.allocation.links.pop()),
    ("listed twice", lambda r: r.allocation.links.append(r.allocation.links[0])),
    ("the load of", lambda r: put(r.allocation.links[0], load=1)),
    ("the capacity of", lambda r: put(r.allocation.links[0], capacity=4)),
    ("unsaturated", lambda r: put(r.allocation.links[0], saturated=False)),
    ("shadow price", lambda r: put(r.allocation.links[0], shadow_price=-1)),
    ("profitable path", lambda r: put(dearest(first_refutation(r)), value=0)),
    ("profitable path", lambda r: put(dearest(r.certificate.rate_proof[0]), value=0)),
    ("at least 0", lambda r: put(dearest(first_refutation(r)), value=-1)),
    ("at least 0", lambda r: put(dearest(first_refutation(r)), value=math.nan)),
    ("at least 0", lambda r: put(dearest(first_refutation(r)), value=math.inf)),
    ("unknown or repeated", lambda r: first_refutation(r).links.add(id="ghost", value=1)),
    ("unknown or repeated", lambda r: first_refutation(r).blocked_demands.append("ghost")),
    ("has no capacity", lambda r: first_refutation(r).nodes.add(id="u", value=1)),
    ("total_rate_value", lambda r: put(first_refutation(r), total_rate_value=math.nan)),
    ("do not rule out", lambda r: first_refutation(r).Clear()),
    ("do not rule out", lambda r: first_refutation(r).ClearField("demands")),
    ("do not rule out", lambda r: put(dearest(first_refutation(r)), value=1e300)),
    ("rate_proof allows", lambda r: put(dearest(r.certificate.rate_proof[0]), value=1e300)),
    ("loss_step", lambda r: put(r.certificate, loss_step=math.nan)),
    ("loss_below", lambda r: put(r.certificate, loss_below=0.2)),
    ("loss_below", lambda r: put(r.certificate, loss_below=math.nan)),
    ("profitable path", lambda r: put(r.certificate, loss_below=0.4)),
    ("profitable path", lambda r: put(r.certificate, loss_below=0.4, loss_step=0.3)),
    ("no certificate.refutation", lambda r: r.certificate.ClearField("refutation")),
    ("no certificate.rate_proof", lambda r: r.certificate.ClearField("rate_proof")),
    ("status is optimal", lambda r: r.ClearField("bounds")),
    ("runs from", lambda r: put(r.bounds.loss, lower=math.nan)),
    ("claims more", lambda r: put(r.bounds.fidelity, lower=0.9, upper=0.9)),
    ("no meaning", lambda r: put(r.bounds.rate, upper=1)),
    ("no known status", lambda r: put(r, status=0)),
    ("has an allocation", lambda r: put(r, status=INFEASIBLE)),
    ("has no allocation", lambda r: r.ClearField("allocation")),
    ("names no limit", lambda r: put(r, status=v1.Status.STATUS_FEASIBLE)),
]


@pytest.mark.parametrize(("reason", "forge"), RESULT_FORGERIES)
def test_a_forged_result_is_rejected(reason, forge):
    request, result = solved(paper(total_rate=6))
    forge(result)
    assert_rejected(request, result, reason)


@pytest.mark.parametrize(
    "request_",
    [paper(total_rate=6), paper(fair_rates=[3, 3]), paper("MAX_TOTAL_RATE"), paper("MAX_MIN_FAIR")],
)
def test_no_number_can_be_nan_and_none_can_crash_the_verifier(request_):
    assert_no_number_can_be_nan_or_crash(*solved(request_))


def add_link(problem, werner):
    problem.network.links.add(id="new", source="a", target="c", capacity=1, werner=werner)


def turn_round(link):
    link.source, link.target = link.target, link.source


REQUEST_CHANGES = [
    ("profitable path", lambda p: add_link(p, 0.99)),
    ("profitable path", lambda p: add_link(p, 0.7)),
    ("is broken", lambda p: turn_round(p.network.links[0])),
    ("end-only", lambda p: p.network.nodes.add(id="u", end_only=True)),
    ("node 'u' is loaded with 32", lambda p: p.network.nodes.add(id="u", capacity=31)),
    ("node 'u' is in use", lambda p: p.network.nodes.add(id="u", capacity=33)),
    ("past its capacity", lambda p: p.network.nodes.add(id="u", swap_success=0.4)),
    ("the loss of", lambda p: p.network.nodes.add(id="u", swap_werner=0.99)),
    ("past its capacity", lambda p: put(p.network.links[0], capacity=0)),
    ("past its floor", lambda p: put(p.demands[0], min_fidelity=0.77501)),
    ("past its floor", lambda p: put(p.requirement, max_loss=0.35)),
    ("under the total_rate", lambda p: put(p.requirement, total_rate=10.00001)),
    ("under its min_rate", lambda p: put(p.requirement, min_rate=5.1)),
    ("over its max_rate", lambda p: put(p.demands[0], max_rate=2.9)),
    ("fair_rates[0]", lambda p: put(p.requirement, fair_rates=[5.1, 6])),
    ("do not rule out", lambda p: put(p.requirement, total_rate=4)),
]


@pytest.mark.parametrize(("reason", "change"), REQUEST_CHANGES)
def test_a_result_for_another_request_is_rejected(reason, change):
    request, result = solved(paper(total_rate=6))
    change(request.problem)
    assert_rejected(request, result, reason)


def test_a_link_that_cannot_help_changes_nothing():
    request, result = solved(paper(total_rate=6))
    add_link(request.problem, 0.5)
    assert verify(request, result).holds


@pytest.mark.parametrize(
    "request_",
    [
        paper("MAX_TOTAL_RATE"),
        paper("MAX_MIN_FAIR"),
        paper(fair_rates=[3, 3]),
        paper(total_rate=11),
        paper("MAX_MIN_FAIR", fair_rates=[5, 6]),
    ],
)
def test_every_kind_of_proof_notices_a_better_link(request_):
    request, result = solved(request_)
    add_link(request.problem, 0.99)
    assert_rejected(request, result, "profitable path")


@pytest.mark.parametrize(
    ("hard", "easy"),
    [
        ({"total_rate": 11}, {"total_rate": 10}),
        ({"min_rate": 6}, {"min_rate": 5}),
        ({"fair_rates": [5, 6]}, {"fair_rates": [5, 5]}),
        ({"fair_rates": [5, 6]}, {"fair_rates": [4.99, 100]}),
    ],
)
def test_a_refutation_does_not_carry_over_to_a_feasible_request(hard, easy):
    _, result = solved(paper("MAX_MIN_FAIR", **hard))
    assert result.status == INFEASIBLE
    assert_rejected(paper("MAX_MIN_FAIR", **easy), result, "Infeasibility")


@pytest.mark.parametrize("objective", ["MAX_FIDELITY", "MAX_TOTAL_RATE", "MAX_MIN_FAIR"])
@pytest.mark.parametrize(("first", "others"), [(1, 1), (1.5, 1), (0.9, 0.9), (1.1, 1.1), (0, 0)])
def test_only_true_shadow_prices_are_proved(objective, first, others):
    request, result = solved(paper(objective, total_rate=6))
    for index, usage in enumerate(result.allocation.links):
        if usage.saturated:
            usage.shadow_price *= others if index else first
    verdict = verify(request, result)
    assert ("shadow price" in " ".join(verdict.proved)) == (first == 1)
    assert ("shadow price" in " ".join(verdict.notes)) == (first != 1)


def test_a_bound_on_loss_is_not_infeasibility():
    request, result = solved(paper(total_rate=6))
    forged = v1.Result(status=INFEASIBLE, certificate=result.certificate)
    assert_rejected(request, forged, "only the paths below")


def test_underflow_proves_nothing():
    request = build_request(
        build_network([("a", "b", 0.4, 0.9)], swap_success=1), [("a", "b")], total_rate=0.3
    )
    least = [v1.Price(id="0", value=5e-324)]
    prices = v1.Prices(links=least, demands=least, total_rate_value=5e-324)
    forged = v1.Result(status=INFEASIBLE, certificate=v1.Certificate(refutation=[prices]))
    assert_rejected(request, forged, "do not rule out")


def test_a_poor_total_is_not_optimal():
    request, best = solved(paper("MAX_TOTAL_RATE"))
    capped = paper("MAX_TOTAL_RATE")
    put(capped.problem.demands[0], max_rate=3)
    put(capped.problem.demands[1], max_rate=6.999)
    _, poor = solved(capped)
    assert_rejected(request, poor, "shows only")
    poor.certificate.CopyFrom(best.certificate)
    assert_rejected(request, poor, "shows only")
    poor.bounds.rate.upper = best.bounds.rate.upper
    assert_rejected(request, poor, "status is optimal")
    put(poor, status=v1.Status.STATUS_FEASIBLE, limit=v1.Limit.LIMIT_TIME)
    assert verify(request, poor).holds


def shared_link(*max_rates):
    network = build_network([("a", "b", 10, 0.9)], swap_success=1)
    demands = [v1.Demand(source="a", target="b", max_rate=most) for most in max_rates]
    return build_request(network, demands, objective="max_min_fair")


def test_a_demand_at_its_max_rate_cannot_be_pinned_above_the_level():
    _, unfair = solved(shared_link(1, 9, 0.0))
    _, true = solved(shared_link(9, 9, 0.0))
    prices = true.certificate.rate_proof[-1]
    del unfair.certificate.rate_proof[:]
    unfair.certificate.rate_proof.add(blocked_demands=["2"])
    unfair.certificate.rate_proof.add(blocked_demands=["1"])
    unfair.certificate.rate_proof.append(prices)
    assert_rejected(shared_link(9, 9, 0.0), unfair, "room to rise")


def test_every_level_of_a_leximin_proof_is_needed():
    request, result = solved(shared_link(1, 2, None))
    assert [demand.rate for demand in result.allocation.demands] == pytest.approx([1, 2, 7])
    assert_rejected(shared_link(1, 3, None), result, "room to rise")
    result.certificate.rate_proof.pop()
    assert_rejected(request, result, "no level blocks demand '2'")


def test_a_thin_demand_left_at_zero_is_noticed_beside_thick_links():
    links = [("a", "b", 1e5, 0.9), ("b", "c", 1e-30, 0.9), ("c", "d", 1e5, 0.9)]
    request = build_request(
        build_network(links, swap_success=1),
        [v1.Demand(source="a", target="d", max_rate=0)],
        objective="max_min_fair",
    )
    _, result = solved(request)
    request.problem.demands[0].ClearField("max_rate")
    prices = result.certificate.rate_proof[0]
    prices.Clear()
    prices.links.add(id="1", value=1)
    prices.demands.add(id="0", value=1)
    prices.blocked_demands.append("0")
    assert_rejected(request, result, "shows only")


@pytest.mark.parametrize(("asked", "holds"), [
    ({"epsilon": 1}, True), ({"epsilon": 0.7}, False),
    ({"delta": 0.11}, True), ({"delta": 0.1}, False), ({}, False),
])  # fmt: skip
def test_the_tolerance_is_the_one_asked_for(asked, holds):
    request, result = solved(paper(total_rate=6))
    put(request.options, **asked)
    result.status = v1.Status.STATUS_WITHIN_TOLERANCE
    result.bounds.loss.lower = result.certificate.loss_below = 0.2
    result.bounds.fidelity.upper = 0.25 + 0.75 * math.exp(-0.2)
    assert verify(request, result).holds == holds


@pytest.mark.parametrize(("epsilon", "kept"), [(0.1, True), (0.1, False), (0, True)])
def test_only_a_warm_start_kept_under_a_tolerance_needs_no_rate_proof(epsilon, kept):
    request, result = solved(paper(total_rate=6))
    request.options.epsilon = epsilon
    if kept:
        request.warm_start.CopyFrom(result.allocation)
    result.certificate.ClearField("rate_proof")
    assert verify(request, result).holds == bool(epsilon and kept)


def test_the_expanded_graph_method_proves_only_its_allocation():
    request = paper(total_rate=6)
    put(request.options, method=v1.Method.METHOD_EXPANDED_GRAPH, epsilon=0.5)
    verdict = verify(request, engine.solve(request))
    assert not verdict.holds and not verdict.failed
    assert [claim[:14] for claim in verdict.proved] == ["The allocation"]
    assert "METHOD_EXPANDED_GRAPH gives no certificate" in verdict.unproved[0]


def test_a_time_limit_leaves_claims_unproved_and_not_failed():
    verdict = verify(*solved(paper(total_rate=6)), time_limit=1e-9)
    assert verdict.timed_out and not verdict.holds and not verdict.failed
    assert "time limit" in verdict.unproved[0]


@pytest.mark.parametrize(
    ("field", "spoil"),
    [
        ("swap_success", lambda p: p.network.ClearField("swap_success")),
        (r"links\[0\].werner", lambda p: put(p.network.links[0], werner=1.2)),
        (r"links\[0\].capacity", lambda p: put(p.network.links[0], capacity=math.nan)),
        (r"links\[1\].id", lambda p: put(p.network.links[1], id="a-c")),
        (r"demands\[0\]", lambda p: put(p.demands[0], target="nowhere")),
        ("fair_rates", lambda p: put(p.requirement, fair_rates=[1])),
    ],
)
def test_a_request_with_no_meaning_is_refused(field, spoil):
    request, result = solved(paper(total_rate=6))
    spoil(request.problem)
    with pytest.raises(InvalidRequestError, match=field):
        verify(request, result)
