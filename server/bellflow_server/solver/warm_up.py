"""Runs every kernel once, so that no real solve ever waits for the compiler."""

import contextlib
import dataclasses
import math

import numpy as np

from bellflow_server.solver.column import Tariff
from bellflow_server.solver.master.column_pool import ColumnPool
from bellflow_server.solver.master.kernels.matrix import add_load, profits
from bellflow_server.solver.master.kernels.pdhg import pdhg_steps
from bellflow_server.solver.master.kernels.storage import index_columns
from bellflow_server.solver.model import Instance, Network, Objective, Tolerance
from bellflow_server.solver.modes import Purification, Settings, build_modes
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.pricing.pricer import Pricer
from bellflow_server.solver.solve import WarmStart, solve


def load_kernels() -> None:
    one, three, nodes = np.ones(1), np.ones(3), np.arange(3, dtype=np.int32)
    settings = Settings(np.arange(4, dtype=np.int32), three, three / 10)
    modes = build_modes(settings, Purification(max_rounds=1))
    links = (nodes, np.roll(nodes, 1), three, settings.loss, three < 0)
    triangle = Network(*links, three, 0 * three, three * math.inf, modes)
    ends, unlimited = (nodes[:1], nodes[1:2]), one * math.inf
    by_demand = (one, unlimited, unlimited, one)
    for network in (triangle, dataclasses.replace(triangle, nested=True)):
        instance = Instance(network, *ends, *by_demand, 1.5, None, Objective.MAX_FIDELITY)
        solve(instance, Tolerance(), Monitor(), WarmStart())
        with contextlib.closing(Pricer(instance, Monitor())) as pricer:
            pricer.seed()
            pricer.catalogue(1.0)
            for threshold in (1.0, 2.0):  # within the catalogue, and past it
                pricer.next_loss(Tariff(np.zeros(6), one), pricer.window(threshold), threshold)
    # Only larger problems are sure to reach these.
    stored, none = ColumnPool(instance).stored, nodes[:0]
    index_columns(stored, 0, none)
    profits(stored, none, one, 0.0, one)
    add_load(stored, none, one, one)
    pdhg_steps(nodes, nodes, three, one, one, one, one, 1.0, 0, 0)
