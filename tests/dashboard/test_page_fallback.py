"""A fallback, on the page."""

# ruff: noqa: RUF001 (the page writes real dashes)

import pytest

from tests.dashboard.browsing import button, cells, chain, choose, expect, field, solve, started_by

pytestmark = pytest.mark.browser


def contracts():
    """Two demands of 80 pairs/s each, over one link of 100."""
    request = chain([100, 1000], swap_success=1)
    request["problem"]["demands"] = [{"source": "a", "target": end, "min_rate": 80} for end in "bc"]
    return request


def test_a_fallback_says_who_falls_short_and_heeds_priorities(page, show, http):
    show(contracts())
    started_by(page, http, button(page, "Find a fallback").click)
    expect(page.locator("#status")).to_have_text("Infeasible")
    expect(page.locator("#notices li")).to_contain_text(["30 pairs/s short", "30 pairs/s short"])

    button(page, "Edit request").click()
    field(page, "Priority, a → b").fill("1")
    _, result = solve(page, http)
    assert [each.rate for each in result.fallback.demands] == pytest.approx([80, 20], rel=1e-4)
    sentence = "a → c, of priority 0, is 60 pairs/s short: it gets 25% of 80."
    expect(page.locator("#notices li")).to_have_text([sentence])
    rows = [[row[0], *row[2:5]] for row in cells(page, "#rates")[1:]]
    assert rows == [["a → c", "20", "80", "60"], ["a → b", "80", "80", "–"]]
    for width in (390, 1130, 1280):
        page.set_viewport_size({"width": width, "height": 900})
        assert page.locator("#rates").evaluate("part => part.scrollWidth <= part.clientWidth")
    choose(page, "#network-card", "b")
    expect(page.locator("#rules")).to_contain_text("Swap, to join a and c")

    request, _ = started_by(page, http, lambda: choose(page, "#network-card", "a-b"))
    assert request.warm_start.demands == result.fallback.demands
    expect(page.locator("#changes-note")).to_contain_text("goes from 100 to 0 pairs/s")


def test_the_form_asks_for_a_fallback_whose_total_may_fall_short(page, show, http):
    show(chain([100]))
    button(page, "Edit request").click()
    field(page, "Total rate").fill("125")
    expect(field(page, "Priority, a → b")).to_be_hidden()
    field(page, "If that cannot be met").select_option("true")
    expect(field(page, "Priority, a → b")).to_be_visible()
    assert solve(page, http)[0].options.fallback
    expect(page.locator("#notices li")).to_contain_text("The total is 25 pairs/s short")
