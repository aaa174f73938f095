"""What the two searches for a profitable path have in common."""

from typing import NamedTuple, Protocol

from bellflow.verification._decay import Decay
from bellflow.verification._graph import Metric
from bellflow.verification._physics import Worth
from bellflow.verification._problem import Demand
from bellflow.verification._verdict import Clock, UnprovedError

MAX_LABELS = 2_000_000
PROFIT_MARGIN = 1e-13  # a path or a slot may earn this share more than it costs
# A bound is rounded differently from the path itself, so it prunes a little late.
CAUTION = 1 + 1e-9


class Losses(NamedTuple):
    """How a search counts loss: exactly, in whole steps, or not at all."""

    metric: Metric
    worth: Worth | None  # of a pair with so much of the metric; None: always 1
    decay: Decay | None = None  # None: waiting adds nothing


class Witness(NamedTuple):
    """A path whose pairs earn at least what they cost."""

    nodes: list[int]  # those that the search kept track of, from the source to the target
    loss: float
    earned: float
    cost: float


class Search(Protocol):
    """Looks for profitable paths under one set of prices."""

    def find(self, demand: Demand, value: float, limit: float, margin: float) -> Witness | None:
        """A path with loss within `limit` on which value x worth >= cost x (1 + margin)."""


def check_tree_size(count: int, clock: Clock) -> None:
    """Ends a search over swap trees that is out of time, or holds more than so many things."""
    clock.check()
    if count > MAX_LABELS:
        raise UnprovedError("the search over swap trees needs too much memory")
