"""Pictures of allocations and what is found about them. They need Matplotlib: the `plot` extra."""

from bellflow.plot._allocation import plot_allocation
from bellflow.plot._frontier import plot_frontier
from bellflow.plot._paths import plot_paths
from bellflow.plot._timetable import plot_timetable

__all__ = ["plot_allocation", "plot_frontier", "plot_paths", "plot_timetable"]
