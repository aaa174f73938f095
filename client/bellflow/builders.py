"""Short ways to build a request. They check only what a message cannot hold; a solve checks all."""

import warnings
from collections.abc import Iterable, Mapping

from bellflow import v1
from bellflow._shared.files import DataFrame
from bellflow._shared.keywords import (
    MeasureName,
    MethodName,
    ObjectiveName,
    ProtocolName,
    SwappingName,
    has_circuit_fields,
    has_decay,
    set_circuits,
    set_decay,
    set_goal,
    set_one,
    set_options,
    set_purification,
    swapping_rule,
)
from bellflow.errors import InvalidRequestError

__all__ = ["build_network", "build_request"]


def build_network(
    links: Iterable[v1.Link | tuple[str, str, float, float]] | DataFrame,
    *,
    swap_success: float,
    nodes: Iterable[v1.Node] | DataFrame = (),
    swapping: SwappingName | None = None,
    purify: ProtocolName | None = None,
    max_rounds: int | None = None,
    round_werner: float | None = None,
    coherence_time: float | None = None,
    urgent_share: float | None = None,
    swap_time: float | None = None,
    qubits: int | None = None,
    single_interface: bool | None = None,
) -> v1.Network:
    """A network from its links.

    Args:
        links: Each a `Link` or `(source, target, capacity, fidelity)`. Or a DataFrame whose columns
            are named as a table's are; to model what it lacks, use `read_network` instead.
        swap_success: q, the chance that a swap succeeds, in (0, 1].
        nodes: `Node` messages or a DataFrame, for the nodes that have attributes of their own.
        swapping: "at_once", "nested" or "circuits". Default: circuits if a keyword or a message
            gives qubits, interfaces or delays; else nested if memories decay; else at once. Only
            under circuits are a DataFrame's read, and its lengths then stand in for delays.
        purify: The protocol with which links may purify their pairs.
        max_rounds: The most rounds of it on a link, from 0 to 5. Default: 2.
        round_werner: The noise of a round, as a Werner parameter. Default: 1.
        coherence_time: Seconds in which a waiting qubit's w falls by e. Default: no decay.
        urgent_share: The most of a link's time for builds that hold a pair. Default: 0.25.
        swap_time: Seconds that a swap or a round takes, under decay or circuits. Default: 0.
        qubits: How many each node has, unless it gives its own. Default: no limit.
        single_interface: Whether a node can attempt only one link at a time. Default: False.

    Returns:
        The network. Its numbers are checked when it is solved.

    Raises:
        InvalidRequestError: A link or a keyword has the wrong form.
        FormatError: A DataFrame cannot be read, or lacks a capacity or a quality.
    """
    network = v1.Network(swap_success=swap_success)
    if not isinstance(links, DataFrame):
        network.links.extend(_link(index, link) for index, link in enumerate(links))
    if not isinstance(nodes, DataFrame):
        network.nodes.extend(nodes)
    rule = swapping_rule(swapping, qubits, single_interface)
    if rule is None and has_circuit_fields(network):
        rule = v1.Swapping.SWAPPING_CIRCUITS
    if isinstance(links, DataFrame) or isinstance(nodes, DataFrame):
        from bellflow.formats import assembly  # late, since that loads every reader
        from bellflow.formats.core.context import ReadContext

        context = ReadContext(_warn, swapping=rule)
        if isinstance(links, DataFrame):
            network.MergeFrom(assembly.stated_links(links, context))
        if isinstance(nodes, DataFrame):
            assembly.add_nodes(network, nodes, context)
    set_decay(network, coherence_time, urgent_share, swap_time)
    if rule is not None:
        network.swapping = rule
    elif has_decay(network):
        network.swapping = v1.Swapping.SWAPPING_NESTED
    set_circuits(network, qubits, single_interface)
    set_purification(network, purify, max_rounds, round_werner)
    return network


def build_request(
    network: v1.Network,
    demands: Iterable[v1.Demand | tuple[object, object]] | DataFrame,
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
    rate_tolerance: float | None = None,
    time_limit: float | None = None,
    method: MethodName | None = None,
    stream_allocations: bool = False,
    include_rules: bool = False,
    fallback: bool = False,
    solve_id: str = "",
    labels: Mapping[str, str] | None = None,
) -> v1.SolveRequest:
    """A request to serve demands on a network. Rates are in the measure's unit.

    Args:
        network: From `build_network`, `read_network` or `network_from_graph`.
        demands: Each a `Demand` or `(source, target)`; or a DataFrame, read as a table is.
        objective: What to maximise.
        measure: What rates count: pairs/s (the default), bits/s of secret key, or ebits/s.
        total_rate: The least sum of rates.
        min_rate: The least rate of each demand.
        fair_rates: The sorted rates must be lexicographically at least these.
        min_fidelity: The least fidelity of any path.
        max_loss: The same floor as a loss, -ln w. Give at most one of the two.
        epsilon: Stop once loss <= (1 + epsilon) x the optimum.
        delta: Stop once fidelity >= (1 - delta) x the optimum. Give at most one of the two.
        rate_tolerance: Stop once rates >= (1 - rate_tolerance) x the optimum.
        time_limit: Seconds, after which the best so far is given.
        method: The algorithm. "expanded_graph" is the paper's, for comparison.
        stream_allocations: Whether progress carries each better allocation.
        include_rules: Whether the result has the rules that each node must run.
        fallback: Whether an infeasible result has a plan for the nearest request that can be met.
        solve_id: The name by which to watch or cancel the solve on a server.
        labels: Labels by which to find it there.

    Returns:
        The request. Its numbers are checked when it is solved.

    Raises:
        InvalidRequestError: A demand or a keyword has the wrong form, or two exclude each other.
        FormatError: A DataFrame cannot be read, or names a node that the network lacks.
    """
    request = v1.SolveRequest(
        problem=v1.Problem(
            network=network,
            requirement=v1.Requirement(
                total_rate=total_rate, min_rate=min_rate, fair_rates=list(fair_rates)
            ),
        ),
        options=v1.Options(
            stream_allocations=stream_allocations, include_rules=include_rules, fallback=fallback
        ),
        solve_id=solve_id,
        labels=labels,
    )
    set_goal(request.problem, objective, measure)
    if isinstance(demands, DataFrame):
        from bellflow.formats import assembly
        from bellflow.formats.core.context import ReadContext
        from bellflow.formats.core.topology import Topology

        context = ReadContext(_warn, measure=request.problem.measure)
        assembly.replace_demands(Topology(request), [demands], context)
    else:
        request.problem.demands.extend(_demand(index, each) for index, each in enumerate(demands))
    set_one(request.problem.requirement, min_fidelity=min_fidelity, max_loss=max_loss)
    set_options(
        request.options,
        epsilon=epsilon,
        delta=delta,
        rate_tolerance=rate_tolerance,
        time_limit=time_limit,
        method=method,
    )
    return request


def _warn(note: str) -> None:
    warnings.warn(note, stacklevel=2)


def _link(index: int, link: v1.Link | tuple[str, str, float, float]) -> v1.Link:
    match link:
        case v1.Link():
            return link
        case (source, target, capacity, fidelity):
            return v1.Link(
                source=str(source), target=str(target), capacity=capacity, fidelity=fidelity
            )
    raise InvalidRequestError(
        f"links[{index}] is {link!r}; it must be a Link or (source, target, capacity, fidelity)"
    )


def _demand(index: int, demand: v1.Demand | tuple[object, object]) -> v1.Demand:
    match demand:
        case v1.Demand():
            return demand
        case (source, target):
            return v1.Demand(source=str(source), target=str(target))
    raise InvalidRequestError(
        f"demands[{index}] is {demand!r}; it must be a Demand or (source, target)"
    )
