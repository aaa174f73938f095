"""Checks a Network message and turns it into arrays."""

import collections
import itertools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bellflow import v1
from bellflow_server.engine import faults as rules
from bellflow_server.engine.faults import Faults, quote
from bellflow_server.limits import Limits, refusal
from bellflow_server.solver.model import Floats, Network

_LINKS, _NODES = "problem.network.links", "problem.network.nodes"
_MOST_NAMED = 5


@dataclass(frozen=True)
class NamedNetwork:
    network: Network
    node_index: dict[str, int]
    given_link_ids: Sequence[str]
    warnings: list[str]

    def link_id(self, link: int) -> str:
        return self.given_link_ids[link] or str(link)


def loss_of_fidelity(fidelity: Floats | float) -> Floats:
    # Adding 0 turns the -0 of a perfect link into 0.
    loss: Floats = -np.log((4 * np.asarray(fidelity) - 1) / 3) + 0.0
    return loss


def few(names: Sequence[str]) -> str:
    """The first few names, quoted, and a count of the rest."""
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(map(quote, names[:_MOST_NAMED])) + more


def check_lengths(field: str, texts: Sequence[str], limits: Limits) -> None:
    """`field` has a {} for the index."""
    if (longest := max(map(len, texts), default=0)) > limits.max_id_length:
        index = [len(text) for text in texts].index(longest)
        raise refusal(field.format(index), f"{longest:,} characters", limits, "max_id_length")


def check_unique(field: str, ids: Sequence[str], faults: Faults) -> None:
    if len(set(ids)) < len(ids):
        first: dict[str, int] = {}
        for index, name in enumerate(ids):
            if first.setdefault(name, index) != index:
                complaint = (
                    f"is {quote(name)}, as is the id of entry {first[name]}; ids must be unique"
                )
                faults.add(f"{field}[{index}].id", complaint)


def to_network(message: v1.Network, limits: Limits, faults: Faults) -> NamedNetwork:
    """The arrays mean nothing if this adds to `faults`."""
    if not message.HasField("swap_success"):
        faults.add("problem.network.swap_success", "is missing; it must be in (0, 1]")
    else:
        faults.check("problem.network.swap_success", message.swap_success, rules.FRACTION)
    links = list(message.links)
    if not links:
        faults.add(_LINKS, "is empty; a network needs at least one link")

    # A field at a time, which keeps the loops out of the interpreter.
    ids, sources, targets = (
        list(map(operator.attrgetter(f), links)) for f in ("id", "source", "target")
    )
    listed = [node.id for node in message.nodes]
    node_index: dict[str, int] = collections.defaultdict(itertools.count().__next__)
    source = np.fromiter(map(node_index.__getitem__, sources), np.int32, len(links))
    target = np.fromiter(map(node_index.__getitem__, targets), np.int32, len(links))
    linked = len(node_index)
    listed_index = list(map(node_index.__getitem__, listed))
    node_index = dict(node_index)
    if len(node_index) > limits.max_nodes:
        raise refusal("problem.network", f"{len(node_index):,} nodes", limits, "max_nodes")
    if "" in node_index or max(map(len, node_index), default=0) > limits.max_id_length:
        ends = ((f"{_LINKS}[{{}}].source", sources), (f"{_LINKS}[{{}}].target", targets))
        for field, names in (*ends, (f"{_NODES}[{{}}].id", listed)):
            check_lengths(field, names, limits)
            for index in (index for index, name in enumerate(names) if not name):
                faults.add(field.format(index), "is missing; it must name a node")
    if any(ids):
        check_lengths(f"{_LINKS}[{{}}].id", ids, limits)
        check_unique(_LINKS, [name or str(index) for index, name in enumerate(ids)], faults)
    check_unique(_NODES, listed, faults)

    capacity = _numbers(links, "capacity")
    for index in np.flatnonzero(capacity == 0).tolist():
        if not links[index].HasField("capacity"):
            faults.add(
                f"{_LINKS}[{index}].capacity", "is missing; give pairs per second, or 0 if down"
            )
    faults.check_each(f"{_LINKS}[{{}}].capacity", capacity, rules.NOT_NEGATIVE)
    loss = _losses(links, faults)
    directed = np.fromiter(map(operator.attrgetter("directed"), links), np.bool_, len(links))
    nodes = _node_arrays(message, listed_index, len(node_index), faults)

    named = NamedNetwork(
        Network(source, target, capacity, loss, directed, *nodes), node_index, ids, []
    )
    if loops := [named.link_id(link) for link in np.flatnonzero(source == target).tolist()]:
        named.warnings.append(f"Links from a node to itself are ignored: {few(loops)}.")
    if len(node_index) > linked:
        named.warnings.append(
            f"No link touches these listed nodes: {few(list(node_index)[linked:])}."
        )
    return named


def _numbers(links: Sequence[v1.Link], field: str) -> Floats:
    return np.fromiter(map(operator.attrgetter(field), links), np.float64, len(links))


def _losses(links: Sequence[v1.Link], faults: Faults) -> Floats:
    loss, unread = np.zeros(len(links)), np.ones(len(links), np.bool_)
    allowed = {"werner": rules.FRACTION, "fidelity": rules.FIDELITY, "loss": rules.LINK_LOSS}
    for form in allowed:
        if not unread.any():
            break
        values = _numbers(links, form)
        given = values != 0
        faults.check_each(f"{_LINKS}[{{}}].{form}", values, allowed[form], given)
        with np.errstate(all="ignore"):
            values = values[given]
            if form != "loss":
                values = 0.0 - np.log(values) if form == "werner" else loss_of_fidelity(values)
        loss[given], unread[given] = values, False
    for index in np.flatnonzero(unread).tolist():
        if zero := links[index].WhichOneof("quality"):
            faults.check(f"{_LINKS}[{index}].{zero}", 0.0, allowed[zero])
        else:
            faults.add(
                f"{_LINKS}[{index}]", "has no quality; give one of werner, fidelity and loss"
            )
    return loss


_NODE_RANGES = {
    "latitude": rules.LATITUDE,
    "longitude": rules.LONGITUDE,
    "swap_success": rules.FRACTION,
    "swap_werner": rules.FRACTION,
    "capacity": rules.NOT_NEGATIVE,
}


def _node_arrays(
    message: v1.Network, indices: Sequence[int], count: int, faults: Faults
) -> tuple[Floats, Floats, Floats]:
    arrays = {
        "swap_success": np.full(count, message.swap_success),
        "swap_werner": np.ones(count),
        "capacity": np.full(count, math.inf),
    }
    for entry, (index, node) in enumerate(zip(indices, message.nodes, strict=True)):
        for field, value in node.ListFields():
            if allowed := _NODE_RANGES.get(field.name):
                if not allowed.holds(value):
                    faults.check(f"{_NODES}[{entry}].{field.name}", value, allowed)
                elif field.name in arrays:
                    arrays[field.name][index] = value
        if node.end_only:
            arrays["swap_success"][index] = 0.0
    return arrays["swap_success"], 0.0 - np.log(arrays["swap_werner"]), arrays["capacity"]
