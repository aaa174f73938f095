"""Builds the arcs that routes take, and lists routes over them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.model import (
    LONGEST_TIME,
    Floats,
    Instance,
    Ints,
    Network,
    PackingPrices,
)
from bellflow_server.solver.pricing.circuits.kernels.graph import Arcs, Nodes, Ways, distances_to
from bellflow_server.solver.pricing.circuits.kernels.listing import (
    Labels,
    Listed,
    Request,
    Sums,
    list_routes,
)

# A label takes 56 bytes, and this many take about a quarter of a second.
_MOST_LABELS = 2**20
UNLIMITED_VISITS = 2**30


class RoutePrices(NamedTuple):
    """A route's price is its source's, plus its arcs'. An interface is paid for on arrival."""

    by_arc: Floats
    at_source: Floats  # by node


class _Rest(NamedTuple):
    """What is left on the way to one target, whatever the prices."""

    arc_loss: Floats  # with that of the swap at the arc's head
    loss: Floats  # by node, as in Sums
    time: Floats


class CircuitGraph:
    """One instance's arcs and nodes, and the rows of its packings."""

    def __init__(self, instance: Instance) -> None:
        network = instance.network
        circuits = network.circuits
        assert circuits
        self.instance = instance
        self.links = network.link_count
        self.nodes = Nodes(
            success=network.swap_success * (circuits.qubits > 1),
            swap_loss=network.swap_loss,
            decay_rate=circuits.decay_rate,
            qubits=circuits.qubits,
            single_interface=circuits.single_interface,
            swap_time=circuits.swap_time,
        )
        self.arcs = arcs = _arcs_of(network)
        # A node with no limit has a row too, of which no route holds anything.
        by_node = np.where(circuits.qubits < math.inf, circuits.qubits, 1)
        by_node[circuits.single_interface] = 1
        self.capacity: Ints = np.concatenate([np.ones(self.links), by_node]).astype(np.int32)
        self.link_rows = np.column_stack([network.source, network.target]) + self.links
        self.is_limited = circuits.single_interface | (circuits.qubits < math.inf)
        links_at = np.bincount(self.link_rows.ravel(), minlength=len(self.capacity))[self.links :]
        at_once = np.minimum(links_at, np.where(self.is_limited, by_node, math.inf))
        # By demand: how many of its circuits one slot can have.
        self.most_circuits = np.minimum(at_once[instance.source], at_once[instance.target])

        swaps = self.nodes.success > 0
        all_in_turn = circuits.single_interface[swaps].all()
        best_success = self.nodes.success.max() if swaps.any() else 1.0
        self._power = 1 / ((1.0 if all_in_turn else 0.5) - math.log2(best_success))
        self._arc_time = np.minimum(arcs.least_time, 1e150) ** self._power
        self._rest: dict[int, _Rest] = {}  # by target
        size = _MOST_LABELS + len(arcs.head)
        self._labels = Labels(
            parent=np.empty(size, np.int32),
            arc=np.empty(size, np.int32),
            sums=Sums(np.empty(size), np.empty(size), np.empty(size)),
            heap=np.empty((size + 1, 3)),
        )

    def by_kind(self, by_row: Floats) -> PackingPrices:
        by_node = by_row[self.links :] * self.is_limited
        interfaces = by_node * self.nodes.single_interface
        return PackingPrices(by_row[: self.links], by_node - interfaces, interfaces)

    def prices(self, by_row: Floats) -> RoutePrices:
        arcs = self.arcs
        link, qubit, interface = self.by_kind(by_row)
        at_ends = arcs.qubits * (qubit[arcs.tail] + qubit[arcs.head]) + interface[arcs.head]
        return RoutePrices(link[arcs.link] + at_ends, interface)

    def least_loss(self, demand: int) -> float:
        """With no waiting at swaps, so it is a lower bound."""
        rest = self._rest_of(demand)
        return rest.loss.item(self.instance.source.item(demand)) * (1 - 1e-13)

    def arcs_along(self, nodes: Sequence[int], modes: Sequence[int]) -> Ints:
        """The route of a circuit that the network can run."""
        arcs = self.arcs
        route = [
            arc
            for node, mode in zip(nodes, modes, strict=False)
            for arc in range(arcs.first[node], arcs.first[node + 1])
            if mode in arcs.ways.mode[arcs.first_way[arc] : arcs.end_way[arc]]
        ]
        return np.array(route, np.int32)

    def list_by_loss(self, demand: int, limit: float, most_routes: int, most_visits: int) -> Listed:
        """The purest first. A route's profit is then minus its loss with no waiting."""
        losses = RoutePrices(self._rest_of(demand).arc_loss, np.zeros(len(self.is_limited)))
        return self.list_routes(demand, 0.0, limit, losses, -math.inf, most_routes, most_visits)

    def list_routes(
        self,
        demand: int,
        value: float,
        limit: float,
        prices: RoutePrices,
        least_profit: float,
        most_routes: int,
        most_visits: int,
    ) -> Listed:
        source = self.instance.source.item(demand)
        target = self.instance.target.item(demand)
        request = Request(
            source=source,
            target=target,
            measure=int(self.instance.measure),
            value=float(value),
            limit=float(limit),
            power=self._power,
            source_price=prices.at_source.item(source),
            least_profit=float(least_profit),
            most_routes=most_routes,
            most_visits=most_visits,
        )
        rest = self._rest_of(demand)
        rest_price = distances_to(target, self.arcs, self.nodes, prices.by_arc)
        by_arc = Sums(prices.by_arc, rest.arc_loss, self._arc_time)
        to_target = Sums(rest_price, rest.loss, rest.time)
        return list_routes(request, self.arcs, self.nodes, by_arc, to_target, self._labels)

    def _rest_of(self, demand: int) -> _Rest:
        target = self.instance.target.item(demand)
        if target not in self._rest:
            swap_loss = self.nodes.swap_loss.copy()
            swap_loss[target] = 0.0
            arc_loss = self.arcs.least_loss + swap_loss[self.arcs.head]
            self._rest[target] = _Rest(
                arc_loss,
                loss=distances_to(target, self.arcs, self.nodes, arc_loss),
                time=distances_to(target, self.arcs, self.nodes, self._arc_time),
            )
        return self._rest[target]


def _arcs_of(network: Network) -> Arcs:
    """One for each link, direction and number of rounds that the link's ends have qubits for.

    Where both ends have qubits for every round on all their links, one arc has all the rounds.
    """
    circuits = network.circuits
    assert circuits
    modes = network.modes
    most_qubits = int(circuits.mode_rounds.max()) + 1
    ends = np.concatenate([network.source, network.target])
    links_at_once = np.bincount(ends, minlength=network.node_count)
    links_at_once[circuits.single_interface] = 2
    has_plenty = circuits.qubits >= links_at_once * most_qubits
    source = network.source[modes.link]
    target = network.target[modes.link]
    qubits = np.where(
        has_plenty[source] & has_plenty[target], most_qubits, circuits.mode_rounds + 1
    )
    usable = (modes.load < math.inf) & (circuits.mode_time < LONGEST_TIME) & (source != target)
    usable &= qubits <= np.minimum(circuits.qubits[source], circuits.qubits[target])

    order = np.lexsort((circuits.mode_time, qubits, modes.link))
    mode = order[usable[order]].astype(np.int32)
    ways = Ways(mode, circuits.mode_time[mode], modes.loss[mode], circuits.mode_rounds[mode] == 0)
    group = modes.link[mode].astype(np.int64) * (most_qubits + 1) + qubits[mode]
    _, first_way, sizes = np.unique(group, return_index=True, return_counts=True)
    least_loss = np.minimum.reduceat(ways.loss, first_way) if len(mode) else ways.loss

    links = modes.link[mode[first_way]]
    backward = np.flatnonzero(~network.directed[links])
    tail = np.concatenate([network.source[links], network.target[links[backward]]])
    by_tail = np.argsort(tail, kind="stable")
    groups = np.concatenate([np.arange(len(links)), backward])[by_tail]
    tail = tail[by_tail]
    link = links[groups]
    return Arcs(
        first=np.searchsorted(tail, np.arange(network.node_count + 1)).astype(np.int32),
        tail=tail,
        head=network.source[link] + network.target[link] - tail,
        link=link,
        qubits=qubits[mode[first_way[groups]]].astype(np.int32),
        delay=circuits.delay[link],
        least_time=ways.time[first_way[groups]],
        least_loss=least_loss[groups],
        first_way=first_way[groups].astype(np.int32),
        end_way=(first_way + sizes)[groups].astype(np.int32),
        ways=ways,
    )
