"""Reads single fields of a request, and refuses those that have no meaning."""

import math
from collections.abc import Iterable
from typing import NoReturn

from bellflow import v1
from bellflow.errors import InvalidRequestError, Violation

_Quality = v1.Link | v1.LinkSetting | v1.Demand | v1.Requirement


def refuse(field: str, fault: str) -> NoReturn:
    raise InvalidRequestError(f"{field} {fault}", [Violation(field, f"{field} {fault}")])


def index_of(items: Iterable[v1.Link | v1.Node | v1.Demand], field: str) -> dict[str, int]:
    found: dict[str, int] = {}
    for index, item in enumerate(items):
        if found.setdefault(item.id or str(index), index) != index:
            refuse(f"{field}[{index}].id", f"is {item.id or str(index)!r}; it must be unique")
    return found


def read_settings(link: v1.Link, link_field: str) -> dict[str, tuple[float, float]]:
    found: dict[str, tuple[float, float]] = {}
    for index, setting in enumerate(link.settings):
        field = f"{link_field}.settings[{index}]"
        form = setting.WhichOneof("quality")
        if not (form and setting.id and setting.HasField("capacity")) or setting.id in found:
            refuse(field, "needs an id of its own, a capacity and a quality")
        capacity = amount(setting.capacity, f"{field}.capacity")
        found[setting.id] = capacity, read_loss(setting, form, field)
    return found


def known(value: int, values: Iterable[int], field: str) -> None:
    if value not in values:
        refuse(field, f"is {value}; it must be a known {field.rpartition('.')[2]}")


def amount(value: float, field: str) -> float:
    if not 0 <= value < math.inf:
        refuse(field, f"is {value:g}; it must be finite and at least 0")
    return value


def fraction(value: float, field: str) -> float:
    if not 0 < value <= 1:
        refuse(field, f"is {value:g}; it must be in (0, 1]")
    return value


def coherence_time(owner: v1.Network | v1.Node, field: str) -> float:
    time = owner.coherence_time if owner.HasField("coherence_time") else math.inf
    if not time > 0:
        refuse(f"{field}.coherence_time", f"is {time:g}; it must be above 0")
    return time


def floor(owner: v1.Demand | v1.Requirement, field: str) -> float:
    form = owner.WhichOneof("floor")
    return read_loss(owner, form, field) if form else math.inf


def read_loss(owner: _Quality, form: str, field: str) -> float:
    value: float = getattr(owner, form)
    if form == "werner":
        return abs(math.log(fraction(value, f"{field}.{form}")))
    if form.endswith("loss"):
        return amount(value, f"{field}.{form}")
    if not 0.25 < value <= 1:
        refuse(f"{field}.{form}", f"is {value:g}; it must be in (0.25, 1]")
    return abs(math.log((4 * value - 1) / 3))
