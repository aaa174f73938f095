"""Putting a network together with its tables of nodes and demands."""

import dataclasses
import os
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from bellflow import v1
from bellflow._shared import notation
from bellflow._shared.files import DataFrame, Source, name_of, naming
from bellflow._shared.marks import Marked, mark
from bellflow._shared.wording import shown, some, suggestion
from bellflow.errors import FormatError
from bellflow.formats import circuit_options, detect, doubts
from bellflow.formats.core import link_fibre, setting_rows
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.quantities import label
from bellflow.formats.core.topology import Topology
from bellflow.formats.core.values import make_demand, node_fields
from bellflow.formats.core.vocabulary import Kind
from bellflow.formats.tables import sheets
from bellflow.formats.tables.grids import Grid
from bellflow.formats.tables.records import records

DemandSource = Source | DataFrame | tuple[str, str] | v1.Demand
# The demands, each with its place, and their entries if they come from a matrix.
_Demands = tuple[list[tuple[v1.Demand, str]], list[float]]


class NodeFinder:
    """A network's nodes, found by name in any letter case."""

    def __init__(self, network: v1.Network) -> None:
        ends = (end for link in network.links for end in (link.source, link.target))
        self.all = dict.fromkeys([*ends, *(node.id for node in network.nodes)])
        self.folded: defaultdict[str, list[str]] = defaultdict(list)
        for name in self.all:
            self.folded[label(name, "a node").casefold()].append(name)

    def find(self, name: str, place: str) -> str:
        if name in self.all:
            return name
        folded = label(name, place).casefold()
        alike = self.folded.get(folded) or [
            known for known in self.all if known.casefold().startswith(folded + "#")
        ]
        if len(alike) == 1 and folded in self.folded:
            return alike[0]
        if alike:
            raise FormatError(f"{place}: {shown(name)} could be {some(alike, 8, shown)}")
        hint = suggestion(name, self.all) or f"; it has {some(list(map(shown, self.all)), 5)}"
        raise FormatError(f"{place}: the network has no node {shown(name)}{hint}")

    def spelling(self, name: str) -> str | None:
        """The network's spelling of a name, if it has one."""
        if name in self.all:
            return name
        alike = self.folded.get(label(name, "a node").casefold(), [])
        return alike[0] if len(alike) == 1 else None

    def near_twins(self) -> list[str]:
        return [" and ".join(map(shown, same)) for same in self.folded.values() if len(same) > 1]


def noting(source: Source | DataFrame, context: ReadContext) -> ReadContext:
    """The same context, with the file's name before each note."""
    if not isinstance(source, DataFrame) and not str(source).startswith("topohub:"):
        source = Path(source).name
    name = name_of(source)

    def note(text: str) -> None:
        context.note(f"{name}: {Marked(text).with_marks}")

    return dataclasses.replace(context, note=note)


def read_topology(
    source: Source | DataFrame, context: ReadContext, *, with_demands: bool
) -> Topology:
    context = noting(source, context)
    with naming(source):
        loaded = detect.load(source, "links", context)
        topology = (
            _from_grids(loaded, context, with_demands) if isinstance(loaded, list) else loaded
        )
        link_fibre.check_fibres(topology.network)
        if not topology.native:
            doubts.question(topology, context, is_table=isinstance(loaded, list))
            doubts.one_way(topology, context)
        return topology


def stated_links(frame: DataFrame, context: ReadContext) -> v1.Network:
    """A DataFrame's links, whose capacities and qualities may not be left to the fibre model."""
    topology = read_topology(frame, context, with_demands=False)
    for link, place in zip(topology.network.links, topology.places, strict=True):
        for field in "capacity", "quality":
            if not link.HasField(field):
                raise FormatError(
                    f"{name_of(frame)}: {place} has no {field}; give one, or have "
                    "read_network model it"
                )
    if context.has_circuits:
        circuit_options.model_delays(topology.network, context)
    return topology.network


def _from_grids(grids: list[Grid], context: ReadContext, with_demands: bool) -> Topology:
    topology = Topology()
    grid = _table(grids, "links", context)
    others = [other for other in grids if other is not grid]
    setting_rows.add_links(topology, list(records(grid, "links", context)), context.note)
    of_settings = [other for other in others if sheets.holds_settings(other, context)]
    for table in of_settings:
        setting_rows.add_settings(topology, records(table, "settings", context))
    if twins := NodeFinder(topology.network).near_twins():
        context.note(f"names that differ only in case are separate nodes: {some(twins)}")
    if of_nodes := sheets.choose(others, "nodes", context):
        _merge_nodes(topology.network, _node_rows(of_nodes, topology.network, context), context)
    if of_demands := with_demands and sheets.choose(others, "demands", context):
        names = NodeFinder(topology.network)
        demands, topology.volumes = _demand_rows(of_demands, names, context)
        topology.request.problem.demands.extend(_resolved(demands, names))
    read = (*of_settings, of_nodes, of_demands)
    sheets.note_unread([one for one in others if all(one is not each for each in read)], context)
    return topology


def add_nodes(network: v1.Network, source: Source | DataFrame, context: ReadContext) -> None:
    context = noting(source, context).under(network)
    with naming(source):
        loaded = detect.load(source, "nodes", context)
        if isinstance(loaded, Topology):
            _merge_nodes(network, loaded.network.nodes, context)
        else:
            rows = _node_rows(_table(loaded, "nodes", context), network, context)
            if not rows:
                context.note("the table has no rows, so it changes nothing")
            _merge_nodes(network, rows, context)


def replace_demands(
    topology: Topology, items: Iterable[DemandSource], context: ReadContext
) -> None:
    names = NodeFinder(topology.network)
    demands: list[v1.Demand] = []
    volumes: list[float] = []
    for item in items:
        if isinstance(item, str | os.PathLike | DataFrame):
            with naming(item):
                rows, own_volumes = _demand_file(item, names, noting(item, context))
                demands += _resolved(rows, names)
            volumes += own_volumes
            continue
        demand = v1.Demand()
        if isinstance(item, v1.Demand):
            demand.CopyFrom(item)
        else:
            source, target = item
            demand.source, demand.target = (names.find(str(e), "demand") for e in (source, target))
        demands += _resolved([(demand, "demand")], names)
    del topology.request.problem.demands[:]
    topology.request.problem.demands.extend(demands)
    topology.volumes = volumes if len(volumes) == len(demands) else []


def _demand_file(source: Source | DataFrame, names: NodeFinder, context: ReadContext) -> _Demands:
    loaded = detect.load(source, "demands", context)
    if isinstance(loaded, Topology):
        rows = [(d, f"demands[{i}]") for i, d in enumerate(loaded.request.problem.demands)]
        volumes = loaded.volumes
        note_new_unit(loaded, context)
        if loaded.request.problem.requirement.ByteSize():
            context.note("only its demands are read, so the answer is not held to its requirement")
    else:
        rows, volumes = _demand_rows(_table(loaded, "demands", context), names, context)
    if not rows:
        raise FormatError("the file holds no demands")
    return rows, volumes


def note_new_unit(topology: Topology, context: ReadContext) -> None:
    """Our own files give rates in their measure's unit, which another measure does not convert."""
    problem = topology.request.problem
    old = notation.unit(problem.measure)
    new = notation.unit(context.measure)
    required = problem.requirement
    rates = [required.total_rate, required.min_rate, *required.fair_rates]
    rates += [rate for demand in problem.demands for rate in (demand.min_rate, demand.max_rate)]
    # A list of demands alone has no measure of its own.
    has_measure = problem.measure or problem.network.links
    if topology.native and has_measure and old != new and any(rates):
        way = "less" if new == "pairs/s" else "more"
        context.note(
            f"its rates are in {old}, but the same numbers are now taken as {new}"
            + (f", which asks for {way} than the file did" if "pairs/s" in (old, new) else "")
        )


def _table(grids: list[Grid], kind: Kind, context: ReadContext) -> Grid:
    if len(grids) == 1 and not (grids[0].sheet and context.sheet and kind == "links"):
        return grids[0]
    # A sheet with nothing but two ends passes for links, but may as well hold demands.
    grid = sheets.choose(grids, kind, context)
    if grid is None and kind == "demands":
        grid = sheets.choose(grids, "links", dataclasses.replace(context, sheet=None))
    # Spreadsheets begin with several sheets, of which only one may have been filled.
    filled = [other for other in grids if any(other.filled_rows())]
    return grid or (filled[0] if len(filled) == 1 else Grid([]))


def _demand_rows(grid: Grid, names: NodeFinder, context: ReadContext) -> _Demands:
    rows = list(records(grid, "demands", context, names.folded))
    volumes = [values.pop("volume") for values, _ in rows if "volume" in values]
    return [(make_demand(values, place), place) for values, place in rows], volumes


def _node_rows(grid: Grid, network: v1.Network, context: ReadContext) -> list[v1.Node]:
    rows = records(grid, "nodes", context, NodeFinder(network).folded)
    return [v1.Node(**node_fields(values, place)) for values, place in rows]


def _resolved(rows: list[tuple[v1.Demand, str]], names: NodeFinder) -> list[v1.Demand]:
    for demand, place in rows:
        demand.source = names.find(demand.source, f"{place}, source")
        demand.target = names.find(demand.target, f"{place}, target")
    return [demand for demand, _ in rows]


def _merge_nodes(network: v1.Network, nodes: Iterable[v1.Node], context: ReadContext) -> None:
    names = NodeFinder(network)
    listed = {node.id: node for node in network.nodes}
    strangers = []
    matched = 0
    for node in nodes:
        if known := names.spelling(node.id):
            node.id = known
            matched += 1
        else:
            strangers.append(node.id)
        if node.id not in listed:
            listed[node.id] = network.nodes.add()
        listed[node.id].MergeFrom(node)
    if strangers and not matched:
        context.note(
            f"none of these nodes ({some(list(map(shown, strangers)))}) is the end of a link "
            f"({some(list(map(shown, names.all)))}), so they change nothing; if another column "
            f"has the links' names, give {mark('--column')} NAME=node"
        )
    elif strangers:
        hint = suggestion(strangers[0], names.all)
        context.note(f"no link touches {some(list(map(shown, strangers)))}{hint}")
