"""Pictures of allocations, paths and frontiers. Drawing needs Matplotlib: the `plot` extra."""

from bellflow.plot._allocation import plot_allocation
from bellflow.plot._frontier import plot_frontier
from bellflow.plot._paths import plot_paths

__all__ = ["plot_allocation", "plot_frontier", "plot_paths"]
