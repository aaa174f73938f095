"""What a request says of the links and repeaters on which the rules are to run."""

import math
from typing import NamedTuple

from bellflow import v1
from bellflow.errors import InvalidRequestError
from bellflow.verification._physics import fidelity_of, purify

_LEAST_FIDELITY = 0.5  # SeQUeNCe makes no worse pair


class Source(NamedTuple):
    """A link in one of its settings."""

    ends: frozenset[str]
    capacity: float
    fidelity: float
    costs: list[float]  # the raw pairs that one pair takes, after 0, 1, ... rounds


class Hardware:
    """Looks figures up by id. Raises InvalidRequestError for one that is missing or impossible."""

    def __init__(self, problem: v1.Problem) -> None:
        network = self._network = problem.network
        self._links = {link.id or str(index): link for index, link in enumerate(network.links)}
        self._nodes = {node.id: node for node in network.nodes}
        self._demands = {each.id or str(index): each for index, each in enumerate(problem.demands)}
        self.nested = network.swapping == v1.Swapping.SWAPPING_NESTED
        purification = self.purification = network.purification
        known = purification.protocol in (v1.Protocol.PROTOCOL_BBPSSW, v1.Protocol.PROTOCOL_DEJMPS)
        if purification.max_rounds and not (known and 0 < purification.max_rounds <= 5):
            raise InvalidRequestError("purification needs a protocol, and max_rounds from 0 to 5")
        given = purification.HasField("round_werner")
        self.round_werner = _share(purification.round_werner, "round_werner") if given else 1.0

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
        costs = [cost for _, cost in purify(loss_of(fidelity), self.purification)]
        return Source(frozenset((link.source, link.target)), capacity, fidelity, costs)

    def swap_success(self, node_id: str) -> float:
        node = self._nodes.get(node_id, v1.Node())
        owner = node if node.HasField("swap_success") else self._network
        return _share(owner.swap_success, f"swap_success at {node_id!r}")

    def swap_werner(self, node_id: str) -> float:
        node = self._nodes.get(node_id, v1.Node())
        given = node.HasField("swap_werner")
        return _share(node.swap_werner, f"swap_werner at {node_id!r}") if given else 1.0


def loss_of(fidelity: float) -> float:
    return -math.log((4 * fidelity - 1) / 3) if fidelity > 0.25 else math.inf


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
        return fidelity_of(setting.loss) if setting.loss >= 0 else math.inf
    return 0.25 + 0.75 * setting.werner if setting.HasField("werner") else setting.fidelity
