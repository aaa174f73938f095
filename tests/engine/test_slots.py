"""The order of a timetable's slots, and each node's part of them."""

import itertools
import random

import pytest

import bellflow
from bellflow import v1
from bellflow_server import engine
from bellflow_server.engine.slot_order import order_slots
from bellflow_server.engine.slot_rules import write_slots
from tests.simulation.timetables import TESTBED, Circuit, network_of, plan_at, timetabled


def timetable_of(slots):
    return v1.Timetable(slots=[v1.Slot(share=1 / len(slots), path_ids=list(s)) for s in slots])


def ordered(slots, earlier=()):
    timetable = timetable_of(slots)
    order_slots(timetable, timetable_of(earlier))
    return ["".join(slot.path_ids) for slot in timetable.slots]


def carried_on(slots):
    return sum(len(set(one) & set(other)) for one, other in itertools.pairwise(slots))


def random_slots(rng, count):
    return ["".join(sorted(rng.sample("abcdefghij", rng.randint(1, 4)))) for _ in range(count)]


def test_slots_that_can_run_without_any_interruption_do():
    chain = ["ab", "bc", "cd", "de", "ef", "fg"]
    for slots in itertools.islice(itertools.permutations(chain), 0, None, 50):
        assert ordered(slots) in (chain, chain[::-1])


def test_the_order_is_near_the_best_and_depends_only_on_the_slots():
    rng = random.Random(0)
    found = best = 0
    for _ in range(30):
        slots = random_slots(rng, rng.randint(0, 6))
        order = ordered(slots)
        assert sorted(order) == sorted(slots)
        assert ordered(order) == ordered(rng.sample(slots, len(slots))) == order
        found += carried_on(order)
        best += max(map(carried_on, itertools.permutations(slots)))
    assert found >= 0.97 * best


def test_a_warm_starts_order_is_kept_while_its_slots_are():
    earlier = ["ab", "cd", "bc"]
    assert ordered(["bc", "ab", "cd"], earlier) == earlier
    assert carried_on(ordered(["ab", "cd", "bc", "de"], earlier)) == 3


def with_rules(slots):
    """Three circuits through a hub, of which one purifies."""
    bbpssw = v1.Purification(protocol="PROTOCOL_BBPSSW", max_rounds=1)
    request = network_of("ahb", "chd", "ehf", purification=bbpssw)
    swaps = [v1.Swap(cutoff=0.02)]
    circuits = [Circuit("ahb"), Circuit("chd"), Circuit("ehf", rounds=[1, 0], swaps=swaps)]
    result = timetabled(request, circuits, slots, 10)
    for plan in result.allocation.plans:
        plan.ClearField("slots")
        plan.ClearField("period")
        for rule in plan.swap:
            rule.ClearField("together")
            rule.ClearField("cutoff")
    write_slots(result.allocation)
    return result


def test_a_circuit_keeps_its_qubits_while_others_come_and_go():
    result = with_rules([(0.5, ["ahb", "chd"]), (0.25, ["ehf", "chd"])])
    hub = plan_at(result, "h")
    assert hub.period == 10
    assert [(slot.number, slot.start, slot.end) for slot in hub.slots] == [(1, 0, 5), (2, 5, 7.5)]
    assert [{r.link: (r.qubits, r.carries_on) for r in s.reservations} for s in hub.slots] == [
        {"ah": ([0], False), "bh": ([1], False), "ch": ([2], True), "dh": ([3], True)},
        {"eh": ([0, 1], False), "fh": ([4], False), "ch": ([2], False), "dh": ([3], False)},
    ]
    assert [(rule.together, rule.cutoff) for rule in hub.swap] == [(1, 0), (1, 0), (0, 0.02)]
    assert [slot.number for slot in plan_at(result, "e").slots] == [2]


@pytest.mark.parametrize(
    ("slots", "carries_on"),
    [
        ([(0.5, ["ahb", "chd"]), (0.5, ["ehf", "chd"])], True),
        ([(0.5, ["ahb", "chd"]), (0.25, ["ehf"]), (0.25, ["chd"])], False),  # on other qubits
    ],
)
def test_a_circuit_may_carry_on_into_the_next_period(slots, carries_on):
    last = plan_at(with_rules(slots), "c").slots[-1]
    assert last.reservations[0].carries_on == carries_on


@pytest.mark.parametrize("reverse", [False, True])
def test_an_unchanged_warm_start_keeps_its_timetable(reverse):
    request = bellflow.read_request(TESTBED, include_rules=True)
    first = engine.solve(request).allocation
    slots = [slot.path_ids for slot in first.timetable.slots]
    assert carried_on(slots) == max(map(carried_on, itertools.permutations(slots))) > 0
    request.warm_start.CopyFrom(first)
    if reverse:
        request.warm_start.timetable.slots.reverse()
    again = engine.solve(request)
    assert not again.changes and bellflow.verify(request, again).holds
    assert again.allocation.timetable == request.warm_start.timetable
    assert (again.allocation.plans == first.plans) != reverse
