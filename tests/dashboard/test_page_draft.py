"""The same files and choices give the command's figures, and a draft is not lost."""

# ruff: noqa: RUF001 (the page writes real dashes)

import json
import os

import pytest

from bellflow import v1
from bellflow.formats import protojson
from tests.cli.support import run
from tests.dashboard.browsing import (
    button,
    cells,
    chain,
    choose,
    drop,
    drop_all,
    expect,
    field,
    option_of,
    solve,
    started_by,
)

pytestmark = pytest.mark.browser

# The way through c and d is the quicker, and the direct link is the cleaner.
LINKS = "source,target,length\na,b,60\na,c,10\nc,d,10\nd,b,10\n"
DEMANDS = "from,to,min_rate\na,b,20\n"


@pytest.fixture
def page(page, dashboard):
    page.goto(f"http://{dashboard.http_address}/")
    expect(page.locator("#connection")).to_have_text("Live")
    return page


@pytest.fixture
def command(tmp_path):
    """What `bellflow solve` gives for these files and flags."""

    def solve_files(links, demands, *flags):
        (tmp_path / "links.csv").write_text(links)
        (tmp_path / "demands.csv").write_text(demands)
        files = (tmp_path / "links.csv", "--demands", tmp_path / "demands.csv")
        output = run("solve", *files, "-q", 0.9, "--json", *flags).stdout
        return protojson.parse(output, v1.Result())

    return solve_files


def load(page, demands=DEMANDS):
    drop(page, "links.csv", LINKS)
    drop(page, "demands.csv", demands)
    expect(page.locator("#request-size")).to_have_text("links.csv: 4 links, 1 demand")
    field(page, "Swap success").fill("0.9")


def assert_agree(ours, theirs):
    assert ours.status == theirs.status == v1.Status.STATUS_OPTIMAL
    for name in ("min_fidelity", "total_rate"):
        assert getattr(ours.allocation, name) == pytest.approx(getattr(theirs.allocation, name))


def test_the_default_goal_follows_what_is_required(page, http, command):
    load(page)
    goal = field(page, "Maximise").locator(":checked")
    expect(goal).to_have_text("Default: worst fidelity")
    best = solve(page, http)[1]
    assert_agree(best, command(LINKS, DEMANDS))
    field(page, "At least, a → b").fill("")
    expect(goal).to_have_text("Default: fair rates")
    assert solve(page, http)[1].allocation.min_fidelity < best.allocation.min_fidelity - 0.01


def test_a_frontier_step_is_delivered_under_every_goal(page, http, grpc_client):
    load(page, "from,to\na,b\n")
    step, _ = grpc_client.frontier(solve(page, http)[0]).points
    button(page, "Trace frontier").click()
    expect(page.locator("#frontier-note")).to_contain_text("2 steps")
    page.locator("#frontier").press("End")
    page.keyboard.press("Enter")
    for goal in ("Fair rates (leximin)", "Total rate", "Proportional fairness", "Worst fidelity"):
        field(page, "Maximise").select_option(label=goal)
        allocation = solve(page, http)[1].allocation
        assert allocation.min_fidelity == pytest.approx(step.min_fidelity)
        assert allocation.total_rate == pytest.approx(step.total_rate)


def test_a_draft_survives_a_reload(page, http, command):
    links = LINKS.replace("length", "Span")
    drop_all(page, {"links.csv": links, "demands.csv": DEMANDS})
    button(page, "Read Span as length").click()
    expect(page.locator("#request-size")).to_have_text("links.csv: 4 links, 1 demand")
    page.get_by_text("Reading options").click()
    typed = {"Modes": "10", "Swap success": "0.9", "At most, a → b": "500"}
    for label, text in typed.items():
        field(page, label).fill(text)
    for name in ("c", "d", "a-c"):
        choose(page, "#draft-network", name)

    page.on("dialog", lambda leaving: leaving.accept())
    page.reload()
    expect(page.locator("#request-size")).to_have_text("links.csv: 4 links, 2 demands")
    for label, text in typed.items():
        expect(field(page, label)).to_have_value(text)
    page.get_by_text("Reading options").click()
    field(page, "Modes").fill("20")  # which needs the files and the column's name
    for name in ("Remove c → d", "Restore link"):
        page.locator("#draft-network").get_by_label("Node or link").fill("a-c")
        button(page, name).click()
    wanted = "from,to,min_rate,max_rate\na,b,20,500\n"
    assert_agree(solve(page, http)[1], command(LINKS, wanted, "--modes", 20))


def test_a_draft_too_large_to_keep_says_so_beforehand(page):
    warning = page.locator("#too-large")
    drop(page, "large.json", json.dumps(chain([1])) + " " * 4_500_000)
    expect(warning).to_be_visible()
    field(page, "Example").select_option("paper")
    expect(warning).to_be_hidden()
    page.reload()
    expect(page.locator("#request-size")).to_contain_text("paper")


def test_what_is_counted_changes_how_demands_are_read(page, http, command):
    in_bits = "from,to,min_rate (kbps)\na,b,900\n"
    load(page, in_bits)
    expect(page.locator("#notes")).to_contain_text("if it is secret key, give “Count”")
    field(page, "Count").select_option(label="Secret key")
    expect(field(page, "At least, a → b")).to_have_value("900000")
    wanted = command(LINKS, in_bits, "--measure", "secret-key")
    assert solve(page, http)[1].status == wanted.status == v1.Status.STATUS_INFEASIBLE

    field(page, "Count").select_option(label="Pairs")
    drop(page, "demands.csv", "from,to,min_rate (pairs/s)\na,b,20\n")
    expect(field(page, "At least, a → b")).to_have_value("20")
    field(page, "Count").select_option(label="Secret key")
    expect(page.locator("#request-error")).to_contain_text("pairs/s")
    solved = page.url
    button(page, "Solve").click()
    expect(page.locator("#request-error")).to_contain_text("demands.csv")
    assert page.url == solved


def test_files_may_come_at_once_and_demands_are_not_doubled_unsaid(page, http, command):
    drop_all(page, {"demands.csv": DEMANDS, "links.csv": LINKS})
    size = page.locator("#request-size")
    expect(size).to_have_text("links.csv: 4 links, 1 demand")
    drop(page, "demands.csv", DEMANDS)
    expect(page.locator("#source-news")).to_contain_text("taken the place of the earlier file")
    drop(page, "copy.csv", DEMANDS)
    expect(page.get_by_role("dialog")).to_contain_text("would repeat 1 pair")
    page.keyboard.press("Escape")
    field(page, "Swap success").fill("0.9")
    assert_agree(solve(page, http)[1], command(LINKS, DEMANDS))

    # A column of rates could be links' capacities too.
    drop_all(page, {"rates.csv": "from,to,rate\nx,y,2\n", "other.csv": "from,to,length\nx,y,5\n"})
    button(page, "other.csv").click()
    expect(size).to_have_text("other.csv: 1 link, 1 demand")


def test_demands_that_came_before_their_network_are_not_discarded_unsaid(page):
    drop(page, "demands.csv", DEMANDS)
    expect(page.locator("#source-error")).to_contain_text("needs its network")
    drop(page, "links.csv", LINKS)
    expect(page.locator("#request-size")).to_have_text("links.csv: 4 links, 0 demands")
    expect(page.locator("#source-news")).to_contain_text("Left out: demands.csv")


def test_a_file_that_changed_on_disk_is_asked_for_again(page, http, command, tmp_path):
    file = tmp_path / "saved.csv"
    file.write_text(LINKS)
    page.locator("#file").set_input_files(file)
    drop(page, "demands.csv", DEMANDS)
    field(page, "Swap success").fill("0.9")
    longer = LINKS + "a,b,30\n"
    file.write_text(longer)
    os.utime(file, (0, file.stat().st_mtime + 5))
    page.get_by_text("Reading options").click()
    field(page, "Modes").fill("2")
    button(page, "Read again").click()
    expect(page.locator("#source-news")).to_contain_text("Changed on disk: saved.csv")
    expect(page.locator("#notes")).to_contain_text("modes 2")
    expect(page.locator("#source-error")).to_be_hidden()
    page.locator("#file").set_input_files(file)
    expect(page.locator("#request-size")).to_have_text("saved.csv: 5 links, 1 demand")
    assert_agree(solve(page, http)[1], command(longer, DEMANDS, "--modes", 2))


def test_a_bad_file_or_an_old_column_name_holds_nothing_up(page, http, command):
    load(page, "from,to,need,min_fidelity\na,b,20,0.98\n")
    page.get_by_text("Reading options").click()
    option_of(page, "demands.csv", "Column names").fill("need=min_rate")
    drop(page, "bad.csv", "source,target,length\nx,y,far\n")
    option_of(page, "bad.csv", "Column names").fill("km=length")
    field(page, "Modes").fill("10")
    assert_agree(solve(page, http)[1], command(LINKS, DEMANDS, "--modes", 10))

    drop(page, "more.csv", "from,to\nc,d\n")
    button(page, "Add the demands").click()
    drop(page, "demands.csv", "from,to,min_rate,min_fidelity\na,b,30,0.98\n")
    expect(field(page, "At least, a → b")).to_have_value("30")
    expect(page.locator("#source-error")).to_be_hidden()

    floor = field(page, "Floor, a → b")
    expect(floor).to_have_value("0.98")
    floor.fill("0.995")
    request, result = solve(page, http)
    assert request.problem.demands[0].min_fidelity == 0.995
    assert result.explanation.missed_floors


def test_parallel_links_are_told_apart(page, show, http):
    request = chain([100, 1000])
    links = request["problem"]["network"]["links"]
    links.append(links[0] | {"id": "spare", "capacity": 40})
    show(request | {"solve_id": "twins", "options": {"include_rules": True}})
    routes = ["a → b → c (a – b: link 0)", "a → b → c (a – b: link spare)"]
    assert sorted(row[0] for row in cells(page, "#paths")) == routes
    choose(page, "#network-card", "b")
    expect(page.locator("#rules")).to_contain_text("Generate with a on link spare")
    started_by(page, http, lambda: choose(page, "#network-card", "a – b (spare)"))
    expect(page.locator("#solve-title")).to_have_text("twins, without a – b (spare)")
    assert [routes[1], "Gone20 → 0"] in cells(page, "#changes")
