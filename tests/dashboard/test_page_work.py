"""The page solves what it shows, and keeps the user's work."""

import pytest

from bellflow import v1
from tests.dashboard.browsing import (
    button,
    chain,
    choose,
    drop,
    expect,
    field,
    solve,
    started_by,
    upload,
)
from tests.dashboard.support import example

pytestmark = pytest.mark.browser

LINKS = "source,target,length\na,b,20\nb,c,30\n"
NODES = "node,coherence\na,2\nb,1\nc,2\n"


@pytest.fixture
def page(page, show):
    """With a file's links, a demand and q, none of it solved."""
    show(example("paper"))
    upload(page, "net.csv", LINKS)
    expect(page.locator("#request-size")).to_contain_text("net.csv")
    choose(page, "#draft-network", "a")
    choose(page, "#draft-network", "c")
    field(page, "Swap success").fill("0.9")
    return page


def node_times(request):
    nodes = request.problem.network.nodes
    return {node.id: node.coherence_time for node in nodes if node.HasField("coherence_time")}


def test_text_that_is_no_number_is_refused_not_trimmed(page):
    error = page.locator("#request-error")
    for label, text in [("Coherence time", "100ms"), ("Total rate", "0,1"), ("Weight, a", "2x")]:
        field(page, label).press_sequentially(text)
        button(page, "Solve").click()
        expect(error).to_contain_text(f"“{label}")
        expect(error).to_contain_text(f"is '{text}'; it must be a number")
        field(page, label).fill("")
    field(page, "Time limit").fill("-1")
    expect(error).to_be_hidden()
    button(page, "Solve").click()
    expect(error).to_contain_text("“Time limit”")


def test_solve_applies_the_reading_options_as_typed(page, http):
    before = solve(page, http)[1].allocation.total_rate
    page.get_by_text("Reading options").click()
    field(page, "Modes").fill("ten")
    button(page, "Solve").click()
    expect(page.locator("#request-error")).to_contain_text("“Modes” is 'ten'; it must be a number")
    field(page, "Modes").fill("-1")
    button(page, "Solve").click()
    expect(page.locator("#request-error")).to_contain_text("modes is -1")
    field(page, "Modes").fill("10")
    assert solve(page, http)[1].allocation.total_rate == pytest.approx(10 * before)
    expect(page.locator("#solve-title")).to_contain_text("modes 10")
    button(page, "Edit request").click()
    expect(field(page, "Modes")).to_have_value("10")
    expect(field(page, "Modes")).to_be_visible()


def test_a_frontier_goes_when_its_problem_changes(page):
    dots = page.locator("#frontier .dot")
    for change in (
        lambda: field(page, "Swap success").fill("0.5"),
        lambda: field(page, "At most, a → c").fill("5"),
        lambda: choose(page, "#draft-network", "a-b"),
    ):
        button(page, "Trace frontier").click()
        expect(page.locator("#frontier-note")).to_contain_text("1 step")
        field(page, "Total rate").fill("1")
        expect(dots).to_have_count(1)
        change()
        expect(dots).to_have_count(0)


def test_a_file_of_demands_leaves_a_chosen_goal_alone(page, http):
    field(page, "Maximise").select_option(label="Fair rates (leximin)")
    drop(page, "wanted.csv", "from,to,min_rate\na,b,2\n")
    button(page, "Add the demands").click()
    expect(page.locator("#request-size")).to_contain_text("2 demands")
    assert solve(page, http)[0].problem.objective == v1.Objective.OBJECTIVE_MAX_MIN_FAIR


def test_a_node_table_gives_coherence_times_which_at_once_sets_aside(page, http):
    drop(page, "nodes.csv", NODES)
    expect(field(page, "Swapping")).to_have_value("SWAPPING_NESTED")
    request, result = solve(page, http)
    assert node_times(request) == {"a": 2, "b": 1, "c": 2}
    assert result.allocation.demands[0].paths[0].waiting_loss > 0
    field(page, "Swapping").select_option(label="At once")
    expect(field(page, "Coherence time")).to_have_attribute("placeholder", "no decay")
    request, result = solve(page, http)
    assert node_times(request) == {}
    assert result.status == v1.Status.STATUS_OPTIMAL


def test_a_node_table_joins_a_network_that_has_no_file(page, show, http):
    solve(page, http)
    show(chain([100, 100]))
    button(page, "Edit request").click()
    expect(field(page, "Swap success")).to_have_value("0.5")
    drop(page, "nodes.csv", NODES)
    expect(field(page, "Swapping")).to_have_value("SWAPPING_NESTED")
    request, _ = solve(page, http)
    assert node_times(request) == {"a": 2, "b": 1, "c": 2}
    assert request.problem.objective == v1.Objective.OBJECTIVE_MAX_TOTAL_RATE


def test_revised_links_keep_the_rest(page, http):
    page.get_by_text("Reading options").click()
    field(page, "Modes").fill("10")
    field(page, "Fidelity floor").fill("0.9")
    before = solve(page, http)[0].problem
    drop(page, "revised.csv", LINKS + "a,c,70\n")
    button(page, "Replace only the links").click()
    expect(page.locator("#request-size")).to_have_text("revised.csv: 3 links, 1 demand")
    after = solve(page, http)[0].problem
    del after.network.links[2]
    assert after == before


def test_revised_links_keep_a_requests_nodes_and_failures(page, show, http):
    solve(page, http)
    nodes = [{"id": "b", "capacity": 30, "coherence_time": 1}]
    show(chain([100, 100], swapping="SWAPPING_NESTED", nodes=nodes))
    button(page, "Edit request").click()
    expect(field(page, "Swap success")).to_have_value("0.5")
    choose(page, "#draft-network", "a-b")
    drop(page, "revised.csv", "source,target,length\na,c,70\nb,c,30\nb,a,20\n")
    button(page, "Replace only the links").click()
    expect(page.locator("#request-size")).to_contain_text("revised.csv")
    page.get_by_text("Reading options").click()
    field(page, "Modes").fill("10")  # so that the file is read once more
    network = solve(page, http)[0].problem.network
    assert v1.Node(**nodes[0]) in network.nodes
    assert [link.capacity > 0 for link in network.links] == [True, True, False]


def test_a_second_node_table_adds_to_the_first(page, http):
    for name, text in {"times.csv": NODES, "limits.csv": "node,capacity\nb,30\n"}.items():
        drop(page, name, text)
        expect(page.locator("#reading-files")).to_contain_text(name)
    nodes = solve(page, http)[0].problem.network.nodes
    assert v1.Node(id="b", capacity=30, coherence_time=1) in nodes


def test_a_solve_with_a_failed_link_still_knows_its_lengths(page, http):
    solve(page, http)
    started_by(page, http, lambda: choose(page, "#network-card", "a-b"))
    field(page, "Link settings").select_option("4")
    wanted = solve(page, http)[0].problem.network.links[1]
    page.go_back()
    button(page, "Edit request").click()
    expect(field(page, "Link settings")).to_have_value("")
    expect(page.locator("#draft-map .down")).to_be_attached()
    field(page, "Link settings").select_option("4")
    links = solve(page, http)[0].problem.network.links
    assert links[0].capacity == 0 and links[1] == wanted


def test_unsolved_demands_are_all_removed_only_if_the_user_agrees(page):
    for answer, count in (("Cancel", "1 demand"), ("Remove them", "0 demands")):
        button(page, "Remove all").click()
        page.locator("#question").get_by_role("button", name=answer).click()
        expect(page.locator("#request-size")).to_contain_text(count)
