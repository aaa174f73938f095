"""What a scan can vary in a problem, and how."""

import sys
from collections.abc import Callable, Mapping
from typing import NamedTuple

from bellflow import v1
from bellflow._shared.keywords import MOST_QUBITS, has_decay
from bellflow._shared.least import Span
from bellflow._shared.marks import or_keyword
from bellflow._shared.notation import unit
from bellflow._shared.wording import quote, suggestion
from bellflow.errors import InvalidRequestError

Values = Mapping[str, float]  # by parameter name, spelt with dashes or with underscores

_RATE_UNIT = "the measure's"


class _Range(NamedTuple):
    words: str
    has: Callable[[float], bool]


_POSITIVE = _Range("above 0", lambda value: 0 < value <= sys.float_info.max)
_NOT_NEGATIVE = _Range("at least 0", lambda value: 0 <= value <= sys.float_info.max)
_CHANCE = _Range("in (0, 1]", lambda value: 0 < value <= 1)
_SHARE = _Range("in (0, 0.5)", lambda value: 0 < value < 0.5)
_FIDELITY = _Range("in (0.25, 1]", lambda value: 0.25 < value <= 1)
_COUNT = _Range(
    f"a whole number from 1 to {MOST_QUBITS:,}",
    lambda value: 1 <= value <= MOST_QUBITS and not value % 1,
)
_WIDE = Span(1e-12, 1e12)


class Parameter(NamedTuple):
    field: str  # its name, as in the schema
    noun: str
    allowed: _Range
    unit: str = ""
    span: Span | None = None  # where to look for the least; None if more is not always better

    def heading(self, measure: v1.Measure.ValueType) -> str:
        """For a column or an axis, such as `Coherence time (s)`."""
        per = unit(measure) if self.unit == _RATE_UNIT else self.unit
        return self.noun.capitalize() + (f" ({per})" if per else "")


# In the order in which they are applied: a factor multiplies what the others have set.
_ALL = (
    Parameter("qubits", "qubits per node", _COUNT, span=Span(1, MOST_QUBITS, whole=True)),
    Parameter("coherence_time", "coherence time", _POSITIVE, "s", _WIDE),
    Parameter("swap_success", "swap success", _CHANCE, span=Span(1e-12, 1)),
    Parameter("swap_time", "swap time", _NOT_NEGATIVE, "s"),
    Parameter("urgent_share", "urgent share", _SHARE),
    Parameter("min_fidelity", "fidelity floor", _FIDELITY),
    Parameter("min_rate", "minimum rate", _NOT_NEGATIVE, _RATE_UNIT),
    Parameter("total_rate", "required total rate", _NOT_NEGATIVE, _RATE_UNIT),
    Parameter("capacity_factor", "capacity factor", _POSITIVE, span=_WIDE),
    Parameter("coherence_factor", "coherence factor", _POSITIVE, span=_WIDE),
)
PARAMETERS = {each.field: each for each in _ALL}


def parameter(name: str) -> Parameter:
    field = name.replace("-", "_")
    if field not in PARAMETERS:
        names = [each if "_" in name else each.replace("_", "-") for each in PARAMETERS]
        hint = suggestion(name, names) or f"; the names are {', '.join(names)}"
        raise InvalidRequestError(f"{quote(name)} cannot be varied{hint}")
    return PARAMETERS[field]


def varied(problem: v1.Problem, values: Values) -> v1.Problem:
    """A copy, with each value set as its flag would set it. So a node keeps what is its own."""
    copy = v1.Problem()
    copy.CopyFrom(problem)
    by_field = {parameter(name).field: value for name, value in values.items()}
    for field in PARAMETERS:
        if field in by_field:
            _set(copy, field, by_field[field])
    return copy


def _set(problem: v1.Problem, field: str, value: float) -> None:
    network = problem.network
    if field == "qubits":
        network.qubits = int(value)
    elif field == "coherence_time":
        if network.swapping != v1.Swapping.SWAPPING_CIRCUITS:
            network.swapping = v1.Swapping.SWAPPING_NESTED
        network.coherence_time = value
    elif field == "capacity_factor":
        for link in network.links:
            grow_link(link, value)
    elif field == "coherence_factor":
        _lengthen_coherence(network, value)
    elif field in v1.Requirement.DESCRIPTOR.fields_by_name:
        setattr(problem.requirement, field, value)
    else:
        setattr(network, field, value)


def _lengthen_coherence(network: v1.Network, factor: float) -> None:
    if not has_decay(network):
        raise InvalidRequestError(
            "a coherence factor needs memories that decay; "
            f"give --coherence-time{or_keyword('coherence_time')}, or vary that instead"
        )
    holders: list[v1.Network | v1.Node] = [network, *network.nodes]
    for holder in holders:
        if holder.coherence_time:
            holder.coherence_time = grown(holder.coherence_time, factor)


def grown(value: float, factor: float) -> float:
    return min(value * factor, sys.float_info.max)  # an infinite one would be refused


def grow_link(link: v1.Link, factor: float) -> None:
    rated: list[v1.Link | v1.LinkSetting] = [link, *link.settings]
    for each in rated:
        if each.capacity:  # one that is missing must stay so, to be refused
            each.capacity = grown(each.capacity, factor)
