"""Topologies of the SeQUeNCe simulator. docs/formats.md gives the mapping."""

import difflib
import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from bellflow import v1
from bellflow.errors import FormatError
from bellflow.formats.core import quantities as q
from bellflow.formats.core.columns import ignored_note
from bellflow.formats.core.documents import as_object, objects
from bellflow.formats.core.messages import counted, shown, some, suggestion
from bellflow.formats.core.topology import QUALITIES, Settings, Topology
from bellflow.formats.core.vocabulary import ENDS, Kind
from bellflow.formats.graphs.attributes import AttributeReader, values_of

Object = dict[str, Any]

_BSM_BLOCKS = {"single_atom": "SingleAtomBSM", "single_heralded": "SingleHeraldedBSM"}
_CHANCE = q.Quantity("in [0, 1]", lambda x: 0 <= x <= 1)
_OPAQUE = 0.02  # dB/m; no fibre in use loses as much
# What is read, or names and seeds that hold no data. All else is noted.
_OF_FILE = {"nodes", "qconnections", "qchannels", "templates"}
_OF_NODES = {"name", "type", "template", "seed"}
_OF_FIBRES = {*_OF_NODES, "node1", "node2", "source", "destination", "distance", "attenuation"}
_OF_TEMPLATES = {
    "MemoryArray": {"fidelity", "frequency", "efficiency"},
    "EntanglementSwapping": {"swapping_success_prob"},
    "SingleAtomBSM": {"detectors"},
    "SingleHeraldedBSM": {"detectors", "success_rate"},
}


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
        """The simulator builds the BSM from the one block that `encoding_type` selects."""
        return _BSM_BLOCKS.get(str(self.template.get("encoding_type", "single_atom")), "")


class _Fibre(NamedTuple):
    length: float | None  # km
    decibels: float | None
    chosen: Object  # the link's fields that the user has pointed to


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
        for fibre in fibres:
            if fibre.chosen.keys() & set(QUALITIES):
                values.pop("fidelity", None)
            values |= fibre.chosen
        span = topology.add_link(values, place)
        if bsm.bsm_block == "SingleHeraldedBSM":
            span.bsm_success = bsm.setting(bsm.bsm_block, "success_rate", _CHANCE)
        span.hardware = _hardware(routers, bsm, settings)
        lengths = [fibre.length for fibre in fibres if fibre.length is not None]
        if len(lengths) == len(fibres):
            span.length = sum(lengths)
            span.decibels = sum(fibre.decibels or 0 for fibre in fibres)
            if len(lengths) == 2:  # the later photon, and then the herald, travel the longer arm
                span.round_trip = 2 * max(lengths)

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
    routers = {node.id: node for node in topology.network.nodes}
    for item, place in objects(document.get("nodes"), "nodes"):
        if router := routers.get(q.label(item["name"], place)):
            router.MergeFrom(v1.Node(**_chosen(item, "nodes", place, settings)))
    _note_reading(document, templates, topology, settings)
    return topology


def _note_reading(
    document: Object, templates: Object, topology: Topology, settings: Settings
) -> None:
    def unread(key: str, known: set[str], kind: Kind) -> list[str]:
        names = (name for item, _ in objects(document.get(key), key) for name in item)
        fresh = [name for name in dict.fromkeys(names) if name not in known]
        return [name for name in fresh if not _is_chosen(name, kind, settings)]

    settings.note("read as SeQUeNCe: its attenuations and templates replace the model's constants")
    fibres = unread("qconnections", _OF_FIBRES, "links") + unread("qchannels", _OF_FIBRES, "links")
    if fibres:
        settings.note(ignored_note("link attributes", dict.fromkeys(fibres), "links", ["length"]))
    if nodes := unread("nodes", _OF_NODES, "nodes"):
        settings.note(ignored_note("node attributes", nodes, "nodes", ()))
    rest = [name for template in templates.values() for name in _unread(template, settings)]
    if rest := rest + [shown(key) for key in document if key not in _OF_FILE]:
        settings.note(f"also ignored: {some(list(dict.fromkeys(rest)), 12)}")
    if idle := _idle_blocks(document, templates):
        settings.note(
            f"no effect: {some(idle)}; memories and swaps come from a router's template, and "
            "detectors from a BSM node's or a connection's"
        )
    per_metre = [s.decibels / s.length / 1000 for s in topology.spans if s.decibels and s.length]
    if (worst := max(per_metre, default=0)) > _OPAQUE:
        settings.note(f"SeQUeNCe's attenuation is in dB/m, so {worst:g} is {worst * 1000:g} dB/km")


def _idle_blocks(document: Object, templates: Object) -> list[str]:
    """Blocks that would be read, had a part of the right kind named their template."""
    used = {
        (q.label(item.get("template"), place), key != "nodes" or item.get("type") == "BSMNode")
        for key in ("nodes", "qconnections")
        for item, place in objects(document.get(key), key)
    }
    return [
        f"{shown(block)} in the template {shown(name)}"
        for name, template in templates.items()
        if isinstance(template, dict)
        for block in ("MemoryArray", "EntanglementSwapping", _Part(template, "", True).bsm_block)
        if block in template and (name, block.endswith("BSM")) not in used
    ]


def _unread(template: object, settings: Settings) -> Iterator[str]:
    """A template's unused entries, each with the used name that it is nearest to, if any."""
    if not isinstance(template, dict):
        return
    selected = _Part(template, "", True).bsm_block
    for key, block in template.items():
        if key.endswith("BSM") and key != selected:
            encoding = shown(template.get("encoding_type", "single_atom"))
            settings.note(f"{shown(key)} is ignored, as in SeQUeNCe: encoding_type is {encoding}")
        elif key in _OF_TEMPLATES and isinstance(block, dict):
            known = _OF_TEMPLATES[key]
            yield from (_with_near(name, known) for name in block if name not in known)
            for detector in block["detectors"] if isinstance(block.get("detectors"), list) else []:
                names = detector if isinstance(detector, dict) else ()
                yield from (_with_near(n, ["efficiency"]) for n in names if n != "efficiency")
        elif key != "encoding_type":
            yield _with_near(key, _OF_TEMPLATES)


def _with_near(name: str, known: Iterable[str]) -> str:
    near = difflib.get_close_matches(name[:80], list(known), n=1, cutoff=0.75)
    return shown(name) + (f" ({near[0]}?)" if near else "")


def _is_chosen(name: str, kind: Kind, settings: Settings) -> bool:
    return settings.columns.chosen(name, kind) is not None


def _chosen(item: Object, kind: Kind, place: str, settings: Settings) -> Object:
    """The simulator has no such attributes, so they are read only when the user points to them."""
    attributes = {name: value for name, value in item.items() if _is_chosen(name, kind, settings)}
    return values_of(AttributeReader(kind, settings).pick(attributes), place, "id", *ENDS)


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
    chosen = _chosen(item, "links", place, settings)
    metres = chosen.pop("length") * 1000 if "length" in chosen else metres
    per_metre = chosen.pop("attenuation") / 1000 if "attenuation" in chosen else per_metre
    if metres is None:
        return _Fibre(None, None, chosen)
    if per_metre is None:
        settings.applied.add("attenuation")
        per_metre = settings.fibre.attenuation / 1000
    return _Fibre(metres / 1000, chosen.pop("decibels", metres * per_metre), chosen)


def _memories(routers: list[_Part], key: str, quantity: q.Quantity) -> list[float]:
    values = (router.setting("MemoryArray", key, quantity) for router in routers)
    return [value for value in values if value is not None]


def _hardware(routers: list[_Part], bsm: _Part, settings: Settings) -> dict[str, float]:
    model = settings.fibre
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
            settings.applied.add(name)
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
