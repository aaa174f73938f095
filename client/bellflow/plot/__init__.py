"""Pictures of allocations and what is found about them. They need Matplotlib."""

from bellflow.plot._allocation import plot_allocation
from bellflow.plot._frontier import plot_frontier
from bellflow.plot._paths import plot_paths
from bellflow.plot._scan import plot_scan
from bellflow.plot._timetable import plot_timetable

__all__ = ["plot_allocation", "plot_frontier", "plot_paths", "plot_scan", "plot_timetable"]
