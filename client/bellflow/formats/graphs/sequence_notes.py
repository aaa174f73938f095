"""What a SeQUeNCe file holds that is not read as it stands, and which way the answer is off."""

import difflib
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from bellflow._shared.wording import counted, shown, some
from bellflow.errors import FormatError
from bellflow.formats.core import quantities as q
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.documents import objects
from bellflow.formats.core.ignored import IDEAL_MEMORIES, note_ignored
from bellflow.formats.core.topology import Topology
from bellflow.formats.core.vocabulary import Kind

Object = dict[str, Any]

_BSM_BLOCKS = {"single_atom": "SingleAtomBSM", "single_heralded": "SingleHeraldedBSM"}
_OPAQUE = 0.02  # dB/m; no fibre in use loses as much
_SLOW = 2  # a classical delay this many times an attempt's time is worth a note
# What is read, or names and seeds that hold no data. All else is noted.
_OF_FILE = {"nodes", "qconnections", "qchannels", "templates"}
_NAMES = {"name", "type", "template", "seed"}
_OF_NODES = {*_NAMES, "memo_size"}
_OF_FIBRES = {*_NAMES, "node1", "node2", "source", "destination", "distance", "attenuation"}
_OF_TEMPLATES = {
    "MemoryArray": {"fidelity", "frequency", "efficiency", "coherence_time"},
    "EntanglementSwapping": {"swapping_success_prob", "swapping_degradation"},
    "SingleAtomBSM": {"detectors"},
    "SingleHeraldedBSM": {"detectors", "success_rate"},
}
# For the entries of templates that are not read, but would change the answer.
_EFFECTS = {
    "dark_count": "detectors are taken never to click in the dark, so fidelity is overstated",
    "count_rate": "detectors are taken to have no dead time, so rates may be overstated",
    "cutoff_ratio": "no pair is taken to expire, so rates may be overstated",
}


def bsm_block(template: Object) -> str:
    """The simulator builds the BSM from the one block that `encoding_type` selects."""
    return _BSM_BLOCKS.get(str(template.get("encoding_type", "single_atom")), "")


def note_reading(
    document: Object, templates: Object, topology: Topology, context: ReadContext
) -> None:
    context.note("read as SeQUeNCe: its attenuations and templates replace the model's constants")
    _note_unread(document, templates, context)
    if idle := _idle_blocks(document, templates):
        context.note(
            f"no effect: {some(idle)}; memories and swaps come from a router's template, and "
            "detectors from a BSM node's or a connection's"
        )
    fibres = [link.fibre for link in topology.network.links]
    per_metre = [fibre.decibels / fibre.length / 1000 for fibre in fibres if fibre.length]
    if (worst := max(per_metre, default=0)) > _OPAQUE:
        context.note(f"SeQUeNCe's attenuation is in dB/m, so {worst:g} is {worst * 1000:g} dB/km")
    if _entries(templates, "EntanglementSwapping", "swapping_degradation"):
        context.note(
            "swapping_degradation is read as swap_werner, a factor on w; SeQUeNCe multiplies "
            "fidelities instead, so its fidelity after a swap is lower than planned"
        )
    _note_memories(document, templates, topology, context)
    _note_delays(document, topology, context)


def _entries(templates: Object, block: str, key: str) -> list[float]:
    """The numbers that the templates give for one key."""
    blocks = (each.get(block) for each in templates.values() if isinstance(each, dict))
    values = (each.get(key) for each in blocks if isinstance(each, dict))
    return [q.number(value, q.ANY, f"{block}.{key}") for value in values if q.is_number(value)]


def _note_memories(
    document: Object, templates: Object, topology: Topology, context: ReadContext
) -> None:
    if any(seconds > 0 for seconds in _entries(templates, "MemoryArray", "coherence_time")):
        if any(node.HasField("coherence_time") for node in topology.network.nodes):
            context.note(
                "coherence times are 3/4 of the file's, since SeQUeNCe's w falls as "
                "exp(-4t / 3T); its errors are taken as depolarising, and its cut-offs are left out"
            )
        elif not context.wants_decay:
            context.note(
                f"without 'coherence_time', {IDEAL_MEMORIES}; to use it, give --coherence-time file"
            )
    if any("memo_size" in node for node, _ in objects(document.get("nodes"), "nodes")):
        context.note(
            "'memo_size' is ignored: rates are understated where a link has more memories than "
            "--modes, and overstated where a node has too few for its paths"
        )


def _note_delays(document: Object, topology: Topology, context: ReadContext) -> None:
    """The model's heralds travel with the light. SeQUeNCe's take the classical channels' time."""
    model = context.fibre
    try:
        delays = _delays(document, model.light_speed)
    except FormatError:
        return  # classical channels give only a note, so a fault in them must not refuse the file
    slow = []
    for link in topology.network.links:
        fibre = link.fibre
        if not fibre.HasField("length") or link.HasField("capacity"):
            continue
        flight = (fibre.round_trip or fibre.length) * model.length_scale / model.light_speed
        attempt = max(flight, 1 / (fibre.clock or model.clock))
        delay = delays[frozenset((link.source, link.target))]
        if delay > _SLOW * attempt:
            slow.append((delay / attempt, delay, attempt, link.source, link.target))
    if slow:
        _, delay, attempt, source, target = max(slow)
        context.note(
            f"the file's classical delay is far above the fibre's on {counted(len(slow), 'link')} "
            f"({delay * 1000:.3g} ms from {shown(source)} to {shown(target)}, where an attempt is "
            f"taken to last {attempt * 1000:.3g} ms), so rates are overstated; SeQUeNCe waits for "
            "several messages in each attempt"
        )


def _delays(document: Object, light_speed: float) -> defaultdict[frozenset[str], float]:
    """Seconds by pair of routers: directly, or out to their BSM node and back if that is longer."""

    def ends(item: Object, keys: tuple[str, str], place: str) -> list[str]:
        return [q.label(item.get(key), f"{place}.{key}") for key in keys]

    delays: defaultdict[frozenset[str], float] = defaultdict(float)
    lists = {"cconnections": ("node1", "node2"), "cchannels": ("source", "destination")}
    for name, keys in lists.items():
        for item, place in objects(document.get(name), name):
            if item.get("delay"):
                seconds = q.number(item["delay"], q.ANY, f"{place}.delay") * 1e-12
            else:
                metres = q.number(item.get("distance") or 0, q.ANY, f"{place}.distance")
                seconds = metres / 1000 / light_speed
            pair = frozenset(ends(item, keys, place))
            delays[pair] = max(delays[pair], seconds)
    routers = defaultdict(list)
    for item, place in objects(document.get("qchannels"), "qchannels"):
        router, middle = ends(item, lists["cchannels"], place)
        routers[middle].append(router)
    for middle, around in routers.items():
        arm = max(delays[frozenset((router, middle))] for router in around)
        delays[frozenset(around)] = max(delays[frozenset(around)], 2 * arm)
    return delays


def _note_unread(document: Object, templates: Object, context: ReadContext) -> None:
    def unread(key: str, known: set[str], kind: Kind) -> list[str]:
        names = (name for item, _ in objects(document.get(key), key) for name in item)
        fresh = [name for name in dict.fromkeys(names) if name not in known]
        return [name for name in fresh if not context.columns.chosen(name, kind)]

    fibres = unread("qconnections", _OF_FIBRES, "links") + unread("qchannels", _OF_FIBRES, "links")
    if fibres:
        note_ignored(context.note, "link attributes", dict.fromkeys(fibres), "links", ["length"])
    if nodes := unread("nodes", _OF_NODES, "nodes"):
        note_ignored(context.note, "node attributes", nodes, "nodes", ())
    entries = dict(entry for each in templates.values() for entry in _unread(each, context))
    rest = [_with_near(name, known) for name, known in entries.items()]
    if rest := rest + [shown(key) for key in document if key not in _OF_FILE]:
        context.note(f"also ignored: {some(rest, 12)}")
    for name, outcome in _EFFECTS.items():
        if name in entries:
            context.note(f"without {shown(name)}, {outcome}")


def _unread(template: object, context: ReadContext) -> Iterator[tuple[str, Collection[str]]]:
    """A template's unused entries, each with the names that are read in its place."""
    if not isinstance(template, dict):
        return
    for key, block in template.items():
        if key.endswith("BSM") and key != bsm_block(template):
            encoding = shown(template.get("encoding_type", "single_atom"))
            context.note(f"{shown(key)} is ignored, as in SeQUeNCe: encoding_type is {encoding}")
        elif key in _OF_TEMPLATES and isinstance(block, dict):
            known = _OF_TEMPLATES[key]
            yield from ((name, known) for name in block if name not in known)
            for detector in block["detectors"] if isinstance(block.get("detectors"), list) else []:
                names = detector if isinstance(detector, dict) else ()
                yield from ((name, ["efficiency"]) for name in names if name != "efficiency")
        elif key != "encoding_type":
            yield key, _OF_TEMPLATES


def _with_near(name: str, known: Collection[str]) -> str:
    near = difflib.get_close_matches(name[:80], list(known), n=1, cutoff=0.75)
    return shown(name) + (f" ({near[0]}?)" if near else "")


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
        for block in ("MemoryArray", "EntanglementSwapping", bsm_block(template))
        if block in template and (name, block.endswith("BSM")) not in used
    ]
