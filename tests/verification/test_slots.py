"""The nodes' parts of the testbed's timetable, spoilt one at a time."""

import copy
import functools
import math

import pytest

import bellflow
from bellflow_server import engine
from tests.simulation.timetables import TESTBED, plan_at
from tests.verification.support import assert_rejected, put


@functools.cache
def solved():
    request = bellflow.read_request(TESTBED, include_rules=True)
    result = engine.solve(request)
    assert bellflow.verify(request, result).holds
    result.ClearField("certificate")  # which is slow to check, and beside the point
    return request, result


def full(plan):
    """The reservations of a slot that takes all four of the hub's qubits."""
    return next(slot.reservations for slot in plan.slots if len(slot.reservations) == 4)


def carried(plan, carries_on=True):
    return [r for slot in plan.slots for r in slot.reservations if r.carries_on == carries_on]


def exchange_qubits(plan):
    one, other, *_ = carried(plan)
    one.qubits[0], other.qubits[0] = other.qubits[0], one.qubits[0]


def list_again(plan):
    reservations = full(plan)
    reservations.add(path_id=reservations[0].path_id, link=reservations[0].link)


def cut_off(plan):
    return next(rule for rule in plan.swap if rule.cutoff)


FORGERIES = [
    ("twice", lambda plan: put(full(plan)[0], qubits=list(full(plan)[3].qubits))),
    ("books qubit 4 in slot", lambda plan: put(full(plan)[0], qubits=[4])),
    ("books qubit -1 in slot", lambda plan: put(full(plan)[0], qubits=[-1])),
    ("has 0 qubits, but needs 1", lambda plan: put(full(plan)[0], qubits=[])),
    ("is missing", lambda plan: full(plan).pop()),
    ("is missing", lambda plan: plan.slots.pop()),
    ("does not call for", lambda plan: put(full(plan)[0], link="campus/hospital")),
    ("is listed twice", list_again),
    ("the start of slot", lambda plan: put(plan.slots[1], start=plan.slots[1].start - 0.01)),
    ("the end of slot", lambda plan: put(plan.slots[0], end=math.nan)),
    ("the period of node", lambda plan: put(plan, period=2 * plan.period)),
    ("out of order", lambda plan: plan.slots.reverse()),
    ("not in the timetable", lambda plan: put(plan.slots[-1], number=99)),
    ("no slot follows", lambda plan: put(carried(plan, False)[0], carries_on=True)),
    ("no slot follows with the same qubits", exchange_qubits),
    ("disagree on whether it carries on", lambda plan: put(carried(plan)[0], carries_on=False)),
    ("no path needs the swap rule", lambda plan: put(cut_off(plan), cutoff=500.0)),
    ("no path needs the swap rule", lambda plan: cut_off(plan).ClearField("cutoff")),
    ("no path needs the swap rule", lambda plan: put(plan.swap[0], together=False)),
]


@pytest.mark.parametrize(("reason", "forge"), FORGERIES)
def test_forged_rules_are_rejected(reason, forge):
    request, result = copy.deepcopy(solved())
    forge(plan_at(result, "north-hub"))
    assert_rejected(request, result, reason)


def test_slots_are_rejected_without_circuits():
    request = bellflow.read_request(TESTBED, swapping="nested", include_rules=True, on_note=print)
    result = engine.solve(request)
    result.allocation.plans[0].slots.add(number=1).reservations.add(qubits=[0])
    assert_rejected(request, result, "not in the timetable")
