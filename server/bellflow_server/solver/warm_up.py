"""Calls every kernel once, so that a server or an image can have them all compiled ahead."""

import contextlib
import dataclasses
import math

import numpy as np

from bellflow_server.solver.column import PricingDuals
from bellflow_server.solver.master.column_pool import ColumnPool
from bellflow_server.solver.master.kernels.matrix import add_load, profits
from bellflow_server.solver.master.kernels.pdhg import pdhg_steps
from bellflow_server.solver.master.kernels.storage import index_columns
from bellflow_server.solver.model import Circuits, Instance, Network, Objective, Tolerance
from bellflow_server.solver.modes import (
    Memories,
    Purification,
    Settings,
    build_modes,
    decaying_modes,
)
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.pricing.path_pricer import PathPricer
from bellflow_server.solver.pricing.trees.chart_search import ChartSearch
from bellflow_server.solver.solve import WarmStart, solve


def call_every_kernel() -> None:
    instances = [_one_demand_on(network) for network in _rings(3)]
    for instance in instances:
        solve(instance, Tolerance(), Monitor(), WarmStart())
        _price_at_no_cost(instance)
    _call_those_for_larger_problems(instances[0])
    _solve_with_circuits(_one_demand_on(_rings(4)[0]))


def _rings(size: int) -> list[Network]:
    """One for each search."""
    nodes = np.arange(size, dtype=np.int32)
    ones = np.ones(size)
    settings = Settings(first=np.arange(size + 1, dtype=np.int32), capacity=ones, loss=ones / 10)
    purification = Purification(max_rounds=1)
    at_once = Network(
        source=nodes,
        target=np.roll(nodes, 1),
        capacity=ones,
        loss=settings.loss,
        directed=np.zeros(size, np.bool_),
        swap_success=ones,
        swap_loss=np.zeros(size),
        node_capacity=np.full(size, math.inf),
        modes=build_modes(settings, purification),
    )
    nested = dataclasses.replace(at_once, nested=True)
    memories = Memories(node_rate=ones / 100, link_rate=ones / 50, swap_time=0.0, urgent_share=0.25)
    modes, decay = decaying_modes(settings, purification, memories)
    return [at_once, nested, dataclasses.replace(nested, modes=modes, decay=decay)]


def _one_demand_on(network: Network) -> Instance:
    """It wants more than its own link gives."""
    return Instance(
        network=network,
        source=np.array([0], np.int32),
        target=np.array([1], np.int32),
        min_rate=np.ones(1),
        max_rate=np.full(1, math.inf),
        max_loss=np.full(1, math.inf),
        weight=np.ones(1),
        total_rate=1.2,
        fair_rates=None,
        objective=Objective.MAX_FIDELITY,
    )


def _solve_with_circuits(instance: Instance) -> None:
    """On a ring of four. The floor calls for cut-offs, and so for a second pass of the design."""
    network = instance.network
    circuits = Circuits(
        qubits=np.full(4, 2.0),
        single_interface=np.zeros(4, np.bool_),
        decay_rate=np.full(4, 0.1),
        delay=np.zeros(4),
        swap_time=0.0,
        mode_time=network.modes.raw_pairs,
        mode_rounds=np.arange(8, dtype=np.int32) % 2,
    )
    network = dataclasses.replace(network, nested=True, circuits=circuits)
    floored = dataclasses.replace(instance, network=network, max_loss=np.full(1, 0.5))
    solve(floored, Tolerance(), Monitor(), WarmStart())


def _price_at_no_cost(instance: Instance) -> None:
    duals = PricingDuals(
        prices=np.zeros_like(instance.network.resource_capacity), values=np.ones(1)
    )
    with contextlib.closing(PathPricer(instance, Monitor())) as pricer:
        pricer.seed()
        pricer.catalogue(1.0)
        for threshold in (1.0, 2.0):  # within the catalogue, and past it
            pricer.next_loss(duals, pricer.window(threshold), threshold)
        if isinstance(search := pricer.exact_search, ChartSearch):
            search.is_hard = True
            pricer.next_loss(duals, pricer.window(2.0), 2.0)


def _call_those_for_larger_problems(instance: Instance) -> None:
    """With nothing to do, since only the types matter."""
    stored = ColumnPool(instance).stored
    ints = np.empty(0, np.int32)
    floats = np.empty(0)
    index_columns(stored, 0, ints)
    profits(stored, ints, floats, 0.0, floats)
    add_load(stored, ints, floats, floats)
    pdhg_steps(ints, ints, floats, floats, floats, floats, floats, 1.0, 0, 0)
