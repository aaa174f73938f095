"""What a network has for circuits to hold, and how long its messages take."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from bellflow import v1
from bellflow._shared.marks import mark
from bellflow.verification._decay import Memories
from bellflow.verification._fields import amount, refuse


class Resource(NamedTuple):
    """Something that a running circuit has to itself: a link, a node's qubits or its interface."""

    kind: Literal["link", "qubits", "interface"]
    at: int  # the link's or node's index


class Hardware:
    """Raises InvalidRequestError if the network has no meaning under circuits."""

    def __init__(
        self, network: v1.Network, node_index: Mapping[str, int], memories: Memories
    ) -> None:
        field = "problem.network"
        if network.HasField("urgent_share"):
            refuse(f"{field}.urgent_share", f"has no meaning under {mark('SWAPPING_CIRCUITS')}")
        self.memories = memories
        self.delays = [
            amount(link.delay, f"{field}.links[{index}].delay")
            for index, link in enumerate(network.links)
        ]
        self.qubits = [_qubits(network, field)] * len(node_index)
        self.single_interface = [network.single_interface] * len(node_index)
        for index, node in enumerate(network.nodes):
            node_field = f"{field}.nodes[{index}]"
            if node.HasField("capacity"):
                refuse(
                    f"{node_field}.capacity", f"has no meaning under {mark('SWAPPING_CIRCUITS')}"
                )
            if node.HasField("qubits"):
                self.qubits[node_index[node.id]] = _qubits(node, node_field)
            if node.HasField("single_interface"):
                self.single_interface[node_index[node.id]] = node.single_interface

    def supply(self, resource: Resource) -> float:
        return self.qubits[resource.at] if resource.kind == "qubits" else 1

    def holds(
        self, nodes: Sequence[int], links: Sequence[int], rounds: Sequence[int]
    ) -> Counter[Resource]:
        """What a circuit holds of the things that are limited."""
        held = Counter(Resource("link", link) for link in links)
        for ends, count in zip(itertools.pairwise(nodes), rounds, strict=True):
            for end in ends:
                if self.qubits[end] < math.inf:
                    held[Resource("qubits", end)] += 1 + count
                if self.single_interface[end]:
                    held[Resource("interface", end)] = 1
        return held


def refuse_hardware(network: v1.Network) -> None:
    """Under the other swapping rules, these fields would be ignored."""
    owners: list[v1.Network | v1.Node] = [network, *network.nodes]
    if any(
        owner.HasField("qubits") or owner.HasField("single_interface") for owner in owners
    ) or any(link.HasField("delay") for link in network.links):
        refuse(
            "problem.network.swapping",
            f"must be {mark('SWAPPING_CIRCUITS')} if qubits, interfaces or delays are given",
        )


def _qubits(owner: v1.Network | v1.Node, field: str) -> float:
    if not owner.HasField("qubits"):
        return math.inf
    if owner.qubits < 1:
        refuse(f"{field}.qubits", f"is {owner.qubits}; it must be at least 1")
    return owner.qubits
