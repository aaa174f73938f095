"""A timetable and its proof, spoilt in every way that a circuit, a slot or a price can be."""

import copy
import functools

import pytest

from bellflow import InvalidRequestError, build_network, build_request, v1, verify
from bellflow_server import engine
from tests.verification.support import assert_no_number_can_be_nan_or_crash, assert_rejected, put


@functools.cache
def _solved(objective):
    """Two circuits take turns at the hub h, while e - f runs beside them. a - b needs a cut-off."""
    links = [(*ends, 100, 0.99) for ends in ("ah", "hb", "ch", "hd", "ef", "fg", "gi")]
    network = build_network(links, swap_success=0.5, qubits=2, coherence_time=1, swap_time=1e-4)
    network.nodes.add(id="g", single_interface=True)
    demands = [v1.Demand(source="a", target="b", min_fidelity=0.975), ("c", "d"), ("e", "i")]
    request = build_request(network, demands, objective=objective, min_rate=5)
    result = engine.solve(request)
    assert verify(request, result).holds
    return request, result


def solved(objective="max_min_fair"):
    return copy.deepcopy(_solved(objective))


def path(result, demand):
    (only,) = result.allocation.demands[demand].paths
    return only


def slot(result, demand):
    """The first that holds the demand's circuit."""
    slots = result.allocation.timetable.slots
    return next(each for each in slots if path(result, demand).id in each.path_ids)


def scale(message, name, factor):
    setattr(message, name, getattr(message, name) * factor)


def cut_off_a_long_side(result):
    """The raw link g - i is made first, and waits for e - g."""
    put(path(result, 2), swap_order=[1, 2], link_order=[2, 0, 1])
    path(result, 2).swaps[1].cutoff = 500


def prices(result):
    return result.certificate.rate_proof[0]


FORGERIES = [
    ("past its floor", lambda r: path(r, 0).swaps[0].ClearField("cutoff")),
    ("of the time for its rate", lambda r: put(path(r, 0).swaps[0], cutoff=1e-3)),
    ("1, 2 or 5 times", lambda r: scale(path(r, 0).swaps[0], "cutoff", 1 + 1e-12)),
    ("1, 2 or 5 times", lambda r: put(path(r, 1).swaps[0], cutoff=1000)),
    ("cannot have a cut-off of 0", lambda r: put(path(r, 1).swaps[0], cutoff=0)),
    ("not one raw pair", cut_off_a_long_side),
    ("of the time for its rate", lambda r: put(path(r, 1).swaps[0], together=False)),
    ("must list the source's first", lambda r: put(path(r, 1), link_order=[1, 0])),
    ("must have 1", lambda r: path(r, 1).ClearField("swaps")),
    ("the pair_time of", lambda r: scale(path(r, 1), "pair_time", 0.999)),
    ("the waiting_loss of", lambda r: scale(path(r, 1), "waiting_loss", 0.999)),
    ("runs as a circuit", lambda r: put(path(r, 1), max_builds=1)),
    ("4 qubits at node 'h', which has 2", lambda r: slot(r, 0).path_ids.append(path(r, 1).id)),
    ("repeated path", lambda r: slot(r, 0).path_ids.append(path(r, 0).id)),
    ("unknown", lambda r: slot(r, 0).path_ids.append("other")),
    ("is empty", lambda r: r.allocation.timetable.slots.add(share=1e-12)),
    ("past 1", lambda r: scale(slot(r, 0), "share", 1.000001)),
    ("of the time for its rate", lambda r: scale(slot(r, 0), "share", 0.999999)),
    ("its slots have 0", lambda r: r.allocation.ClearField("timetable")),
    ("period", lambda r: scale(r.allocation.timetable, "period", 0.999)),
    ("the busy_share of", lambda r: scale(r.allocation.links[0], "busy_share", 0.999)),
    ("the load of", lambda r: scale(r.allocation.links[0], "load", 0.999)),
    ("raw_rate", lambda r: put(r.allocation, raw_rate=0)),
    ("shadow price", lambda r: put(r.allocation.links[0], shadow_price=0)),
    ("profitable slot", lambda r: scale(prices(r), "slot_price", 1 - 1e-8)),
    ("profitable slot", lambda r: put(prices(r), slot_price=0)),
    ("profitable slot", lambda r: scale(prices(r).demands[0], "value", 1.001)),
    ("rate_proof shows only", lambda r: scale(prices(r), "slot_price", 1.001)),
    ("only slots have a price", lambda r: prices(r).links.add(id="0", value=1)),
    ("there is no limit", lambda r: prices(r).packing.interfaces.add(id="h", value=1)),
]


@pytest.mark.parametrize(("reason", "forge"), FORGERIES)
def test_a_forgery_fails(reason, forge):
    request, result = solved()
    forge(result)
    assert_rejected(request, result, reason)


@pytest.mark.parametrize(
    ("reason", "change"),
    [
        ("needs 2 qubits at node 'h', which has 1", lambda n: n.nodes.add(id="h", qubits=1)),
        ("which has a single interface", lambda n: n.nodes.add(id="h", single_interface=True)),
        ("which is down", lambda n: put(n.links[0], capacity=0)),
        ("past its floor", lambda n: put(n.links[0], delay=0.01)),
        # With these the allocation stands, but something better has become possible.
        ("profitable slot", lambda n: n.nodes.add(id="h", qubits=4)),
        ("profitable slot", lambda n: n.links.add(source="c", target="d", capacity=1, loss=1)),
    ],
)
def test_a_result_is_no_proof_for_other_hardware(reason, change):
    request, result = solved()
    change(request.problem.network)
    assert_rejected(request, result, reason)


def test_circuits_share_no_link_and_no_single_interface():
    network = build_network([("a", "b", 100, 0.99)], swap_success=1, single_interface=True)
    request = build_request(network, [("a", "b"), ("b", "a")], objective="max_min_fair")
    result = engine.solve(request)
    slot(result, 0).path_ids.append(path(result, 1).id)
    shared = [
        fault.partition(" needs ")[2].partition(":")[0] for fault in verify(request, result).failed
    ]
    assert shared == [
        "link '0' ('a' to 'b') for 2 circuits",
        "the single interface of node 'a' for 2 circuits",
        "the single interface of node 'b' for 2 circuits",
    ]


@pytest.mark.parametrize("objective", ["max_min_fair", "max_fidelity", "proportional_fair"])
@pytest.mark.parametrize("factor", [0, 0.5, 3, 1e300])
def test_hints_neither_make_nor_break_a_proof(objective, factor):
    request, result = solved(objective)
    sets = [*result.certificate.refutation, *result.certificate.rate_proof]
    for each in sets:
        each.packing.Clear()
        each.packing.qubits.add(id="h", value=each.slot_price * factor / 2)
    assert verify(request, result).holds
    scale(sets[-1], "slot_price", 0.5)
    assert_rejected(request, result, "profitable slot")


def test_a_circuit_with_a_new_cutoff_is_a_new_path():
    request, earlier = solved()
    request.warm_start.CopyFrom(earlier.allocation)
    request.problem.demands[0].min_fidelity = 0.977
    result = engine.solve(request)
    assert path(result, 0).swaps != path(earlier, 0).swaps and verify(request, result).holds
    next(each for each in result.changes if not each.old_rate).old_rate = path(earlier, 0).rate
    assert_rejected(request, result, "the old rate")


def test_a_false_infeasibility_fails():
    request, _ = solved()
    request.problem.requirement.min_rate = 20
    result = engine.solve(request)
    assert result.status == v1.Status.STATUS_INFEASIBLE and verify(request, result).holds
    request.problem.requirement.min_rate = 5
    assert_rejected(request, result, "do not rule out")


def test_no_number_can_be_nan_and_none_can_crash_the_verifier():
    assert_no_number_can_be_nan_or_crash(*solved())


@pytest.mark.parametrize(
    ("field", "change"),
    [
        ("qubits", lambda n: put(n, qubits=0)),
        ("delay", lambda n: put(n.links[0], delay=-1)),
        ("urgent_share", lambda n: put(n, urgent_share=0.25)),
        ("capacity", lambda n: put(n.nodes[0], capacity=1)),
        ("swapping", lambda n: put(n, swapping="SWAPPING_NESTED")),
    ],
)
def test_a_request_with_no_meaning_is_refused(field, change):
    request, result = solved()
    change(request.problem.network)
    with pytest.raises(InvalidRequestError, match=field):
        verify(request, result)
