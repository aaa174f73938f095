"""Pictures of an allocation and of a frontier. Drawing needs Matplotlib: the `plot` extra."""

from bellflow.plot._allocation import plot_allocation
from bellflow.plot._frontier import plot_frontier

__all__ = ["plot_allocation", "plot_frontier"]
