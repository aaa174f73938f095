"""What a SeQUeNCe file holds that is not read as it stands, and which way the answer is off."""

import difflib
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

from bellflow._shared.marks import mark
from bellflow._shared.wording import shown, some
from bellflow.formats.core import quantities as q
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.documents import objects
from bellflow.formats.core.ignored import IDEAL_MEMORIES, NOISELESS_SWAPS, note_ignored, note_unused
from bellflow.formats.core.topology import Topology
from bellflow.formats.core.vocabulary import Kind
from bellflow.formats.graphs.sequence_delays import CLASSICAL, note_slow

Object = dict[str, Any]

_BSM_BLOCKS = {"single_atom": "SingleAtomBSM", "single_heralded": "SingleHeraldedBSM"}
_BELL_DIAGONAL = "bell_diagonal"
_OPAQUE = 0.02  # dB/m; no fibre in use loses as much
# What is read, or names and seeds that hold no data. All else is noted.
_OF_FILE = {"nodes", "qconnections", "qchannels", "templates", "formalism", *CLASSICAL}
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
    formalism = str(document.get("formalism") or "ket_vector")
    _note_protocol(formalism, topology, context)
    _note_swaps(formalism, topology, context)
    if any(seconds > 0 for seconds in _entries(templates, "MemoryArray", "coherence_time")):
        _note_coherence(formalism, topology, context)
    _note_circuit_fields(document, context)
    note_slow(document, topology, context)


def _note_protocol(formalism: str, topology: Topology, context: ReadContext) -> None:
    if any(not link.HasField("capacity") for link in topology.network.links):
        slower = "slower" if formalism == _BELL_DIAGONAL else "about 6 times slower at 10 km"
        context.note(
            f"an attempt is taken to last one flight of light; under {shown(formalism)}, "
            f"SeQUeNCe's own protocol also waits for messages, so its links are {slower}, and "
            "rates here are overstated for it"
        )


def _note_swaps(formalism: str, topology: Topology, context: ReadContext) -> None:
    nodes = topology.network.nodes
    if any(node.HasField("swap_werner") for node in nodes):
        context.note(
            "swapping_degradation is read as swap_werner, a factor on w; SeQUeNCe multiplies "
            "fidelities instead, so its fidelity after a swap is lower than planned"
        )
    links = topology.network.links
    degrees = Counter(end for link in links for end in (link.source, link.target))
    noiseless = [n.id for n in nodes if degrees[n.id] > 1 and not n.HasField("swap_werner")]
    if noiseless and formalism != _BELL_DIAGONAL:
        context.note(
            f"under {shown(formalism)}, SeQUeNCe multiplies fidelity by 0.95 at each swap unless "
            f"swapping_degradation says otherwise; it is not given for "
            f"{some(noiseless, 3, shown)}, where {NOISELESS_SWAPS}"
        )


def _entries(templates: Object, block: str, key: str) -> list[float]:
    """The numbers that the templates give for one key."""
    blocks = (each.get(block) for each in templates.values() if isinstance(each, dict))
    values = (each.get(key) for each in blocks if isinstance(each, dict))
    return [q.number(value, q.ANY, f"{block}.{key}") for value in values if q.is_number(value)]


def _note_coherence(formalism: str, topology: Topology, context: ReadContext) -> None:
    is_read = any(node.HasField("coherence_time") for node in topology.network.nodes)
    if context.wants_decay and not is_read:
        return  # the user has set the file's times aside
    if formalism != _BELL_DIAGONAL:
        ours = (
            "here memories decay with 3/4 of it, as under 'bell_diagonal', so fidelity is lower"
            if is_read
            else (
                "it is left out, so rates may be overstated; "
                f"{mark('--coherence-time')} file makes it decay"
            )
        )
        context.note(
            f"under {shown(formalism)} nothing decays in SeQUeNCe, and 'coherence_time' is only a "
            f"cut-off; {ours}"
        )
    elif is_read:
        context.note(
            "coherence times are 3/4 of the file's, since SeQUeNCe's w falls as "
            "exp(-4t / 3T); its errors are taken as depolarising, and its cut-offs are left out"
        )
    else:
        context.note(
            f"without 'coherence_time', {IDEAL_MEMORIES}; to use it, "
            f"give {mark('--coherence-time')} file"
        )


def _note_circuit_fields(document: Object, context: ReadContext) -> None:
    has_counts = any("memo_size" in node for node, _ in objects(document.get("nodes"), "nodes"))
    if not context.has_circuits:
        channels = [key for key in CLASSICAL if key in document]
        note_unused(context.note, ["memo_size", *channels] if has_counts else channels)
    if has_counts:
        context.note(
            f"whatever the 'memo_size', a link runs only {mark('--modes')} attempts at once, "
            "so rates are understated where it would use more memories"
        )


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
