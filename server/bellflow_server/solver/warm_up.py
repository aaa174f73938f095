"""Runs every kernel once, so that no real solve ever waits for the compiler."""

import math

import numpy as np

from bellflow_server.solver.kernels.columns import profits
from bellflow_server.solver.kernels.descent import descend
from bellflow_server.solver.kernels.paths import index_paths
from bellflow_server.solver.model import Instance, Network, Objective
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.pool import Pool
from bellflow_server.solver.solve import solve


def load_kernels() -> None:
    one, three, nodes = np.ones(1), np.ones(3), np.arange(3, dtype=np.int32)
    triangle = Network(
        nodes, np.roll(nodes, 1), three, three, three < 0, three, three, three * math.inf
    )
    ends, unlimited = (nodes[:1], nodes[1:2]), one * math.inf
    instance = Instance(
        triangle, *ends, one, unlimited, unlimited, one, 1.5, None, Objective.MAX_FIDELITY
    )
    solve(instance, 0.0, Monitor())
    # Only larger problems are sure to reach these.
    paths, none = Pool(instance).paths, nodes[:0]
    index_paths(paths, 0, none)
    profits(paths, none, one, one)
    descend(nodes, nodes, three, one, one, one, one, 1.0, 0, 0)
