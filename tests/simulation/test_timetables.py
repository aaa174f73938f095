"""Timetables that are written out here, held to closed forms. Those marked need SeQUeNCe."""

import math

import pytest

import bellflow
from bellflow import v1
from tests.cli import support as cli
from tests.simulation.support import NESTED, assert_near, fidelity_of, purified, saved
from tests.simulation.timetables import Circuit, network_of, plan_at, timetabled

needs_sequence = pytest.mark.simulate

W = 0.96  # of each link
C = 10  # pairs/s
Q = 0.5
TOGETHER = 2 * C / 3 * Q
BBPSSW = v1.Purification(protocol="PROTOCOL_BBPSSW", max_rounds=1)


def alone(request, circuit, seconds):
    result = timetabled(request, [circuit], [(1, [circuit.walk])], seconds)
    (demand,) = bellflow.simulate(request, result, seconds=seconds).demands
    return demand


@needs_sequence
def test_two_equal_links_made_together():
    demand = alone(network_of("abc", coherence_time=0.5), Circuit("abc"), 900)
    assert_near(demand.rate, TOGETHER, within=0.25)
    assert_near(demand.fidelity, fidelity_of(W**2 * C / (C + 2 / 0.5)), within=0.012)


@needs_sequence
@pytest.mark.parametrize(
    ("qubits", "slots", "share"),
    [(2, [(0.5, ["ahb"]), (0.5, ["chd"])], 0.5), (4, [(1, ["ahb", "chd"])], 1)],
)
def test_two_circuits_through_a_hub(qubits, slots, share):
    request = network_of("ahb", "chd", qubits=qubits)
    circuits = [Circuit(walk, share * TOGETHER) for walk in ("ahb", "chd")]
    simulation = bellflow.simulate(request, timetabled(request, circuits, slots, 100), seconds=450)
    for demand in simulation.demands:
        assert_near(demand.rate, share * TOGETHER, within=0.35)
        assert demand.verdict == "as planned"
    hub = next(node for node in simulation.nodes if node.id == "h")
    assert hub.memories == hub.planned_memories == qubits
    assert (simulation.periods, simulation.period, simulation.warnings) == (5, 100, ())


@needs_sequence
@pytest.mark.parametrize("together", [True, False])
def test_a_cut_off_trades_rate_for_fidelity(together):
    cutoff = 0.05
    request = network_of("abc", swap_success=1, coherence_time=0.5, single_interface=not together)
    demand = alone(request, Circuit("abc", swaps=[v1.Swap(together=together, cutoff=cutoff)]), 500)
    in_time = 1 - math.exp(-C * cutoff)
    first = 1 / (2 * C) if together else 1 / C
    assert_near(demand.rate, 1 / (first / in_time + 1 / C), within=0.35)
    pace = C + 2 / 0.5
    kept = C / pace * (1 - math.exp(-pace * cutoff)) / in_time
    assert_near(demand.fidelity, fidelity_of(W**2 * kept), within=0.004)


@needs_sequence
@pytest.mark.parametrize(("right_first", "decay"), [(set(), 5), ({1}, 0)])
def test_the_side_that_is_made_first_is_the_one_that_waits(right_first, decay):
    request = network_of("abc", swap_success=1, nodes=[v1.Node(id="a", coherence_time=0.2)])
    demand = alone(request, Circuit("abc", swaps=[v1.Swap()], right_first=right_first), 200)
    assert_near(demand.rate, C / 2, within=0.5)
    assert_near(demand.fidelity, fidelity_of(W**2 * C / (C + decay)), within=0.025)


@needs_sequence
def test_messages_take_time_and_pairs_decay_meanwhile():
    """Only the ends decay, and links are so quick that no pair waits for another."""
    ends = [v1.Node(id=node, coherence_time=2) for node in "ad"]
    request = network_of("abcd", swap_success=1, capacity=1e9, swap_time=0.01, nodes=ends)
    for link, delay in zip(request.problem.network.links, (0.02, 0.04, 0.03), strict=True):
        link.delay = delay
    demand = alone(request, Circuit("abcd", swaps=[v1.Swap(), v1.Swap()]), 12.05)
    at_b = 0.01 + 0.04
    at_c = 0.01 + 0.02 + 0.04
    assert demand.paths[0].pairs == round(12 / (at_b + at_c))
    held = (0.02 + at_b + at_c) + (0.03 + at_c)
    assert demand.fidelity.delivered == pytest.approx(fidelity_of(W**3 * math.exp(-held / 2)))


@needs_sequence
def test_a_round_of_purification_takes_a_second_qubit_and_a_message():
    request = network_of("ab", fidelity=0.8, purification=BBPSSW, qubits=2, swap_time=0.05)
    request.problem.network.links[0].delay = 0.15
    demand = alone(request, Circuit("ab", rounds=[1]), 400)
    fidelity, (chance,) = purified(0.8, 1, BBPSSW)
    assert_near(demand.rate, chance / (2 / C + 0.2), within=0.2)
    assert demand.fidelity.delivered == pytest.approx(fidelity)


@needs_sequence
@pytest.mark.parametrize("carries_on", [False, True])
def test_unfinished_work_is_dropped_unless_the_circuit_carries_on(carries_on):
    """A pair takes 0.3 s. One fits in a slot of 0.5 s, and three in two slots."""
    request = network_of("abc", swap_success=1, capacity=1e9, swap_time=0.3)
    result = timetabled(request, [Circuit("abc")], [(0.25, ["abc"])] * 2, 2)
    for plan in result.allocation.plans:
        for reservation in plan.slots[0].reservations:
            reservation.carries_on = carries_on
    simulation = bellflow.simulate(request, result, seconds=20)
    assert simulation.demands[0].paths[0].pairs == (30 if carries_on else 20)
    assert [node.memories for node in simulation.nodes] == [1, 2, 1]


@needs_sequence
def test_the_command_runs_whole_periods_or_says_that_it_shortened_one(tmp_path):
    request = network_of("abc")
    result = timetabled(request, [Circuit("abc", TOGETHER)], [(0.5, ["abc"])], 150)
    files = saved(tmp_path, request, result)
    whole = cli.run("simulate", *files, "--seconds", 160)
    assert "2 periods of 150 s" in whole.stdout and not whole.stderr
    assert "The demand fell short" in whole.stdout and "short of rate" in whole.stdout
    short = cli.run("simulate", *files, "--seconds", 40)
    assert "1 period of 40 s" in short.stdout and "--seconds 150 runs it whole" in short.stderr


def test_a_run_is_sized_by_what_circuits_can_make_in_their_slots():
    request = network_of("abc")
    result = timetabled(request, [Circuit("abc", rate=1e-9)], [(1, ["abc"])], 100)
    result.allocation.demands[0].paths[0].pair_time = 1 / TOGETHER
    with pytest.raises(bellflow.InvalidRequestError, match=r"would make 1.33e\+09 pairs"):
        bellflow.simulate(request, result, seconds=1e8)


def hub():
    request = network_of("ahb", "chd", "ahd", qubits=4, purification=BBPSSW)
    circuits = [Circuit("ahb"), Circuit("chd"), Circuit("ahd", rounds=[0, 1])]
    return request, timetabled(request, circuits, [(0.5, ["ahb", "chd"]), (0.4, ["ahd"])], 100)


def overbook(network, plan):
    plan.slots[0].reservations[3].qubits[0] = 0


def carry_on(network, plan):
    plan.slots[0].reservations[0].carries_on = True


def cut_off_a_purified_side(network, plan):
    plan.swap[2].together = False
    plan.swap[2].cutoff = 1


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (overbook, "in slot 1, node 'h' books qubit 0 twice"),
        (lambda network, _: setattr(network, "qubits", 3), "books qubit 3, which it does not have"),
        (lambda network, _: network.nodes.add(id="d", qubits=1), "node 'd' books qubit 1, which"),
        (lambda network, _: setattr(network, "single_interface", True), "2 circuits on its single"),
        (lambda _, plan: setattr(plan.slots[0].reservations[3], "link", "ah"), "link 'ah' twice"),
        (lambda _, plan: plan.slots[1].reservations[1].qubits.pop(), "needs 2 qubits for link"),
        (lambda _, plan: plan.slots[0].reservations.pop(), "same slots at both ends"),
        (lambda _, plan: setattr(plan.slots[0], "end", 49), "same slots at both ends"),
        (carry_on, "same slots at both ends"),
        (lambda _, plan: setattr(plan.slots[1], "start", 49), "overlaps another"),
        (lambda _, plan: setattr(plan.slots[1], "end", math.nan), "overlaps another"),
        (lambda _, plan: setattr(plan, "period", 99), "has a period of 99 s"),
        (lambda _, plan: setattr(plan.swap[0], "cutoff", 0), "has a cut-off of 0 s"),
        (cut_off_a_purified_side, "second side is not one raw pair"),
        (lambda _, plan: plan.slots[1].reservations.add(path_id="x"), "no other rules"),
        (lambda network, _: setattr(network, "swapping", NESTED), "do not run as circuits"),
    ],
)
def test_rules_that_the_nodes_cannot_keep_are_refused(spoil, words):
    request, result = hub()
    spoil(request.problem.network, plan_at(result, "h"))
    with pytest.raises(bellflow.InvalidRequestError, match=words):
        bellflow.simulate(request, result)


def test_what_else_is_refused():
    request = network_of("abc", single_interface=True)
    result = timetabled(request, [Circuit("abc")], [(0.5, ["abc"])], 10)
    with pytest.raises(bellflow.InvalidRequestError, match="together, on a single interface"):
        bellflow.simulate(request, result)
    request.problem.network.nodes.add(id="b", single_interface=False)
    with pytest.raises(bellflow.InvalidRequestError, match="memories does not apply to circuits"):
        bellflow.simulate(request, result, memories=2)
    for plan in result.allocation.plans:
        for reservation in plan.slots[0].reservations:
            reservation.carries_on = True
    with pytest.raises(bellflow.InvalidRequestError, match="no slot follows"):
        bellflow.simulate(request, result)
    for plan in result.allocation.plans:
        plan.ClearField("slots")
    with pytest.raises(bellflow.InvalidRequestError, match="they have no timetable"):
        bellflow.simulate(request, result)
