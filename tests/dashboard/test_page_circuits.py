"""Circuits and their timetable, on the page."""

import pytest

from bellflow import v1
from tests.cli.support import run
from tests.dashboard.browsing import (
    button,
    cells,
    choose,
    downloaded,
    drop_all,
    expect,
    field,
    solve,
    started_by,
    strokes,
)
from tests.dashboard.support import example

pytestmark = pytest.mark.browser

LIT = "#network .lit:not(.ends)"


def hub(**attributes):
    """Two demands whose circuits meet at a hub. Each makes 20 pairs/s while it runs."""
    links = [{"source": end, "target": "hub", "capacity": 30, "loss": 0} for end in "abcd"]
    network = {"swap_success": 1, "swapping": "SWAPPING_CIRCUITS", "links": links}
    network["nodes"] = [{"id": "hub", **attributes}]
    demands = [{"source": "a", "target": "b"}, {"source": "c", "target": "d"}]
    problem = {"network": network, "demands": demands, "objective": "OBJECTIVE_MAX_MIN_FAIR"}
    return {"problem": problem, "options": {"include_rules": True}}


def test_the_testbed_is_solved_a_slot_chosen_and_the_downloads_verified(
    page, dashboard, http, tmp_path
):
    page.goto(f"http://{dashboard.http_address}/")
    button(page, "New solve").click()
    field(page, "Example").select_option("testbed")
    expect(page.locator("#request-size")).to_contain_text("testbed")
    allocation = solve(page, http)[1].allocation
    paths = {path.id: path for demand in allocation.demands for path in demand.paths}
    slots = allocation.timetable.slots
    columns = page.locator("#timetable").get_by_role("button")
    whole = page.locator("#timetable .track").first.bounding_box()["width"]
    shares = [column.bounding_box()["width"] / whole for column in columns.all()]
    assert shares == pytest.approx([slot.share for slot in slots], abs=0.01)
    bars = page.locator("#timetable .bar")
    expect(bars).to_have_count(sum(len(paths[id].nodes) for s in slots for id in s.path_ids))

    swap_counts = [sum(len(paths[id].swaps) for id in slot.path_ids) for slot in slots]
    place = swap_counts.index(max(swap_counts))
    running = [paths[id] for id in slots[place].path_ids]
    columns.nth(place).click()
    expect(page.locator(LIT)).to_have_count(len(running))
    assert strokes(page, LIT) == sum(len(path.links) for path in running)
    on_map = page.locator(LIT).evaluate_all("all => all.map((each) => each.style.stroke)")
    marks = page.locator("#circuits .circuit")
    assert on_map == marks.evaluate_all("all => all.map((each) => each.style.background)")
    assert len(set(on_map)) == len(running) > 1
    swaps = [swap for path in running for swap in path.swaps]
    notes = page.locator("#paths .choice").all_text_contents()
    assert notes.count("together") == sum(swap.together for swap in swaps) > 0
    cutoffs = [f"cut-off {1000 * swap.cutoff:g} ms" for swap in swaps if swap.cutoff]
    assert sorted(note for note in notes if "cut-off" in note) == sorted(cutoffs) != []

    page.get_by_label("The timetable's rows").select_option(label="By demand")
    expect(bars).to_have_count(sum(len(slot.path_ids) for slot in slots))
    files = [downloaded(page, f"Download {part}", tmp_path) for part in ("request", "result")]
    assert run("verify", *files).exit_code == 0


def test_a_nodes_rules_show_its_part_of_the_timetable(page, show):
    period = show(hub(qubits=2)).allocation.timetable.period
    choose(page, "#network-card", "hub")
    expect(page.locator("#qubits .name")).to_contain_text(["Qubit 0", "Qubit 1"])
    expect(page.locator("#qubits .bar")).to_have_count(4)
    rows = cells(page, "#rules")
    assert rows[3][0] == f"Slot 2: {period / 2:.4g} s to {period:.4g} s"
    assert {row[0] for row in rows[1:3] + rows[4:6]} == {"AWith a", "AWith b", "BWith c", "BWith d"}
    assert sorted(row[1] for row in rows[1:3]) == ["0", "1"]
    expect(page.locator("#rules")).to_contain_text("Both pairs are made together")


def test_the_form_takes_qubits_interfaces_and_delays(page, dashboard, http):
    page.goto(f"http://{dashboard.http_address}/")
    files = {
        "nodes.csv": "node,qubits\nb,4\n",
        "links.csv": "source,target,length\na,b,20\nb,c,40\n",
        "demands.csv": "from,to\na,c\n",
    }
    drop_all(page, files)
    expect(page.locator("#request-size")).to_have_text("links.csv: 2 links, 1 demand")
    field(page, "Swap success").fill("0.9")
    field(page, "Qubits").fill("2")
    field(page, "Interfaces").select_option(label="Single")
    request, result = solve(page, http)
    network = request.problem.network
    assert (network.qubits, network.single_interface) == (2, True)
    assert list(network.nodes) == [v1.Node(id="b", qubits=4)]
    assert [link.delay for link in network.links] == pytest.approx([1e-4, 2e-4])
    assert result.allocation.timetable.slots

    field(page, "Link delay").fill("0.005")
    assert [link.delay for link in solve(page, http)[0].problem.network.links] == [0.005] * 2
    field(page, "Swapping").select_option(label="Nested")
    assert solve(page, http)[1].status == v1.Status.STATUS_OPTIMAL
    expect(field(page, "Qubits")).to_have_value("")
    expect(page.locator("#timetable-card")).to_be_hidden()


def test_a_nodes_qubits_or_interface_are_a_bottleneck_and_can_be_upgraded(page, show, http):
    limits = {"Its single interface": {"single_interface": True}, "Its 2 qubits": {"qubits": 2}}
    for limit, attributes in limits.items():
        request = hub(**attributes)
        request["problem"]["requirement"] = {"min_rate": 15}
        show(request)
        assert ["Node hub", limit] in [row[:2] for row in cells(page, "#bottlenecks")]
    button(page, "Find upgrades").click()
    button(page, "Qubits of hub").click()
    request, result = started_by(page, http, button(page, "Solve with this upgrade").click)
    assert request.problem.network.nodes[0].qubits == 4
    assert result.allocation.total_rate == pytest.approx(40)


def test_a_phone_shows_the_whole_timetable(page, show):
    page.set_viewport_size({"width": 390, "height": 800})
    show(example("testbed") | {"options": {"include_rules": True}})
    choose(page, "#network-card", "north-hub")
    expect(page.locator("#qubits .bar").first).to_be_visible()
    for part in ("html", "#timetable", "#qubits", "#circuits"):
        assert page.locator(part).evaluate("part => part.scrollWidth <= part.clientWidth"), part
