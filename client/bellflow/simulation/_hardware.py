"""What a request says of the links and repeaters on which the rules are to run."""

import math
from typing import NamedTuple

from bellflow import v1
from bellflow.errors import InvalidRequestError

_LEAST_FIDELITY = 0.5  # SeQUeNCe makes no worse pair


class Source(NamedTuple):
    """A link in one of its settings."""

    ends: frozenset[str]
    capacity: float
    fidelity: float


class Hardware:
    """Looks figures up by id. Raises InvalidRequestError for one that is missing or impossible."""

    def __init__(self, problem: v1.Problem) -> None:
        network = self._network = problem.network
        self._links = {link.id or str(index): link for index, link in enumerate(network.links)}
        self._nodes = {node.id: node for node in network.nodes}
        self._demands = {each.id or str(index): each for index, each in enumerate(problem.demands)}
        self.nested = network.swapping == v1.Swapping.SWAPPING_NESTED
        self.protocol = network.purification.protocol
        self.round_werner = 1.0
        if network.purification.HasField("round_werner"):
            self.round_werner = _share(network.purification.round_werner, "round_werner")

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
        if not _LEAST_FIDELITY <= fidelity <= 1:
            raise InvalidRequestError(
                f"link {link_id!r} has fidelity {fidelity:g}; "
                f"SeQUeNCe makes pairs only of fidelity {_LEAST_FIDELITY} to 1"
            )
        capacity = setting.capacity if link.capacity else 0
        if not 0 <= capacity < math.inf:
            raise InvalidRequestError(
                f"link {link_id!r} has capacity {capacity:g}; it must be finite and at least 0"
            )
        return Source(frozenset((link.source, link.target)), capacity, fidelity)

    def swap_success(self, node_id: str) -> float:
        node = self._nodes.get(node_id, v1.Node())
        owner = node if node.HasField("swap_success") else self._network
        return _share(owner.swap_success, f"swap_success at {node_id!r}")

    def swap_werner(self, node_id: str) -> float:
        node = self._nodes.get(node_id, v1.Node())
        given = node.HasField("swap_werner")
        return _share(node.swap_werner, f"swap_werner at {node_id!r}") if given else 1.0


def mismatch(fault: str) -> InvalidRequestError:
    return InvalidRequestError(
        f"the rules do not fit the request: {fault}. Give the request and flags that were solved"
    )


def _share(value: float, name: str) -> float:
    if not 0 < value <= 1:
        raise InvalidRequestError(f"{name} is {value:g}; it must be in (0, 1]")
    return value


def _fidelity(setting: v1.Link | v1.LinkSetting) -> float:
    if setting.HasField("loss"):
        return 0.25 + 0.75 * math.exp(-setting.loss) if setting.loss >= 0 else math.inf
    return 0.25 + 0.75 * setting.werner if setting.HasField("werner") else setting.fidelity
