import math

import pytest

import bellflow
from bellflow import v1

NETWORK = bellflow.build_network([("a", "b", 16, 0.99), ("b", "c", 16, 0.98)], swap_success=0.5)


def test_tuples_and_messages_mix():
    link = v1.Link(source="c", target="d", capacity=1, loss=0, directed=True)
    network = bellflow.build_network([(1, "c", 2, 0.9), link], swap_success=1)
    assert list(network.links) == [v1.Link(source="1", target="c", capacity=2, fidelity=0.9), link]
    demand = v1.Demand(source="c", target="d", weight=2)
    demands = bellflow.build_request(network, [(1, "d"), demand]).problem.demands
    assert list(demands) == [v1.Demand(source="1", target="d"), demand]


def test_keywords_become_fields():
    request = bellflow.build_request(
        NETWORK,
        [("a", "c")],
        objective="max_min_fair",
        min_rate=0,
        fair_rates=[1],
        max_loss=0,
        delta=0.1,
        time_limit=1.5,
        method="expanded_graph",
    )
    assert request.problem.objective == v1.Objective.OBJECTIVE_MAX_MIN_FAIR
    assert request.problem.requirement == v1.Requirement(min_rate=0, fair_rates=[1], max_loss=0)
    assert request.options == v1.Options(
        delta=0.1, time_limit={"seconds": 1, "nanos": 500_000_000}, method="METHOD_EXPANDED_GRAPH"
    )


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"epsilon": 0.1, "delta": 0.1}, "epsilon or delta, not both"),
        ({"min_fidelity": 0.9, "max_loss": 1}, "min_fidelity or max_loss, not both"),
        ({"objective": "fastest"}, "one of max_fidelity, max_total_rate, max_min_fair"),
        ({"method": "unspecified"}, "one of paths, expanded_graph"),
        ({"time_limit": math.nan}, "time_limit is nan"),
        ({"time_limit": 0}, "time_limit is 0"),
        ({"demands": ("ab", "cd")}, r"demands\[0\] is 'ab'"),
    ],
)
def test_what_a_message_cannot_hold_is_refused(keywords, cause):
    with pytest.raises(bellflow.InvalidRequestError, match=cause):
        bellflow.build_request(NETWORK, **({"demands": [("a", "c")]} | keywords))


def test_a_short_link_is_named():
    with pytest.raises(bellflow.InvalidRequestError, match=r"links\[0\]"):
        bellflow.build_network([("a", "b", 16)], swap_success=0.5)


def test_repeaters_measures_and_rules():
    network = bellflow.build_network([], swap_success=1, swapping="nested", purify="dejmps")
    request = bellflow.build_request(
        network, [], objective="proportional_fair", measure="distillable", include_rules=True
    )
    assert request.options.include_rules
    assert request.problem == v1.Problem(
        network={
            "swap_success": 1,
            "swapping": "SWAPPING_NESTED",
            "purification": {"protocol": "PROTOCOL_DEJMPS", "max_rounds": 2},
        },
        requirement={},
        objective="OBJECTIVE_PROPORTIONAL_FAIR",
        measure="MEASURE_DISTILLABLE",
    )


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"max_rounds": 1}, "max_rounds needs a purification protocol"),
        ({"round_werner": 0.9}, "round_werner needs a purification protocol"),
        ({"purify": "dejmps", "max_rounds": 2**40}, "from 0 to 5"),
        ({"purify": "dejmps", "round_werner": math.nan}, "round_werner is nan"),
        ({"purify": "yes"}, "one of bbpssw, dejmps"),
        ({"swapping": "tree"}, "one of at_once, nested"),
    ],
)
def test_bad_repeaters(keywords, cause):
    with pytest.raises(bellflow.InvalidRequestError, match=cause):
        bellflow.build_network([], swap_success=1, **keywords)
