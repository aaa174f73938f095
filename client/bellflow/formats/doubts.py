"""Values that are allowed but implausible, questioned in the same way for every format."""

import math
import re
from collections import Counter

from bellflow._shared.marks import mark
from bellflow._shared.wording import counted, shown
from bellflow.formats.core.columns import flag
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.topology import Topology

CLEAREST_FIBRE = 0.01  # dB/km; no fibre loses less, and hardly any loses as much in a metre
_POOR = 0.5  # a loss that leaves a fidelity of 0.7, which few links are built for
_NEARLY = 0.9  # what rounding may leave of a figure
_TELECOM = 0.15  # dB/km, about the least that telecom fibre loses
_SETTING = re.compile(r"mode\b|setting|config|profile|regime|option|operat|preset", re.IGNORECASE)


def question(topology: Topology, context: ReadContext, *, is_table: bool = False) -> None:
    _attenuation(topology, context)
    _optical_loss(topology, context)
    _two_losses(topology, context)
    _overruled_qber(topology, context)
    if not _listed_both_ways(topology, context):
        _parallel(topology, context, is_table)
    _struck_out(topology, context)


def _attenuation(topology: Topology, context: ReadContext) -> None:
    """With no unit, a tiny value is in dB/m, as SeQUeNCe writes it beside a length in km."""
    converted = []
    stated = []
    dark = []
    for index, link in enumerate(topology.network.links):
        value = link.fibre.attenuation
        if 0 < value < CLEAREST_FIBRE and index in topology.unitless:
            link.fibre.attenuation = value * 1000
            converted.append(value)
        elif 0 < value < CLEAREST_FIBRE:
            stated.append(value)
        elif value >= 1 and index in topology.unitless:
            dark.append(value)
    if converted:
        context.note(
            f"attenuation is read as dB/m for {counted(len(converted), 'link')}, since no fibre "
            f"loses only {converted[0]:g} dB/km; if yours does, give "
            + flag("attenuation", "attenuation (dB/km)")
        )
    if stated:
        context.note(f"attenuation {stated[0]:g} dB/km is less than any fibre's; is it in dB/m?")
    if dark:
        context.note(
            f"attenuation is read as dB/km, and {max(dark):g} is far more than telecom fibre's; if "
            f"it is the whole link's, give {flag('attenuation', 'attenuation (dB)')}"
        )


def _optical_loss(topology: Topology, context: ReadContext) -> None:
    losses = [link for link in topology.network.links if link.HasField("loss")]
    worst = max((link.loss for link in losses), default=0)
    # A file that leaves the rates to the fibre model is describing fibre.
    of_fibre = not any(link.HasField("capacity") for link in losses)
    if worst >= (_TELECOM if of_fibre else _POOR):
        unit = "dB" if worst >= 0.5 else "dB/km"
        context.note(
            f"loss is read as -ln w, so {worst:g} is a fidelity of "
            f"{(1 + 3 * math.exp(-worst)) / 4:.2f}; if it is light lost in the fibre, name it "
            f"'Loss ({unit})' or give {flag('loss', f'loss ({unit})')}"
        )


def _two_losses(topology: Topology, context: ReadContext) -> None:
    """A loss in dB is the whole link's, and replaces its attenuation. It may be meant as extra."""
    for link, place in zip(topology.network.links, topology.places, strict=True):
        fibre = link.fibre
        of_fibre = fibre.attenuation * fibre.length
        is_less = fibre.HasField("decibels") and fibre.decibels < _NEARLY * of_fibre
        if is_less and not link.HasField("capacity"):
            context.note(
                f"{place}: the loss of {fibre.decibels:g} dB is taken as the whole link's, "
                f"though its fibre alone loses {of_fibre:g} dB, so rates may be overstated"
            )
            return


def _overruled_qber(topology: Topology, context: ReadContext) -> None:
    if topology.overruled:
        place, form, excess = min(topology.overruled, key=lambda qber: qber.excess)
        context.note(
            f"the QBER disagrees with the {form} in {counted(len(topology.overruled), 'place')}, "
            f"such as {place}, and is ignored, so key is {'over' if excess < 0 else 'under'}stated "
            f"there; to use it, ignore the {form}, as in {flag(form, 'ignore')}"
        )


def _parallel(topology: Topology, context: ReadContext, is_table: bool) -> None:
    """Graphs often have parallel edges, so there only a name such as `mode` raises the doubt."""
    likely = [name for name in context.unread if _SETTING.search(name[:80])]
    if not (is_table or likely):
        return
    ends = Counter(
        (link.source, link.target) if link.directed else tuple(sorted((link.source, link.target)))
        for link in topology.network.links
    )
    if repeated := [pair for pair, count in ends.items() if count > 1]:
        a, b = map(shown, repeated[0])
        others = f" (and {counted(len(repeated) - 1, 'more pair')})" if repeated[1:] else ""
        advice = "give them one id or none"
        if likely or not any(link.settings for link in topology.network.links):
            advice += ", and " + flag(likely[0] if likely else "NAME", "setting")
        context.note(
            f"{ends[repeated[0]]} links join {a} and {b}{others}, so their capacities add; if they "
            f"are ways to run one link, that overstates rates: {advice}"
        )


def _listed_both_ways(topology: Topology, context: ReadContext) -> bool:
    ends = Counter(
        (link.source, link.target)
        for link in topology.network.links
        if not link.directed and link.source != link.target
    )
    mirrored = [(a, b) for a, b in ends if (b, a) in ends]
    if is_usual := 2 * len(mirrored) > len(ends):
        a, b = map(shown, mirrored[0])
        context.note(
            f"{'each link is' if len(mirrored) == len(ends) else 'most links are'} listed in both "
            f"directions, as {a} to {b} and {b} to {a}, and so each counts twice; a link serves "
            "both ways, so list it once, or mark both as directed"
        )
    return is_usual


def _struck_out(topology: Topology, context: ReadContext) -> None:
    links = topology.network.links
    marked = [link.source for link in links if link.source.startswith("#")]
    if marked and not any(link.target.startswith("#") for link in links):
        context.note(f"{shown(marked[0])} is read as a node; a comment needs a space after its #")


def one_way(topology: Topology, context: ReadContext) -> None:
    links = topology.network.links
    if links and all(link.directed for link in links):
        context.note(
            "every link is one-way, as the file says (yEd saves even plain lines so); to use "
            f"each both ways, give {mark('--column')} directed=ignore"
        )
