"""The verifier's own reading of a request."""

import math
from dataclasses import dataclass

from bellflow import v1
from bellflow._shared.marks import mark
from bellflow.verification._decay import LONGEST, Decay, Memories
from bellflow.verification._fields import (
    amount,
    coherence_time,
    floor,
    fraction,
    index_of,
    known,
    read_loss,
    read_settings,
    refuse,
)
from bellflow.verification._hardware import Hardware, refuse_hardware
from bellflow.verification._physics import WORTHS
from bellflow.verification._verdict import Clock
from bellflow.verification._ways import Timing, Way, ways_of_setting

_MOST_ROUNDS = 5
_DEFAULT_URGENT_SHARE = 0.25


@dataclass(frozen=True)
class Demand:
    id: str
    source: int
    target: int
    min_rate: float
    max_rate: float
    weight: float
    max_loss: float  # its floor, with the documented tolerance


class Problem:
    """Nodes, links and demands by index. Raises InvalidRequestError if it has no meaning."""

    def __init__(self, request: v1.SolveRequest, clock: Clock) -> None:
        problem = request.problem
        self.node_index: dict[str, int] = {}
        self._read_links(problem.network, clock)
        self._read_nodes(problem.network)
        self._read_repeaters(problem.network)
        self.decay: Decay | None = None  # only if paths run as builds
        self.hardware: Hardware | None = None  # only if they run as circuits
        self._read_timing(problem.network)
        share = self.decay.urgent_share if self.decay else 0.0
        self.urgent_capacity = [share * capacity for capacity in self.link_capacity]
        self._read_demands(problem)
        self.node_ids = list(self.node_index)

        self.objective = problem.objective or v1.Objective.OBJECTIVE_MAX_FIDELITY
        known(self.objective, v1.Objective.values(), "problem.objective")
        self.measure = problem.measure or v1.Measure.MEASURE_PAIRS
        known(self.measure, v1.Measure.values(), "problem.measure")
        self.worth = WORTHS.get(self.measure)  # None: every pair is worth 1
        required = problem.requirement
        self.total_rate = amount(required.total_rate, "problem.requirement.total_rate")
        self.fair_rates = [
            amount(rate, "problem.requirement.fair_rates") for rate in required.fair_rates
        ]
        if self.fair_rates and (
            len(self.fair_rates) != len(self.demands) or self.fair_rates != sorted(self.fair_rates)
        ):
            refuse("problem.requirement.fair_rates", "must be nondecreasing, one entry a demand")
        self.epsilon = amount(request.options.epsilon, "options.epsilon")
        self.delta = amount(request.options.delta, "options.delta")
        self.rate_tolerance = amount(request.options.rate_tolerance, "options.rate_tolerance")
        if self.rate_tolerance >= 1:
            refuse("options.rate_tolerance", "must be under 1")

    def _read_links(self, network: v1.Network, clock: Clock) -> None:
        nodes = self.node_index
        self.link_index = index_of(network.links, "problem.network.links")
        self.link_ids = list(self.link_index)
        self.link_ends: list[tuple[int, int, bool]] = []  # source, target, directed
        self.link_capacity: list[float] = []
        self.link_loss: list[float] = []
        self.settings: dict[int, dict[str, tuple[float, float]]] = {}  # capacity and loss, by id
        for index, link in enumerate(network.links):
            if not index % 4096:
                clock.check()
            field = f"problem.network.links[{index}]"
            form = link.WhichOneof("quality")
            if not (form and link.source and link.target and link.HasField("capacity")):
                refuse(field, "needs a source, a target, a capacity and a quality")
            source = nodes.setdefault(link.source, len(nodes))
            target = nodes.setdefault(link.target, len(nodes))
            self.link_ends.append((source, target, link.directed))
            self.link_capacity.append(amount(link.capacity, f"{field}.capacity"))
            self.link_loss.append(read_loss(link, form, field))
            if link.settings:
                self.settings[index] = read_settings(link, field)

    def _read_repeaters(self, network: v1.Network) -> None:
        known(network.swapping, v1.Swapping.values(), "problem.network.swapping")
        self.nested = network.swapping == v1.Swapping.SWAPPING_NESTED
        self.has_hops = bool(self.settings) or network.HasField("purification")
        self._purification = purification = network.purification
        self._ways: dict[tuple[int, str], list[Way]] = {}
        if not network.HasField("purification"):
            return
        field = "problem.network.purification"
        rounds = purification.max_rounds
        known(purification.protocol, v1.Protocol.values()[1:], f"{field}.protocol")
        if not 0 <= rounds <= _MOST_ROUNDS:
            refuse(f"{field}.max_rounds", f"is {rounds}; it must be from 0 to {_MOST_ROUNDS}")
        if purification.HasField("round_werner"):
            fraction(purification.round_werner, f"{field}.round_werner")

    def _read_nodes(self, network: v1.Network) -> None:
        for node in network.nodes:
            self.node_index.setdefault(node.id, len(self.node_index))
        count = len(self.node_index)
        if not network.HasField("swap_success"):
            refuse("problem.network.swap_success", "is missing; it must be in (0, 1]")
        self.swap_success = [fraction(network.swap_success, "problem.network.swap_success")] * count
        self.swap_loss = [0.0] * count
        self.node_capacity = [math.inf] * count
        self.can_swap = [True] * count
        index_of(network.nodes, "problem.network.nodes")
        for index, node in enumerate(network.nodes):
            field = f"problem.network.nodes[{index}]"
            at = self.node_index[node.id]
            self.can_swap[at] = not node.end_only
            if node.HasField("swap_success"):
                self.swap_success[at] = fraction(node.swap_success, f"{field}.swap_success")
            if node.HasField("swap_werner"):
                self.swap_loss[at] = abs(
                    math.log(fraction(node.swap_werner, f"{field}.swap_werner"))
                )
            if node.HasField("capacity"):
                self.node_capacity[at] = amount(node.capacity, f"{field}.capacity")

    def _read_timing(self, network: v1.Network) -> None:
        field = "problem.network"
        own_times = {
            node.id: coherence_time(node, f"{field}.nodes[{index}]")
            for index, node in enumerate(network.nodes)
            if node.HasField("coherence_time")
        }
        usual_time = coherence_time(network, field)
        times = [own_times.get(node, usual_time) for node in self.node_index]
        swap_time = amount(network.swap_time, f"{field}.swap_time")
        if network.swapping == v1.Swapping.SWAPPING_CIRCUITS:
            self.hardware = Hardware(network, self.node_index, Memories(times, swap_time))
            return
        refuse_hardware(network)
        if not (own_times or network.HasField("coherence_time")):
            for name in ("urgent_share", "swap_time"):
                if network.HasField(name):
                    refuse(f"{field}.{name}", "needs a coherence time")
            return
        if not self.nested:
            refuse(
                f"{field}.swapping",
                f"must be {mark('SWAPPING_NESTED')} or {mark('SWAPPING_CIRCUITS')} "
                "if memories decay",
            )
        share = network.urgent_share if network.HasField("urgent_share") else _DEFAULT_URGENT_SHARE
        if not 0 < share < 0.5:
            refuse(f"{field}.urgent_share", f"is {share:g}; it must be above 0 and under 0.5")
        self.decay = Decay(times, share, swap_time)

    def _read_demands(self, problem: v1.Problem) -> None:
        if not problem.demands:
            refuse("problem.demands", "is empty; it needs at least one demand")
        self.demand_index = index_of(problem.demands, "problem.demands")
        common_rate = amount(problem.requirement.min_rate, "problem.requirement.min_rate")
        common_floor = floor(problem.requirement, "problem.requirement")
        self.demands: list[Demand] = []
        for name, index in self.demand_index.items():
            demand = problem.demands[index]
            field = f"problem.demands[{index}]"
            ends = {demand.source, demand.target}
            if len(ends) < 2 or not all(end in self.node_index for end in ends):
                refuse(field, "must join two different nodes of the network")
            weight = demand.weight if demand.HasField("weight") else 1.0
            if not 0 < weight < math.inf:
                refuse(f"{field}.weight", f"is {weight:g}; it must be finite and above 0")
            max_rate = demand.max_rate if demand.HasField("max_rate") else math.inf
            if not max_rate >= 0:
                refuse(f"{field}.max_rate", f"is {max_rate:g}; it must be at least 0")
            self.demands.append(
                Demand(
                    id=name,
                    source=self.node_index[demand.source],
                    target=self.node_index[demand.target],
                    min_rate=max(common_rate, amount(demand.min_rate, f"{field}.min_rate")),
                    max_rate=max_rate,
                    weight=weight,
                    max_loss=min(common_floor, floor(demand, field)) * (1 + 1e-9) + 1e-12,
                )
            )

    def link_name(self, link: int) -> str:
        """For messages. A default id is only an index, so the link's ends go with it."""
        name = self.link_ids[link]
        source, target, _ = self.link_ends[link]
        ends = f" ({self.node_ids[source]!r} to {self.node_ids[target]!r})"
        return f"link {name!r}{ends if name == str(link) else ''}"

    def ways(self, link: int, setting: str) -> list[Way]:
        """A setting's ways, by rounds of purification. Empty if it is unknown or cannot be used."""
        if (link, setting) not in self._ways:
            self._ways[link, setting] = self._find_ways(link, setting)
        return self._ways[link, setting]

    def _find_ways(self, link: int, setting: str) -> list[Way]:
        capacity = self.link_capacity[link]
        loss = self.link_loss[link]
        slowdown = 1.0
        if setting:
            capacity, loss = self.settings.get(link, {}).get(setting, (0.0, 0.0))
            if not capacity:
                return []
            slowdown = self.link_capacity[link] / capacity
        source, target, _ = self.link_ends[link]
        timing = Timing()
        if decay := self.decay:
            loss_rate = decay.loss_rate(source, target)
            timing = Timing(decay.raw_time(capacity), decay.swap_time, loss_rate)
        elif self.hardware:
            memories = self.hardware.memories
            raw_time = min(1 / capacity, LONGEST) if capacity else LONGEST
            loss_rate = memories.loss_rate(source, target)
            timing = Timing(raw_time, memories.swap_time, loss_rate, self.hardware.delays[link])
        return ways_of_setting(loss, slowdown, self._purification, timing)
