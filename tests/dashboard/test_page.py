"""The page, in headless Chromium."""

import math
import re
from collections import Counter
from itertools import pairwise

import pytest

from bellflow import v1
from bellflow.formats import protojson
from tests.dashboard.browsing import (
    MARKUP,
    button,
    chain,
    choose,
    expect,
    field,
    message,
    play,
    strokes,
)
from tests.dashboard.support import example, slow_request

pytestmark = pytest.mark.browser


def test_a_grpc_solve_appears_moves_and_is_cancelled(page, dashboard, grpc_client, show):
    show(example("paper"))
    # With the one worker taken, the page is watching before the solve's first bound.
    with grpc_client.stream_solve(message(slow_request("ahead"))) as ahead:
        next(iter(ahead))
        with grpc_client.stream_solve(message(slow_request("watched"))) as stream:
            page.get_by_role("link", name="watched").click()
            expect(page.locator("#status")).to_have_text("Queued")
            expect(page.locator("#bounds")).to_contain_text("Waiting")
            grpc_client.cancel("ahead")

            expect(page.locator("#status")).to_have_text("Running")
            expect(page.locator("#bounds .dot.lower").nth(1)).to_be_attached()
            heights = [float(d.get_attribute("cy")) for d in page.locator(".dot.lower").all()]
            assert heights[-1] < heights[0]
            expect(page.locator("#bounds .dot.upper").first).to_be_attached()

            button(page, "Cancel").click()
            result = stream.result()
    assert (result.status, result.limit) == (v1.Status.STATUS_FEASIBLE, v1.Limit.LIMIT_CANCELLED)
    expect(page.locator("#status")).to_have_text("Cancelled")
    expect(page.locator("#tiles")).to_contain_text(f"{result.allocation.min_fidelity:.4f}")
    loss = result.bounds.loss
    expect(page.locator("#tiles")).to_contain_text(
        f"Gap{(loss.upper - loss.lower) / loss.upper:.2%}"
    )
    expect(button(page, "Cancel")).to_be_hidden()


def test_users_text_stays_text(page, show):
    link = {"id": MARKUP, "source": MARKUP, "target": "b", "capacity": 5, "werner": 0.9}
    problem = {
        "network": {"swap_success": 1, "links": [link], "nodes": [{"id": MARKUP + "!"}]},
        "demands": [{"id": MARKUP, "source": MARKUP, "target": "b"}],
        "requirement": {"total_rate": 1},
    }
    names = {"solve_id": MARKUP, "labels": {MARKUP: MARKUP}}
    show({"problem": problem, "options": {"include_rules": True}} | names)
    page.locator("#rates button").click()
    choose(page, "#network-card", MARKUP)
    button(page, "Edit request").click()
    parts = ["solves", "solve-title", "solve-labels", "notices", "rates", "paths", "bottlenecks"]
    for part in [*parts, "rules-title", "rules", "request-size", "demands"]:
        expect(page.locator(f"#{part}")).to_contain_text(MARKUP)
    expect(page.locator("#network")).to_contain_text(MARKUP[:20])
    page.locator("#network").scroll_into_view_if_needed()
    page.wait_for_timeout(200)  # scrolling hides the tooltip
    page.locator("#network").hover()
    expect(page.locator("#tooltip")).to_contain_text(MARKUP)
    assert page.locator("img[src=x]").count() == 0
    assert page.evaluate("window.hacked") is None


def test_an_ended_solve_shows_its_history_map_and_result(page, show, grpc_client):
    result = show(example("surfnet") | {"solve_id": "ended"})
    history = [event.bounds.fidelity for event in grpc_client.watch("ended")]
    for side in ("lower", "upper"):
        known = [bounds for bounds in [*history, result.bounds.fidelity] if bounds.HasField(side)]
        moves = {getattr(bounds, side) for bounds in known}
        expect(page.locator(f"#bounds .dot.{side}")).to_have_count(len(moves))
    used = result.allocation.links
    assert strokes(page, "#network [class^=use-]") == len(used)
    shades = Counter(min(4, int(5 * (use.load / use.capacity))) for use in used)
    assert {shade: strokes(page, f"#network .use-{shade}") for shade in shades} == shades
    assert len(shades) > 1
    assert strokes(page, "#network .idle") == 68 - len(used)
    assert strokes(page, "#network .bottlenecks") == sum(use.shadow_price > 0 for use in used) > 0
    free = [use for use in used if use.saturated and not use.shadow_price]
    assert strokes(page, "#network .full") == len(free)
    with page.expect_download() as download:
        button(page, "Download result").click()
    assert protojson.parse(download.value.path().read_text(), v1.Result()) == result


def test_the_keyboard_lights_a_demands_paths(page, show):
    demand = show(example("surfnet")).allocation.demands[1]
    page.locator("#rates button").first.focus()
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator("#paths tbody tr")).to_have_count(len(demand.paths))
    links = {link for path in demand.paths for link in path.links}
    assert strokes(page, "#network .lit:not(.ends)") == len(links) > 0
    page.keyboard.press("Enter")
    expect(page.locator("#network .lit")).to_have_count(0)


def test_an_infeasible_request_is_explained(page, show):
    request = example("surfnet")
    request["problem"]["requirement"]["total_rate"] = 1e6
    explanation = show(request).explanation
    expect(page.locator("#status")).to_have_text("Infeasible")
    expect(page.locator("#notices")).to_contain_text(explanation.summary)
    most = math.floor(explanation.achievable_total_rate)
    expect(page.locator("#tiles")).to_contain_text(f"Achievable total{most:,}pairs/s")
    assert strokes(page, "#network .bottlenecks") == len(explanation.bottleneck_links) > 0


def test_an_example_is_changed_solved_and_traced(page, show, grpc_client):
    show(example("surfnet"))
    button(page, "New solve").click()
    expect(page.locator("#request-size")).to_contain_text("surfnet")
    field(page, "Example").select_option("paper")
    total_rate = field(page, "Total rate (pairs/s)")
    expect(total_rate).to_have_value("6")
    total_rate.fill("")
    button(page, "Solve").click()
    expect(page.locator("#request-error")).to_contain_text("give “Total rate”, “Each demand”")
    assert "_" not in page.locator("#request-error").text_content()
    total_rate.fill("1000")
    button(page, "Solve").click()
    expect(page.locator("#status")).to_have_text("Infeasible")
    expect(page.locator("#solve-title")).to_have_text("paper: total 1000")

    points = grpc_client.frontier(message(example("paper"))).points
    button(page, "Trace frontier").click()
    expect(page.locator("#frontier-note")).to_contain_text(f"{len(points)} steps")
    expect(page.locator("#frontier .dot")).to_have_count(len(points))
    page.locator("#frontier").press("ArrowRight")
    page.keyboard.press("Enter")
    assert float(total_rate.input_value()) == pytest.approx(points[-1].total_rate)
    button(page, "Solve").click()
    expect(page.locator("#tiles")).to_contain_text(f"{points[-1].min_fidelity:.4f}")


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (None, "problem is missing"),
        ({"network": {"links": [{"capacity": "Infinity"}]}}, "“Swap success q” is missing"),
    ],
)
def test_a_failed_solve_says_why(page, dashboard, http, problem, reason):
    http.post("/v1/solve", json={"problem": problem})
    page.goto(f"http://{dashboard.http_address}/")
    expect(page.locator("#status")).to_have_text("Failed")
    expect(page.locator("#notices")).to_contain_text(reason)


def test_a_large_running_solve_of_another_client_shows_its_links(page, dashboard, grpc_client):
    request = slow_request("large")
    request["problem"]["network"]["links"] += [
        {"source": "u60", "target": f"leaf {leaf}", "capacity": 1, "loss": 0}
        for leaf in range(2500)
    ]
    with grpc_client.stream_solve(message(request)) as stream:
        next(iter(stream))
        page.goto(f"http://{dashboard.http_address}/#solve=large")
        expect(page.locator("#status")).to_have_text("Running")
        assert page.locator("#network .idle").get_attribute("d").count("L") >= 2680


def test_solves_without_a_chosen_id_are_told_apart(page, show, grpc_client):
    grpc_client.solve(message(example("paper"), labels={"title": "Night run"}))
    grpc_client.solve(message(example("paper"), labels={"file": "lab.csv"}))
    request = example("surfnet")
    request["problem"]["objective"] = "OBJECTIVE_MAX_MIN_FAIR"
    show(request)
    titles = page.locator("#solves strong").all_text_contents()[:3]
    assert [title.partition(" (")[0] for title in titles] == [
        "68 links: fair rates",
        "lab.csv: best fidelity",
        "Night run",
    ]
    expect(page.locator("#solve-title")).to_have_text(titles[0])


def test_leximin_shows_no_closed_gap_while_it_works(page, dashboard):
    request = example("paper")
    request["problem"]["objective"] = "OBJECTIVE_MAX_MIN_FAIR"
    progress = {"phase": "PHASE_MAXIMIZING_RATES", "bounds": {"rate": {"lower": 5, "upper": 5}}}
    play(page, dashboard, request=request, progress=progress)
    expect(page.locator("#tiles")).to_contain_text(
        "Least rateSettledHigher levels are being raised"
    )
    assert "%" not in page.locator("#tiles").text_content()


def test_what_a_tolerance_or_a_limit_left_unproved_is_said(page, dashboard):
    result = {"status": "STATUS_WITHIN_TOLERANCE", "bounds": {"rate": {"lower": 29, "upper": 30}}}
    play(page, dashboard, request=chain([1]), result=result)
    expect(page.locator("#notices")).to_contain_text("total rate is proved to be at least 96.66%")
    expect(page.locator("#tiles")).to_contain_text("Gap3.33%29 to 30 pairs/s")
    request = example("paper") | {"options": {"rate_tolerance": 0.07}}
    play(page, dashboard, request=request, result={"status": "STATUS_WITHIN_TOLERANCE"})
    expect(page.locator("#notices")).to_contain_text(
        "at this fidelity is proved to be at least 93%"
    )
    result = {"status": "STATUS_UNKNOWN", "limit": "LIMIT_TIME", "reached_share": 0.99999}
    play(page, dashboard, request=chain([1]), result=result)
    expect(page.locator("#notices")).to_contain_text("99.9% of the required rates")


def test_of_ten_thousand_nodes_only_what_is_used_is_drawn(page, show):
    links = [
        {"source": str(node), "target": str(node + step), "capacity": 10, "loss": 0.01}
        for node in range(10_000)
        for step in (1, 100)
        if node + step < 10_000
    ]
    problem = {
        "network": {"swap_success": 1, "links": links},
        "demands": [{"source": "5050", "target": "5555", "max_rate": 5}],
        "requirement": {"total_rate": 5},
    }
    used = show({"problem": problem}).allocation.links
    expect(page.locator("#solve-about")).to_contain_text("10,000 nodes")
    assert strokes(page, "#network [class^=use-]") == len(used)
    assert strokes(page, "#network .idle") == 0
    assert page.locator("#solve *").count() < 500


@pytest.mark.parametrize("width", [340, 1366])
def test_nothing_overflows(page, show, width):
    page.set_viewport_size({"width": width, "height": 700})
    show(example("surfnet"))
    button(page, "Edit request").click()
    expect(button(page, "Solve")).to_be_visible()
    for part in ("html", "#choose-file", "#workbench", "#demands"):
        assert page.locator(part).evaluate("part => part.scrollWidth <= part.clientWidth"), part


def test_the_mean_that_was_maximised_is_shown(page, show):
    links = [
        {"source": "a", "target": "b", "capacity": 4, "loss": 0},
        {"source": "c", "target": "d", "capacity": 9, "loss": 0},
    ]
    problem = {
        "network": {"swap_success": 1, "links": links},
        "demands": [{"source": "a", "target": "b"}, {"source": "c", "target": "d"}],
        "objective": "OBJECTIVE_PROPORTIONAL_FAIR",
    }
    show({"problem": problem})
    expect(page.locator("#tiles")).to_contain_text("Geometric mean rate6pairs/sWhat was")
    problem["demands"].append({"source": "a", "target": "d"})
    show({"problem": problem})
    expect(page.locator("#tiles")).to_contain_text("rate6pairs/sLeaves out 1 demand")
    button(page, "Find upgrades").click()
    expect(page.locator("#sweep-note")).to_contain_text("6 pairs/s, which leaves out 1 demand")


def test_enum_values_of_a_later_release_are_shown_as_unknown(page, dashboard):
    request = chain([1], swapping=77)
    request["problem"] |= {"objective": 78, "measure": 79}
    play(page, dashboard, request=request, result={"status": 80, "limit": 81})
    expect(page.locator("#status")).to_have_text("Status 80")
    expect(page.locator("#notices")).to_contain_text("A limit struck")
    expect(page.locator("#solve-about")).to_contain_text(re.compile("objective 78.*swapping 77"))
    button(page, "Edit request").click()
    expect(field(page, "Swapping").locator(":checked")).to_have_text("Unknown (77)")
    with page.expect_request("**/v1/solve?*") as call:
        button(page, "Solve").click()
    sent = call.value.post_data_json["problem"]
    assert (sent["network"]["swapping"], sent["objective"], sent["measure"]) == (77, 78, 79)


def test_a_phone_shows_whole_trees_and_names(page, show):
    page.set_viewport_size({"width": 390, "height": 800})
    cities = ["Alphen aan den Rijn", "Bergen op Zoom", "Capelle aan den IJssel", "Den Helder"]
    links = [{"source": a, "target": b, "capacity": 8, "loss": 0.01} for a, b in pairwise(cities)]
    problem = {
        "network": {"swap_success": 0.5, "swapping": "SWAPPING_NESTED", "links": links},
        "demands": [{"source": cities[0], "target": cities[-1]}],
        "objective": "OBJECTIVE_MAX_TOTAL_RATE",
        "measure": "MEASURE_SECRET_KEY",
    }
    show({"problem": problem})
    tree = page.locator("#paths .tree").first
    assert tree.bounding_box()["width"] > 0.8 * float(tree.get_attribute("width"))
    assert set(cities) <= set(tree.locator("text").all_text_contents())
    assert page.locator("#paths td").first.bounding_box()["width"] > 300
    names = page.locator("#bottlenecks td:first-child, #rates button").all()
    assert len(names) > 1
    for part in [*names, page.locator("html"), page.locator("#bottlenecks")]:
        assert part.evaluate("part => part.scrollWidth <= part.clientWidth")


def test_the_theme_follows_the_system_until_it_is_chosen(page, show):
    dark, light = re.compile(r"rgb\(\d\d,"), re.compile(r"rgb\(2\d\d,")
    page.emulate_media(color_scheme="dark")
    show(example("paper"))
    expect(page.locator("body")).to_have_css("background-color", dark)
    button(page, "Light theme").click()
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", light)
    button(page, "Dark theme").click()  # the system's again, which the page then follows
    page.emulate_media(color_scheme="light")
    expect(page.locator("body")).to_have_css("background-color", light)


def test_the_map_covers_no_table_as_the_page_scrolls(page, show):
    show(example("surfnet"))
    page.evaluate("scrollTo(0, document.body.scrollHeight)")
    network = page.locator("#network-card").bounding_box()
    assert network["y"] + network["height"] <= page.locator("#paths-card").bounding_box()["y"]
