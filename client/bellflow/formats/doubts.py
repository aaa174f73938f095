"""Values that are allowed but implausible, questioned in the same way for every format."""

import math
from collections import Counter

from bellflow.formats.core.columns import flag
from bellflow.formats.core.messages import counted, shown
from bellflow.formats.core.topology import Settings, Topology, Unitless

CLEAREST_FIBRE = 0.01  # dB/km; no fibre loses less, and hardly any loses as much in a metre
_POOR = 0.5  # a loss that leaves a fidelity of 0.7, which few links are built for
_TELECOM = 0.15  # dB/km, about the least that telecom fibre loses


def question(topology: Topology, settings: Settings) -> None:
    _attenuation(topology, settings)
    _optical_loss(topology, settings)
    _listed_both_ways(topology, settings)
    _struck_out(topology, settings)


def _attenuation(topology: Topology, settings: Settings) -> None:
    """With no unit, a tiny value is in dB/m, as SeQUeNCe writes it beside a length in km."""
    converted, stated, dark = [], [], []
    for span in topology.spans:
        value = span.hardware.get("attenuation", 0)
        if 0 < value < CLEAREST_FIBRE and isinstance(value, Unitless):
            span.hardware["attenuation"] = value * 1000
            converted.append(value)
        elif 0 < value < CLEAREST_FIBRE:
            stated.append(value)
        elif value >= 1 and isinstance(value, Unitless):
            dark.append(value)
    if converted:
        settings.note(
            f"attenuation is read as dB/m for {counted(len(converted), 'link')}, since no fibre "
            f"loses only {converted[0]:g} dB/km; if yours does, give "
            + flag("attenuation", "attenuation (dB/km)")
        )
    if stated:
        settings.note(f"attenuation {stated[0]:g} dB/km is less than any fibre's; is it in dB/m?")
    if dark:
        settings.note(
            f"attenuation is read as dB/km, and {max(dark):g} is far more than telecom fibre's; if "
            f"it is the whole link's, give {flag('attenuation', 'attenuation (dB)')}"
        )


def _optical_loss(topology: Topology, settings: Settings) -> None:
    losses = [link for link in topology.network.links if link.HasField("loss")]
    worst = max((link.loss for link in losses), default=0)
    # A file that leaves the rates to the fibre model is describing fibre.
    of_fibre = not any(link.HasField("capacity") for link in losses)
    if worst >= (_TELECOM if of_fibre else _POOR):
        unit = "dB" if worst >= 0.5 else "dB/km"
        settings.note(
            f"loss is read as -ln w, so {worst:g} is a fidelity of "
            f"{(1 + 3 * math.exp(-worst)) / 4:.2f}; if it is light lost in the fibre, name it "
            f"'Loss ({unit})' or give {flag('loss', f'loss ({unit})')}"
        )


def _listed_both_ways(topology: Topology, settings: Settings) -> None:
    ends = Counter(
        (link.source, link.target)
        for link in topology.network.links
        if not link.directed and link.source != link.target
    )
    mirrored = [(a, b) for a, b in ends if (b, a) in ends]
    if 2 * len(mirrored) > len(ends):
        a, b = map(shown, mirrored[0])
        settings.note(
            f"{'each link is' if len(mirrored) == len(ends) else 'most links are'} listed in both "
            f"directions, as {a} to {b} and {b} to {a}, and so each counts twice; a link serves "
            "both ways, so list it once, or mark both as directed"
        )


def _struck_out(topology: Topology, settings: Settings) -> None:
    links = topology.network.links
    marked = [link.source for link in links if link.source.startswith("#")]
    if marked and not any(link.target.startswith("#") for link in links):
        settings.note(f"{shown(marked[0])} is read as a node; a comment needs a space after its #")


def one_way(topology: Topology, settings: Settings) -> None:
    links = topology.network.links
    if links and all(link.directed for link in links):
        settings.note(
            "every link is one-way, as the file says (yEd saves even plain lines so); to use "
            "each both ways, give --column directed=ignore"
        )
