"""What a request says of the links and repeaters on which the rules are to run."""

import math
from collections.abc import Container
from typing import NamedTuple

from bellflow import v1
from bellflow._shared.notation import by_id
from bellflow.errors import InvalidRequestError
from bellflow.simulation._formulas import depolarised

_MAX_ROUNDS = 5


class Source(NamedTuple):
    """A link in one of its settings."""

    ends: frozenset[str]
    capacity: float
    fidelity: float
    delay: float


class Hardware:
    """Looks figures up by id. Raises InvalidRequestError for one that is missing or impossible.

    A `coherence_time` takes the place of the network's, and leaves the nodes' own.
    """

    def __init__(self, problem: v1.Problem, coherence_time: float | None = None) -> None:
        network = problem.network
        _check_known(network.swapping, v1.Swapping.values(), "swapping")
        _check_known(problem.measure, v1.Measure.values(), "measure")
        self._network = network
        self._links = by_id(network.links)
        self._nodes = {node.id: node for node in network.nodes}
        self._demands = by_id(problem.demands)
        self.nested = network.swapping == v1.Swapping.SWAPPING_NESTED
        self.circuits = network.swapping == v1.Swapping.SWAPPING_CIRCUITS

        purification = network.purification
        known = purification.protocol in (v1.Protocol.PROTOCOL_BBPSSW, v1.Protocol.PROTOCOL_DEJMPS)
        if purification.max_rounds and not (known and 0 < purification.max_rounds <= _MAX_ROUNDS):
            raise InvalidRequestError(
                f"purification needs a protocol, and max_rounds from 0 to {_MAX_ROUNDS}"
            )
        self.max_rounds = purification.max_rounds
        self.twirled = purification.protocol == v1.Protocol.PROTOCOL_BBPSSW
        given = purification.HasField("round_werner")
        self.round_werner = _share(purification.round_werner, "round_werner") if given else 1.0

        if coherence_time is None and network.HasField("coherence_time"):
            coherence_time = network.coherence_time
        if coherence_time is not None:
            check_time(coherence_time, "the coherence time")
        self.coherence_time = coherence_time
        self._own_coherence_times = {
            node.id: check_time(node.coherence_time, f"the coherence time at {node.id!r}")
            for node in network.nodes
            if node.HasField("coherence_time")
        }
        self.decays = bool(coherence_time or self._own_coherence_times)
        self.swap_time = network.swap_time and check_time(network.swap_time, "the swap time")
        if network.HasField("swap_time") and not (self.decays or self.circuits):
            raise InvalidRequestError("a swap time needs a coherence time")

    def ends(self, demand_id: str) -> tuple[str, str]:
        if (demand := self._demands.get(demand_id)) is None:
            raise mismatch(f"the request has no demand {demand_id!r}")
        return demand.source, demand.target

    def source(self, link_id: str, setting_id: str) -> Source:
        if (link := self._links.get(link_id)) is None:
            raise mismatch(f"the request has no link {link_id!r}")
        settings: dict[str, v1.Link | v1.LinkSetting] = {each.id: each for each in link.settings}
        if (setting := settings.get(setting_id) if setting_id else link) is None:
            raise mismatch(f"link {link_id!r} has no setting {setting_id!r}")
        fidelity = _fidelity(setting)
        if not 0.25 <= fidelity <= 1:
            raise InvalidRequestError(
                f"link {link_id!r} has fidelity {fidelity:g}; it must be from 0.25 to 1"
            )
        capacity = setting.capacity if link.capacity else 0
        if not 0 <= capacity < math.inf:
            raise InvalidRequestError(
                f"link {link_id!r} has capacity {capacity:g}; it must be finite and at least 0"
            )
        delay = link.delay and check_time(link.delay, f"the delay of link {link_id!r}")
        ends = frozenset((link.source, link.target))
        return Source(ends, capacity, fidelity, delay if self.circuits else 0)

    def swap_success(self, node_id: str) -> float:
        node = self._nodes.get(node_id, v1.Node())
        owner = node if node.HasField("swap_success") else self._network
        return _share(owner.swap_success, f"swap_success at {node_id!r}")

    def swap_werner(self, node_id: str) -> float:
        node = self._nodes.get(node_id, v1.Node())
        given = node.HasField("swap_werner")
        return _share(node.swap_werner, f"swap_werner at {node_id!r}") if given else 1.0

    def qubits(self, node_id: str) -> float:
        node = self._nodes.get(node_id, v1.Node())
        owner = node if node.HasField("qubits") else self._network
        return owner.qubits if owner.HasField("qubits") else math.inf

    def single_interface(self, node_id: str) -> bool:
        node = self._nodes.get(node_id, v1.Node())
        owner = node if node.HasField("single_interface") else self._network
        return owner.single_interface

    def coherence_time_at(self, node_id: str) -> float | None:
        """None if the node's memories do not decay."""
        return self._own_coherence_times.get(node_id, self.coherence_time)


def mismatch(fault: str) -> InvalidRequestError:
    return InvalidRequestError(
        f"the rules do not fit the request: {fault}. Give the request and flags that were solved"
    )


def check_time(seconds: float, name: str) -> float:
    if not 1e-100 <= seconds <= 1e100:
        raise InvalidRequestError(f"{name} is {seconds:g}; it must be from 1e-100 to 1e100")
    return seconds


def _check_known(value: int, known: Container[int], name: str) -> None:
    if value not in known:
        raise InvalidRequestError(f"{name} is {value}, which this release cannot simulate")


def _share(value: float, name: str) -> float:
    if not 0 < value <= 1:
        raise InvalidRequestError(f"{name} is {value:g}; it must be in (0, 1]")
    return value


def _fidelity(setting: v1.Link | v1.LinkSetting) -> float:
    if setting.HasField("loss"):
        return depolarised(1, math.exp(-setting.loss)) if setting.loss >= 0 else math.inf
    return depolarised(1, setting.werner) if setting.HasField("werner") else setting.fidelity
