"""Short ways to build a request. They check only what a message cannot hold; a solve checks all."""

from collections.abc import Iterable, Mapping
from typing import Literal

from bellflow import v1
from bellflow.errors import InvalidRequestError

__all__ = ["build_network", "build_request"]

ObjectiveName = Literal["max_fidelity", "max_total_rate", "max_min_fair"]
MethodName = Literal["paths", "expanded_graph"]

_LONGEST_DURATION = 315_576_000_000  # seconds that a protobuf Duration can hold


def build_network(
    links: Iterable[v1.Link | tuple[str, str, float, float]],
    *,
    swap_success: float,
    nodes: Iterable[v1.Node] = (),
) -> v1.Network:
    """A network from links, each a `Link` or `(source, target, capacity, fidelity)`."""
    network = v1.Network(swap_success=swap_success, nodes=nodes)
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
            objective=v1.Objective.ValueType(_enum("objective", objective, v1.Objective.items())),
        ),
        options=v1.Options(stream_allocations=stream_allocations),
        solve_id=solve_id,
        labels=labels,
    )
    _set_one(request.problem.requirement, min_fidelity=min_fidelity, max_loss=max_loss)
    set_options(request.options, epsilon, delta, time_limit, method)
    return request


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


def _enum(field: str, name: str, members: Iterable[tuple[str, int]]) -> int:
    values = {key.partition("_")[2].lower(): value for key, value in members if value}
    if name not in values:
        raise InvalidRequestError(f"{field} is {name!r}; it must be one of {', '.join(values)}")
    return values[name]
