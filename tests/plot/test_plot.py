"""What the pictures hold, and the files that they go to."""

import math
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure

import bellflow
from bellflow import v1
from bellflow.errors import FormatError, InvalidRequestError
from bellflow.plot import plot_allocation, plot_frontier, plot_paths
from bellflow.plot.save import check_target, save_allocation, save_frontier

SURFNET = Path(__file__).parents[2] / "examples" / "surfnet.json"
MAGIC = {"png": b"\x89PNG", "SVG": b"<?xml", "pdf": b"%PDF"}


@pytest.fixture(scope="module")
def client():
    with bellflow.Client.in_process() as client:
        yield client


@pytest.fixture
def surfnet():
    return bellflow.read_request(SURFNET)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def request_on(pairs):
    links = [v1.Link(source=a, target=b, capacity=5, werner=0.9) for a, b in pairs]
    problem = v1.Problem(
        network=v1.Network(swap_success=1, links=links),
        demands=[v1.Demand(source=pairs[0][0], target=pairs[0][1])],
        requirement=v1.Requirement(total_rate=1),
    )
    return v1.SolveRequest(problem=problem)


def layer(ax, label):
    return next((found for found in ax.collections if found.get_label() == label), None)


def texts(ax):
    return [text.get_text() for text in ax.texts]


def shaded(ax):
    return next(found for found in ax.collections if found.get_array() is not None)


def test_links_are_shaded_and_bottlenecks_marked(client, surfnet, ax):
    result = client.solve(surfnet)
    assert plot_allocation(surfnet, result, ax) is ax
    used = result.allocation.links
    assert list(shaded(ax).get_array()) == pytest.approx(
        sorted(100 * use.load / use.capacity for use in used)
    )
    assert len(layer(ax, "Unused link").get_segments()) == 68 - len(used)
    assert len(layer(ax, "Bottleneck").get_offsets()) == sum(u.shadow_price > 0 for u in used) > 0
    city = next(node for node in surfnet.problem.network.nodes if node.id == "Amsterdam")
    assert list(layer(ax, "Source or target").get_offsets()[0]) == [city.longitude, city.latitude]


def test_an_infeasible_request_shows_what_is_in_the_way(client, surfnet, ax):
    surfnet.problem.requirement.total_rate = 1e6
    result = client.solve(surfnet)
    plot_allocation(surfnet, result, ax)
    assert ax.get_title("left") == "Infeasible"
    assert len(layer(ax, "Bottleneck").get_offsets()) == len(result.explanation.bottleneck_links)


@pytest.mark.parametrize(
    "pairs",
    [
        [("a", "b")],
        [("a", "b"), ("b", "a"), ("c", "c"), ("d", "e")],
        [("hub", str(leaf)) for leaf in range(9)],
        [(str(node), str(node + 1)) for node in range(600)],
    ],
    ids=["one link", "parts", "star", "line"],
)
def test_a_layout_keeps_links_apart(pairs, ax):
    plot_allocation(request_on(pairs), v1.Result(), ax)
    middles = [tuple(curve[1].round(4)) for curve in layer(ax, "Unused link").get_segments()]
    assert all(map(math.isfinite, sum(middles, ())))
    assert len(set(middles)) == len(pairs)


def test_a_node_without_coordinates_lies_beside_its_neighbours(surfnet, ax):
    city = next(node for node in surfnet.problem.network.nodes if node.id == "Amsterdam")
    truth = (city.longitude, city.latitude)
    city.ClearField("latitude")
    plot_allocation(surfnet, v1.Result(), ax)
    assert 0 < math.dist(layer(ax, "Source or target").get_offsets()[0], truth) < 0.7


def test_a_large_network_shows_only_what_is_used(client, ax):
    request = request_on([(str(node), str(node + 1)) for node in range(6_000)])
    plot_allocation(request, client.solve(request), ax)
    assert layer(ax, "Unused link") is None
    assert len(shaded(ax).get_segments()) == 1
    assert any("1 of 6,000 links" in text.get_text() for text in ax.texts)


def test_another_requests_result_is_refused(client, surfnet, ax):
    with pytest.raises(InvalidRequestError, match="another request"):
        plot_allocation(request_on([("a", "b")]), client.solve(surfnet), ax)


@pytest.mark.filterwarnings("error")
def test_names_stay_text(client, tmp_path, ax):
    request = request_on([(r"$\nope{$", "<b>&--$x$"), ("<b>&--$x$", "\x1b[0m東京")])
    result = client.solve(request)
    names = {text.get_text() for text in plot_allocation(request, result, ax).texts}
    assert {r"$\nope{$", "<b>&--$x$", "\N{REPLACEMENT CHARACTER}[0m東京"} <= names
    # As mathtext the first name would raise, and the last could break the XML.
    save_allocation(tmp_path / "names.svg", request, result)
    assert ElementTree.parse(tmp_path / "names.svg").getroot().tag.endswith("svg")


def test_the_frontier_never_promises_a_rate_above_its_floor(client, surfnet, ax):
    frontier = client.frontier(surfnet)
    assert plot_frontier(frontier, ax) is ax
    points = [(point.min_fidelity, point.total_rate) for point in frontier.points]
    corners = [tuple(corner) for corner in ax.lines[0].get_path().vertices]
    assert set(points) <= set(corners)
    for floor, rate in corners:
        assert rate <= max(most for fidelity, most in points if fidelity >= floor)
    assert "pairs/s" in ax.get_ylabel()


@pytest.mark.parametrize(
    ("measure", "unit"), [("MEASURE_SECRET_KEY", "bits/s"), ("MEASURE_DISTILLABLE", "ebits/s")]
)
def test_rates_have_the_measures_unit(client, measure, unit):
    request = request_on([("a", "b")])
    request.problem.measure = measure
    result = client.solve(request)
    first, second, third = Figure().subplots(3)
    figure = f"{result.allocation.total_rate:.4g} {unit}"
    assert any(figure in text for text in texts(plot_allocation(request, result, first)))
    assert any(f"5 pairs/s ({figure})" in text for text in texts(plot_paths(result, second)))
    assert f"({unit})" in plot_frontier(client.frontier(request), third).get_ylabel()


def allocation_of(*paths):
    return v1.Allocation(demands=[v1.DemandAllocation(paths=paths)])


@pytest.mark.parametrize(("order", "levels"), [([1, 3, 2], "121"), ([2, 1, 3], "213")])
def test_a_swap_stands_above_its_node_and_a_hop_under_its_link(ax, order, levels):
    hops = [v1.Hop(), v1.Hop(setting=r"$\nope{$", purification_rounds=2), v1.Hop(), v1.Hop()]
    plot_paths(allocation_of(v1.Path(nodes="abcde", swap_order=order, hops=hops)), ax)
    ax.figure.draw_without_rendering()
    x = {text.get_text(): text.get_position()[0] for text in ax.texts}
    swaps = {text.get_position()[0]: text.get_text() for text in ax.texts if text.get_bbox_patch()}
    assert swaps == {x[node]: level for node, level in zip("bcd", levels, strict=True)}
    assert x["b"] < x["$\\nope{$\npurify \N{MULTIPLICATION SIGN}2"] < x["c"]


def test_a_path_shows_the_turn_of_each_link_and_its_waiting(ax):
    path = v1.Path(nodes="abcd", swap_order=[2, 1], link_order=[1, 2, 0], loss=2, waiting_loss=0.5)
    plot_paths(allocation_of(path), ax)
    x = {text.get_text(): text.get_position()[0] for text in ax.texts if text.get_fontsize() < 8}
    assert x["a"] < x["3rd"] < x["b"] < x["1st"] < x["c"] < x["2nd"] < x["d"]
    assert "25% of its loss is waiting" in x


def test_under_decay_swaps_are_numbered_as_they_happen(ax):
    path = v1.Path(nodes="abcde", swap_order=[1, 3, 2], link_order=[3, 2, 0, 1])
    plot_paths(allocation_of(path), ax)
    swaps = sorted((text.get_position(), text.get_text()) for text in ax.texts)
    assert [step for _, step in swaps if step.isdigit()] == ["2", "3", "1"]


def test_all_that_is_full_is_marked(ax):
    request = request_on([("a", "b"), ("b", "c"), ("c", "d")])
    full = {"capacity": 10, "saturated": True}
    links = [
        v1.Usage(id="0", load=10, urgent_load=1, shadow_price=1, **full),
        v1.Usage(id="1", load=10, shadow_price=0, **full),
        v1.Usage(id="2", load=5, urgent_load=2.5, shadow_price=1, **full),
    ]
    plot_allocation(request, v1.Allocation(links=links), ax)
    labels = ("Bottleneck", "Also full", "Full by its urgent limit")
    priced, free, urgent = (layer(ax, label).get_offsets().tolist() for label in labels)
    assert (len(priced), len(free), urgent) == (2, 1, priced[1:])


def test_long_paths_are_written_out_and_small_ones_left_out(ax):
    long = v1.Path(nodes="abcdefghijklmnopqrstu", swap_order=range(1, 20), rate=100)
    short = [v1.Path(nodes="xy", rate=rate) for rate in range(1, 50)]
    written = "\n".join(texts(plot_paths(allocation_of(long, *short), ax)))
    assert "[[b] > c]" in written
    assert "The 30 largest of 50" in written
    assert ": 21 pairs/s" in written
    assert ": 20 pairs/s" not in written


def test_a_saved_allocation_shows_its_paths_if_they_have_a_swap_order(client, tmp_path):
    request = request_on([("a", "b"), ("b", "c")])
    request.problem.demands[0].target = "c"
    for swapping in ("SWAPPING_AT_ONCE", "SWAPPING_NESTED"):
        request.problem.network.swapping = swapping
        save_allocation(tmp_path / "plan.svg", request, client.solve(request))
        assert ("a to c" in (tmp_path / "plan.svg").read_text()) == (swapping == "SWAPPING_NESTED")


def test_without_axes_a_pyplot_figure_is_made():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    ax = plot_frontier(v1.Frontier())
    assert ax.figure is pyplot.gcf()
    assert "No points" in [text.get_text() for text in ax.texts]
    pyplot.close(ax.figure)


@pytest.mark.parametrize("suffix", MAGIC)
def test_each_format_is_written(client, suffix, tmp_path):
    request = request_on([("a", "b"), ("b", "c")])
    save_allocation(tmp_path / f"a.{suffix}", request, client.solve(request))
    save_frontier(tmp_path / f"f.{suffix}", client.frontier(request))
    assert [file.read_bytes().startswith(MAGIC[suffix]) for file in tmp_path.iterdir()] == [1, 1]


def test_a_failed_drawing_leaves_the_old_file(client, surfnet, tmp_path):
    (target := tmp_path / "old.png").write_text("old")
    with pytest.raises(InvalidRequestError):
        save_allocation(target, request_on([("a", "b")]), client.solve(surfnet))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "words"),
    [("plot.jpg", ".png, .svg or .pdf"), ("no/plot.png", "no directory"), ("d.png", "a directory")],
)
def test_a_bad_target_is_refused(tmp_path, name, words):
    (tmp_path / "d.png").mkdir()
    with pytest.raises(FormatError, match=words):
        check_target(tmp_path / name)


def test_a_missing_extra_is_named(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(FormatError, match=r'"\.\[plot\]"` in your clone'):
        check_target(tmp_path / "plot.png")
    with pytest.raises(ImportError, match=r'"\.\[plot\]"` in your clone'):
        plot_frontier(v1.Frontier())


def test_importing_loads_nothing_heavy():
    code = "import sys, bellflow.plot.save; print({'matplotlib', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
