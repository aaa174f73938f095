"""One path of an allocation, read against the network: what it takes and what it delivers."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from bellflow import v1
from bellflow.verification._build import Build, read_build
from bellflow.verification._circuit import Circuit, read_circuit, swap_violations
from bellflow.verification._physics import WORTH_TOLERANCE, Swap, fidelity_of, nested_swaps
from bellflow.verification._problem import Demand, Problem
from bellflow.verification._verdict import FlawError
from bellflow.verification._ways import Way


class Route(NamedTuple):
    """A path through the network, with its figures recomputed."""

    name: str  # for messages
    demand: Demand
    path: v1.Path
    nodes: list[int]
    links: list[int]
    ways: list[Way]
    link_rates: list[float]  # the pairs a second that each link hands on, after purification
    swap_rates: dict[Swap, float]  # attempts a second; empty if all swaps happen at once
    loss: float
    worth: float
    build: Build | None  # only if memories decay under nested swapping
    circuit: Circuit | None

    def opening_share(self, position: int) -> float:
        """Of the raw pairs on the link at this position."""
        opens = self.build and self.build.first_link == position
        return self.ways[position].opening_share if opens else 0.0

    @property
    def waiting_loss(self) -> float:
        if not (timed := self.build or self.circuit):
            return 0.0
        return timed.swap_waiting_loss + sum(way.waiting_loss for way in self.ways)

    @property
    def busy_share(self) -> float:
        """The share of the time for which it must run as a circuit."""
        return self.path.rate * self.circuit.pair_time if self.circuit else 0.0


def read_route(problem: Problem, demand: Demand, path: v1.Path, name: str) -> Route:
    """Raises FlawError if the path has no figures. `route_violations` says if it is allowed."""
    nodes, links = _trace(problem, demand, path, name)
    ways = _ways(problem, path, links, name)
    if not 0 < path.rate < math.inf:
        raise FlawError(f"{name} has rate {path.rate:g}; it must be finite and above 0")
    _check_orders(problem, path, name)
    chances = [problem.swap_success[node] for node in nodes]
    loss = sum([way.loss for way in ways] + [problem.swap_loss[node] for node in nodes[1:-1]])
    build = circuit = None
    if problem.decay:
        build = read_build(problem.decay, path, nodes, chances, ways, name)
        loss += build.swap_waiting_loss
    elif problem.hardware:
        circuit = read_circuit(problem, path, nodes, links, ways, name)
        loss += circuit.swap_waiting_loss
    if problem.nested or circuit:
        link_rates, swap_rates = _nested_rates(path, chances, circuit)
    else:
        gain = math.prod(chances[1:-1])
        link_rates = [path.rate / gain if gain else math.inf] * len(links)
        swap_rates = {}
    worth = problem.worth(loss) if problem.worth else 1.0
    if abs(path.worth - worth) <= WORTH_TOLERANCE:
        worth = path.worth  # near 0, rounding alone would otherwise change the demand's rate
    return Route(
        name, demand, path, nodes, links, ways, link_rates, swap_rates, loss, worth, build, circuit
    )


def route_violations(problem: Problem, route: Route) -> Iterator[str]:
    """Why its demand may not take the path, whatever the other paths do."""
    name = route.name
    nodes = route.nodes
    for node in nodes[1:-1]:
        if not problem.can_swap[node]:
            yield f"{name} swaps at the end-only node {problem.node_ids[node]!r}"
    # Otherwise a link that is down shows as one that is overloaded.
    for link in route.links if problem.has_hops or problem.hardware else ():
        if not problem.link_capacity[link]:
            yield f"{name} makes pairs on {problem.link_name(link)}, which is down"
    if route.circuit:
        yield from swap_violations(route.circuit, route.path, nodes, name)
    floor = route.demand.max_loss
    if not route.loss <= floor * (1 + 1e-14):
        yield (
            f"{name} has loss {route.loss:.12g}, past its floor of {floor:.9g}: "
            f"its fidelity is {fidelity_of(route.loss):.6g}, not {fidelity_of(floor):.6g}"
        )


def _check_orders(problem: Problem, path: v1.Path, name: str) -> None:
    """Whether the path has the fields of the network's swapping rule, and no others."""
    if problem.nested or problem.hardware:
        if sorted(path.swap_order) != list(range(1, len(path.links))):
            raise FlawError(f"the swap_order of {name} does not list each inner node once")
    elif path.swap_order:
        raise FlawError(f"{name} has a swap_order, but the network's swaps are not nested")
    if problem.hardware:
        if path.max_builds:
            raise FlawError(f"{name} has max_builds, but runs as a circuit")
    elif path.swaps or path.pair_time:
        raise FlawError(f"{name} has swaps or a pair_time, but does not run as a circuit")
    elif (path.link_order or path.max_builds) and not problem.decay:
        raise FlawError(f"{name} has a link_order or max_builds, but no memory decays")


def _trace(
    problem: Problem, demand: Demand, path: v1.Path, name: str
) -> tuple[list[int], list[int]]:
    """The path's nodes and links, by index."""
    try:
        nodes = [problem.node_index[node] for node in path.nodes]
        links = [problem.link_index[link] for link in path.links]
    except KeyError as error:
        raise FlawError(f"{name} names {error.args[0]!r}, which is not in the network") from None
    if len(nodes) != len(links) + 1:
        raise FlawError(f"{name} has {len(nodes)} nodes but {len(links)} links")
    if (nodes[0], nodes[-1]) != (demand.source, demand.target):
        raise FlawError(f"{name} does not run from the demand's source to its target")
    if len(set(nodes)) < len(nodes) and not (problem.nested and _may_loop(problem, nodes)):
        raise FlawError(f"{name} visits a node twice{' for no gain' * problem.nested}")
    for hop, link in enumerate(links):
        source, target, directed = problem.link_ends[link]
        step = nodes[hop], nodes[hop + 1]
        if step != (source, target) and (directed or step != (target, source)):
            raise FlawError(
                f"{name} is broken: link {path.links[hop]!r} does not lead from "
                f"{path.nodes[hop]!r} to {path.nodes[hop + 1]!r}"
            )
    return nodes, links


def _may_loop(problem: Problem, nodes: list[int]) -> bool:
    """Whether each loop reaches a better memory, or leaves an inner node for a likelier swap.

    No other loop can help: cut it out, and move its highest swap to where it began.
    """
    chances = [problem.swap_success[node] for node in nodes]
    rates = [problem.decay.qubit_rates[node] if problem.decay else 0.0 for node in nodes]
    last_seen: dict[int, int] = {}
    for position, node in enumerate(nodes):
        if node in last_seen:
            start = last_seen[node]
            is_inner = start > 0 and position < len(nodes) - 1
            likelier_swap = is_inner and max(chances[start:position]) > chances[position]
            better_memory = min(rates[start:position]) < rates[position]
            if not (likelier_swap or better_memory):
                return False
        last_seen[node] = position
    return True


def _ways(problem: Problem, path: v1.Path, links: list[int], name: str) -> list[Way]:
    expected = len(links) if problem.has_hops else 0
    if len(path.hops) != expected:
        raise FlawError(f"{name} has {len(path.hops)} hops, but must have {expected}")
    if not expected:
        return [problem.ways(link, "")[0] for link in links]
    found = []
    for link, hop in zip(links, path.hops, strict=True):
        ways = problem.ways(link, hop.setting)
        rounds = hop.purification_rounds
        where = f"on link {problem.link_ids[link]!r}"
        if not ways:
            raise FlawError(f"{name} has the unknown or unusable setting {hop.setting!r} {where}")
        if not 0 <= rounds < len(ways):
            raise FlawError(
                f"{name} has {rounds} rounds of purification {where}; "
                f"the network allows 0 to {len(ways) - 1}"
            )
        found.append(ways[rounds])
    return found


def _nested_rates(
    path: v1.Path, chances: list[float], circuit: Circuit | None
) -> tuple[list[float], dict[Swap, float]]:
    """Works down the swap tree from the delivered rate: an attempt takes a pair from each side."""
    hops = len(chances) - 1
    needed = {(0, hops): path.rate}
    attempts = {}
    for swap in reversed(nested_swaps(path.swap_order)):
        attempts[swap] = needed[swap.left, swap.right] / chances[swap.node]
        left_pairs, right_pairs = circuit.sides_made[swap] if circuit else (1.0, 1.0)
        needed[swap.left, swap.node] = attempts[swap] * left_pairs
        needed[swap.node, swap.right] = attempts[swap] * right_pairs
    return [needed[hop, hop + 1] for hop in range(hops)], attempts
