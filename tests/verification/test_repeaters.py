"""Results for settings, purification, nesting and measures, built without the solver and spoilt."""

import pytest

from bellflow import InvalidRequestError, v1
from bellflow.verification import verify
from tests.oracle.checker import check_allocation
from tests.oracle.random_cases import random_models, random_request, scaled
from tests.verification.built import built_result
from tests.verification.support import (
    assert_no_number_can_be_nan_or_crash,
    assert_rejected,
    dearest,
    put,
)

TOTAL, PROPORTIONAL = "OBJECTIVE_MAX_TOTAL_RATE", "OBJECTIVE_PROPORTIONAL_FAIR"


def test_built_results_verify_and_cheaper_prices_do_not():
    spoilt = 0
    for seed in range(2, 248, 4):
        request = random_request(seed, **random_models(seed))
        request = scaled(request, 2.0 ** (66 * (seed % 3 - 1)))
        if not (result := built_result(request)):
            continue
        check_allocation(request, result.allocation)
        verdict = verify(request, result)
        assert verdict.holds, f"seed {seed}: {verdict}"
        prices = result.certificate.rate_proof[-1]
        if any(price.value for price in prices.links):
            dearest(prices).value *= 0.999
            assert_rejected(request, result, "profitable path")
            spoilt += 1
    assert spoilt > 25


def chain(objective=TOTAL):
    """Key over four links. The first must be purified, the second tuned, and the last is thin."""
    request = v1.SolveRequest(problem={"objective": objective, "measure": "MEASURE_SECRET_KEY"})
    network = request.problem.network
    put(network, swap_success=0.5, swapping=v1.Swapping.SWAPPING_NESTED)
    put(network.purification, protocol=v1.Protocol.PROTOCOL_DEJMPS, max_rounds=2)
    links = [("ab", 4000, 0.8), ("bc", 900, 0.6), ("cd", 500, 1), ("de", 10, 1)]
    for (a, b), capacity, werner in links:
        network.links.add(id=a + b, source=a, target=b, capacity=capacity, werner=werner)
    network.links[1].settings.add(id="slow", capacity=300, werner=1)
    network.links[1].settings.add(id="off", capacity=0, werner=1)
    network.nodes.add(id="b", capacity=5000)
    request.problem.demands.add(source="a", target="e")
    request.problem.demands.add(source="b", target="d")
    return request


def built(request):
    result = built_result(request)
    assert verify(request, result).holds
    return request, result


def long_path(result):
    return result.allocation.demands[0].paths[0]


FORGERIES = [
    ("past its capacity", lambda r: put(long_path(r), swap_order=[3, 2, 1])),
    ("each inner node once", lambda r: put(long_path(r), swap_order=[1, 2, 2])),
    ("each inner node once", lambda r: put(long_path(r), swap_order=[0, 1, 2])),
    ("each inner node once", lambda r: put(long_path(r), swap_order=[])),
    ("the worth of", lambda r: put(long_path(r).hops[0], purification_rounds=1)),
    ("allows 0 to 2", lambda r: put(long_path(r).hops[0], purification_rounds=3)),
    ("allows 0 to 2", lambda r: put(long_path(r).hops[0], purification_rounds=-1)),
    ("past its capacity", lambda r: put(long_path(r).hops[3], purification_rounds=1)),
    ("the worth of", lambda r: put(long_path(r).hops[1], setting="")),
    ("setting 'off'", lambda r: put(long_path(r).hops[1], setting="off")),
    ("setting 'slow'", lambda r: put(long_path(r).hops[0], setting="slow")),
    ("must have 4", lambda r: long_path(r).ClearField("hops")),
    ("the worth of", lambda r: put(long_path(r), worth=long_path(r).worth * (1 + 1e-8))),
    ("the worth of", lambda r: put(long_path(r), worth=0)),
    ("rate of demand", lambda r: put(r.allocation.demands[0], rate=long_path(r).rate)),
    ("the same id", lambda r: put(long_path(r), id=r.allocation.demands[1].paths[0].id)),
    ("has no id", lambda r: put(long_path(r), id="")),
    ("its measure", lambda r: r.allocation.ClearField("measure")),
    ("the load of node", lambda r: put(r.allocation.nodes[0], load=1)),
    ("profitable path", lambda r: put(dearest(r.certificate.rate_proof[0]), value=0)),
]


@pytest.mark.parametrize(("reason", "forge"), FORGERIES)
def test_a_forged_result_is_rejected(reason, forge):
    request, result = built(chain(PROPORTIONAL))
    forge(result)
    assert_rejected(request, result, reason)


def add_setting(problem, **fields):
    problem.network.links[3].settings.add(id="new", **fields)


REQUEST_CHANGES = [
    ("profitable path", lambda p: put(p.network.purification, max_rounds=3)),
    ("profitable path", lambda p: add_setting(p, capacity=12, werner=0.999)),
    ("the worth of", lambda p: put(p.network.purification, protocol="PROTOCOL_BBPSSW")),
    ("the worth of", lambda p: put(p.network.purification, round_werner=0.999)),
    ("past its capacity", lambda p: put(p.network.links[1].settings[0], capacity=299)),
    ("which is down", lambda p: put(p.network.links[1], capacity=0)),
    ("not nested", lambda p: p.network.ClearField("swapping")),
    ("its measure", lambda p: put(p, measure="MEASURE_DISTILLABLE")),
]


@pytest.mark.parametrize(("reason", "change"), REQUEST_CHANGES)
def test_a_result_for_another_request_is_rejected(reason, change):
    request, result = built(chain(PROPORTIONAL))
    change(request.problem)
    assert_rejected(request, result, reason)


def test_a_setting_that_cannot_help_changes_nothing():
    request, result = built(chain(PROPORTIONAL))
    add_setting(request.problem, capacity=11, werner=0.9)
    assert verify(request, result).holds


def test_a_needless_loop_is_rejected():
    request, result = built(chain(PROPORTIONAL))
    path = result.allocation.demands[1].paths[0]
    put(path, nodes=list("bcdcd"), links=["bc", "cd", "cd", "cd"])
    assert_rejected(request, result, "twice for no gain")


def test_no_number_can_be_nan_and_none_can_crash_the_verifier():
    request = chain(PROPORTIONAL)
    request.problem.demands.add(source="a", target="c")
    assert_no_number_can_be_nan_or_crash(*built(request))


def shared_link(*demands):
    request = v1.SolveRequest(problem={"objective": PROPORTIONAL, "network": {"swap_success": 1}})
    request.problem.network.links.add(source="a", target="b", capacity=12, werner=0.9)
    for fields in demands:
        request.problem.demands.add(source="a", target="b", **fields)
    return request


@pytest.mark.parametrize(
    ("limits", "reason"),
    [
        ({"max_rate": 5.9}, "shows only"),
        ({"min_rate": 6.1}, "shows only"),
        ({"max_rate": 0}, "room to rise"),
    ],
)
def test_a_mean_that_is_best_only_under_other_limits_is_rejected(limits, reason):
    _, result = built(shared_link(limits, {}))
    assert_rejected(shared_link({}, {}), result, reason)


def test_a_demand_is_left_out_of_the_mean_only_with_a_proof():
    request, result = built(shared_link({"min_rate": 12}, {}))
    assert "left out of the mean (1)" in " ".join(verify(request, result).proved)
    assert_rejected(shared_link({"min_rate": 11.99}, {}), result, "room to rise")
    del result.certificate.rate_proof[0]
    assert_rejected(request, result, "has 0 of a possible")


@pytest.mark.parametrize("factor", [1, 1.01, 0.99])
def test_shadow_prices_are_gains_in_the_mean(factor):
    request, result = built(shared_link({"weight": 3}, {}))
    result.allocation.links[0].shadow_price = factor * result.bounds.rate.lower / 12
    assert ("shadow price" in " ".join(verify(request, result).proved)) == (factor == 1)


@pytest.mark.parametrize(
    ("field", "spoil"),
    [
        ("protocol", lambda p: p.network.purification.ClearField("protocol")),
        ("max_rounds", lambda p: put(p.network.purification, max_rounds=6)),
        ("round_werner", lambda p: put(p.network.purification, round_werner=0)),
        (r"settings\[1\]", lambda p: put(p.network.links[1].settings[1], id="slow")),
        (r"settings\[0\].werner", lambda p: put(p.network.links[1].settings[0], werner=2)),
        ("swapping", lambda p: put(p.network, swapping=9)),
        ("measure", lambda p: put(p, measure=9)),
    ],
)
def test_a_request_with_no_meaning_is_refused(field, spoil):
    request = chain()
    spoil(request.problem)
    with pytest.raises(InvalidRequestError, match=field):
        verify(request, v1.Result())
