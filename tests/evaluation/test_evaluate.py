"""Scoring plans from Python: the solver's own, those with faults, and those with gaps."""

import itertools
import math
from pathlib import Path

import pandas as pd
import pytest

import bellflow
from bellflow import FormatError, build_network, build_request, evaluate, to_rows, v1
from bellflow_server import engine
from tests.marks import mostly_slow
from tests.oracle import cases
from tests.oracle.checker import check_allocation

CASES = [
    case
    for case in cases.load(
        *(file.stem for file in sorted(Path(__file__).parents[1].glob("cases/*.jsonl")))
    )
    if case["expected"]["status"] == "STATUS_OPTIMAL"
]
LINKS = [("a", "b", 10, 0.99), ("b", "c", 10, 0.99), ("a", "d", 40, 0.9), ("d", "c", 40, 0.9)]


def square(demands=("ac",), *, goal=None, **fields):
    """From a to c, the route by b gives 5 good pairs/s, and the one by d 20 poor ones."""
    network = build_network(LINKS, swap_success=0.5)
    network.MergeFrom(v1.Network(**fields))
    return build_request(network, map(tuple, demands), **(goal or {"objective": "max_total_rate"}))


def chain(names="abcde", **fields):
    links = [(*ends, 100, 0.99) for ends in itertools.pairwise(names)]
    network = build_network(links, swap_success=0.5)
    network.MergeFrom(v1.Network(**fields))
    return build_request(network, [(names[0], names[-1])], objective="max_total_rate")


def slots_of(allocation):
    return [(slot.share, set(slot.path_ids)) for slot in allocation.timetable.slots]


@pytest.mark.parametrize("case", mostly_slow(CASES, 5), ids=lambda case: case["name"])
def test_a_solved_plan_saved_as_csv_is_feasible_and_has_no_gap(case, tmp_path):
    request = case["request"]
    result = engine.solve(request)
    bellflow.write_allocation(tmp_path / "plan.csv", request, result)
    evaluation = evaluate(request, tmp_path / "plan.csv")
    assert evaluation.feasible and evaluation.gap == 0, evaluation
    assert not any(note.startswith(("For", "Columns")) for note in evaluation.notes)
    check_allocation(request, evaluation.allocation)
    assert evaluation.allocation.raw_rate == pytest.approx(result.allocation.raw_rate)
    assert slots_of(evaluation.allocation) == slots_of(result.allocation)


def awkward_names():
    names = ["=1+1", "[b]", "c > x", "d; -e", "Zürich  Nord"]
    request = chain(names, swapping="SWAPPING_CIRCUITS", coherence_time=30, qubits=4)
    network = request.problem.network
    network.purification.MergeFrom(v1.Purification(protocol="PROTOCOL_DEJMPS", max_rounds=1))
    network.links[0].fidelity = 0.88
    network.links[1].settings.add(id="slow, 1 round", capacity=200, fidelity=0.999)
    request.problem.objective = v1.Objective.OBJECTIVE_MAX_FIDELITY
    request.problem.requirement.total_rate = 3
    return request


def through_csv(rows, folder):
    pd.DataFrame(rows).to_csv(folder / "rows.csv", index=False)
    return folder / "rows.csv"


def saved(message, file):
    file.write_text(bellflow.to_json(message))
    return file


def written(request, result, folder):
    bellflow.write_allocation(folder / "plan.csv", request, result)
    return folder / "plan.csv"


def as_workbook(file):
    pd.read_csv(file).to_excel(file.with_suffix(".xlsx"), index=False)
    return file.with_suffix(".xlsx")


def test_every_form_of_a_plan_gives_the_same(tmp_path):
    request = awkward_names()
    result = engine.solve(request)
    (path,) = result.allocation.demands[0].paths
    assert path.hops[1].setting and any(hop.purification_rounds for hop in path.hops)
    rows = to_rows(request, result, "paths")
    for plan in (
        result,
        result.allocation,
        saved(result, tmp_path / "result.json"),
        saved(result.allocation, tmp_path / "allocation.json"),
        rows,
        pd.DataFrame(rows),
        through_csv(rows, tmp_path),
        written(request, result, tmp_path),
        pd.read_csv(tmp_path / "plan.csv"),
        as_workbook(tmp_path / "plan.csv"),
    ):
        evaluation = evaluate(request, plan)
        assert evaluation.feasible and evaluation.gap == 0 and not evaluation.notes
        (row,) = to_rows(request, evaluation, "paths")
        assert row["route"] == rows[0]["route"] and row["loss"] == pytest.approx(path.loss)


def test_a_plan_with_three_faults_lists_all_three():
    goal = {"objective": "max_total_rate", "min_fidelity": 0.9, "min_rate": 8}
    plan = [("a > b", 11), ("a > d > c", 9), ("b > c", 7)]
    evaluation = evaluate(square(["ab", "ac", "bc"], goal=goal), plan)
    floor, capacity, rate = evaluation.violations
    assert floor.startswith("The path a > d > c (the row at index 1) has loss 0.286")
    assert capacity == "Link '0' ('a' to 'b') is loaded with 11, past its capacity of 10."
    assert rate == "The demand '2' gets 7, under its min_rate of 8."
    assert not evaluation.feasible and evaluation.value == 27 and evaluation.gap is None


def test_the_gap_under_each_objective():
    evaluation = evaluate(square(), [("a > b > c", 5), (["c", "d", "a"], 5)])
    assert (evaluation.value, evaluation.optimum, evaluation.gap) == pytest.approx((10, 25, 0.6))
    assert [(use.id, use.load, use.saturated) for use in evaluation.allocation.links] == [
        *(("0", 10, True), ("1", 10, True), ("2", 10, False), ("3", 10, False))
    ]

    good, poor = (-2 * math.log((4 * fidelity - 1) / 3) for fidelity in (0.99, 0.9))
    evaluation = evaluate(square(goal={"total_rate": 5}), [("a > d > c", 5)])
    assert (evaluation.value, evaluation.optimum) == pytest.approx((poor, good))
    assert evaluation.gap == pytest.approx(1 - good / poor)

    plan = [("a > b", 1), ("d > c", 16)]
    fair = evaluate(square(["ab", "dc"], goal={"objective": "max_min_fair"}), plan)
    assert fair.value == 1 and fair.gap == pytest.approx(1 - 1 / fair.optimum)
    request = square(["ab", "dc"], goal={"objective": "proportional_fair"})
    assert evaluate(request, plan).value == pytest.approx(4)
    starved = evaluate(request, plan[1:])
    assert starved.feasible and (starved.value, starved.gap) == (0, 1)


def test_an_empty_plan_gets_a_note():
    evaluation = evaluate(square(), [])
    assert evaluation.gap == 1 and evaluation.notes == ("The plan has no path with a rate.",)


def test_an_infeasible_request_has_no_optimum():
    evaluation = evaluate(square(goal={"total_rate": 30}), [("a > b > c", 5)])
    assert evaluation.violations == ("It delivers 5, under the total_rate of 30.",)
    assert evaluation.optimum is evaluation.gap is None and "no optimum" in evaluation.notes[0]


def test_what_a_path_leaves_out_gets_a_default_and_a_note():
    request = chain(swapping="SWAPPING_CIRCUITS", coherence_time=1)
    network = request.problem.network
    network.purification.MergeFrom(v1.Purification(protocol="PROTOCOL_DEJMPS", max_rounds=1))
    network.links[0].settings.add(id="slow", capacity=1, fidelity=1)
    network.nodes.add(id="c", single_interface=True)
    evaluation = evaluate(request, [{"nodes": "a > b > c > d > e", "rate": 2, "cost": 7}])
    (path,) = evaluation.allocation.demands[0].paths
    assert (path.swap_order, path.link_order) == ([1, 3, 2], [0, 1, 2, 3])
    assert list(path.hops) == [v1.Hop()] * 4
    assert list(path.swaps) == [v1.Swap(together=True), v1.Swap(), v1.Swap(together=True)]
    # Each half takes 1.5 / 100 / 0.5 s, and they are made in turn.
    assert path.pair_time == pytest.approx(0.12)
    assert [slot.share for slot in evaluation.allocation.timetable.slots] == [pytest.approx(0.24)]
    words = ("'cost'", "its own", "no purif", "balanced", "source's", "together", "none", "a time")
    for word, note in zip(words, evaluation.notes, strict=True):
        assert word in note


def test_circuits_take_turns_unless_their_slots_say_otherwise():
    request = square(["ab", "dc", "bc"], swapping="SWAPPING_CIRCUITS", qubits=1)
    rows = [{"nodes": "a > b", "rate": 8}, {"nodes": "d > c", "rate": 20}]
    assert evaluate(request, rows).violations == (
        "The slots' shares of the time add up to 1.3, past 1.",
    )
    assert evaluate(request, [rows[0] | {"slots": 1}, rows[1] | {"slots": "1.0"}]).feasible
    rows[1]["nodes"] = "b > c"
    assert evaluate(request, [row | {"slots": 1, "slot_shares": 1} for row in rows]).violations == (
        "Slot 1 needs 2 qubits at node 'b', which has 1: "
        "it has the path a > b (the row at index 0), the path b > c (the row at index 1).",
        "The path b > c (the row at index 1) needs 2 of the time for its rate, "
        "but its slots have 1.",
    )


def test_a_plan_can_be_scored_under_another_model():
    nested = engine.solve(chain(swapping="SWAPPING_NESTED"))
    evaluation = evaluate(chain(), nested)
    assert len(evaluation.violations) == 4 and evaluation.optimum == pytest.approx(12.5)
    assert "no use for the plan's swap_order" in evaluation.notes[0]


def test_an_evaluated_plan_serves_as_a_warm_start():
    request = chain(swapping="SWAPPING_NESTED")
    plan = [{"nodes": "a > b > c > d > e", "rate": 25, "swap_order": "3 1 2"}]
    request.warm_start.CopyFrom(evaluate(request, plan).allocation)
    result = engine.solve(request)
    assert not result.changes and bellflow.verify(request, result).holds


GOOD = {"nodes": "a > b > c", "rate": 1}


@pytest.mark.parametrize(
    ("cells", "fault"),
    [
        ({"nodes": "a > bb > c"}, "the request has no node 'bb'; did you mean 'b'?"),
        ({"nodes": "a > d > c"}, "the parallel links '2', '4' all lead from 'a' to 'd'"),
        ({"nodes": "a > c"}, "no link leads from 'a' to 'c'"),
        ({"nodes": "a > b"}, "no demand between 'a' and 'b'"),
        ({"nodes": "a"}, "two nodes or more"),
        ({"nodes": None}, "two nodes or more"),
        ({"nodes": "a > b > a > b > c"}, "visits a node twice"),
        ({"nodes": "c > b > a", "link_order": "1 0"}, "must start at its demand's source"),
        ({"links": "0 > 3"}, "link '3' does not lead from 'b' to 'c'"),
        ({"links": "0"}, "it must name 2"),
        ({"demand": "x"}, "no demand 'x'"),
        ({"rate": -1}, "it must be at least 0"),
        ({"rate": "fast"}, "it must be a number"),
        ({"rate": math.nan}, "rate is missing"),
        ({"purification_rounds": [1, 0]}, "does not let link '0' run"),
        ({"settings_and_rounds": "a > b: setting slow"}, "it must follow the route"),
        ({"swap_order": "a > [b > c"}, "the route in brackets"),
        ({"swap_order": "2"}, "each inner node once"),
        ({"link_order": "0 x"}, "whole numbers"),
        ({"link_order": "1 0", "sides": "together"}, "must list the source's first"),
        ({"sides": "both"}, "together or in-turn"),
        ({"cutoffs": "0"}, "cannot have a cut-off of 0"),
        ({"cutoffs": "1 2"}, "it must have 1 item"),
        ({"slots": "1 1"}, "each slot once"),
        ({"slots": 1, "slot_shares": 0.25}, "an earlier path gives it 0.5"),
    ],
)
def test_a_row_that_cannot_be_read_is_refused_by_name(cells, fault):
    request = square(swapping="SWAPPING_CIRCUITS")
    request.problem.network.links.add(source="d", target="a", capacity=1, fidelity=1)
    first = GOOD | {"slots": 1, "slot_shares": 0.5}
    with pytest.raises(FormatError, match="the row at index 1") as caught:
        evaluate(request, [first, GOOD | cells])
    assert fault in str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        "nodes,rate\na > b > c,2.5\n",
        "My plan\n\nNodes;Rate (pairs/s)\r\na>b>c;2,5\r\n;\r\n",
        "route\trate [kHz]\nc > b > a\t0.0025",
        "nodes,rate\n\"['a', 'b', 'c']\",2.5\na > d > c,0\n",
        '[{"nodes": ["a", "b", "c"], "rate": 2.5}]',
        '{"demands": [{"paths": [{"nodes": ["a", "b", "c"], "rate": 2.5}]}]}',
    ],
)
def test_a_file_as_people_save_it(text, tmp_path):
    (tmp_path / "plan").write_text(text)
    assert evaluate(square(), tmp_path / "plan").value == 2.5


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("source,target,capacity\na,b,1\n", "a table with the headings nodes"),
        ("nodes,rate (bits/s)\na > b > c,1\n", "a path's rate is in pairs/s"),
        ("nodes,rate,rate\na > b > c,1,2\n", "two columns are headed rate"),
        ("nodes,rate\na > b > c,2,5\n", "row 2 has 3 cells"),
        ("nodes;rate\na > b > c;1,250\n", "ambiguous"),
        ('{"status": "STATUS_INFEASIBLE"}', "holds no allocation"),
    ],
)
def test_a_file_in_doubt_is_refused(text, fault, tmp_path):
    (tmp_path / "plan.txt").write_text(text)
    with pytest.raises(FormatError, match=r"plan\.txt: ") as caught:
        evaluate(square(), tmp_path / "plan.txt")
    assert fault in str(caught.value)
