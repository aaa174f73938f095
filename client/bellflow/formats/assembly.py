"""Putting a network together with its tables of nodes and demands."""

import dataclasses
import os
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from bellflow import v1
from bellflow.errors import FormatError
from bellflow.formats import detect
from bellflow.formats.core.messages import shown, some, suggestion
from bellflow.formats.core.quantities import label
from bellflow.formats.core.topology import Settings, Topology, make_demand
from bellflow.formats.core.vocabulary import Kind
from bellflow.formats.files import Source, name_of, naming
from bellflow.formats.tables import records as tables
from bellflow.formats.tables import setting_rows
from bellflow.formats.tables.grids import Grid

DemandSource = Source | tuple[str, str] | v1.Demand


class Names:
    """A network's nodes, found by name in any letter case."""

    def __init__(self, network: v1.Network) -> None:
        ends = (end for link in network.links for end in (link.source, link.target))
        self.all = dict.fromkeys([*ends, *(node.id for node in network.nodes)])
        self._folded: defaultdict[str, list[str]] = defaultdict(list)
        for name in self.all:
            self._folded[label(name, "a node").casefold()].append(name)

    def find(self, name: str, place: str) -> str:
        if name in self.all:
            return name
        folded = label(name, place).casefold()
        alike = self._folded.get(folded) or [
            known for known in self.all if known.casefold().startswith(folded + "#")
        ]
        if len(alike) == 1 and folded in self._folded:
            return alike[0]
        if alike:
            raise FormatError(f"{place}: {shown(name)} could be {some(list(map(shown, alike)), 8)}")
        hint = suggestion(name, self.all) or f"; it has {some(list(map(shown, self.all)), 5)}"
        raise FormatError(f"{place}: the network has no node {shown(name)}{hint}")

    def spelling(self, name: str) -> str | None:
        """The network's spelling of a name, if it has one."""
        if name in self.all:
            return name
        alike = self._folded.get(label(name, "a node").casefold(), [])
        return alike[0] if len(alike) == 1 else None

    def near_twins(self) -> list[str]:
        return [" and ".join(map(shown, same)) for same in self._folded.values() if len(same) > 1]


def noting(source: Source, settings: Settings) -> Settings:
    """The same settings, with the file's name before each note."""
    name = name_of(source if str(source).startswith("topohub:") else Path(source).name)
    return dataclasses.replace(settings, note=lambda text: settings.note(f"{name}: {text}"))


def read_topology(source: Source, settings: Settings, *, with_demands: bool) -> Topology:
    settings = noting(source, settings)
    with naming(source):
        loaded = detect.load(source, "links", settings)
        if isinstance(loaded, Topology):
            return loaded
        topology = Topology()
        grid = _table(loaded, "links", settings)
        setting_rows.add_links(topology, tables.records(grid, "links", settings), settings)
        names = Names(topology.network)
        if twins := names.near_twins():
            settings.note(f"names that differ only in case are separate nodes: {some(twins)}")
        others = [other for other in loaded if other is not grid]
        if sheet := tables.choose(others, "nodes", settings):
            _merge_nodes(topology.network, _node_rows(sheet, settings), settings)
        if with_demands and (sheet := tables.choose(others, "demands", settings)):
            rows = _demand_rows(sheet, settings)
            topology.request.problem.demands.extend(_resolved(rows, Names(topology.network)))
        return topology


def add_nodes(network: v1.Network, source: Source, settings: Settings) -> None:
    settings = noting(source, settings)
    with naming(source):
        loaded = detect.load(source, "nodes", settings)
        if isinstance(loaded, Topology):
            _merge_nodes(network, loaded.network.nodes, settings)
        else:
            rows = _node_rows(_table(loaded, "nodes", settings), settings)
            _merge_nodes(network, rows, settings)


def replace_demands(topology: Topology, items: Iterable[DemandSource], settings: Settings) -> None:
    names = Names(topology.network)
    demands: list[v1.Demand] = []
    volumes: list[float] = []
    for item in items:
        if isinstance(item, str | os.PathLike):
            with naming(item):
                rows, own_volumes = _demand_file(item, noting(item, settings))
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


def _demand_file(
    source: Source, settings: Settings
) -> tuple[list[tuple[v1.Demand, str]], list[float]]:
    loaded = detect.load(source, "demands", settings)
    if isinstance(loaded, Topology):
        rows = [(d, f"demands[{i}]") for i, d in enumerate(loaded.request.problem.demands)]
    else:
        rows = _demand_rows(_table(loaded, "demands", settings), settings)
    if not rows:
        raise FormatError("the file holds no demands")
    return rows, loaded.volumes if isinstance(loaded, Topology) else []


def _table(grids: list[Grid], kind: Kind, settings: Settings) -> Grid:
    if len(grids) == 1 and not (grids[0].sheet and settings.sheet):
        return grids[0]
    # A sheet with nothing but two ends passes for links, but may as well hold demands.
    grid = tables.choose(grids, kind, settings)
    if grid is None and kind == "demands":
        grid = tables.choose(grids, "links", dataclasses.replace(settings, sheet=None))
    return grid or Grid([])


def _demand_rows(grid: Grid, settings: Settings) -> list[tuple[v1.Demand, str]]:
    return [(make_demand(*row), row[1]) for row in tables.records(grid, "demands", settings)]


def _node_rows(grid: Grid, settings: Settings) -> list[v1.Node]:
    return [v1.Node(**values) for values, _ in tables.records(grid, "nodes", settings)]


def _resolved(rows: list[tuple[v1.Demand, str]], names: Names) -> list[v1.Demand]:
    for demand, place in rows:
        demand.source = names.find(demand.source, f"{place}, source")
        demand.target = names.find(demand.target, f"{place}, target")
    return [demand for demand, _ in rows]


def _merge_nodes(network: v1.Network, nodes: Iterable[v1.Node], settings: Settings) -> None:
    names = Names(network)
    listed = {node.id: node for node in network.nodes}
    strangers = []
    for node in nodes:
        if known := names.spelling(node.id):
            node.id = known
        else:
            strangers.append(node.id)
        if node.id not in listed:
            listed[node.id] = network.nodes.add()
        listed[node.id].MergeFrom(node)
    if strangers:
        hint = suggestion(strangers[0], names.all)
        settings.note(f"no link touches {some(list(map(shown, strangers)))}{hint}")
