"""The keywords that say how a network's repeaters and links are run, laid over what was read."""

from typing import Final, Literal, TypedDict

from bellflow import v1
from bellflow._shared import keywords
from bellflow._shared.marks import mark, or_keyword
from bellflow._shared.wording import counted, shown
from bellflow.errors import FormatError
from bellflow.formats import circuit_options, click_settings
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.ignored import IDEAL_MEMORIES
from bellflow.formats.core.topology import Topology
from bellflow.formats.core.vocabulary import QUANTITIES

_OF_DECAY: Final = ("coherence_time", "urgent_share", "swap_time")
_GIVE_SECONDS = f"give {mark('--coherence-time')}{or_keyword('coherence_time')} in seconds"


class RepeaterOptions(TypedDict, total=False):
    """Keywords that replace the file's values. `read_network` describes them."""

    swapping: keywords.SwappingName | None
    purify: keywords.ProtocolName | None
    max_rounds: int | None
    round_werner: float | None
    coherence_time: float | Literal["file"] | None
    urgent_share: float | None
    swap_time: float | None
    qubits: int | None
    single_interface: bool | None
    single_click: int | None


def swapping_rule(options: RepeaterOptions) -> v1.Swapping.ValueType | None:
    return keywords.swapping_rule(
        options.get("swapping"), options.get("qubits"), options.get("single_interface")
    )


def wants_decay(options: RepeaterOptions) -> bool:
    if swapping_rule(options) == v1.Swapping.SWAPPING_CIRCUITS:
        return options.get("coherence_time") is not None  # a swap takes time even with no decay
    return any(options.get(name) is not None for name in _OF_DECAY)


def apply(topology: Topology, options: RepeaterOptions, context: ReadContext) -> None:
    network = topology.network
    if context.swapping is not None:
        network.swapping = context.swapping
    keywords.set_purification(
        network, options.get("purify"), options.get("max_rounds"), options.get("round_werner")
    )
    _set_times(network, options, context)
    # Our own file is taken as it was written, unless a keyword changes what it means.
    is_changed = context.swapping is not None or options.get("nodes") is not None
    as_written = topology.native and not is_changed
    if network.swapping == v1.Swapping.SWAPPING_CIRCUITS:
        _set_circuits(network, options, context)
        if not as_written or context.constants:
            circuit_options.prepare(network, context)
    else:
        if not as_written:
            circuit_options.set_aside(network, context.note)
        if wants_decay(options):
            _require_nested_decay(network, options)
        elif not as_written:
            _settle_own_decay(network, context)
    for size in dict.fromkeys((topology.single_click, options.get("single_click"))):
        if size is not None:
            click_settings.add(network, size, {}, context)


def _set_times(network: v1.Network, options: RepeaterOptions, context: ReadContext) -> None:
    given = options.get("coherence_time")
    if isinstance(given, str) and given != "file":
        raise FormatError(
            f"{mark('coherence_time')} is {shown(given)}; it must be seconds, or 'file'"
        )
    seconds = None if isinstance(given, str) else given
    keywords.set_decay(network, seconds, options.get("urgent_share"), options.get("swap_time"))
    for name in _OF_DECAY:
        if options.get(name) is not None and network.HasField(name):
            QUANTITIES[name].check(name, getattr(network, name))
    if given == "file" and not keywords.has_decay(network):
        raise FormatError(
            f"{mark('coherence_time')} is 'file', but the file gives none; {_GIVE_SECONDS}"
        )
    if seconds is not None:
        _note_own_times(network, context)


def _set_circuits(network: v1.Network, options: RepeaterOptions, context: ReadContext) -> None:
    if options.get("urgent_share") is not None:
        raise FormatError(
            f"{mark('urgent_share')} needs nested swapping; a circuit has its links to itself"
        )
    keywords.set_circuits(network, options.get("qubits"), options.get("single_interface"))
    for name in "qubits", "single_interface":
        if options.get(name) is not None:
            circuit_options.note_own_values(network, name, context.note)


def _require_nested_decay(network: v1.Network, options: RepeaterOptions) -> None:
    name = next(name for name in _OF_DECAY if options.get(name) is not None)
    if not keywords.has_decay(network):
        raise FormatError(f"{mark(name)} needs memories that decay; {_GIVE_SECONDS}")
    if options.get("swapping") and network.swapping != v1.Swapping.SWAPPING_NESTED:
        raise FormatError(
            f"{mark(name)} needs nested swapping; "
            f"leave out {mark('--swapping')}{or_keyword('swapping')}"
        )
    network.swapping = v1.Swapping.SWAPPING_NESTED


def _note_own_times(network: v1.Network, context: ReadContext) -> None:
    timed = [node for node in network.nodes if node.HasField("coherence_time")]
    if others := [node for node in timed if node.coherence_time != network.coherence_time]:
        seconds = others[0].coherence_time
        own = "no decay" if seconds >= keywords.FOR_EVER else f"{seconds:g} s"
        context.note(
            f"the coherence time of {network.coherence_time:g} s does not apply at "
            f"{counted(len(others), 'node')} whose own time is given, such as "
            f"{shown(others[0].id)} with {own}; to use it everywhere, "
            f"ignore theirs, as in {mark('--column')} coherence_time=ignore"
        )


def _settle_own_decay(network: v1.Network, context: ReadContext) -> None:
    """Decay needs nested swapping, so a file's times turn it on, or give way to another rule."""
    if not keywords.has_decay(network):
        for name in _OF_DECAY:
            if network.HasField(name):
                network.ClearField(name)
                context.note(f"the file's {name} has no effect without {mark('--coherence-time')}")
    elif network.swapping == v1.Swapping.SWAPPING_AT_ONCE:
        for field in _OF_DECAY:
            network.ClearField(field)
        for node in network.nodes:
            node.ClearField("coherence_time")
        context.note(f"coherence times need nested swapping, and are ignored: {IDEAL_MEMORIES}")
    elif network.swapping != v1.Swapping.SWAPPING_NESTED:
        network.swapping = v1.Swapping.SWAPPING_NESTED
        context.note("coherence times are given, so memories decay and swapping is nested")
