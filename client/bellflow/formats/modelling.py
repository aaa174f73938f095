"""Filling in the capacities and qualities that a file leaves out, and saying so."""

import dataclasses
import itertools
import math
import statistics
from collections.abc import Iterable

from bellflow import v1
from bellflow._shared.marks import mark
from bellflow._shared.wording import counted, some
from bellflow.errors import FormatError
from bellflow.formats import click_settings
from bellflow.formats.core import link_fibre, vocabulary
from bellflow.formats.core.columns import flag
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.fibre import FibreModel, great_circle
from bellflow.formats.core.ignored import resemblance
from bellflow.formats.core.link_fibre import between
from bellflow.formats.core.topology import Topology

_USELESS = 1 / 60  # pairs per second
_IN_METRES = f"; if the lengths are in metres, give {mark('--length-scale')} 0.001"


def complete(topology: Topology, context: ReadContext) -> None:
    model = apply_constants(topology, context)
    links = topology.network.links
    no_capacity = [i for i, link in enumerate(links) if not link.HasField("capacity")]
    no_quality = [i for i, link in enumerate(links) if not link.HasField("quality")]
    wanted = sorted({*no_capacity, *(no_quality if model.decay else ())})
    lengths = link_lengths(topology, wanted, context)

    for index in no_capacity:
        set_capacity(topology, index, model, lengths[index])
    if no_capacity:
        _note_capacities([links[index] for index in no_capacity], len(links), model, context)

    for index in no_quality:
        link = links[index]
        link.fibre.modelled_loss = model.loss(lengths.get(index, 0))
        if model.decay:  # as a loss, which no length can round out of its range
            link.loss = link.fibre.modelled_loss
        else:
            link.fidelity = model.link_fidelity
    if no_quality:
        context.note(
            f"quality is modelled for {len(no_quality):,} of {counted(len(links), 'link')}: "
            f"fidelity {model.link_fidelity:g}"
            + (f" at length 0, with a decay of {model.decay:g} per km" if model.decay else "")
        )
        context.applied.update(("link_fidelity", "decay"))
    if no_capacity or no_quality:
        link_fibre.save_model(topology.network, model)
    for name in changed_constants(model):
        usual = dataclasses.replace(model, **{name: getattr(FibreModel(), name)})
        if any(
            link_fibre.capacity(usual, links[i].fibre, lengths[i]) != links[i].capacity
            for i in no_capacity
        ):
            context.applied.add(name)


def changed_constants(model: FibreModel) -> list[str]:
    return [f.name for f in dataclasses.fields(model) if getattr(model, f.name) != f.default]


def set_capacity(topology: Topology, index: int, model: FibreModel, length: float) -> None:
    link = topology.network.links[index]
    link.capacity = link_fibre.capacity(model, link.fibre, length)
    link.fibre.modelled_capacity = link.capacity
    if not math.isfinite(link.capacity):
        raise FormatError(f"{topology.places[index]}: the modelled capacity is too large to hold")


def apply_constants(topology: Topology, context: ReadContext) -> FibreModel:
    """Lay the user's constants over the network's saved model, and return the model in force.

    Whatever the saved model gave becomes a gap again, to be filled by the new one.
    """
    network = topology.network
    saved = link_fibre.saved_model(network)
    if not context.constants:
        return saved
    model = dataclasses.replace(saved, **context.constants)
    topology.single_click = click_settings.remove(network, context.note)
    if model.length_scale != 1:
        _scale_lengths(topology, context)
    for link in network.links:
        if link_fibre.has_modelled_capacity(link):
            link.ClearField("capacity")
        if link_fibre.has_modelled_quality(link):
            link.ClearField("quality")
        if link_fibre.has_modelled_delay(link):
            link.ClearField("delay")
        if link.fibre.HasField("estimated_length") and model.default_length is not None:
            link.fibre.estimated_length = model.default_length
    if model != saved:
        link_fibre.save_model(network, model)
    return model


def _scale_lengths(topology: Topology, context: ReadContext) -> None:
    links = topology.network.links
    _save_arcs(topology.network, range(len(links)), context)
    for link, place in zip(links, topology.places, strict=True):
        for field, value in link.fibre.ListFields():
            if field.name in ("length", "estimated_length", "round_trip", "decibels"):
                setattr(link.fibre, field.name, value * context.fibre.length_scale)
        if math.isinf(link.fibre.length):
            raise FormatError(f"{place}: the length is too large to hold")


def _note_capacities(
    links: list[v1.Link], total: int, model: FibreModel, context: ReadContext
) -> None:
    """`links` are those of the network's `total` whose capacity was modelled."""
    rates = [link.capacity for link in links]
    ends = dict.fromkeys(map(_rounded, (min(rates), max(rates))))
    context.note(
        f"capacity is modelled for {len(links):,} of {counted(total, 'link')} "
        f"({' to '.join(ends)} pairs/s), from {_constants(model, [link.fibre for link in links])}"
    )
    if useless := [link for link in links if link.capacity < _USELESS]:
        lengths = [link_fibre.length_of(link.fibre) or 0 for link in useless]
        longest = max(lengths)
        down = sum(link.capacity == 0 for link in useless)
        context.note(
            f"too long to be of use (under one pair a minute): {counted(len(useless), 'link')}, "
            f"up to {longest:,.0f} km for {between(useless[lengths.index(longest)])}"
            + (f"; the capacity of {down:,} rounds to 0" if down else "")
            + (_IN_METRES if len(useless) == len(links) and longest >= 1000 else "")
        )


def _constants(model: FibreModel, fibres: list[v1.Fibre]) -> str:
    words = {
        "modes": f"modes {model.modes:g}",
        "clock": f"clock {model.clock:g} Hz",
        "source_efficiency": f"source efficiency {model.source_efficiency:g}",
        "detector_efficiency": f"detector efficiency {model.detector_efficiency:g}",
        "attenuation": f"attenuation {model.attenuation:g} dB/km",
    }
    for name in link_fibre.HARDWARE:
        own = [
            fibre.HasField(name) or (name == "attenuation" and fibre.HasField("decibels"))
            for fibre in fibres
        ]
        if all(own):
            words[name] = f"the file's {name.replace('_', ' ')}"
        elif any(own):
            words[name] += " or the file's"
    scaled = f"length x {model.length_scale:g}" if model.length_scale != 1 else "length"
    if any(fibre.HasField("bsm_success") for fibre in fibres):
        words["bsm_success"] = "the file's BSM success rate"
    return ", ".join([scaled, *words.values()])


def _rounded(rate: float) -> str:
    return f"{rate:,.0f}" if 100 <= rate < 1e9 else f"{rate:.3g}"


def link_lengths(topology: Topology, wanted: list[int], context: ReadContext) -> dict[int, float]:
    """The wanted links' lengths by index: stated, great-circle or estimated. Each is saved too."""
    if not wanted:
        return {}
    links = topology.network.links
    _save_arcs(topology.network, wanted, context)
    for link in (links[index] for index in wanted):
        if link.source == link.target and not link.fibre.HasField("length"):
            link.fibre.length = 0
    unknown = [index for index in wanted if not links[index].fibre.HasField("length")]
    if len(unknown) < len(wanted) or context.fibre.default_length is None:
        context.applied.add("length_scale")
    if unknown:
        estimate, basis = _estimate(topology, unknown[0], context)
        for index in unknown:
            links[index].fibre.estimated_length = estimate
        context.note(
            f"length is estimated as {estimate:.4g} km ({basis}; "
            f"{mark('--default-length')} sets it) for "
            f"{counted(len(unknown), 'link')} with no length and an unlocated end: "
            + some([between(links[index]) for index in unknown])
        )
    return {index: link_fibre.length_of(links[index].fibre) or 0 for index in wanted}


def _save_arcs(network: v1.Network, wanted: Iterable[int], context: ReadContext) -> None:
    arcs = link_fibre.arc_lengths(network)
    located = [index for index in wanted if index in arcs]
    for index in located:
        network.links[index].fibre.length = arcs[index]
    if located:
        context.note(f"length is the great-circle distance for {counted(len(located), 'link')}")


def _estimate(topology: Topology, first: int, context: ReadContext) -> tuple[float, str]:
    """A length for the links that have none, of which this is the first, and its basis."""
    network = topology.network
    link = network.links[first]
    if context.fibre.default_length is not None:
        context.applied.add("default_length")
        return context.fibre.default_length, "the default length"
    if link.fibre.HasField("estimated_length"):
        return link.fibre.estimated_length, "the saved estimate"
    lengths = [other.fibre.length for other in network.links]
    if known := list(filter(None, [*lengths, *link_fibre.arc_lengths(network).values()])):
        return statistics.median(known), "the median of the other links"
    if len(places := list(dict.fromkeys(link_fibre.positions(network).values()))[:200]) > 1:
        apart = statistics.median(great_circle(*pair) for pair in itertools.combinations(places, 2))
        return apart * context.fibre.length_scale, "the median distance between located nodes"
    lacks = "quality" if link.HasField("capacity") else "capacity"
    raise FormatError(
        f"{topology.places[first]} ({between(link)}) has no {lacks}, and there is no "
        f"length to model one from; {_unread_lengths(context)}give {mark('--default-length')} KM"
        + (
            f", or {mark('--positions')} km or degrees ({topology.unplaced})"
            if topology.unplaced
            else ""
        )
    )


def _unread_lengths(context: ReadContext) -> str:
    """Advice on the ignored columns that may hold the lengths. A demand's field is not one."""
    names = context.unread[:20]
    likely = [name for name in names if resemblance(name, "links") == "length"]
    unknown = [name for name in names if not vocabulary.meaning(name, "demands")]
    flags = " or ".join(flag(name, "length") for name in (likely or unknown)[:3])
    return f"if an ignored column holds the lengths, give {flags}, or else " if flags else ""
