"""Sweeps of upgrades and failures, on the page."""

# ruff: noqa: RUF001 (the page writes real dashes and minus signs)

import json
import re

import pytest

from tests.dashboard.browsing import (
    MARKUP,
    button,
    cells,
    chain,
    expect,
    message,
    started_by,
    strokes,
)
from tests.dashboard.support import slow_request
from tests.servers import wait_until

pytestmark = pytest.mark.browser

LIT = "#network .lit:not(.ends)"


def test_links_in_series_are_upgraded_together(page, show, http):
    show(chain([100, 100, 1000]))
    assert len(cells(page, "#bottlenecks")) == 2
    expect(page.locator("#bottlenecks-note")).to_contain_text("alone may gain nothing")
    page.get_by_label("Factor").fill("1")
    button(page, "Find upgrades").click()
    expect(page.locator("#sweep-error")).to_contain_text("factor")
    page.get_by_label("Factor").fill("3")
    button(page, "Find upgrades").click()
    expect(page.locator("#sweep-note")).to_contain_text("As it is: total rate 25 pairs/s")
    assert cells(page, "#sweep") == [["a – b, b – c", "75+50"]]

    button(page, "a – b, b – c").press("Enter")
    expect(page.locator(LIT)).to_be_attached()
    assert strokes(page, LIT) == 2
    _, result = started_by(page, http, button(page, "Solve with this upgrade").click)
    assert result.allocation.total_rate == pytest.approx(75)
    expect(page.locator("#sweep tr")).to_have_count(0)
    page.go_back()
    expect(page.locator("#sweep tbody tr")).to_have_count(1)


def test_failures_are_ranked_and_lit(page, show):
    request = chain([100, 100])
    request["problem"]["network"]["links"] += [
        {"id": MARKUP, "source": "a", "target": "z", "capacity": 20, "loss": 0},
        {"source": "z", "target": "c", "capacity": 20, "loss": 0},
        {"source": "c", "target": "spur", "capacity": 10, "loss": 0},
    ]
    request["problem"]["requirement"] = {"total_rate": 20}
    show(request)
    page.get_by_label("What to vary").select_option(label="A link fails")
    button(page, "Rank failures").click()
    expect(page.locator("#sweep-note")).to_contain_text("free to fail: 1.")
    rows = cells(page, "#sweep")
    assert [row[1] for row in rows] == ["Infeasible", "Infeasible", "50−10", "50−10"]
    assert "50% of the required rates can be met. At most 10 pairs/s" in rows[0][0]
    assert MARKUP in rows[2][0]
    page.locator("#sweep tbody tr").last.click()
    expect(page.locator(LIT)).to_be_attached()
    assert strokes(page, LIT) == 1

    page.get_by_label("What to vary").select_option(label="A node fails")
    expect(page.locator(LIT)).to_have_count(0)
    button(page, "Rank failures").click()
    button(page, "Node b").click()
    expect(page.locator("#network .ends.lit")).to_be_attached()


def test_upgrades_for_a_missed_floor_show_how_far_they_miss_it(page, show):
    request = chain([100, 100], swapping="SWAPPING_NESTED", coherence_time=0.1)
    request["problem"]["requirement"] = {"total_rate": 1, "min_fidelity": 0.97}
    show(request)
    button(page, "Find upgrades").click()
    expect(page.locator("#sweep-note")).to_contain_text("Choose a row")
    names = [row[0] for row in cells(page, "#sweep")]
    gaps = [float(re.search(r"(\S+) short of its floor of 0.97", name)[1]) for name in names]
    assert gaps and gaps == sorted(gaps)
    assert not any("At most 0" in name for name in names)


def test_a_ranking_that_hit_its_limit_does_not_say_that_nothing_helps(page, show):
    show(chain([100, 100]))
    sweep = {"status": "STATUS_UNKNOWN", "limit": "LIMIT_TIME"}
    body = f"event: sweep\ndata: {json.dumps({'sweep': sweep})}\n\n"
    page.route("**/v1/sweep", lambda route: route.fulfill(body=body))
    button(page, "Find upgrades").click()
    expect(page.locator("#sweep-limit")).to_contain_text("does not show that no upgrade helps")


def test_a_chosen_row_is_brought_into_view(page, show):
    show(chain([10, 1000, 1000, 1000]))
    for _ in range(6):
        page.locator("#network").press("+")
    button(page, "Find upgrades").click()
    button(page, "a – b").click()
    expect(page.locator(LIT)).to_be_attached()
    script = """(link) => {
        const inner = link.getBoundingClientRect();
        const outer = link.closest(".network").getBoundingClientRect();
        const isAcross = inner.left >= outer.left && inner.right <= outer.right;
        return isAcross && inner.top >= outer.top && inner.bottom <= outer.bottom;
    }"""
    wait_until(lambda: page.locator(LIT).evaluate(script), "the link to be in view", timeout=10)


def test_stopping_a_sweep_frees_the_worker(page, dashboard, grpc_client):
    with grpc_client.stream_solve(message(slow_request("endless"))) as stream:
        next(iter(stream))
        grpc_client.cancel("endless")
    page.goto(f"http://{dashboard.http_address}/#solve=endless")
    with page.expect_request("**/v1/sweep"):
        button(page, "Find upgrades").click()
    button(page, "Stop").click()
    expect(page.locator("#sweep-limit")).to_contain_text("Stopped before the end")
    assert grpc_client.solve(message(chain([8]))).allocation.total_rate == 8
