"""Qubits, interfaces and delays, which only circuits use."""

from bellflow import v1
from bellflow._shared.marks import mark_flag
from bellflow._shared.wording import Note, counted, shown
from bellflow.formats.core import link_fibre
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.ignored import note_unused


def prepare(network: v1.Network, context: ReadContext) -> None:
    """Ready a network to run as circuits."""
    if network.HasField("urgent_share"):
        network.ClearField("urgent_share")
        context.note("the file's urgent_share is ignored: a circuit has its links to itself")
    model_delays(network, context)


def model_delays(network: v1.Network, context: ReadContext) -> None:
    """Give each link that has a length and no delay the time that light takes along it."""
    model = link_fibre.saved_model(network)
    modelled = []
    unknown = []
    for link in network.links:
        if link.HasField("delay"):
            continue
        if (length := link_fibre.length_of(link.fibre)) is None:
            unknown.append(link)
        else:
            link.delay = length / model.light_speed
            link.fibre.modelled_delay = link.delay
            modelled.append(link)
    if modelled:
        link_fibre.save_model(network, model)
        context.applied.update(("light_speed", "length_scale"))
        context.note(
            f"delay is modelled for {len(modelled):,} of {counted(len(network.links), 'link')} "
            f"(up to {1000 * max(link.delay for link in modelled):.3g} ms), from length / "
            f"{model.light_speed:,.0f} km/s"
        )
    if 0 < len(unknown) < len(network.links):
        context.note(
            f"messages take no time on {counted(len(unknown), 'link')} with no delay and no "
            f"length, such as {link_fibre.between(unknown[0])}, so rates may be overstated"
        )


def note_own_values(network: v1.Network, name: str, note: Note) -> None:
    """Say that a keyword for the whole network gave way to some nodes' own values."""
    common = getattr(network, name)
    others = [
        node
        for node in network.nodes
        if any(field.name == name and own != common for field, own in node.ListFields())
    ]
    if others:
        note(
            f"{mark_flag(name)} does not apply at {counted(len(others), 'node')} whose "
            f"own value is given, such as {shown(others[0].id)}"
        )


def set_aside(network: v1.Network, note: Note) -> None:
    """Clear what only circuits use, since the other swapping rules refuse it."""
    unused: dict[str, None] = {}
    holders: list[v1.Network | v1.Node] = [network, *network.nodes]
    for holder in holders:
        for name in "qubits", "single_interface":
            if holder.HasField(name):
                holder.ClearField(name)
                unused[name] = None
    for link in network.links:
        if link.HasField("delay") and not link_fibre.has_modelled_delay(link):
            unused["delay"] = None
        link.ClearField("delay")
        if link.fibre.HasField("modelled_delay"):
            link.fibre.ClearField("modelled_delay")
    note_unused(note, list(unused))
