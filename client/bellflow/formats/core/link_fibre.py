"""What a network's `fibre` and `fibre_model` fields say, and the rates that follow from them."""

import dataclasses
import math
import sys
from math import isclose
from typing import Final

from bellflow import v1
from bellflow._shared.wording import shown
from bellflow.errors import FormatError
from bellflow.formats.core import quantities as q
from bellflow.formats.core.fibre import FibreModel, attempt_rate, great_circle

# The model's constants of which a link may have its own.
HARDWARE: Final = ("clock", "source_efficiency", "detector_efficiency", "attenuation")
_RANGES = {
    "clock": q.POSITIVE,
    "source_efficiency": q.FRACTION,
    "detector_efficiency": q.FRACTION,
    "bsm_success": q.CHANCE,
}


def saved_model(network: v1.Network) -> FibreModel:
    return FibreModel(**{field.name: value for field, value in network.fibre_model.ListFields()})


def save_model(network: v1.Network, model: FibreModel) -> None:
    """Every constant is written, so that a saved file does not depend on the defaults."""
    for field in v1.FibreModel.DESCRIPTOR.fields:
        setattr(network.fibre_model, field.name, getattr(model, field.name))


def check_fibres(network: v1.Network) -> None:
    try:
        saved_model(network)
    except FormatError as error:
        raise FormatError(f"fibre_model.{error}") from None
    for index, link in enumerate(network.links):
        for field, value in link.fibre.ListFields():
            _RANGES.get(field.name, q.AMOUNT).check(f"links[{index}].fibre.{field.name}", value)


def between(link: v1.Link) -> str:
    return f"{shown(link.source)} to {shown(link.target)}"


def length_of(fibre: v1.Fibre) -> float | None:
    """The km that are known, or else estimated."""
    if fibre.HasField("length"):
        return fibre.length
    return fibre.estimated_length if fibre.HasField("estimated_length") else None


def positions(network: v1.Network) -> dict[str, tuple[float, float]]:
    return {
        node.id: (node.latitude, node.longitude)
        for node in network.nodes
        if node.HasField("latitude") and node.HasField("longitude")
        if math.isfinite(node.latitude + node.longitude)
    }


def arc_lengths(network: v1.Network) -> dict[int, float]:
    """By index, the great-circle km of each link that has no length but has located ends."""
    located = positions(network)
    return {
        index: great_circle(located[link.source], located[link.target])
        for index, link in enumerate(network.links)
        if link.source in located and link.target in located and not link.fibre.HasField("length")
    }


def _loss(link: v1.Link) -> float:
    """The link's -ln w, whichever form it is in. Infinite if it has none, or one out of range."""
    if link.HasField("loss"):
        return link.loss
    werner = (4 * link.fidelity - 1) / 3 if link.HasField("fidelity") else link.werner
    return -math.log(werner) if werner > 0 else math.inf


def has_modelled_capacity(link: v1.Link) -> bool:
    """A figure that was edited after it was modelled counts as stated."""
    fibre = link.fibre
    return fibre.HasField("modelled_capacity") and isclose(link.capacity, fibre.modelled_capacity)


def has_modelled_quality(link: v1.Link) -> bool:
    return link.fibre.HasField("modelled_loss") and isclose(_loss(link), link.fibre.modelled_loss)


def has_modelled_delay(link: v1.Link) -> bool:
    return link.fibre.HasField("modelled_delay") and isclose(link.delay, link.fibre.modelled_delay)


def capacity(model: FibreModel, fibre: v1.Fibre, length: float) -> float:
    own, passed = _own_model(model, fibre)
    if fibre.HasField("bsm_success"):
        passed *= 2 * fibre.bsm_success
    return _without_underflow(own.capacity(length) * passed)


def attempts(model: FibreModel, fibre: v1.Fibre, length: float) -> float:
    own, _ = _own_model(model, fibre)
    return attempt_rate(own, length)


def single_click_slope(model: FibreModel, fibre: v1.Fibre, length: float) -> float:
    """d in rate = d (1 - w). One photon must cross half the link, and 1 - w is 4/3 of the chance
    that an end emits."""
    own, passed = _own_model(model, fibre)
    half_way = math.sqrt(passed) * math.pow(10, -own.attenuation * length / 20)
    heralded = own.source_efficiency * own.detector_efficiency * half_way
    return _without_underflow(1.5 * attempt_rate(own, length) * heralded)


def _own_model(model: FibreModel, fibre: v1.Fibre) -> tuple[FibreModel, float]:
    """The model with a link's own hardware, and the share of light that its stated loss passes."""
    changes = {field.name: value for field, value in fibre.ListFields() if field.name in HARDWARE}
    passed = 1.0
    if fibre.HasField("decibels"):
        changes["attenuation"] = 0.0
        passed = math.pow(10, -fibre.decibels / 10)
    if fibre.length and 0 < fibre.round_trip < math.inf:
        # As if light were slower over the length.
        changes["light_speed"] = model.light_speed * fibre.length / fibre.round_trip
    return (dataclasses.replace(model, **changes) if changes else model), passed


def _without_underflow(rate: float) -> float:
    """Below the least normal float, a rate has lost its digits."""
    return 0.0 if rate < sys.float_info.min else rate
