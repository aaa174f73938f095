"""Topologies of the SeQUeNCe simulator. docs/formats.md gives the mapping."""

import math
import statistics
from collections import defaultdict
from typing import Any, NamedTuple

from bellflow.errors import FormatError
from bellflow.formats.core import quantities as q
from bellflow.formats.core.documents import as_object, objects
from bellflow.formats.core.messages import counted, shown, suggestion
from bellflow.formats.core.topology import Settings, Topology

Object = dict[str, Any]


class _Part(NamedTuple):
    """A node, or a connection's own BSM, with its template."""

    template: Object
    place: str
    is_bsm: bool

    def setting(self, component: str, key: str, quantity: q.Quantity) -> float | None:
        place = f"{self.place}.{component}"
        return _number(as_object(self.template.get(component), place), key, quantity, place)


class _Fibre(NamedTuple):
    length: float | None  # km
    decibels: float | None


def read_sequence(document: Object, settings: Settings) -> Topology:
    templates = as_object(document.get("templates"), "templates")
    parts: dict[str, _Part] = {}
    for node, place in objects(document.get("nodes"), "nodes"):
        name = q.label(node.get("name"), f"{place}.name")
        if not name or name in parts:
            raise FormatError(f"{place}.name is {shown(name)}; each node needs its own name")
        parts[name] = _part(node, place, templates, node.get("type") == "BSMNode")
    topology = Topology()

    def end(item: Object, key: str, place: str, *, may_be_bsm: bool = False) -> str:
        name = q.label(item.get(key), f"{place}.{key}")
        if name not in parts:
            hint = suggestion(name, parts)
            raise FormatError(f"{place}.{key} is {shown(name)}, but no node has that name{hint}")
        if parts[name].is_bsm and not may_be_bsm:
            raise FormatError(f"{place}.{key} is the BSM node {shown(name)}; it must be a router")
        return name

    def add(ends: list[str], fibres: list[_Fibre], bsm: _Part, place: str) -> None:
        routers = [parts[name] for name in ends]
        values: Object = {"source": ends[0], "target": ends[1]}
        if fidelities := _memories(routers, "fidelity", q.FIDELITY):
            values["fidelity"] = min(fidelities)
        span = topology.add_link(values, place)
        span.hardware = _hardware(routers, bsm, settings)
        lengths = [fibre.length for fibre in fibres if fibre.length is not None]
        if len(lengths) == len(fibres):
            span.length = sum(lengths)
            span.decibels = sum(fibre.decibels or 0 for fibre in fibres)

    for item, place in objects(document.get("qconnections"), "qconnections"):
        ends = [end(item, "node1", place), end(item, "node2", place)]
        add(ends, [_fibre(item, place, settings)], _part(item, place, templates, True), place)

    halves: defaultdict[str, list[tuple[str, _Fibre]]] = defaultdict(list)
    for item, place in objects(document.get("qchannels"), "qchannels"):
        source, target = (
            end(item, "source", place),
            end(item, "destination", place, may_be_bsm=True),
        )
        if parts[target].is_bsm:
            halves[target].append((source, _fibre(item, place, settings)))
        else:
            add([source, target], [_fibre(item, place, settings)], _Part({}, place, True), place)
    for name, pair in halves.items():
        place = f"the BSM node {shown(name)}"
        if len(pair) != 2:
            raise FormatError(f"{place} has {counted(len(pair), 'qchannel')}; it must have two")
        add([half[0] for half in pair], [half[1] for half in pair], parts[name], place)

    _add_routers(topology, {name: part for name, part in parts.items() if not part.is_bsm})
    settings.note(
        "read as SeQUeNCe: the file's attenuations and templates replace the model's constants; "
        "memory counts, coherence times, gate errors and classical channels are ignored"
    )
    return topology


def _number(item: Object, key: str, quantity: q.Quantity, place: str) -> float | None:
    return None if item.get(key) is None else q.number(item[key], quantity, f"{place}.{key}")


def _part(item: Object, place: str, templates: Object, is_bsm: bool) -> _Part:
    name = q.label(item.get("template"), f"{place}.template")
    if name and name not in templates:
        hint = suggestion(name, templates)
        raise FormatError(f"{place}.template is {shown(name)}, but there is no such template{hint}")
    where = f"templates[{shown(name)}]"
    return _Part(as_object(templates.get(name), where), where, is_bsm)


def _fibre(item: Object, place: str, settings: Settings) -> _Fibre:
    metres = _number(item, "distance", q.AMOUNT, place)
    per_metre = _number(item, "attenuation", q.AMOUNT, place)
    if metres is None:
        return _Fibre(None, None)
    if per_metre is None:
        per_metre = settings.fibre.attenuation / 1000
    return _Fibre(metres / 1000, metres * per_metre)


def _memories(routers: list[_Part], key: str, quantity: q.Quantity) -> list[float]:
    values = (router.setting("MemoryArray", key, quantity) for router in routers)
    return [value for value in values if value is not None]


def _hardware(routers: list[_Part], bsm: _Part, settings: Settings) -> dict[str, float]:
    model = settings.fibre
    detectors = [
        efficiency
        for key, component in bsm.template.items()
        if key.endswith("BSM")
        for detector, place in objects(
            as_object(component, f"{bsm.place}.{key}").get("detectors"),
            f"{bsm.place}.{key}.detectors",
        )
        if (efficiency := _number(detector, "efficiency", q.FRACTION, place))
    ]
    hardware = {}
    for name, given in (
        ("source_efficiency", _memories(routers, "efficiency", q.FRACTION)),
        ("detector_efficiency", detectors),
    ):
        if given:  # the model squares it, so the geometric mean gives the product of the two
            first, second, *_ = *given, getattr(model, name)
            hardware[name] = math.sqrt(first) * math.sqrt(second)
    if frequencies := [f for f in _memories(routers, "frequency", q.ANY) if f > 0]:
        hardware["clock"] = min(frequencies)
    return hardware


def _add_routers(topology: Topology, routers: dict[str, _Part]) -> None:
    chances = {
        name: router.setting("EntanglementSwapping", "swapping_success_prob", q.FRACTION)
        for name, router in routers.items()
    }
    given = [chance for chance in chances.values() if chance]
    usual = statistics.mode(given) if given and len(given) == len(chances) else None
    if usual:
        topology.network.swap_success = usual
    for name, chance in chances.items():
        topology.network.nodes.add(id=name, swap_success=None if chance == usual else chance)
