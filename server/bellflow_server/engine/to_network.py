"""Checks a Network message and turns it into arrays."""

import collections
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bellflow import v1
from bellflow._shared.marks import mark
from bellflow_server.engine import fields, ranges
from bellflow_server.engine.faults import Faults, few
from bellflow_server.engine.link_table import LinkTable
from bellflow_server.engine.to_circuits import to_circuit_hardware
from bellflow_server.engine.to_memories import to_memories
from bellflow_server.engine.to_modes import NamedModes, to_modes
from bellflow_server.limits import Limits, refusal
from bellflow_server.solver.model import Floats, Ints, Network
from bellflow_server.solver.modes import Settings

_LINKS = "problem.network.links"
_NODES = "problem.network.nodes"
_NAMES_BETWEEN_CHECKS = 100_000


@dataclass(frozen=True)
class NamedNetwork:
    network: Network
    node_index: dict[str, int]
    given_link_ids: Sequence[str]
    modes: NamedModes
    warnings: list[str]

    def link_id(self, link: int) -> str:
        return self.given_link_ids[link] or str(link)


def to_network(
    message: v1.Network,
    links: LinkTable,
    limits: Limits,
    faults: Faults,
    check_time: Callable[[], None],
) -> NamedNetwork:
    """The arrays mean nothing if this adds to `faults`."""
    if not message.HasField("swap_success"):
        faults.add("problem.network.swap_success", "is missing; it must be in (0, 1]")
    else:
        faults.check("problem.network.swap_success", message.swap_success, ranges.FRACTION)
    faults.check_enum("problem.network.swapping", message.swapping, v1.Swapping)
    nested = message.swapping == v1.Swapping.SWAPPING_NESTED
    if not len(links):
        faults.add(_LINKS, "is empty; a network needs at least one link")

    check_time()
    listed = [node.id for node in message.nodes]
    node_index, source, target = _index_nodes(links, listed, limits, faults, check_time)
    nodes = _node_arrays(message, [node_index[name] for name in listed], len(node_index), faults)
    memories = to_memories(message, nodes["coherence_time"], source, target, faults)
    hardware = to_circuit_hardware(message, links, nodes, faults)
    if hardware and len(node_index) > limits.max_circuit_nodes:
        found = f"{len(node_index):,} nodes and {mark('SWAPPING_CIRCUITS')}"
        raise refusal("problem.network", found, limits, "max_circuit_nodes")
    if nested and len(node_index) * (2 if memories else 1) > limits.max_nested_nodes:
        why = ", which count twice since memories decay," if memories else ""
        found = f"{len(node_index):,} nodes{why} and {mark('SWAPPING_NESTED')}"
        raise refusal("problem.network", found, limits, "max_nested_nodes")
    check_time()
    if any(ids := links.column("id")):
        fields.check_lengths(f"{_LINKS}[{{}}].id".format, ids, limits)
        fields.check_unique(_LINKS, [name or str(index) for index, name in enumerate(ids)], faults)
    fields.check_unique(_NODES, listed, faults)
    check_time()
    row = f"{_LINKS}[{{}}]".format
    capacity = fields.capacities(links, row, faults)
    loss = fields.losses(links, row, faults)
    own = Settings(np.arange(len(links) + 1, dtype=np.int32), capacity, loss)
    modes = to_modes(message, links, own, memories, hardware, limits, faults)
    check_time()

    network = Network(
        source=source,
        target=target,
        capacity=capacity,
        loss=loss,
        directed=links.array("directed", np.bool_),
        swap_success=nodes["swap_success"],
        swap_loss=0.0 - np.log(nodes["swap_werner"]),
        node_capacity=nodes["capacity"],
        modes=modes.modes,
        nested=nested or bool(hardware),
        decay=modes.decay,
        circuits=modes.circuits,
    )
    named = NamedNetwork(network, node_index, ids, modes, [])
    if loops := [named.link_id(link) for link in np.flatnonzero(source == target).tolist()]:
        named.warnings.append(f"Links from a node to itself are ignored: {few(loops)}.")
    linked = max(source.max(initial=-1), target.max(initial=-1)) + 1
    if len(node_index) > linked:
        lonely = few(list(node_index)[linked:])
        named.warnings.append(f"No link touches these listed nodes: {lonely}.")
    return named


def _index_nodes(
    links: LinkTable,
    listed: list[str],
    limits: Limits,
    faults: Faults,
    check_time: Callable[[], None],
) -> tuple[dict[str, int], Ints, Ints]:
    """Number the nodes, those with links first. Also returns each link's two ends."""
    sources = links.column("source")
    targets = links.column("target")
    index: dict[str, int] = collections.defaultdict(itertools.count().__next__)

    def numbers(names: list[str]) -> Ints:
        found = np.empty(len(names), np.int32)
        each = map(index.__getitem__, names)
        for start in range(0, len(names), _NAMES_BETWEEN_CHECKS):
            check_time()
            part = found[start : start + _NAMES_BETWEEN_CHECKS]
            part[:] = np.fromiter(each, np.int32, len(part))
        return found

    source, target, _ = map(numbers, (sources, targets, listed))
    if len(index) > limits.max_nodes:
        raise refusal("problem.network", f"{len(index):,} nodes", limits, "max_nodes")
    if "" in index or max(map(len, index), default=0) > limits.max_id_length:
        ends = ((f"{_LINKS}[{{}}].source", sources), (f"{_LINKS}[{{}}].target", targets))
        for field, names in (*ends, (f"{_NODES}[{{}}].id", listed)):
            fields.check_lengths(field.format, names, limits)
            for at in (at for at, name in enumerate(names) if not name):
                faults.add(field.format(at), "is missing; it must name a node")
    return dict(index), source, target


_NODE_RANGES = {
    "latitude": ranges.LATITUDE,
    "longitude": ranges.LONGITUDE,
    "swap_success": ranges.FRACTION,
    "swap_werner": ranges.FRACTION,
    "capacity": ranges.NOT_NEGATIVE,
    "coherence_time": ranges.POSITIVE,
    "qubits": ranges.QUBITS,
}


def _node_arrays(
    message: v1.Network, indices: Sequence[int], count: int, faults: Faults
) -> dict[str, Floats]:
    """By field, and then by node."""
    arrays = {
        "swap_success": np.full(count, message.swap_success),
        "swap_werner": np.ones(count),
        "capacity": np.full(count, math.inf),
        "coherence_time": np.full(count, math.inf),
        "qubits": np.full(count, math.nan),
        "single_interface": np.full(count, math.nan),
    }
    for entry, (index, node) in enumerate(zip(indices, message.nodes, strict=True)):
        for field, value in node.ListFields():
            if allowed := _NODE_RANGES.get(field.name):
                if not allowed.holds(value):
                    faults.check(f"{_NODES}[{entry}].{field.name}", value, allowed)
                elif field.name in arrays:
                    arrays[field.name][index] = value
            elif field.name == "single_interface":
                arrays[field.name][index] = value
        if node.end_only:
            arrays["swap_success"][index] = 0.0
    return arrays
