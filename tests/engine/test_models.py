"""Validation and translation of settings, purification, swapping and measures."""

import pytest
from google.protobuf import json_format

import bellflow
from bellflow import InvalidRequestError, v1
from bellflow_server import engine
from bellflow_server.engine.path_ids import id_of_message
from bellflow_server.limits import Limits
from tests.engine.support import triangle

SLOW = {"id": "slow", "capacity": 2, "fidelity": 0.99}
DEJMPS = {"protocol": "PROTOCOL_DEJMPS", "max_rounds": 1}


def changed(network=None, settings=(), **problem):
    request = triangle(**problem)
    json_format.ParseDict(network or {}, request.problem.network)
    json_format.ParseDict({"settings": list(settings)}, request.problem.network.links[1])
    return request


def refusal(request, **how):
    with pytest.raises(InvalidRequestError) as error:
        engine.solve(request, **how)
    return error.value.violations[0]


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        (changed(settings=[SLOW, SLOW]), "links[1].settings[1].id is 'slow', as is"),
        (changed(settings=[SLOW | {"id": ""}]), "links[1].settings[0].id is missing"),
        (changed(settings=[{"id": "a", "loss": 1}]), "links[1].settings[0].capacity is missing"),
        (changed(settings=[SLOW | {"capacity": -1}]), "links[1].settings[0].capacity is -1"),
        (changed(settings=[SLOW, {"id": "a", "capacity": 1}]), "settings[1] has no quality"),
        (changed(settings=[SLOW | {"fidelity": "NaN"}]), "links[1].settings[0].fidelity is nan"),
        (changed({"purification": {"max_rounds": 1}}), "purification.protocol is missing"),
        (changed({"purification": DEJMPS | {"max_rounds": 6}}), "purification.max_rounds is 6"),
        (changed({"purification": DEJMPS | {"max_rounds": -1}}), "purification.max_rounds is -1"),
        (changed({"purification": DEJMPS | {"round_werner": 0}}), "purification.round_werner is 0"),
        (changed({"swapping": 9}), "problem.network.swapping is 9"),
        (changed(measure=9), "problem.measure is 9"),
        (
            changed(objective="OBJECTIVE_PROPORTIONAL_FAIR", requirement={"fair_rates": [1]}),
            "fair_rates cannot be used with OBJECTIVE_PROPORTIONAL_FAIR",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_value_names_its_field(request_, words):
    assert words in refusal(request_).description


@pytest.mark.parametrize(
    ("request_", "limit", "most"),
    [
        (changed(settings=[SLOW, SLOW | {"id": "b"}]), "max_settings", 2),
        (changed({"purification": DEJMPS}, [SLOW]), "max_modes", 8),
        (changed({"swapping": "SWAPPING_NESTED"}), "max_nested_nodes", 3),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_limit_is_refused_by_name(request_, limit, most):
    assert engine.solve(request_, limits=Limits(**{limit: most})).HasField("allocation")
    assert limit in refusal(request_, limits=Limits(**{limit: most - 1})).description


@pytest.mark.parametrize(
    "request_",
    [
        changed(settings=[SLOW]),
        changed({"purification": DEJMPS}),
        changed({"swapping": "SWAPPING_NESTED"}),
        changed(measure="MEASURE_SECRET_KEY"),
        changed(objective="OBJECTIVE_PROPORTIONAL_FAIR"),
    ],
    ids=["settings", "purification", "nested", "measure", "proportional"],
)
def test_the_papers_method_refuses_what_its_model_lacks(request_):
    request_.options.CopyFrom(v1.Options(method="METHOD_EXPANDED_GRAPH", epsilon=0.1))
    assert "the paper's model has no" in (words := refusal(request_).description)
    assert "METHOD_PATHS" in words


@pytest.mark.parametrize(
    "place",
    ["problem", "problem.network", "problem.network.links[1].settings[0]", "problem.demands[0]"],
)
def test_a_field_from_a_later_schema_is_refused_over_a_socket(place, server):
    request = changed(settings=[SLOW])
    eval(f"request.{place}").MergeFromString(b"\x98\x06\x01")
    with bellflow.Client(server.address) as client, pytest.raises(InvalidRequestError) as error:
        client.solve(request)
    assert str(error.value).startswith(f"{place} has field number 99")


def test_a_path_keeps_its_id_while_it_is_run_the_same_way():
    def best_path(request):
        return engine.solve(request).allocation.demands[0].paths[0]

    plain = best_path(triangle())
    assert plain.id == "bef57ef026a6cf7a"  # callers store these
    assert best_path(changed(settings=[SLOW | {"capacity": 0}])).id == plain.id
    others = [
        best_path(changed({"swapping": "SWAPPING_NESTED"})),
        best_path(changed(settings=[SLOW | {"capacity": 50}])),
        best_path(changed({"purification": DEJMPS}, requirement={"total_rate": 1})),
    ]
    assert all(path.links == plain.links for path in others)
    assert len({plain.id, *(path.id for path in others), id_of_message("other", plain)}) == 5
    links = ["a", "b", "c", "d"]
    same_tree = (v1.Path(links=links, swap_order=order) for order in ([1, 3, 2], [3, 1, 2]))
    assert len({id_of_message("main", path) for path in same_tree}) == 1


def test_rules_count_attempts_at_each_step():
    """One round at fidelity 0.8 takes 2.6012 raw pairs."""
    request = changed({"purification": DEJMPS}, requirement={"total_rate": 1, "min_fidelity": 0.83})
    request.problem.network.links[1].fidelity = 0.8
    request.problem.network.links[0].capacity = 0
    request.options.include_rules = True
    plans = {plan.node: plan for plan in engine.solve(request).allocation.plans}
    made = [(rule.link, rule.rate, rule.time_share) for rule in plans["Amsterdam"].generate]
    assert made == [("first", pytest.approx(20), pytest.approx(1))]
    assert [(rule.round, rule.rate) for rule in plans["Amsterdam"].purify] == [
        (1, pytest.approx(10))
    ]
    (swap,), (deliver,) = plans["Leiden"].swap, plans["Utrecht"].deliver
    assert (swap.left, swap.right, deliver.peer) == ("Amsterdam", "Utrecht", "Amsterdam")
    assert (swap.rate, deliver.rate) == pytest.approx((20 / 2.6012, 10 / 2.6012), rel=1e-4)


def test_a_limit_can_strike_while_a_huge_request_is_being_read(monkeypatch):
    monkeypatch.setattr(engine.run, "_QUICKLY_READ_LINKS", 0)
    monkeypatch.setattr(engine.run, "solve_by_paths", None)
    result = engine.solve(triangle(), should_stop=lambda: v1.Limit.LIMIT_CANCELLED)
    assert (result.status, result.limit) == (v1.Status.STATUS_UNKNOWN, v1.Limit.LIMIT_CANCELLED)
