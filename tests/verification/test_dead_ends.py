"""The parts of a network that the search over swap trees leaves out."""

import random

import pytest

from bellflow import build_network, build_request
from bellflow.verification import _graph, _search, verify
from bellflow.verification._dead_ends import dead_ends
from bellflow.verification._problem import Problem
from bellflow.verification._verdict import Clock
from tests.verification.built import built_result
from tests.verification.networks import assert_breaks_even, break_even, priced_scope, random_network
from tests.verification.support import assert_rejected


def request_over(links):
    """One demand from s to t. Each link is named by its two ends."""
    rows = [(source, target, 100, 0.99) for source, target in links]
    network = build_network(rows, swap_success=0.5, coherence_time=1)
    return build_request(network, [("s", "t")], objective="max_total_rate")


def left_out(request):
    problem = Problem(request, Clock(None))
    return "".join(sorted(problem.node_ids[node] for node in dead_ends(problem)))


@pytest.mark.parametrize(
    ("links", "dead"),
    [
        ("sh ht ha hb bc", "abc"),
        ("sh ht ha ab bh", "ab"),
        ("sh ht sa tb", "ab"),
        ("sh ht ab", "ab"),
        ("sh ht sa ab bt", ""),
        ("sh ht ha ab bt bc", "c"),
    ],
)
def test_spurs_rings_and_islands_are_left_out_but_no_other_way_round(links, dead):
    assert left_out(request_over(links.split())) == dead


@pytest.mark.parametrize(
    ("leaf", "dead"),
    [
        ({"swap_success": 0.6}, "c"),
        ({"coherence_time": 2}, "c"),
        ({"coherence_time": 2, "swap_success": 0.1}, "c"),
        ({"coherence_time": 2, "end_only": True}, "abc"),
        ({"coherence_time": 0.5, "swap_success": 0.4}, "abc"),
    ],
)
def test_a_better_leaf_is_kept_with_the_way_to_it(leaf, dead):
    request = request_over(["sh", "ht", "ha", "ab", "ac"])
    request.problem.network.nodes.add(id="b", **leaf)
    assert left_out(request) == dead


def test_a_star_is_searched_as_three_nodes_unless_a_leaf_is_better(monkeypatch):
    monkeypatch.setattr(_search, "MAX_LABELS", 100)
    links = ["sh", "ht"]
    result = built_result(request_over(links))
    star = request_over(links + [("h", str(leaf)) for leaf in range(1000)])
    assert verify(star, result).holds
    star.problem.network.nodes.add(id="7", swap_success=1)
    star.problem.network.nodes.add(id="8", swap_success=1)
    assert len(dead_ends(Problem(star, Clock(None)))) == 998
    result.certificate.rate_proof[0].demands[0].value *= 1.001
    assert_rejected(star, result, "profitable path")


def test_leaving_out_dead_ends_changes_no_break_even_value(monkeypatch):
    pruned = detours = 0
    for seed in range(120):
        rng = random.Random(seed)
        request = random_network(rng, nodes=6, chords=1)
        with monkeypatch.context() as patch:
            patch.setattr(_graph, "dead_ends", lambda _: set())
            witness = break_even(*priced_scope(request, seed))
        assert_breaks_even(*priced_scope(request, seed), witness)
        if witness:
            pruned += bool(left_out(request))
            detours += len(set(witness.nodes)) < len(witness.nodes)
    assert pruned >= 20
    assert detours >= 3
