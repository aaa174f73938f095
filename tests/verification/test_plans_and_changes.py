"""Rules and changes written out by hand, and then spoilt."""

import math

import pytest

from bellflow import v1
from bellflow.verification import verify
from tests.verification.built import built_result
from tests.verification.support import assert_no_number_can_be_nan_or_crash, assert_rejected, put


def planned(swapping):
    """a - b - c - d at q = 0.5, with one round on a - b, whose pairs have fidelity 0.85."""
    request = v1.SolveRequest(problem={"objective": "OBJECTIVE_MAX_TOTAL_RATE"})
    network = request.problem.network
    put(network, swap_success=0.5, swapping=swapping)
    put(network.purification, protocol="PROTOCOL_BBPSSW", max_rounds=1)
    for a, b, capacity, fidelity in (("a", "b", 100, 0.85), ("b", "c", 80, 1), ("c", "d", 8, 1)):
        network.links.add(id=a + b, source=a, target=b, capacity=capacity, fidelity=fidelity)
    request.problem.demands.add(source="a", target="d", min_fidelity=0.86)
    request.options.include_rules = True
    result, nested = built_result(request), swapping == "SWAPPING_NESTED"

    rate, early = (4, 16) if nested else (2, 8)  # delivered, and swaps attempted at b
    attempts = early / 0.82  # the round succeeds with chance 0.9^2 + 0.1^2
    plans = {node: result.allocation.plans.add(node=node) for node in "abcd"}
    for link, raw, capacity in (("ab", 2 * attempts, 100), ("bc", early, 80), ("cd", 8, 8)):
        for node in link:
            plans[node].generate.add(path_id="p0", rate=raw, link=link, time_share=raw / capacity)
    for node in "ab":
        plans[node].purify.add(path_id="p0", rate=attempts, link="ab", round=1)
    plans["b"].swap.add(path_id="p0", rate=early, left="a", right="c")
    plans["c"].swap.add(path_id="p0", rate=8, left="a" if nested else "b", right="d")
    for node, peer in ("ad", "da"):
        plans[node].deliver.add(path_id="p0", rate=rate, peer=peer, demand="0")
    verdict = verify(request, result)
    assert verdict.holds and "rules add up" in " ".join(verdict.proved), verdict
    return request, result


RULE_FORGERIES = [
    ("is missing", lambda plans: plans.pop()),
    ("is missing", lambda plans: plans[1].purify.pop()),
    ("is missing", lambda plans: plans[1].generate.pop()),
    ("two plans", lambda plans: plans.append(plans[0])),
    ("empty plan", lambda plans: plans.add(node="e")),
    ("the rate in the swap rule", lambda plans: plans[1].swap.append(plans[1].swap[0])),
    ("the rate in the purify rule", lambda plans: put(plans[0].purify[0], rate=16)),
    ("the rate in the deliver rule", lambda plans: put(plans[3].deliver[0], rate=8)),
    ("the time_share in", lambda plans: put(plans[3].generate[0], time_share=0.5)),
    ("no path needs the swap", lambda plans: put(plans[1].swap[0], left="c", right="a")),
    ("no path needs the purify", lambda plans: put(plans[0].purify[0], round=2)),
    ("no path needs the generate", lambda plans: put(plans[0].generate[0], setting="slow")),
    ("no path needs the deliver", lambda plans: put(plans[0].deliver[0], path_id="p1")),
    ("no path needs the deliver", lambda plans: put(plans[0].deliver[0], demand="1")),
]


@pytest.mark.parametrize("swapping", ["SWAPPING_AT_ONCE", "SWAPPING_NESTED"])
@pytest.mark.parametrize(("reason", "forge"), RULE_FORGERIES)
def test_forged_rules_are_rejected(swapping, reason, forge):
    request, result = planned(swapping)
    forge(result.allocation.plans)
    assert_rejected(request, result, reason)


def solved_again():
    """The warm start had the path at rate 3, and another with its swaps the other way round."""
    request, result = planned("SWAPPING_NESTED")
    paths = request.warm_start.demands.add(id="0").paths
    paths.extend([result.allocation.demands[0].paths[0]] * 2)
    put(paths[0], rate=3)
    put(paths[1], rate=0.5, swap_order=[2, 1], id="p1")
    result.changes.add(path_id="p0", demand="0", old_rate=3, new_rate=4)
    result.changes.add(path_id="p1", demand="0", old_rate=0.5)
    verdict = verify(request, result)
    assert verdict.holds and "The changes lead" in " ".join(verdict.proved), verdict
    return request, result


@pytest.mark.parametrize(
    ("reason", "forge"),
    [
        ("but is not listed", lambda changes: changes.pop(0)),
        ("which is not listed", lambda changes: changes.pop(1)),
        ("listed twice", lambda changes: changes.append(changes[0])),
        ("the old rate", lambda changes: put(changes[0], old_rate=3.5)),
        ("the new rate", lambda changes: put(changes[0], new_rate=math.nan)),
        ("under demand '1'", lambda changes: put(changes[0], demand="1")),
        ("no such path", lambda changes: put(changes[1], new_rate=1)),
        ("no such path", lambda changes: changes.add(path_id="p2", demand="0", old_rate=0.5)),
    ],
)
def test_forged_changes_are_rejected(reason, forge):
    request, result = solved_again()
    forge(result.changes)
    assert_rejected(request, result, reason)


def test_no_number_can_be_nan_and_none_can_crash_the_verifier():
    assert_no_number_can_be_nan_or_crash(*solved_again())
