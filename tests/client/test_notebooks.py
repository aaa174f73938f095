"""Summaries and rows."""

from html.parser import HTMLParser
from pathlib import Path

import pytest

import bellflow
from bellflow import v1
from tests.client.support import SURFNET, paper

SAVED = Path(__file__).parents[1] / "release/v1"


@pytest.fixture(scope="module")
def client():
    with bellflow.Client.in_process() as client:
        yield client


def repeaters(b="b"):
    """A request, and a result that has every new field. Its figures are made up."""
    links = [("a", b, 100, 0.9), (b, "c", 80, 0.95), ("c", "d", 60, 0.95), ("a", "d", 0, 0.9)]
    nodes = [v1.Node(id="c", capacity=500)]
    network = bellflow.build_network(links, swap_success=0.5, nodes=nodes)
    request = bellflow.build_request(network, [("a", "d"), ("d", "c")], measure="secret_key")
    for n, message in enumerate([*request.problem.network.links, *request.problem.demands]):
        message.id = f"id{n}"
    path = v1.Path(id="p", nodes=["a", b, "c", "d"], links=["id0", "id1", "id2"], rate=8)
    hops = [v1.Hop(setting="slow", purification_rounds=2), v1.Hop(), v1.Hop()]
    path.MergeFrom(v1.Path(fidelity=0.93, worth=0.25, hops=hops, swap_order=[2, 1]))
    plan = v1.NodePlan(
        node=b,
        generate=[{"path_id": "p", "rate": 70, "link": "id0", "setting": "slow", "time_share": 1}],
        purify=[{"path_id": "p", "rate": 35, "link": "id0", "round": 1}],
        swap=[{"path_id": "p", "rate": 16, "left": "a", "right": "d"}],
    )
    end = v1.NodePlan(node="a", deliver=[{"path_id": "p", "rate": 8, "peer": "d", "demand": "id4"}])
    allocation = v1.Allocation(
        measure="MEASURE_SECRET_KEY",
        total_rate=2,
        min_fidelity=0.93,
        demands=[{"id": "id4", "rate": 2, "paths": [path]}, {"id": "id5"}],
        links=[{"id": "id0", "load": 100, "capacity": 100, "saturated": True, "shadow_price": 3}],
        nodes=[{"id": "c", "load": 50, "capacity": 500}],
        plans=[plan, end],
    )
    changes = [
        v1.PathChange(path_id="p", demand="id4", old_rate=3, new_rate=8),
        v1.PathChange(path_id="q", demand="removed", old_rate=1),
    ]
    bounds = v1.Bounds(rate={"lower": 2, "upper": 2.5})
    result = v1.Result(status="STATUS_FEASIBLE", limit="LIMIT_TIME", bounds=bounds)
    result.MergeFrom(v1.Result(allocation=allocation, changes=changes, warnings=[f"See {b}."]))
    return request, result


def columns(rows, *names):
    assert len({tuple(row) for row in rows}) == 1, "the rows' keys differ"
    return [tuple(row[name] for name in names) for row in rows]


def test_rows_of_the_repeater_model():
    request, result = repeaters()

    def rows(kind, names):
        return columns(bellflow.to_rows(request, result, kind), *names.split())

    assert rows("demands", "source target rate unit pair_rate fidelity") == [
        ("a", "d", 2, "bits/s", 8, 0.93),
        ("d", "c", 0, "bits/s", 0, None),
    ]
    assert rows("paths", "target rate value settings purification_rounds swap_order") == [
        ("d", 8, 2, ("slow", "", ""), (2, 0, 0), (2, 1))
    ]
    assert rows("links", "source target utilisation shadow_price")[::3] == [
        ("a", "b", 1, 3),
        ("a", "d", 0, None),
    ]
    assert rows("nodes", "node utilisation") == [("c", 0.1)]
    assert rows("rules", "node rule peer setting round right target") == [
        ("b", "generate", "a", "slow", None, None, "d"),
        ("b", "purify", "a", None, 1, None, "d"),
        ("b", "swap", None, None, None, "d", "d"),
        ("a", "deliver", "d", None, None, None, "d"),
    ]
    assert rows("changes", "source old_rate new_rate route") == [
        ("a", 3, 8, "a > b > [c] > d (a > b: setting slow, 2 rounds)"),
        (None, 1, 0, None),
    ]


def test_a_summary_of_the_repeater_model():
    assert str(bellflow.summarize(*repeaters())).splitlines() == EXPECTED.splitlines()


EXPECTED = """\
Best so far: worst fidelity 0.930000, total rate 2 bits/s
Stopped early: the time limit struck.
The optimal total rate is at least 2 bits/s and at most 2.5 bits/s.
Warning: See b.

Demand       Rate (bits/s)  Fidelity  Paths
id4: a to d              2  0.930000      1
id5: d to c              0                0

Worth (bits/pair)  Pairs/s  Bits/s  Fidelity  Path, worst first
             0.25        8       2  0.930000  a > b > [c] > d (a > b: setting slow, 2 rounds)
Nodes in deeper brackets swap earlier.
Rounds are of purification, before any swap.

Busiest links  Load (pairs/s)  Capacity  Used  Shadow price
id0: a to b               100       100  100%             3

Busiest nodes  Load (pairs/s)  Capacity  Used
c                          50       500   10%
Shadow price: the most bits/s of total rate that one more pair/s of capacity can gain. One link \
alone may gain nothing; `Client.sweep` measures what does.

Rules at node  Generate  Purify  Swap  Deliver
b                     1       1     1        0
a                     0       0     0        1

Old pairs/s  New pairs/s  Changed path
          3            8  a > b > [c] > d (a > b: setting slow, 2 rounds)
          1            0  q, of demand removed
"""


@pytest.mark.parametrize("saved", sorted(SAVED.glob("*.result.json")), ids=lambda path: path.name)
def test_rows_of_the_first_releases_results_add_up(saved):
    request = bellflow.read_request(str(saved).replace(".result.", ".request."))
    result = bellflow.read_result(saved)
    summary = str(bellflow.summarize(request, result))
    if not result.HasField("allocation"):
        assert summary.startswith("Infeasible") and result.explanation.summary in summary
        with pytest.raises(bellflow.FormatError, match="STATUS_INFEASIBLE"):
            bellflow.to_rows(request, result, "paths")
        return
    for kind, column in [("demands", "rate"), ("paths", "value")]:
        rows = bellflow.to_rows(request, result, kind)
        assert rows == bellflow.to_rows(request, result.allocation, kind)
        assert sum(row[column] for row in rows) == pytest.approx(result.allocation.total_rate)
    assert len(bellflow.to_rows(request, result, "links")) == len(request.problem.network.links)


def test_users_text_stays_text():
    name = '<img src=x onerror="f()">&amp;\x1b[2J\n'
    summary, tags, texts = bellflow.summarize(*repeaters(name)), set(), []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(summary._repr_html_())
    assert tags == {"div", "p", "table", "thead", "tbody", "tr", "th", "td"}
    assert r'<img src=x onerror="f()">&amp;\x1b[2J\n' in texts
    assert "\x1b" not in str(summary)
    assert len(str(summary).splitlines()) == len(EXPECTED.splitlines())


def test_long_tables_are_cut_short(client):
    request = bellflow.read_request(SURFNET)
    result = client.solve(request)
    assert f"and {len(result.allocation.links) - 12} more" in str(
        bellflow.summarize(request, result.allocation)
    )
    points = [v1.FrontierPoint(min_fidelity=1 - n / 100, total_rate=n) for n in range(50)]
    lines = str(bellflow.summarize(request, v1.Frontier(points=points))).splitlines()
    assert (len(lines), lines[-1].split()) == (16, ["0.510000", "49"])


def test_mistakes_are_named(client):
    result = client.solve(request := paper())
    reversed_ends = paper()
    demand = reversed_ends.problem.demands[0]
    demand.source, demand.target = demand.target, demand.source
    for arguments, error, words in [
        ((request, result, "path"), ValueError, "one of demands, paths"),
        ((request, result, "rules"), bellflow.FormatError, "include_rules"),
        ((request, result.allocation, "changes"), TypeError, "part of a Result"),
        ((result, result, "paths"), TypeError, "request must come first"),
        ((repeaters()[0], result, "paths"), bellflow.FormatError, "not this request's"),
        ((reversed_ends, result, "paths"), bellflow.FormatError, "not this request's"),
    ]:
        with pytest.raises(error, match=words):
            bellflow.to_rows(*arguments)


def test_a_picture_takes_an_allocation_or_a_result(client):
    from matplotlib.figure import Figure

    result = client.solve(request := paper())
    whole, part = (
        bellflow.plot_allocation(request, given, Figure().subplots())
        for given in (result, result.allocation)
    )
    assert len(part.get_children()) == len(whole.get_children())
    assert [ax.get_title("left") for ax in (whole, part)] == ["Optimal allocation", "Allocation"]


def test_a_dropped_path_keeps_its_route_and_the_mean_is_given(client):
    network = bellflow.build_network([("a", "b", 4, 1), ("a", "b", 9, 1)], swap_success=1)
    request = bellflow.build_request(network, [("a", "b")], objective="proportional_fair")
    request.warm_start.CopyFrom(client.solve(request).allocation)
    request.problem.network.links[0].capacity = 0
    result = client.solve(request)
    (row,) = bellflow.to_rows(request, result, "changes")
    assert (row["route"], row["new_rate"]) == ("a > b (a > b: link 0)", 0)
    assert "The geometric mean rate is 9 pairs/s." in str(bellflow.summarize(request, result))
    with pytest.raises(TypeError, match="expected a Result"):
        bellflow.verify(request, result.allocation)
