"""Short ways to build a request. They check only what a message cannot hold; a solve checks all."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from bellflow import v1
from bellflow.errors import InvalidRequestError

__all__ = ["build_network", "build_request"]

ObjectiveName = Literal["max_fidelity", "max_total_rate", "max_min_fair", "proportional_fair"]
MeasureName = Literal["pairs", "secret_key", "distillable"]
SwappingName = Literal["at_once", "nested"]
ProtocolName = Literal["bbpssw", "dejmps", "none"]
MethodName = Literal["paths", "expanded_graph"]

DEFAULT_ROUNDS = 2
_MAX_ROUNDS = 5
_LONGEST_DURATION = 315_576_000_000  # seconds that a protobuf Duration can hold


def build_network(
    links: Iterable[v1.Link | tuple[str, str, float, float]],
    *,
    swap_success: float,
    nodes: Iterable[v1.Node] = (),
    swapping: SwappingName | None = None,
    purify: ProtocolName | None = None,
    max_rounds: int | None = None,
    round_werner: float | None = None,
) -> v1.Network:
    """A network from links, each a `Link` or `(source, target, capacity, fidelity)`.

    `purify` is the purification's protocol; its `max_rounds` is 2 unless given.
    """
    network = v1.Network(swap_success=swap_success, nodes=nodes)
    set_repeaters(network, swapping, purify, max_rounds, round_werner)
    for index, link in enumerate(links):
        match link:
            case v1.Link():
                network.links.append(link)
            case (source, target, capacity, fidelity):
                network.links.add(
                    source=str(source), target=str(target), capacity=capacity, fidelity=fidelity
                )
            case _:
                raise InvalidRequestError(
                    f"links[{index}] is {link!r}; it must be a Link or "
                    "(source, target, capacity, fidelity)"
                )
    return network


def build_request(
    network: v1.Network,
    demands: Iterable[v1.Demand | tuple[object, object]],
    *,
    objective: ObjectiveName = "max_fidelity",
    measure: MeasureName | None = None,
    total_rate: float | None = None,
    min_rate: float | None = None,
    fair_rates: Iterable[float] = (),
    min_fidelity: float | None = None,
    max_loss: float | None = None,
    epsilon: float | None = None,
    delta: float | None = None,
    time_limit: float | None = None,
    method: MethodName | None = None,
    stream_allocations: bool = False,
    include_rules: bool = False,
    solve_id: str = "",
    labels: Mapping[str, str] | None = None,
) -> v1.SolveRequest:
    """A request for demands, each a `Demand` or `(source, target)`.

    Each keyword is the schema's field of that name. `time_limit` is in seconds.
    """
    request = v1.SolveRequest(
        problem=v1.Problem(
            network=network,
            demands=[_demand(index, demand) for index, demand in enumerate(demands)],
            requirement=v1.Requirement(
                total_rate=total_rate, min_rate=min_rate, fair_rates=list(fair_rates)
            ),
        ),
        options=v1.Options(stream_allocations=stream_allocations, include_rules=include_rules),
        solve_id=solve_id,
        labels=labels,
    )
    set_goal(request.problem, objective, measure)
    _set_one(request.problem.requirement, min_fidelity=min_fidelity, max_loss=max_loss)
    set_options(request.options, epsilon, delta, time_limit, method)
    return request


def set_repeaters(
    network: v1.Network,
    swapping: str | None,
    purify: str | None,
    max_rounds: int | None,
    round_werner: float | None,
) -> None:
    """Lay those that are given over `network`. `purify="none"` turns purification off."""
    if swapping is not None:
        network.swapping = v1.Swapping.ValueType(_enum("swapping", swapping, v1.Swapping.items()))
    if purify == "none":
        network.ClearField("purification")
    elif purify is not None:
        protocol = v1.Protocol.ValueType(_enum("purify", purify, v1.Protocol.items()))
        network.purification.max_rounds = network.purification.max_rounds or DEFAULT_ROUNDS
        network.purification.protocol = protocol
    if not network.purification.protocol and (max_rounds, round_werner) != (None, None):
        name = "round_werner" if max_rounds is None else "max_rounds"
        raise InvalidRequestError(
            f"{name} needs a purification protocol; give --purify (or purify=) bbpssw or dejmps"
        )
    if max_rounds is not None:
        if max_rounds not in range(_MAX_ROUNDS + 1):
            raise InvalidRequestError(
                f"max_rounds is {max_rounds!r}; it must be a whole number from 0 to {_MAX_ROUNDS}"
            )
        network.purification.max_rounds = int(max_rounds)
    if round_werner is not None:
        if not 0 < round_werner <= 1:
            raise InvalidRequestError(f"round_werner is {round_werner}; it must be in (0, 1]")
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
    epsilon: float | None,
    delta: float | None,
    time_limit: float | None,
    method: str | None,
) -> None:
    """Lay those that are given over `options`."""
    _set_one(options, epsilon=epsilon, delta=delta)
    if method is not None:
        options.method = v1.Method.ValueType(_enum("method", method, v1.Method.items()))
    if time_limit is not None:
        if not 0 < time_limit < _LONGEST_DURATION:
            raise InvalidRequestError(
                f"time_limit is {time_limit}; it must be in (0, {_LONGEST_DURATION}) seconds"
            )
        options.time_limit.FromNanoseconds(max(round(time_limit * 1e9), 1))


def _set_one(message: v1.Options | v1.Requirement, **members: float | None) -> None:
    # A message would silently keep the last of two members of a oneof.
    given = {name: value for name, value in members.items() if value is not None}
    if len(given) > 1:
        raise InvalidRequestError(f"give {' or '.join(given)}, not both")
    for name, value in given.items():
        setattr(message, name, value)


def _demand(index: int, demand: v1.Demand | tuple[object, object]) -> v1.Demand:
    match demand:
        case v1.Demand():
            return demand
        case (source, target):
            return v1.Demand(source=str(source), target=str(target))
    raise InvalidRequestError(
        f"demands[{index}] is {demand!r}; it must be a Demand or (source, target)"
    )


def _enum(field: str, name: str | int, members: Sequence[tuple[str, int]]) -> int:
    """A member by its number or its name, as in OBJECTIVE_MAX_MIN_FAIR or max-min-fair."""
    values = {key.partition("_")[2].lower(): value for key, value in members if value}
    known: dict[str | int, int] = {value: value for _, value in members}
    known.update(values, **{key.lower(): value for key, value in members if value})
    word = name.lower().replace("-", "_") if isinstance(name, str) else name
    if word not in known:
        raise InvalidRequestError(f"{field} is {name!r}; it must be one of {', '.join(values)}")
    return known[word]
