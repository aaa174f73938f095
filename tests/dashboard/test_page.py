"""The page, in headless Chromium."""

import json
import re

import pytest

from bellflow import v1
from bellflow.formats import protojson
from tests.dashboard.support import example, slow_request
from tests.servers import running_server

pytestmark = pytest.mark.browser

MARKUP = "<img src=x onerror=window.hacked=1>"


def expect(locator):
    from playwright import sync_api  # here, so that collecting needs no Playwright

    return sync_api.expect(locator)


def message(request, **fields):
    return protojson.fill(request | fields, v1.SolveRequest())


def strokes(page, layer):
    """How many links, or marks, a layer of the map holds."""
    return sum(path.get_attribute("d").count("M") for path in page.locator(layer).all())


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


@pytest.fixture
def show(page, dashboard, grpc_client):
    """Solves a request over gRPC, then opens the page, which shows the newest solve."""

    def solve_and_show(request):
        result = grpc_client.solve(message(request))
        page.goto(f"http://{dashboard.http_address}/")
        expect(button(page, "Download result")).to_be_enabled()
        return result

    return solve_and_show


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
    expect(button(page, "Cancel")).to_be_hidden()


def test_users_text_stays_text(page, show):
    link = {"id": MARKUP, "source": MARKUP, "target": "b", "capacity": 5, "werner": 0.9}
    problem = {
        "network": {"swap_success": 1, "links": [link], "nodes": [{"id": MARKUP + "!"}]},
        "demands": [{"id": MARKUP, "source": MARKUP, "target": "b"}],
        "requirement": {"total_rate": 1},
    }
    show({"problem": problem, "solve_id": MARKUP, "labels": {MARKUP: MARKUP}})
    page.locator("#rates button").click()
    button(page, "Edit request").click()
    parts = ["solves", "solve-title", "solve-about", "notices", "rates", "paths", "bottlenecks"]
    for part in [*parts, "request-size"]:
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
    assert strokes(page, "#network .idle") == 68 - len(used)
    assert strokes(page, "#network .bottlenecks") == sum(use.shadow_price > 0 for use in used) > 0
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
    assert strokes(page, "#network .bottlenecks") == len(explanation.bottleneck_links) > 0


def test_an_example_is_changed_solved_and_traced(page, show, grpc_client):
    show(example("surfnet"))
    button(page, "New solve").click()
    expect(page.locator("#request-size")).to_contain_text("surfnet.json")
    page.get_by_label("Example").select_option("paper.json")
    total_rate = page.get_by_label("Total rate (pairs/s)", exact=True)
    expect(total_rate).to_have_value("6")
    total_rate.fill("1000")
    button(page, "Solve").click()
    expect(page.locator("#status")).to_have_text("Infeasible")

    points = grpc_client.frontier(message(example("paper"))).points
    button(page, "Trace frontier").click()
    expect(page.locator("#frontier-note")).to_contain_text(f"{len(points)} steps")
    expect(page.locator("#frontier .dot")).to_have_count(len(points))
    page.locator("#frontier").press("ArrowRight")
    page.keyboard.press("Enter")
    assert float(total_rate.input_value()) == pytest.approx(points[-1].total_rate)
    button(page, "Solve").click()
    expect(page.locator("#tiles")).to_contain_text(f"{points[-1].min_fidelity:.4f}")


def drop(page, text):
    script = """text => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], "mine.json"));
        dispatchEvent(new DragEvent("drop", {dataTransfer}));
    }"""
    page.evaluate(script, text)


def test_a_dropped_file_is_solved_or_its_fault_is_named(page, show):
    show(example("surfnet"))
    error = page.locator("#request-error")
    drop(page, "graph [ node")
    expect(error).to_contain_text("mine.json cannot be read as JSON")
    drop(page, '{"links": []}')
    expect(error).to_contain_text("mine.json is not a request")

    text = json.dumps(example("paper")).replace("total_rate", "totalRate")
    page.locator("#file").set_input_files(
        {"name": "bad.json", "mimeType": "", "buffer": text.replace("0.95", "1.95").encode()}
    )
    expect(page.locator("#request-size")).to_contain_text("bad.json")
    button(page, "Solve").click()
    expect(error).to_contain_text("links[1].werner is 1.95")

    drop(page, text)
    expect(page.get_by_label("Total rate (pairs/s)", exact=True)).to_have_value("6")
    expect(error).to_be_hidden()
    button(page, "Solve").click()
    expect(page.locator("#solve-about")).to_contain_text("7 links")
    expect(page.locator("#status")).to_have_text("Optimal")


@pytest.mark.parametrize("problem", [None, {"network": {"links": [{"capacity": "Infinity"}]}}])
def test_a_failed_solve_says_why(page, dashboard, http, problem):
    http.post("/v1/solve", json={"problem": problem})
    reason = http.get("/v1/solves").json()["solves"][0]["error"]
    page.goto(f"http://{dashboard.http_address}/")
    expect(page.locator("#status")).to_have_text("Failed")
    expect(page.locator("#notices")).to_contain_text(reason)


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


def test_a_narrow_window_needs_no_sideways_scrolling(page, show):
    page.set_viewport_size({"width": 340, "height": 700})
    show(example("surfnet"))
    button(page, "Edit request").click()
    expect(page.locator("#workbench")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


def test_the_theme_follows_the_system_until_it_is_chosen(page, show):
    dark, light = re.compile(r"rgb\(\d\d,"), re.compile(r"rgb\(2\d\d,")
    page.emulate_media(color_scheme="dark")
    show(example("paper"))
    expect(page.locator("body")).to_have_css("background-color", dark)
    button(page, "Light theme").click()
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", light)


def test_signing_in_an_empty_server_and_a_restart(page):
    def sign_in(token):
        page.get_by_label("Token").fill(token)
        button(page, "Sign in").click()

    env = {"BELLFLOW_TOKEN": "secret"}
    with running_server("--http", "127.0.0.1:0", env=env) as server:
        page.goto(f"http://{server.http_address}/")
        sign_in("wrong")
        expect(page.locator("#sign-in-error")).to_contain_text("refused")
        sign_in("secret")
        expect(page.locator("#blank")).to_contain_text("No solves yet")
        button(page, "Try an example").click()
        expect(page.locator("#request-size")).to_contain_text("surfnet.json")
        button(page, "Solve").click()
        expect(page.locator("#status")).to_have_text("Optimal")
    expect(page.locator("#offline")).to_be_visible()
    expect(page.locator("#connection")).to_have_text("Disconnected")
    with running_server("--http", server.http_address, env=env, until="listening"):
        expect(page.locator("#connection")).to_have_text("Live")
        expect(page.locator("#offline")).to_be_hidden()
        page.reload()
        expect(page.locator("#blank")).to_contain_text("No such solve")
