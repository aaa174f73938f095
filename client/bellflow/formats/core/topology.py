"""What every reader takes, and what it gives before the fibre model fills the gaps."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from google.protobuf.message import Message

from bellflow import v1
from bellflow.errors import FormatError
from bellflow.formats.core import quantities
from bellflow.formats.core.columns import Columns
from bellflow.formats.core.fibre import FibreModel
from bellflow.formats.core.messages import Note
from bellflow.formats.core.vocabulary import QUANTITIES, SWITCHES

MAX_DEPTH = 64
QUALITIES = ("fidelity", "werner", "loss")
_NO_LIMIT = ("inf", "infinity", "unlimited", "\u221e")


@dataclass(frozen=True)
class Settings:
    note: Note
    fibre: FibreModel = field(default_factory=FibreModel)
    encoding: str | None = None
    sheet: str | None = None
    decimal: Literal["point", "comma"] | None = None
    positions: Literal["degrees", "km"] | None = None
    columns: Columns = field(default_factory=Columns)
    applied: set[str] = field(default_factory=set)  # the options that have had a say so far


class Unitless(float):
    """An attenuation for which the file gives no unit."""


@dataclass
class Span:
    """What a file says of one link's fibre."""

    place: str
    length: float | None = None  # km
    decibels: float | None = None  # over the whole length
    hardware: dict[str, float] = field(default_factory=dict)  # FibreModel's fields
    round_trip: float | None = None  # km that an attempt waits for, if not the length
    bsm_success: float | None = None  # if not the 1/2 of linear optics


@dataclass
class Topology:
    request: v1.SolveRequest = field(default_factory=v1.SolveRequest)
    spans: list[Span] = field(default_factory=list)  # one a link; none for our own format
    volumes: list[float] = field(default_factory=list)  # one a demand, from a traffic matrix
    native: bool = False
    unplaced: str = ""  # why the nodes' positions give no lengths, if they have any

    @property
    def network(self) -> v1.Network:
        return self.request.problem.network

    def add_link(self, values: dict[str, Any], place: str) -> Span:
        span = Span(place, values.pop("length", None), values.pop("decibels", None))
        if "attenuation" in values:
            span.hardware["attenuation"] = values.pop("attenuation")
        keep_one(values, QUALITIES, place)
        self.network.links.add(**values)
        self.spans.append(span)
        return span


def make_demand(values: dict[str, Any], place: str) -> v1.Demand:
    keep_one(values, ("min_fidelity", "max_loss"), place)
    return v1.Demand(**values)


def value_of(name: str, raw: object, place: str, unit: str = "", decimal: str = ".") -> Any:
    """One field's value, checked; None if the file leaves it out."""
    if name not in QUANTITIES and name not in SWITCHES:
        return quantities.label(raw, place) or None
    if quantities.is_missing(raw) or (name == "max_rate" and str(raw).strip().lower() in _NO_LIMIT):
        return None
    if name in SWITCHES:
        return quantities.truth(raw, place)
    number = quantities.number(raw, QUANTITIES[name], place, unit, decimal)
    is_bare = name == "attenuation" and not unit and not quantities.has_unit(raw)
    return Unitless(number) if is_bare else number


def check_network(network: v1.Network) -> None:
    """Refuse a link with no end, or a number out of its range."""
    _check_numbers(network, "")
    _check_numbers(network.purification, "purification.")
    for index, node in enumerate(network.nodes):
        _check_numbers(node, f"nodes[{index}].")
    for index, link in enumerate(network.links):
        _check_numbers(link, f"links[{index}].")
        for number, setting in enumerate(link.settings):
            _check_numbers(setting, f"links[{index}].settings[{number}].")
        if not link.source or not link.target:
            raise FormatError(f"links[{index}].{'target' if link.source else 'source'} is missing")


def _check_numbers(message: Message, prefix: str) -> None:
    for given, value in message.ListFields():
        quantity = QUANTITIES.get(given.name)
        if quantity and not (math.isfinite(value) and quantity.holds(value)):
            allowed = quantity.allowed if math.isfinite(value) else "finite"
            raise FormatError(f"{prefix}{given.name} is {value}; it must be {allowed}")


def keep_one(values: dict[str, Any], forms: tuple[str, ...], place: str) -> None:
    """Files often list a quality in two forms side by side. Rounding may part them a little."""
    given = [form for form in forms if form in values]
    for other in given[1:]:
        if abs(_werner(values, given[0]) - _werner(values, other)) > 2e-3:
            raise FormatError(
                f"{place}: {given[0]} {values[given[0]]:g} and {other} {values[other]:g} "
                "disagree; give only one"
            )
        del values[other]


def _werner(values: Mapping[str, float], form: str) -> float:
    if form.endswith("fidelity"):
        return (4 * values[form] - 1) / 3
    return math.exp(-values[form]) if form.endswith("loss") else values[form]
