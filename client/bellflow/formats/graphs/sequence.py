"""Topologies of the SeQUeNCe simulator. docs/formats.md gives the mapping."""

import math
import statistics
from collections import defaultdict
from typing import Any, NamedTuple

from bellflow import v1
from bellflow._shared.wording import counted, shown, suggestion
from bellflow.errors import FormatError
from bellflow.formats.core import quantities as q
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.documents import as_object, objects
from bellflow.formats.core.topology import Topology
from bellflow.formats.core.values import QUALITIES, node_fields
from bellflow.formats.core.vocabulary import ENDS, Kind
from bellflow.formats.graphs.attributes import AttributeReader
from bellflow.formats.graphs.sequence_delays import set_delays
from bellflow.formats.graphs.sequence_notes import bsm_block, note_reading

Object = dict[str, Any]

# Its Pauli channel multiplies w by exp(-4t / 3T), so its T is 4/3 of ours.
_OUR_T_PER_THEIRS = 3 / 4


class _Part(NamedTuple):
    """A node, or a connection's own BSM, with its template."""

    template: Object
    place: str
    is_bsm: bool

    def setting(self, component: str, key: str, quantity: q.Quantity) -> float | None:
        place = f"{self.place}.{component}"
        return _number(as_object(self.template.get(component), place), key, quantity, place)

    @property
    def bsm_block(self) -> str:
        return bsm_block(self.template)


class _Fibre(NamedTuple):
    length: float | None  # km
    decibels: float | None
    chosen: Object  # the link's fields that the user has pointed to


def read_sequence(document: Object, context: ReadContext) -> Topology:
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
        for fibre in fibres:
            if fibre.chosen.keys() & set(QUALITIES):
                values.pop("fidelity", None)
            values |= fibre.chosen
        known = _hardware(routers, bsm, context)
        lengths = [fibre.length for fibre in fibres if fibre.length is not None]
        if len(lengths) == len(fibres):
            known["length"] = sum(lengths)
            known["decibels"] = sum(fibre.decibels or 0 for fibre in fibres)
            if len(lengths) == 2:  # the later photon, and then the herald, travel the longer arm
                known["round_trip"] = 2 * max(lengths)
        topology.add_link(values, place).fibre.MergeFrom(v1.Fibre(**known))

    for item, place in objects(document.get("qconnections"), "qconnections"):
        ends = [end(item, "node1", place), end(item, "node2", place)]
        add(ends, [_fibre(item, place, context)], _part(item, place, templates, True), place)

    halves: defaultdict[str, list[tuple[str, _Fibre]]] = defaultdict(list)
    for item, place in objects(document.get("qchannels"), "qchannels"):
        source = end(item, "source", place)
        target = end(item, "destination", place, may_be_bsm=True)
        if parts[target].is_bsm:
            halves[target].append((source, _fibre(item, place, context)))
        else:
            add([source, target], [_fibre(item, place, context)], _Part({}, place, True), place)
    for name, pair in halves.items():
        place = f"the BSM node {shown(name)}"
        if len(pair) != 2:
            raise FormatError(f"{place} has {counted(len(pair), 'qchannel')}; it must have two")
        add([half[0] for half in pair], [half[1] for half in pair], parts[name], place)

    _add_routers(topology, {name: part for name, part in parts.items() if not part.is_bsm}, context)
    routers = {node.id: node for node in topology.network.nodes}
    for item, place in objects(document.get("nodes"), "nodes"):
        if router := routers.get(q.label(item["name"], place)):
            if context.has_circuits and not context.columns.ignores("memo_size", "nodes"):
                memories = _number(item, "memo_size", q.COUNT, place)
                router.MergeFrom(v1.Node(qubits=None if memories is None else int(memories)))
            router.MergeFrom(v1.Node(**node_fields(_chosen(item, "nodes", place, context), place)))
    if context.has_circuits and not context.columns.ignores("delay", "links"):
        set_delays(document, topology, context)
    note_reading(document, templates, topology, context)
    return topology


def _chosen(item: Object, kind: Kind, place: str, context: ReadContext) -> Object:
    """The simulator has no such attributes, so they are read only when the user points to them."""
    attributes = {name: value for name, value in item.items() if context.columns.chosen(name, kind)}
    reader = AttributeReader(kind, context)
    return reader.values(reader.pick(attributes), place, "id", "setting", *ENDS)


def _number(item: Object, key: str, quantity: q.Quantity, place: str) -> float | None:
    return None if item.get(key) is None else q.number(item[key], quantity, f"{place}.{key}")


def _part(item: Object, place: str, templates: Object, is_bsm: bool) -> _Part:
    name = q.label(item.get("template"), f"{place}.template")
    if name and name not in templates:
        hint = suggestion(name, templates)
        raise FormatError(f"{place}.template is {shown(name)}, but there is no such template{hint}")
    where = f"templates[{shown(name)}]"
    return _Part(as_object(templates.get(name), where), where, is_bsm)


def _fibre(item: Object, place: str, context: ReadContext) -> _Fibre:
    metres = _number(item, "distance", q.AMOUNT, place)
    per_metre = _number(item, "attenuation", q.AMOUNT, place)
    chosen = _chosen(item, "links", place, context)
    metres = chosen.pop("length") * 1000 if "length" in chosen else metres
    per_metre = chosen.pop("attenuation") / 1000 if "attenuation" in chosen else per_metre
    if metres is None:
        return _Fibre(None, None, chosen)
    if per_metre is None:
        context.applied.add("attenuation")
        per_metre = context.fibre.attenuation / 1000
    return _Fibre(metres / 1000, chosen.pop("decibels", metres * per_metre), chosen)


def _memories(routers: list[_Part], key: str, quantity: q.Quantity) -> list[float]:
    values = (router.setting("MemoryArray", key, quantity) for router in routers)
    return [value for value in values if value is not None]


def _hardware(routers: list[_Part], bsm: _Part, context: ReadContext) -> dict[str, float]:
    model = context.fibre
    where = f"{bsm.place}.{bsm.bsm_block}"
    block = as_object(bsm.template.get(bsm.bsm_block), where)
    detectors = [
        efficiency
        for detector, place in objects(block.get("detectors"), f"{where}.detectors")
        if (efficiency := _number(detector, "efficiency", q.FRACTION, place))
    ]
    hardware = {}
    for name, given in (
        ("source_efficiency", _memories(routers, "efficiency", q.FRACTION)),
        ("detector_efficiency", detectors),
    ):
        if len(given) == 1:
            context.applied.add(name)
        if given:  # the model squares it, so the geometric mean gives the product of the two
            first = given[0]
            second = given[1] if len(given) > 1 else getattr(model, name)
            hardware[name] = math.sqrt(first) * math.sqrt(second)
    if frequencies := [f for f in _memories(routers, "frequency", q.ANY) if f > 0]:
        hardware["clock"] = min(frequencies)
    if bsm.bsm_block == "SingleHeraldedBSM":
        success = bsm.setting(bsm.bsm_block, "success_rate", q.CHANCE)
        if success is not None:
            hardware["bsm_success"] = success
    return hardware


def _add_routers(topology: Topology, routers: dict[str, _Part], context: ReadContext) -> None:
    chances = {
        name: router.setting("EntanglementSwapping", "swapping_success_prob", q.FRACTION)
        for name, router in routers.items()
    }
    given = [chance for chance in chances.values() if chance]
    usual = statistics.mode(given) if given and len(given) == len(chances) else None
    if usual:
        topology.network.swap_success = usual
    for name, router in routers.items():
        topology.network.nodes.add(
            id=name,
            swap_success=None if chances[name] == usual else chances[name],
            swap_werner=router.setting("EntanglementSwapping", "swapping_degradation", q.FRACTION),
            coherence_time=_coherence_time(router, context),
        )


def _coherence_time(router: _Part, context: ReadContext) -> float | None:
    if not context.wants_decay or context.columns.ignores("coherence_time", "nodes"):
        return None
    seconds = router.setting("MemoryArray", "coherence_time", q.ANY)
    return _OUR_T_PER_THEIRS * seconds if seconds and seconds > 0 else None  # -1 stands for ever
