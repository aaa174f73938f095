"""Keywords laid over a message's fields, for the builders, the readers and the command alike."""

import math
from collections.abc import Sequence
from typing import Literal

from bellflow import v1
from bellflow._shared.marks import mark, or_keyword
from bellflow.errors import InvalidRequestError

ObjectiveName = Literal["max_fidelity", "max_total_rate", "max_min_fair", "proportional_fair"]
MeasureName = Literal["pairs", "secret_key", "distillable"]
SwappingName = Literal["at_once", "nested", "circuits"]
ProtocolName = Literal["bbpssw", "dejmps", "none"]
MethodName = Literal["paths", "expanded_graph"]

DEFAULT_ROUNDS = 2
DEFAULT_URGENT_SHARE = 0.25
DEFAULT_FACTOR = 2.0  # of an upgrade
# To simulate a plan for ideal memories with: so many that links seldom stand idle.
DEFAULT_MEMORIES = 32
MOST_QUBITS = 1_000_000
FOR_EVER = 1e30  # seconds; a coherence time so long that no wait leaves a trace in a fidelity
_MAX_ROUNDS = 5
_LONGEST_DURATION = 315_576_000_000  # seconds that a protobuf Duration can hold


def has_decay(network: v1.Network) -> bool:
    of_nodes = (node.HasField("coherence_time") for node in network.nodes)
    return network.HasField("coherence_time") or any(of_nodes)


def set_decay(
    network: v1.Network,
    coherence_time: float | None,
    urgent_share: float | None,
    swap_time: float | None,
) -> None:
    """Lay those that are given over `network`."""
    if coherence_time is not None:
        network.coherence_time = coherence_time
    if urgent_share is not None:
        network.urgent_share = urgent_share
    if swap_time is not None:
        network.swap_time = swap_time
    # The schema has no infinite time, and a node with none would take the network's.
    for node in network.nodes:
        if node.coherence_time == math.inf and network.HasField("coherence_time"):
            node.coherence_time = FOR_EVER
        elif node.coherence_time == math.inf:
            node.ClearField("coherence_time")


def has_circuit_fields(network: v1.Network) -> bool:
    """Whether it has any of the fields that only circuits use."""
    holders: list[v1.Network | v1.Node] = [network, *network.nodes]
    of_nodes = (each.HasField("qubits") or each.HasField("single_interface") for each in holders)
    return any(of_nodes) or any(link.HasField("delay") for link in network.links)


def swapping_rule(
    swapping: str | None, qubits: int | None, single_interface: bool | None
) -> v1.Swapping.ValueType | None:
    """The rule that these keywords ask for, if any. The last two imply circuits."""
    implying = "qubits" if qubits is not None else "single_interface" if single_interface else None
    if swapping is None:
        return v1.Swapping.SWAPPING_CIRCUITS if implying else None
    rule = v1.Swapping.ValueType(_enum("swapping", swapping, v1.Swapping.items()))
    if implying and rule != v1.Swapping.SWAPPING_CIRCUITS:
        raise InvalidRequestError(
            f"{mark(implying)} needs circuits; "
            f"leave out {mark('--swapping')}{or_keyword('swapping')}"
        )
    return rule


def set_circuits(network: v1.Network, qubits: int | None, single_interface: bool | None) -> None:
    """Lay those that are given over `network`, if it runs circuits."""
    if network.swapping != v1.Swapping.SWAPPING_CIRCUITS:
        return
    if qubits is not None:
        if isinstance(qubits, bool) or qubits not in range(1, MOST_QUBITS + 1):
            raise InvalidRequestError(
                f"{mark('qubits')} is {qubits!r}; "
                f"it must be a whole number from 1 to {MOST_QUBITS:,}"
            )
        network.qubits = int(qubits)
    if single_interface is not None:
        if single_interface not in (True, False):
            raise InvalidRequestError(
                f"{mark('single_interface')} is {single_interface!r}; it must be True or False"
            )
        network.single_interface = bool(single_interface)


def set_purification(
    network: v1.Network,
    purify: str | None,
    max_rounds: int | None,
    round_werner: float | None,
) -> None:
    """Lay those that are given over `network`. `purify="none"` turns purification off."""
    if purify == "none":
        network.ClearField("purification")
    elif purify is not None:
        protocol = v1.Protocol.ValueType(_enum("purify", purify, v1.Protocol.items()))
        network.purification.max_rounds = network.purification.max_rounds or DEFAULT_ROUNDS
        network.purification.protocol = protocol
    if not network.purification.protocol and (max_rounds, round_werner) != (None, None):
        name = "round_werner" if max_rounds is None else "max_rounds"
        raise InvalidRequestError(
            f"{mark(name)} needs a purification protocol; "
            f"give {mark('--purify')}{or_keyword('purify')} bbpssw or dejmps"
        )
    if max_rounds is not None:
        if max_rounds not in range(_MAX_ROUNDS + 1):
            raise InvalidRequestError(
                f"{mark('max_rounds')} is {max_rounds!r}; "
                f"it must be a whole number from 0 to {_MAX_ROUNDS}"
            )
        network.purification.max_rounds = int(max_rounds)
    if round_werner is not None:
        if not 0 < round_werner <= 1:
            raise InvalidRequestError(
                f"{mark('round_werner')} is {round_werner}; it must be in (0, 1]"
            )
        network.purification.round_werner = round_werner


def set_goal(problem: v1.Problem, objective: str | int | None, measure: str | int | None) -> None:
    """Lay those that are given over `problem`."""
    if objective is not None:
        number = _enum("objective", objective, v1.Objective.items())
        problem.objective = v1.Objective.ValueType(number)
    if measure is not None:
        problem.measure = v1.Measure.ValueType(_enum("measure", measure, v1.Measure.items()))


def set_options(
    options: v1.Options,
    *,
    epsilon: float | None = None,
    delta: float | None = None,
    rate_tolerance: float | None = None,
    time_limit: float | None = None,
    method: str | None = None,
) -> None:
    """Lay those that are given over `options`."""
    set_one(options, epsilon=epsilon, delta=delta)
    if rate_tolerance is not None:
        options.rate_tolerance = rate_tolerance
    if method is not None:
        options.method = v1.Method.ValueType(_enum("method", method, v1.Method.items()))
    if time_limit is not None:
        if not 0 < time_limit < _LONGEST_DURATION:
            raise InvalidRequestError(
                f"{mark('time_limit')} is {time_limit}; "
                f"it must be in (0, {_LONGEST_DURATION}) seconds"
            )
        options.time_limit.FromNanoseconds(max(round(time_limit * 1e9), 1))


def set_one(message: v1.Options | v1.Requirement, **members: float | None) -> None:
    # A message would silently keep the last of two members of a oneof.
    given = {name: value for name, value in members.items() if value is not None}
    if len(given) > 1:
        raise InvalidRequestError(f"give {' or '.join(map(mark, given))}, not both")
    for name, value in given.items():
        setattr(message, name, value)


def _enum(field: str, name: str | int, members: Sequence[tuple[str, int]]) -> int:
    """A member by its number or its name, as in OBJECTIVE_MAX_MIN_FAIR or max-min-fair."""
    values = {key.partition("_")[2].lower(): value for key, value in members if value}
    known: dict[str | int, int] = {value: value for _, value in members}
    known.update(values, **{key.lower(): value for key, value in members if value})
    word = name.lower().replace("-", "_") if isinstance(name, str) else name
    if word not in known:
        raise InvalidRequestError(
            f"{mark(field)} is {name!r}; it must be one of {', '.join(values)}"
        )
    return known[word]
