"""What the picture of a scan shows."""

import math

import pytest
from matplotlib.figure import Figure

import bellflow
from bellflow import v1
from bellflow._shared.scan_results import Scan, ScanPoint

KEY = v1.Problem(objective="OBJECTIVE_MAX_MIN_FAIR", measure="MEASURE_SECRET_KEY")


def point(seconds, qubits, rate, status="OPTIMAL", limit=0):
    values = {"coherence_time": seconds, "qubits": qubits}
    return ScanPoint(values, v1.Status.Value(f"STATUS_{status}"), limit, rate=rate)


def drawn(*points, **options):
    figure = Figure(layout="constrained")
    ax = bellflow.plot_scan(Scan(KEY, points), figure.add_subplot(), **options)
    figure.draw_without_rendering()
    return ax


def test_axes_lines_and_marks():
    ax = drawn(
        point(1, 2, 50),
        point(0.01, 2, None, "INFEASIBLE"),
        point(0.1, 2, 0.5),
        point(0.01, 4, None, "UNKNOWN", v1.Limit.LIMIT_TIME),
        point(1, 4, 80, "FEASIBLE", v1.Limit.LIMIT_TIME),
    )
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Coherence time (s)", "Least rate (bits/s)")
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    legend = ax.get_legend()
    assert legend.get_title().get_text() == "Qubits per node"
    labels = [text.get_text() for text in legend.texts]
    assert labels == ["2", "4", "Infeasible", "Cut short", "No answer"]
    [line] = (line for line in ax.lines if line.get_label() == "2")
    assert list(line.get_xdata()) == [0.01, 0.1, 1]
    assert list(line.get_ydata()) == pytest.approx([math.nan, 0.5, 50], nan_ok=True)

    [cross] = (line for line in ax.lines if line.get_marker() == "x")
    [(x, y)] = cross.get_transform().transform(cross.get_xydata())
    assert ax.bbox.contains(x, y) and y < ax.transData.transform((0.1, 0.5))[1]


@pytest.mark.parametrize(
    ("rates", "scale"), [((1, 5), "linear"), ((0, 0), "linear"), ((0, 1, 1000), "symlog")]
)
def test_a_rate_of_0_stays_in_view(rates, scale):
    ax = drawn(*(point(1 + at, 2, rate) for at, rate in enumerate(rates)))
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", scale)
    assert ax.get_ylim()[0] <= min(rates) <= max(rates) <= ax.get_ylim()[1]


def test_every_point_may_be_infeasible():
    ax = drawn(*(point(seconds, 2, None, "INFEASIBLE") for seconds in (0.01, 10)))
    assert ax.get_xlim()[0] < 0.01 < 10 < ax.get_xlim()[1] and not len(ax.get_yticks())


def test_what_cannot_be_drawn():
    with pytest.raises(bellflow.FormatError, match="this scan has rate"):
        drawn(point(1, 2, 3), figure="fidelity")
    with pytest.raises(bellflow.FormatError, match="one or two names"):
        drawn(ScanPoint({}, v1.Status.STATUS_OPTIMAL))
