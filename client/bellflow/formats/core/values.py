"""A file's raw values as the checked values of fields."""

import math
import re
from collections.abc import Mapping
from typing import Any

from google.protobuf.message import Message

from bellflow import v1
from bellflow._shared import notation
from bellflow._shared.keywords import MOST_QUBITS
from bellflow._shared.marks import mark
from bellflow._shared.wording import shown
from bellflow.errors import FormatError
from bellflow.formats.core import quantities
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.vocabulary import QUANTITIES, SWITCHES

QUALITIES = ("fidelity", "werner", "loss")
_INFINITE = re.compile(r"\+?(\.?inf|infinity|infinite|unlimited|\u221e)", re.IGNORECASE)
# What an infinite value becomes, for the fields that may have one. None leaves the field unset.
_NO_LIMIT = {
    **dict.fromkeys(("max_rate", "max_loss")),
    **dict.fromkeys(("qubits", "interfaces"), MOST_QUBITS),
    "coherence_time": math.inf,
}
# Seconds past which a time with no unit is more likely to be in a smaller one.
_DOUBTFUL = {"coherence_time": 1000, "swap_time": 1, "delay": 0.1}
_NO_KEY = 0.11  # the QBER past which BB84 gives no key
_ROUNDING = 2e-3  # how far in w two forms of one quality may be parted by rounding
# What a demand's rate may be said to count, by the measure's unit. A raw pair is often an "ebit".
_COUNTED = {"pairs/s": ("pairs", "ebits"), "bits/s": ("bits",), "ebits/s": ("ebits",)}
_MEASURES = {"pairs": "pairs", "bits": "secret-key", "ebits": "distillable"}


class Unitless(float):
    """An attenuation for which the file gives no unit."""


def value_of(
    name: str, raw: object, place: str, context: ReadContext, *, unit: str = "", decimal: str = "."
) -> Any:
    """One field's value, checked; None if the file leaves it out."""
    if name == "priority":
        return _priority(raw, place, context)
    if name not in QUANTITIES and name not in SWITCHES:
        return quantities.label(raw, place) or None
    if quantities.is_missing(raw):
        return None
    if name in _NO_LIMIT and is_infinite(raw):
        return _NO_LIMIT[name]
    if name in SWITCHES:
        return quantities.truth(raw, place)
    number = quantities.number(raw, QUANTITIES[name], place, unit, decimal)
    if QUANTITIES[name] is quantities.DEMAND_RATE:
        _check_measure(quantities.unit_of(raw) or unit, context.measure, place)
    if name == "interfaces" and number > 1:
        context.note_once(
            name,
            f"{place} is {number:g}; a node with several is taken to attempt all its links at "
            "once, so rates are overstated if its circuits need more",
        )
    if QUANTITIES[name] is quantities.COUNT:
        return int(number)
    if name in _DOUBTFUL and number > _DOUBTFUL[name] and _is_bare(raw, unit):
        context.note_once(
            name,
            f"{place} has no unit, so it is read as {number:g} s, which is unusually long; if it "
            f"is in ns, us or ms, say so in its name, as in '{name} (ns)'",
        )
    if name == "qber" and number > _NO_KEY and _is_bare(raw, unit):
        context.note_once(
            name,
            f"{place} has no unit, so it is read as {number:.0%}, which is unusually high; if it "
            "is a percentage, say so in its name, as in 'QBER (%)'",
        )
    return Unitless(number) if name == "attenuation" and _is_bare(raw, unit) else number


def _priority(raw: object, place: str, context: ReadContext) -> int | None:
    """Files also rank demands by words, which are no reason to refuse them."""
    if quantities.is_missing(raw):
        return None
    if whole := re.fullmatch(r"([+-]?[0-9]{1,9})(\.0+)?", str(raw).strip()):
        context.note_once(
            "priority",
            f"a priority counts only under {mark('--fallback')}, "
            "where the higher number comes first; otherwise all demands count the same, "
            "but for their weights",
        )
        return int(whole[1])
    context.note_once(
        "priority in words",
        f"{place} is {shown(raw)} and is ignored, as is any priority that is not a whole number",
    )
    return None


def _is_bare(raw: object, unit: str) -> bool:
    return not unit and not quantities.unit_of(raw)


def is_infinite(raw: object) -> bool:
    return bool(_INFINITE.fullmatch(str(raw).strip()))


def node_fields(values: dict[str, Any], place: str) -> dict[str, Any]:
    """A node's or a network's values, with a count of interfaces as `single_interface`."""
    if "interfaces" in values:
        is_single = values.pop("interfaces") == 1
        if values.setdefault("single_interface", is_single) != is_single:
            raise FormatError(f"{place}: interfaces and single_interface disagree; give only one")
    return values


def _check_measure(unit: str, measure: v1.Measure.ValueType, place: str) -> None:
    """A pair's worth depends on its path, so no factor turns one of these units into another."""
    counts = quantities.what_is_counted(unit)
    wanted = notation.unit(measure)
    if counts and counts not in _COUNTED[wanted]:
        raise FormatError(
            f"{place} counts {counts}, but the measure counts {wanted}; give the rate in {wanted}, "
            f"or give {mark('--measure')} {_MEASURES[counts]}"
        )


def make_demand(values: dict[str, Any], place: str) -> v1.Demand:
    _keep_one(values, ("min_fidelity", "max_loss"), place)
    if "max_qber" in values:
        floor = 1 - 1.5 * values.pop("max_qber")
        others = (_werner(values, form) for form in ("min_fidelity", "max_loss") if form in values)
        if (4 * floor - 1) / 3 > max(others, default=0):  # both must hold, so the stricter stays
            values.pop("max_loss", None)
            values["min_fidelity"] = floor
    return v1.Demand(**values)


def keep_one_quality(values: dict[str, Any], place: str) -> float:
    """Leave one form. Returns the QBER's w less that form's, if it gave way and disagrees.

    That is no error: a measured state need not be a Werner state.
    """
    _keep_one(values, QUALITIES, place)
    if "qber" not in values:
        return 0.0
    werner = 1 - 2 * values.pop("qber")
    if not (stated := values.keys() & QUALITIES):
        values["werner"] = werner
        return 0.0
    (form,) = stated
    excess = werner - _werner(values, form)
    return excess if abs(excess) > _ROUNDING else 0.0


def _keep_one(values: dict[str, Any], forms: tuple[str, ...], place: str) -> None:
    """Files often list a quality in two forms side by side."""
    given = [form for form in forms if form in values]
    for other in given[1:]:
        if abs(_werner(values, given[0]) - _werner(values, other)) > _ROUNDING:
            raise FormatError(
                f"{place}: {given[0]} {values[given[0]]:g} and {other} {values[other]:g} "
                "disagree; give only one"
            )
        del values[other]


def _werner(values: Mapping[str, float], form: str) -> float:
    if form.endswith("fidelity"):
        return (4 * values[form] - 1) / 3
    return math.exp(-values[form]) if form.endswith("loss") else values[form]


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
        is_ideal = given.name == "coherence_time" and value == math.inf and prefix
        if given.name in QUANTITIES and not is_ideal:
            QUANTITIES[given.name].check(prefix + given.name, value)
