"""METHOD_EXPANDED_GRAPH: the algorithms of Zhang, Lin, Zhang, Rao and Xue, step for step.

docs/paper.md leads from each part of the paper to its function here.
"""

from bellflow_server.solver.expanded.method import solve

__all__ = ["solve"]
