"""Putting a network together with its tables of nodes and demands."""

import dataclasses
import os
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from bellflow import v1
from bellflow.errors import FormatError
from bellflow.formats import detect, doubts
from bellflow.formats.core.messages import shown, some, suggestion
from bellflow.formats.core.quantities import label
from bellflow.formats.core.topology import Settings, Topology, make_demand
from bellflow.formats.core.vocabulary import Kind
from bellflow.formats.files import Source, name_of, naming
from bellflow.formats.tables import setting_rows, sheets
from bellflow.formats.tables.grids import Grid, is_blank
from bellflow.formats.tables.records import records

DemandSource = Source | tuple[str, str] | v1.Demand
_Demands = tuple[
    list[tuple[v1.Demand, str]], list[float]
]  # each with its place; a matrix's entries


class Names:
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
            raise FormatError(f"{place}: {shown(name)} could be {some(list(map(shown, alike)), 8)}")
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


def noting(source: Source, settings: Settings) -> Settings:
    """The same settings, with the file's name before each note."""
    name = name_of(source if str(source).startswith("topohub:") else Path(source).name)
    return dataclasses.replace(settings, note=lambda text: settings.note(f"{name}: {text}"))


def read_topology(source: Source, settings: Settings, *, with_demands: bool) -> Topology:
    settings = noting(source, settings)
    with naming(source):
        loaded = detect.load(source, "links", settings)
        topology = (
            _from_grids(loaded, settings, with_demands) if isinstance(loaded, list) else loaded
        )
        if not topology.native:
            doubts.question(topology, settings)
            doubts.one_way(topology, settings)
        return topology


def _from_grids(grids: list[Grid], settings: Settings, with_demands: bool) -> Topology:
    topology = Topology()
    grid = _table(grids, "links", settings)
    others = [other for other in grids if other is not grid]
    of_links = [grid, *(other for other in others if sheets.holds_settings(other, settings))]
    rows = (row for table in of_links for row in records(table, "links", settings))
    setting_rows.add_links(topology, rows, settings)
    if twins := Names(topology.network).near_twins():
        settings.note(f"names that differ only in case are separate nodes: {some(twins)}")
    if of_nodes := sheets.choose(others, "nodes", settings):
        _merge_nodes(topology.network, _node_rows(of_nodes, topology.network, settings), settings)
    if of_demands := with_demands and sheets.choose(others, "demands", settings):
        names = Names(topology.network)
        demands, topology.volumes = _demand_rows(of_demands, names, settings)
        topology.request.problem.demands.extend(_resolved(demands, names))
    unread = [
        shown(other.sheet)
        for other in others
        if all(other is not read for read in (*of_links, of_nodes, of_demands))
        if any(sum(not is_blank(cell) for cell in row) > 1 for row in other.rows)
    ]
    if unread:
        settings.note(f"sheets ignored: {some(unread, 8)}")
    return topology


def add_nodes(network: v1.Network, source: Source, settings: Settings) -> None:
    settings = noting(source, settings)
    with naming(source):
        loaded = detect.load(source, "nodes", settings)
        if isinstance(loaded, Topology):
            _merge_nodes(network, loaded.network.nodes, settings)
        else:
            rows = _node_rows(_table(loaded, "nodes", settings), network, settings)
            _merge_nodes(network, rows, settings)


def replace_demands(topology: Topology, items: Iterable[DemandSource], settings: Settings) -> None:
    names = Names(topology.network)
    demands: list[v1.Demand] = []
    volumes: list[float] = []
    for item in items:
        if isinstance(item, str | os.PathLike):
            with naming(item):
                rows, own_volumes = _demand_file(item, names, noting(item, settings))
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


def _demand_file(source: Source, names: Names, settings: Settings) -> _Demands:
    loaded = detect.load(source, "demands", settings)
    if isinstance(loaded, Topology):
        rows = [(d, f"demands[{i}]") for i, d in enumerate(loaded.request.problem.demands)]
        volumes = loaded.volumes
    else:
        rows, volumes = _demand_rows(_table(loaded, "demands", settings), names, settings)
    if not rows:
        raise FormatError("the file holds no demands")
    return rows, volumes


def _table(grids: list[Grid], kind: Kind, settings: Settings) -> Grid:
    if len(grids) == 1 and not (grids[0].sheet and settings.sheet and kind == "links"):
        return grids[0]
    # A sheet with nothing but two ends passes for links, but may as well hold demands.
    grid = sheets.choose(grids, kind, settings)
    if grid is None and kind == "demands":
        grid = sheets.choose(grids, "links", dataclasses.replace(settings, sheet=None))
    # Spreadsheets begin with several sheets, of which only one may have been filled.
    filled = [other for other in grids if any(other.filled_rows())]
    return grid or (filled[0] if len(filled) == 1 else Grid([]))


def _demand_rows(grid: Grid, names: Names, settings: Settings) -> _Demands:
    rows = list(records(grid, "demands", settings, names.folded))
    volumes = [values.pop("volume") for values, _ in rows if "volume" in values]
    return [(make_demand(values, place), place) for values, place in rows], volumes


def _node_rows(grid: Grid, network: v1.Network, settings: Settings) -> list[v1.Node]:
    rows = records(grid, "nodes", settings, Names(network).folded)
    return [v1.Node(**values) for values, _ in rows]


def _resolved(rows: list[tuple[v1.Demand, str]], names: Names) -> list[v1.Demand]:
    for demand, place in rows:
        demand.source = names.find(demand.source, f"{place}, source")
        demand.target = names.find(demand.target, f"{place}, target")
    return [demand for demand, _ in rows]


def _merge_nodes(network: v1.Network, nodes: Iterable[v1.Node], settings: Settings) -> None:
    names = Names(network)
    listed = {node.id: node for node in network.nodes}
    strangers, matched = [], 0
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
        settings.note(
            f"none of these nodes ({some(list(map(shown, strangers)))}) is the end of a link "
            f"({some(list(map(shown, names.all)))}), so they change nothing; if another column "
            "has the links' names, give --column NAME=node"
        )
    elif strangers:
        hint = suggestion(strangers[0], names.all)
        settings.note(f"no link touches {some(list(map(shown, strangers)))}{hint}")
