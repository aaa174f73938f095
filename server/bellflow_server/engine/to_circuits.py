"""Checks the fields on qubits, interfaces and delays, and turns them into what the solver takes."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bellflow import v1
from bellflow._shared.marks import mark
from bellflow_server.engine import ranges
from bellflow_server.engine.faults import Faults
from bellflow_server.engine.link_table import LinkTable
from bellflow_server.solver.model import Bools, Floats

_NETWORK = "problem.network"


class CircuitHardware(NamedTuple):
    """As in the solver's Circuits."""

    qubits: Floats
    single_interface: Bools
    delay: Floats


def to_circuit_hardware(
    message: v1.Network, links: LinkTable, nodes: dict[str, Floats], faults: Faults
) -> CircuitHardware | None:
    """`nodes` has the nodes' own values, and NaN where they have none. None unless circuits run."""
    if message.swapping != v1.Swapping.SWAPPING_CIRCUITS:
        for field in _fields_of_circuits(message, links):
            faults.add(field, f"needs {mark('SWAPPING_CIRCUITS')}; no other model would heed it")
        return None
    for index, node in enumerate(message.nodes):
        if node.HasField("capacity"):
            complaint = (
                f"cannot be used with {mark('SWAPPING_CIRCUITS')}; limit the node's qubits instead"
            )
            faults.add(f"{_NETWORK}.nodes[{index}].capacity", complaint)
    common_qubits = math.inf
    if message.HasField("qubits") and faults.check(
        f"{_NETWORK}.qubits", message.qubits, ranges.QUBITS
    ):
        common_qubits = message.qubits
    delay = links.array("delay")
    faults.check_each(f"{_NETWORK}.links[{{}}].delay".format, delay, ranges.SECONDS)
    return CircuitHardware(
        qubits=np.where(np.isnan(nodes["qubits"]), common_qubits, nodes["qubits"]),
        single_interface=np.nan_to_num(nodes["single_interface"], nan=message.single_interface) > 0,
        delay=delay,
    )


def _fields_of_circuits(message: v1.Network, links: LinkTable) -> Iterator[str]:
    """The first of each kind that is set."""
    for name in ("qubits", "single_interface"):
        if message.HasField(name):
            yield f"{_NETWORK}.{name}"
        own = (index for index, node in enumerate(message.nodes) if node.HasField(name))
        if (index := next(own, None)) is not None:
            yield f"{_NETWORK}.nodes[{index}].{name}"
    if links.any_has("delay"):
        index = next(index for index, link in enumerate(links.rows) if link.HasField("delay"))
        yield f"{_NETWORK}.links[{index}].delay"
