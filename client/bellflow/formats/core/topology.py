"""What every reader gives, before the fibre model fills the gaps."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bellflow import v1
from bellflow.formats.core.values import QUALITIES, Unitless, keep_one_quality

MAX_DEPTH = 64
_OF_FIBRE = ("length", "decibels", "attenuation")

Record = tuple[dict[str, Any], str]  # a row's or an edge's values by field, and its place


class OverruledQber(NamedTuple):
    """A QBER that gave way to another form of the quality."""

    place: str
    form: str
    excess: float  # its w, less that form's


@dataclass
class Topology:
    request: v1.SolveRequest = field(default_factory=v1.SolveRequest)
    places: list[str] = field(default_factory=list)  # where in the file each link is
    volumes: list[float] = field(default_factory=list)  # one a demand, from a traffic matrix
    native: bool = False
    unplaced: str = ""  # why the nodes' positions give no lengths, if they have any
    unitless: set[int] = field(default_factory=set)  # the links whose attenuation has no unit
    single_click: int | None = None  # how many saved settings must be made again
    overruled: list[OverruledQber] = field(default_factory=list)

    @property
    def network(self) -> v1.Network:
        return self.request.problem.network

    def add_link(self, values: dict[str, Any], place: str) -> v1.Link:
        if isinstance(values.get("attenuation"), Unitless):
            self.unitless.add(len(self.places))
        of_fibre = {name: values.pop(name) for name in _OF_FIBRE if name in values}
        self.settle_quality(values, place)
        link = self.network.links.add(**values)
        for name, value in of_fibre.items():
            setattr(link.fibre, name, value)
        self.places.append(place)
        return link

    def settle_quality(self, values: dict[str, Any], place: str) -> None:
        """Leave at most one form of the quality among a link's or a setting's values."""
        if excess := keep_one_quality(values, place):
            (form,) = values.keys() & QUALITIES
            self.overruled.append(OverruledQber(place, form, excess))
