"""Editing a request on the page, failing links, and reading a node's rules."""

# ruff: noqa: RUF001 (the page writes real dashes and multiplication signs)

import functools
import json
import re

import pytest

import bellflow
from bellflow import v1
from tests.dashboard.browsing import (
    button,
    cells,
    choose,
    click_on,
    drop,
    expect,
    field,
    figure,
    message,
    solve,
    started_by,
    strokes,
)
from tests.dashboard.support import example, slow_request

pytestmark = pytest.mark.browser


def square():
    """Two routes from a to c, of which the one through b is the better."""
    places = {"a": (0, 0), "b": (1, 0), "c": (1, 1), "d": (0, 1)}
    qualities = {"ab": 0.99, "bc": 0.99, "ad": 0.9, "dc": 0.9}
    network = {
        "swap_success": 0.5,
        "nodes": [{"id": n, "longitude": x, "latitude": y} for n, (x, y) in places.items()],
        "links": [
            {"source": a, "target": b, "capacity": 10.25, "werner": werner}
            for (a, b), werner in qualities.items()
        ],
    }
    demands = [{"source": "a", "target": "c"}]
    return {"problem": {"network": network, "demands": demands, "requirement": {"total_rate": 4}}}


def test_demands_are_added_by_two_clicks_and_removed(page, show, http):
    show(square())
    problem = message(square()).problem
    button(page, "Edit request").click()
    expect(page.locator("#request-size")).to_contain_text("1 demand")
    for node in "ddbd":  # the second click takes back the first
        click_on(page, "#draft-map", problem, node)
    expect(page.locator("#draft-note")).to_contain_text("Added b → d")
    assert strokes(page, "#draft-map .wanted") == 2
    field(page, "At least, b → d").fill("2")
    field(page, "At most, b → d").fill("1")
    button(page, "Remove a → c").click()
    button(page, "Solve").click()
    complaint = "“At most” of b → d is 1; it must be at least its “At least”, 2"
    expect(page.locator("#request-error")).to_contain_text(complaint)
    field(page, "At most, b → d").fill("4.5")
    request, result = solve(page, http)
    wanted = v1.Demand(source="b", target="d", min_rate=2, max_rate=4.5)
    assert list(request.problem.demands) == [wanted]
    assert result.allocation.total_rate == pytest.approx(4.5)

    button(page, "Remove all").click()
    button(page, "Solve").click()
    expect(page.locator("#request-error")).to_contain_text("no demand")


def test_the_model_is_edited_and_every_rate_has_its_unit(page, show, http):
    show(square() | {"solve_id": "square"})
    button(page, "Edit request").click()
    choices = {
        "Maximise": "Proportional fairness",
        "Count": "Secret key",
        "Swapping": "Nested",
        "Purification": "BBPSSW",
        "Link settings": "Single-click, 4",
    }
    for label, choice in choices.items():
        field(page, label).select_option(label=choice)
    typed = {
        "Total rate (bits/s)": "1",
        "Swap success": "0.7",
        "Most rounds": "1",
        "Werner": "0.99",
    }
    for label, text in typed.items():
        field(page, label).fill(text)
    request, result = solve(page, http)

    wanted = message(square()).problem
    wanted.network.CopyFrom(bellflow.with_single_click(wanted.network, 4, on_note=lambda _: None))
    purification = {"protocol": "PROTOCOL_BBPSSW", "max_rounds": 1, "round_werner": 0.99}
    wanted.MergeFrom(
        v1.Problem(
            objective="OBJECTIVE_PROPORTIONAL_FAIR",
            measure="MEASURE_SECRET_KEY",
            requirement={"total_rate": 1},
            network={
                "swap_success": 0.7,
                "swapping": "SWAPPING_NESTED",
                "purification": purification,
            },
        )
    )
    assert request.problem == wanted
    expect(page.locator("#solve-title")).to_contain_text(
        "square: proportional fairness, secret key"
    )
    button(page, "Trace frontier").click()
    for part in ("tiles", "bounds", "rates-unit", "bottlenecks-note", "paths", "frontier"):
        expect(page.locator(f"#{part}")).to_contain_text("bits/s")
    assert "pairs/s" not in page.locator("#tiles").text_content()
    paths = sorted(result.allocation.demands[0].paths, key=lambda path: path.fidelity)
    for row, path in zip(cells(page, "#paths"), paths, strict=True):
        figures = [path.rate, path.worth, path.rate * path.worth]
        assert list(map(figure, row[1:4])) == pytest.approx(figures, rel=1e-3)

    page.evaluate("sessionStorage.clear()")  # as in another tab, which has only the solve
    page.reload()
    button(page, "Edit request").click()
    expect(field(page, "Link settings")).to_have_value("given")
    for label in ("Link settings", "Purification"):
        field(page, label).select_option(label="None")
    network = solve(page, http)[0].problem.network
    assert not network.HasField("purification")
    assert network.links == message(square()).problem.network.links


def test_a_link_is_failed_and_restored(page, show, http):
    first = show(square() | {"solve_id": "square"})
    problem = message(square()).problem

    def toggle(*ends):
        return started_by(page, http, lambda: click_on(page, "#network", problem, *ends))

    button(page, "a → c").click()
    request, result = toggle("a", "b")
    expect(page.locator("#paths-title")).to_have_text("Paths of a → c")
    button(page, "a → c").click()
    assert [link.capacity for link in request.problem.network.links] == [0, 10.25, 10.25, 10.25]
    assert request.warm_start == first.allocation
    expect(page.locator("#solve-title")).to_have_text("square, without a – b")
    assert sorted(cells(page, "#changes")) == [
        ["a → b → c", "Gone5.125 → 0"],
        ["a → c", "5.125 → 5.125 pairs/s"],
        ["a → d → c", "New0 → 5.125"],
    ]
    expect(page.locator("#changes-note")).to_contain_text(f"{result.allocation.min_fidelity:.4f}")
    assert [strokes(page, f"#network .{name}") for name in ("down", "gained", "lost")] == [1, 2, 2]

    assert toggle("d", "c")[1].status == v1.Status.STATUS_INFEASIBLE
    expect(page.locator("#notices")).to_contain_text("a to c")
    page.reload()
    expect(page.locator("#status")).to_have_text("Infeasible")
    started_by(page, http, lambda: choose(page, "#network-card", "c-d"))
    expect(page.locator("#changes-note")).to_contain_text("No path moved")
    assert toggle("a", "b")[0].problem == problem
    expect(page.locator("#solve-title")).to_have_text("square")


def test_any_number_of_failed_links_can_be_restored(page, show, http):
    request = square()
    request["problem"]["network"]["links"] += [
        {"source": "a", "target": f"leaf {n}", "capacity": (n + 1) / 3, "loss": 0}
        for n in range(40)
    ]
    show(request | {"solve_id": "star"})
    button(page, "Edit request").click()
    expect(page.locator("#request-size")).to_contain_text("44 links")
    for leaf in range(40):
        choose(page, "#draft-network", f"a – leaf {leaf}")
    solve(page, http)
    expect(page.locator("#solve-title")).to_have_text("star, without 40 links")
    for leaf in (0, 39):
        restore = functools.partial(choose, page, "#network-card", f"a – leaf {leaf}")
        links = started_by(page, http, restore)[0].problem.network.links
        assert links[4 + leaf].capacity == (leaf + 1) / 3
    assert sum(link.capacity == 0 for link in links) == 38


def test_a_reload_cancels_no_solve_and_a_cancelled_start_is_told(page, dashboard, http):
    page.goto(f"http://{dashboard.http_address}/")
    request = slow_request("")
    spur = {"source": "u0", "target": "spur", "capacity": 1, "loss": 0}
    request["problem"]["network"]["links"].append(spur)
    drop(page, "slow.json", json.dumps(request))
    for start in (button(page, "Solve").click, lambda: choose(page, "#network-card", "u0 spur")):
        before = page.url
        start()
        page.wait_for_url(lambda url, before=before: url != before)
        expect(page.locator("#solve-labels")).to_contain_text(page.url.partition("=")[2])
        expect(page.locator("#bounds .dot.lower").first).to_be_attached()
        page.reload()
        page.wait_for_timeout(1000)
        expect(page.locator("#status")).to_have_text("Running")
        button(page, "Cancel").click()
        expect(button(page, "Download result")).to_be_enabled()
    expect(page.locator("#changes-note")).to_contain_text("may come from solving further")


def test_dragging_the_map_from_a_link_fails_nothing(page, show):
    show(square())
    problem, asked = message(square()).problem, []
    page.on("request", lambda call: call.method == "POST" and asked.append(call.url))
    dots = page.locator("#network .nodes").first.get_attribute("d")
    (ax, ay), _, (bx, by), _ = re.findall(r"M(\S+) (\S+?)h", dots)
    box = page.locator("#network").bounding_box()
    x, y = box["x"] + (float(ax) + float(bx)) / 2, box["y"] + (float(ay) + float(by)) / 2
    page.mouse.move(x, y)
    expect(page.locator("#tooltip")).to_contain_text("Click: fail link")
    page.mouse.down()
    page.mouse.move(x + 6, y, steps=3)
    page.mouse.up()
    click_on(page, "#network", problem, "b")
    expect(page.locator("#rules-title")).to_have_text("Rules of b")
    assert asked == []


def test_a_nodes_rules_are_shown_or_fetched(page, show, http):
    first = show(square())
    click_on(page, "#network", message(square()).problem, "b")
    expect(page.locator("#rules-note")).to_contain_text("did not ask for rules")
    _, result = started_by(page, http, button(page, "Solve again with rules").click)
    assert result.allocation.demands == first.allocation.demands
    assert cells(page, "#rules") == [
        ["a → b → c"],
        ["Generate with a (100% of the link's time)", "10.25 pairs/s"],
        ["Generate with c (100% of the link's time)", "10.25 pairs/s"],
        ["Swap, to join a and c", "10.25 attempts/s"],
    ]
    choose(page, "#network-card", "c")
    expect(page.locator("#rules")).to_contain_text("Deliver, shared with a5.125 pairs/s")
    choose(page, "#network-card", "d")
    expect(page.locator("#rules-note")).to_contain_text("nothing to do")


def test_a_path_is_drawn_with_its_swap_tree_and_purification(page, show):
    links = [
        {"source": a, "target": b, "capacity": 80, "fidelity": 1}
        for a, b in ("ab", "bc", "cd", "de")
    ]
    links[0] |= {"fidelity": 0.6, "settings": [{"id": "slow", "capacity": 80, "fidelity": 0.9}]}
    network = {"swap_success": 0.5, "swapping": "SWAPPING_NESTED", "links": links}
    network["purification"] = {"protocol": "PROTOCOL_DEJMPS", "max_rounds": 2}
    demands = [{"source": "a", "target": "e", "max_rate": 3.5}]
    problem = {"network": network, "demands": demands, "requirement": {"total_rate": 3.5}}
    paths = show({"problem": problem}).allocation.demands[0].paths
    words = {
        (1, 3, 2): ("b and d, then c", ["1", "1", "2"]),
        (2, 3, 1): ("c, then d, then b", ["1", "2", "3"]),
        (3, 2, 1): ("d, then c, then b", ["1", "2", "3"]),
    }
    assert paths
    for path in paths:
        order, levels = words[tuple(path.swap_order)]
        name = f"a → b → c → d → e. Swaps at {order}. a – b: setting slow, purify ×2."
        tree = page.get_by_role("img", name=name, exact=True)
        assert tree.locator(".level").all_text_contents() == levels
        assert tree.locator(".hop").all_text_contents() == ["setting slow", "purify ×2"]


def test_the_examples_of_the_new_models_solve_and_show_a_trade_off(page, show, http):
    show(example("paper"))
    button(page, "New solve").click()
    field(page, "Example").select_option("secret key")
    expect(field(page, "Count")).to_have_value("MEASURE_SECRET_KEY")
    allocation = solve(page, http)[1].allocation
    assert all(demand.rate > 0 for demand in allocation.demands)
    assert any(hop.setting for demand in allocation.demands for hop in demand.paths[0].hops)

    field(page, "Example").select_option("repeaters")
    expect(field(page, "Purification")).to_have_value("PROTOCOL_DEJMPS")
    assert solve(page, http)[1].status == v1.Status.STATUS_OPTIMAL
    expect(page.locator("#paths")).to_contain_text("purify")
    button(page, "Trace frontier").click()
    expect(page.locator("#frontier-note")).to_contain_text("steps")
    rates = []
    for key in ("Home", "End"):
        page.locator("#frontier").press(key)
        rates.append(figure(page.locator("#tooltip").text_content()))
    assert rates[0] > 2 * rates[1]
