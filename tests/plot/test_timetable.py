"""What the picture of a timetable holds."""

import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from bellflow import FormatError, v1
from bellflow.plot import plot_allocation, plot_paths, plot_timetable
from bellflow.plot.save import save_allocation
from tests.simulation.timetables import three_circuits


@pytest.fixture
def ax():
    return Figure().add_subplot()


def bars(ax):
    """Each one's row, start, end and circuit, told by its colour in the legend."""
    legend = ax.get_legend()
    entries = zip(legend.get_patches(), legend.get_texts(), strict=True)
    circuits = {to_hex(patch.get_facecolor()): text.get_text()[0] for patch, text in entries}
    bands, drawn = ax.containers
    rows = list(zip(bands, ax.get_yticklabels(), strict=True))
    return sorted(
        (
            [name.get_text() for band, name in rows if band.get_y() <= bar.get_y() + 0.5][-1],
            bar.get_x(),
            bar.get_x() + bar.get_width(),
            circuits[to_hex(bar.get_facecolor())],
        )
        for bar in drawn
    )


def test_a_node_has_a_lane_for_each_qubit(ax):
    plot_timetable(three_circuits()[1], ax)
    at_hub = [bar[1:] for bar in bars(ax) if bar[0] == "h"]
    assert at_hub == [(0, 5, "A")] * 2 + [(0, 7.5, "B")] * 2 + [(5, 7.5, "C")] * 3
    assert ax.get_xlim() == (0, 10)
    assert {"Slot 1", "Slot 2"} < {text.get_text() for text in ax.texts}


def test_demands_may_be_the_rows(ax):
    plot_timetable(three_circuits()[1], ax, rows="demands")
    assert bars(ax) == [
        ("ahb: a to b", 0, 5, "A"),
        ("chd: c to d", 0, 7.5, "B"),
        ("ehfg: e to g", 5, 7.5, "C"),
    ]


def test_what_cannot_be_drawn_is_refused(ax):
    with pytest.raises(FormatError, match="has no timetable"):
        plot_timetable(v1.Allocation(), ax)
    with pytest.raises(ValueError, match="'nodes' or 'demands'"):
        plot_timetable(three_circuits()[1], ax, rows="links")


def test_swaps_show_their_sides_and_cut_offs(ax):
    plot_paths(three_circuits()[1], ax)
    texts = {text.get_text() for text in ax.texts}
    assert {"together", "right first, 20 ms", "together, 2 s"} < texts and "1st" not in texts


def test_links_are_shaded_by_their_busy_share(ax):
    plot_allocation(*three_circuits(), ax)
    (shaded,) = (each for each in ax.collections if each.get_array() is not None)
    assert list(shaded.get_array()) == [70]


def test_the_saved_picture_has_the_timetable_and_names_stay_text(tmp_path):
    request, result = three_circuits()
    result.allocation.demands[0].paths[0].nodes[0] = r"$\oops$"
    save_allocation(tmp_path / "plan.svg", request, result)
    picture = (tmp_path / "plan.svg").read_text()
    assert "Timetable" in picture and r"A: $\oops$" in picture
